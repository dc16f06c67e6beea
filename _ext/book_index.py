"""Index the terms that the chapters set in bold, and list the index in the contents."""

import re
from typing import Any

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.transforms import SphinxTransform

# Bold also marks a page's answer ("12 minutes", "four years") and its morals, which are sentences.
NOT_A_TERM = re.compile(
    r"^[\W\d]|[.:;,?!]$|\s\d|(?:^|\s)(?:a(?=\s)|an|the|not|is|are|twice|half|"
    r"one|two|three|four|five|six|seven|eight|nine|ten|eleven|twelve)(?:\s|$)",
    re.IGNORECASE,
)
# The case studies define nothing, and use bold to tell data from assumption.
INDEXED_PAGES = re.compile(r"chapters/\d+-(?!case-studies)")
MAX_WORDS = 4
LAST_PART = "Reference"
_PROSE = (nodes.paragraph, nodes.title, nodes.emphasis, nodes.strong)


def term_in(bold: nodes.strong) -> str | None:
    """The term that a bold phrase defines, without any symbol that trails it."""
    words = "".join("$" if isinstance(part, nodes.math) else part.astext() for part in bold)
    term = re.sub(r"(?: of \w+)? \$$", "", " ".join(words.split()))
    if not term or "$" in term or NOT_A_TERM.search(term) or len(term.split()) > MAX_WORDS:
        return None
    return term


def _without_opening_capital(term: str, bold: nodes.strong, words: set[str]) -> str:
    """A word that opens a sentence is no name if the page also writes it in lower case."""
    before = "".join(node.astext() for node in bold.parent[: bold.parent.index(bold)]).strip()
    lowered = term[0].lower() + term[1:]
    opens = not before or before.endswith((".", "?", "!"))
    return lowered if opens and lowered.split()[0] in words else term


def _in_running_text(node: nodes.Element) -> bool:
    """Whether it is in the prose or a theorem, and not in a cell, a table or an exercise."""
    prose = (nodes.paragraph, nodes.section, nodes.Sequential, nodes.list_item)
    parent = node.parent
    if isinstance(parent, nodes.document):
        return True
    return (isinstance(parent, prose) or "proof" in parent["classes"]) and _in_running_text(parent)


class IndexBoldTerms(SphinxTransform):
    default_priority = 800  # Sphinx collects the entries at 850

    def apply(self, **_options: Any) -> None:
        title = self.document.next_node(nodes.title)
        if title is None or not INDEXED_PAGES.match(self.env.docname):
            return
        prose = (t for t in self.document.findall(nodes.Text) if type(t.parent) in _PROSE)
        words = set(re.findall(r"[\w-]+", " ".join(prose)))
        seen = set()
        for bold in list(self.document.findall(nodes.strong)):
            term = term_in(bold) if _in_running_text(bold) else None
            if term is None or term.lower() in seen:
                continue
            seen.add(term.lower())
            term = _without_opening_capital(term, bold, words)
            anchor = f"index-term-{len(seen)}"
            bold["ids"].append(anchor)
            entry = ("single", f"{term}; {title.astext()}", anchor, "", None)
            marker = addnodes.index(entries=[entry], inline=True)
            bold.parent.insert(bold.parent.index(bold), marker)


def list_index(app: Sphinx, doctree: nodes.document) -> None:
    """`_toc.yml` can name only files, and the index has none."""
    if app.env.docname == app.config.root_doc:
        for part in doctree.findall(addnodes.toctree):
            if part.get("caption") == LAST_PART:
                part["entries"].append(("Index", "genindex"))


def setup(app: Sphinx) -> dict[str, bool]:
    app.add_transform(IndexBoldTerms)
    app.connect("doctree-read", list_index, priority=400)  # before Sphinx reads the contents
    return {"parallel_read_safe": True}
