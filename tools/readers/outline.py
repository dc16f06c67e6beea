"""The book's pages in reading order, and the numbers that the site gives to what is on them."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import nbformat
from myst_parser.mdit_to_docutils.base import default_slugify
from nbformat import NotebookNode
from nbformat.v4 import new_markdown_cell
from sphinx_external_toc.parsing import parse_toc_yaml

_ITEM = re.compile(
    r"^#{1,3} (?P<heading>.*)"
    r"|^ *:{3,}\{(?:prf:(?!proof)|(?=exercise))(?P<kind>[a-z]+)(?:-start)?\}.*\n"
    r"(?P<options>(?: *:[\w-]+:.*\n)*)"
    r"|^\$\$ \((?P<equation>[\w-]+)\)",
    re.MULTILINE,
)
_CODE_FENCE = re.compile(r"^ *```.*?^ *```", re.MULTILINE | re.DOTALL)


@dataclass(frozen=True)
class Item:
    """A numbered theorem, example, exercise or equation, and the heading that it stands under."""

    kind: str
    number: str
    label: str | None
    page: str
    heading: str


@dataclass(frozen=True)
class Page:
    """One page. Its `name` is its path without a suffix, as `_toc.yml` has it."""

    name: str
    cells: list[NotebookNode]
    children: list[str]
    headings: dict[str, str]  # by the site's anchor; the title comes first
    items: list[Item]

    @property
    def title(self) -> str:
        return next(iter(self.headings.values()))


def outline(root: Path) -> dict[str, Page]:
    """Every page by its name. Each kind is counted through a chapter, as book_numbering does."""
    counts: Counter[tuple[str, str]] = Counter()
    pages = {}
    for name, children in _reading_order(root):
        cells = _cells(root / name)
        prose = "\n\n".join(cell.source for cell in cells if cell.cell_type == "markdown") + "\n"
        chapter = re.match(r"chapters/(\d+)-[^/]*/", name)
        prefix = f"{int(chapter[1])}." if chapter else ""
        headings, items, heading = {}, [], ""
        for found in _ITEM.finditer(_CODE_FENCE.sub("", prose)):
            if found["heading"]:
                heading = headings[default_slugify(found["heading"])] = found["heading"]
            elif ":nonumber:" not in (options := found["options"] or ""):
                kind = found["kind"] or "equation"
                counts[prefix or name, kind] += 1
                named = re.search(r":label: *(\S+)", options)
                label = named[1] if named else found["equation"]
                number = f"{prefix}{counts[prefix or name, kind]}"
                items.append(Item(kind, number, label, name, heading))
        pages[name] = Page(name, cells, children, headings, items)
    return pages


def _reading_order(root: Path) -> Iterator[tuple[str, list[str]]]:
    contents = parse_toc_yaml(root / "_toc.yml")
    unread = [contents.root.docname]
    while unread:
        entry = unread.pop()
        children = contents[entry].child_files()
        unread += reversed(children)
        yield without_suffix(entry), [without_suffix(child) for child in children]


def without_suffix(path: str) -> str:
    return re.sub(r"\.(ipynb|md)$", "", path)


def _cells(stem: Path) -> list[NotebookNode]:
    if (markdown := Path(f"{stem}.md")).exists():
        return [new_markdown_cell(markdown.read_text(encoding="utf-8"))]
    return list(nbformat.read(f"{stem}.ipynb", as_version=4).cells)
