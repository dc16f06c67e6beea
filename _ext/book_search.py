"""Give the search page each section's words, bold terms and headings, and the glossary's links.

Sphinx's own search splits "M/G/1" at the slashes, knows no phrases, and breaks ties by alphabet.
`book_search.js` ranks in its place. The index is a script, which a page can load from file://.
"""

import json
import posixpath
import re
import shutil
import unicodedata
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypedDict

from docutils import nodes
from sphinx.application import Sphinx

GLOSSARY = "chapters/back/glossary"
# The first that matches gives a page its kind.
KINDS = {
    r"chapters/\d+-[^/]+/\d+-": "lesson",
    r"chapters/back/reference$": "reference",
    r"chapters/back/(errata|printed-tables|section-map|bibliography)": "appendix",
    r"": "guide",
}
SCRIPT = Path(__file__).with_suffix(".js")
INDEX = "book_search_index.js"
_UNREAD = (nodes.Invisible, nodes.raw, nodes.image, nodes.math_block, nodes.literal_block)
_SYMBOLS = {
    "infty": "∞",
    "le": "≤",
    "ge": "≥",
    "to": "→",
    "times": "×",
    "approx": "≈",
    "lambda": "λ",
    "sum": "Σ",
    "int": "∫",
    "sqrt": "√",
    "dots": "…",
    "ldots": "…",
    "%": "%",
    **{name: name for name in ("exp", "log", "ln", "min", "max", "lim")},
}


class Section(TypedDict):
    anchor: str
    heading: str
    text: str
    bold: list[str]
    boxes: list[str]  # the titles of its theorems and examples
    code: str


def _symbol(command: re.Match[str]) -> str:
    name = command[1]
    case = "CAPITAL" if name[0].isupper() else "SMALL"
    return _SYMBOLS.get(name) or unicodedata.lookup(f"GREEK {case} LETTER {name}")


def _plain(tex: str) -> str:
    """Inline maths as text, for an excerpt. One that would come out wrong becomes an ellipsis."""
    tex = re.sub(r"\\(?:math[a-z]+|text|operatorname|left|right|[bB]igg?[lr]?)\b|\\[,;! ]", "", tex)
    tex = re.sub(r"(?<=[_^])\{([^{}]{2,})\}", r"(\1)", tex)
    try:
        return re.sub(r"[{}]", "", re.sub(r"\\([a-zA-Z]+|.)", _symbol, tex))
    except KeyError:
        return "…"


def _is_section(node: nodes.Node) -> bool:
    """The body of a theorem or an exercise is a section node too, but has no heading."""
    return (
        isinstance(node, nodes.section) and bool(node.children) and isinstance(node[0], nodes.title)
    )


def _parts(node: nodes.Node, is_glossary: bool = False) -> Iterator[nodes.Node]:
    """All that is under the node, short of the sections and glossary entries within it."""
    for child in node.children:
        is_entry = is_glossary and isinstance(child, nodes.definition_list_item)
        if is_entry or _is_section(child):
            continue
        if isinstance(child, nodes.Element) and "toctree-wrapper" in child["classes"]:
            continue
        yield child
        if not isinstance(child, _UNREAD):
            yield from _parts(child, is_glossary)


def _words(parts: Iterator[nodes.Node]) -> str:
    pieces = []
    for part in parts:
        if isinstance(part, nodes.Text) and isinstance(part.parent, nodes.math):
            pieces.append(_plain(part))
        elif isinstance(part, nodes.Text):
            pieces.append(part.astext())
        elif not isinstance(part, nodes.Inline):
            pieces.append(" ")
    return " ".join("".join(pieces).split())


def _section(node: nodes.Element, is_glossary: bool) -> Section:
    """A section or a glossary entry: either begins with its heading."""
    parts, heading = list(_parts(node, is_glossary)), _words(_parts(node[0]))
    code = " ".join(part.astext() for part in parts if isinstance(part, nodes.literal_block))
    return Section(
        anchor=next(iter(node["ids"] + node[0]["ids"]), ""),
        heading=heading,
        text=_words(iter(parts)).removeprefix(heading).strip(),
        bold=[_words(_parts(part)) for part in parts if isinstance(part, nodes.strong)],
        boxes=[
            _words(_parts(part))
            for part in parts
            if isinstance(part, nodes.title) and "proof" in part.parent["classes"]
        ],
        code=" ".join(sorted(set(re.findall(r"[A-Za-z]\w{2,}", code)))),
    )


def _glossary(doctree: nodes.document) -> Iterator[dict[str, Any]]:
    """Each entry's names, from "Term (synonym, synonym)", and where its first link goes."""
    for entry in doctree.findall(nodes.definition_list_item):
        names = [name.strip() for name in re.split(r"[(),;]", _words(_parts(entry[0])))]
        link = entry[-1].next_node(nodes.reference)
        target = posixpath.join(posixpath.dirname(GLOSSARY), link.get("refuri", "") if link else "")
        url, _, anchor = posixpath.normpath(target).partition("#")
        yield {"names": list(filter(None, names)), "url": url, "anchor": anchor}


def _record(app: Sphinx, page: str) -> Path:
    """Kept between builds, since Sphinx writes only the pages that changed."""
    return Path(app.doctreedir, "search", f"{page}.json")


def anchor_glossary(app: Sphinx, doctree: nodes.document) -> None:
    if app.env.docname == GLOSSARY:
        for term in doctree.findall(nodes.term):
            anchor = nodes.make_id(f"term {term.astext().partition('(')[0]}")
            if anchor not in doctree.ids:
                term["ids"].append(anchor)
            doctree.set_id(term)


def record_page(
    app: Sphinx, page: str, _template: str, _context: object, doctree: nodes.document | None
) -> None:
    if page == "search":
        app.add_js_file(INDEX, loading_method="defer")
        app.add_js_file(SCRIPT.name, loading_method="defer")
    if doctree is None or doctree.next_node(_is_section) is None:
        return
    is_glossary = page == GLOSSARY
    entries = doctree.findall(nodes.definition_list_item) if is_glossary else ()
    record = {
        "url": app.builder.get_target_uri(page),
        "kind": next(kind for pattern, kind in KINDS.items() if re.match(pattern, page)),
        "sections": [_section(n, is_glossary) for n in (*doctree.findall(_is_section), *entries)],
        "glossary": list(_glossary(doctree)) if is_glossary else [],
    }
    _record(app, page).parent.mkdir(parents=True, exist_ok=True)
    _record(app, page).write_text(json.dumps(record), encoding="utf-8")


def write_index(app: Sphinx, error: Exception | None) -> None:
    if error is None and app.builder.format == "html":
        records = (_record(app, page) for page in sorted(app.env.found_docs))
        pages = ",\n".join(path.read_text(encoding="utf-8") for path in records if path.exists())
        static = Path(app.outdir, "_static")
        (static / INDEX).write_text(f"const BOOK_PAGES = [\n{pages}\n];\n", encoding="utf-8")
        shutil.copy(SCRIPT, static)


def setup(app: Sphinx) -> dict[str, bool | int]:
    app.connect("doctree-read", anchor_glossary)
    app.connect("html-page-context", record_page)
    app.connect("build-finished", write_index)
    return {"parallel_read_safe": True, "env_version": 1}  # raise it when a record's form changes
