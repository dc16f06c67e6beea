"""A notebook seen as numbered problems, each with its question, answers and added cells."""

import hashlib
import json
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from coursetools.variants import cell_id


def is_answer(cell: Any) -> bool:
    return bool(cell.metadata.get("nbgrader", {}).get("solution"))


def is_marked(cell: Any) -> bool:
    return bool(cell.metadata.get("nbgrader", {}).get("grade"))


def is_test(cell: Any) -> bool:
    return bool(cell.cell_type == "code" and is_marked(cell) and not is_answer(cell))


def problem_of(key: str) -> str:
    """The cells 3-code and 3-test belong to problem 3."""
    return key.partition("-")[0]


def squeezed(text: str) -> str:
    """Editors change line ends and trailing spaces."""
    return " ".join(text.split())


def problems(notebook: Any) -> dict[str, list[Any]]:
    """The cells of each problem. Those before the first are under the empty string."""
    found: dict[str, list[Any]] = {}
    numbers = {problem_of(cell_id(x) or "") for x in notebook.cells if is_marked(x)}
    current = ""
    for cell in notebook.cells:
        heading = re.match(r"## (\w+)\. .*points?\)", cell.source)
        number = problem_of(key) if (key := cell_id(cell)) else heading and heading[1]
        current = number if number and number in numbers else current
        found.setdefault(current, []).append(cell)
    return found


def added(cells: Iterable[Any], editions: Sequence[Any]) -> list[Any]:
    """The cells that a student put in, and questions that she wrote in."""
    given = {"", *(squeezed(cell.source) for edition in editions for cell in edition.cells)}
    return [x for x in cells if not cell_id(x) and squeezed(x.source) not in given]


def is_blank(answer: Any, editions: Sequence[Any]) -> bool:
    stubs = {squeezed(x.source) for e in editions for x in e.cells if cell_id(x) == cell_id(answer)}
    return squeezed(answer.source) in {"", *stubs} and not answer.get("attachments")


def files_beside(notebook: Path) -> list[Path]:
    """What was handed in with a staged notebook."""
    ours = {notebook, notebook.with_name("timestamp.txt")}
    return sorted(x for x in notebook.parent.rglob("*") if x.is_file() and x not in ours)


def versions(staged: Any, path: Path, editions: Sequence[Any]) -> dict[str, str]:
    """For each marked cell, a digest of all that its mark may rest on."""
    files = [hashlib.sha256(x.read_bytes()).hexdigest() for x in files_beside(path)]
    everywhere = [x for x in added(staged.cells, editions) if x.cell_type == "markdown"]
    digests = {}
    for cells in problems(staged).values():
        for marked in filter(is_marked, cells):
            own = [x for x in cells if is_answer(x) and not is_marked(x)]
            if is_answer(marked):
                own = [marked, *(everywhere if is_blank(marked, editions) else [])]
            work = [(x.source, x.get("attachments") or {}) for x in own + added(cells, editions)]
            text = json.dumps([work, files if is_answer(marked) else []], sort_keys=True)
            digests[str(cell_id(marked))] = "v" + hashlib.sha256(text.encode()).hexdigest()[:10]
    return digests
