"""The parts that every lesson has, as docs/writing-a-page.md lists them.

python tools/lesson_rules.py chapters/01-markov-queues/02-waiting.ipynb ...
"""

import re
import sys
from collections.abc import Iterator
from pathlib import Path

import nbformat
from nbformat import NotebookNode

# What to look for, and how many a lesson has at least.
PARTS = {
    "folded opening answer": (r"\{admonition\} The answer\n:class: dropdown", 1),
    "line on what the reader needs": (r"\*\*Before you start\.\*\*", 1),
    "worked example": (r"\{prf:example\}", 1),
    "quick check": (r"\{admonition\} Quick check\n:class: quick-check", 2),
    "box of key points": (r":class: key-points", 1),
    "exercise": (r"\{exercise(?:-start)?\}", 4),
    "hint": (r"\{admonition\} Hint\n:class: hint dropdown", 1),
    "figure": (r"plt\.show\(\)", 3),
    "explorer": (r"qt\.explore\(", 1),
}
MARKS = r"\((?:pen|keyboard|pen and keyboard), (?:easy|medium|hard)\)$"


def faults(notebook: NotebookNode) -> Iterator[str]:
    """A line for each part that is missing or out of form. Only a reader can judge the rest."""
    text = "\n".join(cell.source for cell in notebook.cells)
    found = {part: len(re.findall(pattern, text)) for part, (pattern, _) in PARTS.items()}
    for part, (_, least) in PARTS.items():
        if found[part] < least:
            yield f"{part}: found {found[part]}, and a lesson has {least} or more"
    if text.count("{admonition} Answer\n:class: dropdown") < found["quick check"]:
        yield "a quick check has no folded answer"
    for title in re.findall(r"\{exercise(?:-start)?\} *(.*)", text):
        if not re.search(MARKS, title):
            yield f"the exercise {title!r} needs marks such as (pen, easy)"
    if re.search(r"\{admonition\} In our copy.*\n(?!:class: dropdown)", text):
        yield "a note on a misprint is not folded"
    for power in re.findall(r"\\mathbb\{E\}(?:\\,|\s)*[A-Z](?:_\w)?\^\{?[\dnk]", text):
        yield f"{power} is ambiguous: put the power inside brackets or outside them"


def main() -> int:
    lines = [
        f"{page}: {fault}"
        for page in sys.argv[1:]
        for fault in faults(nbformat.read(Path(page), as_version=4))
    ]
    print("\n".join(lines) or "No part is missing.")
    return 1 if lines else 0


if __name__ == "__main__":
    sys.exit(main())
