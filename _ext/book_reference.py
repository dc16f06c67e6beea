"""The `qtlib-reference` directive: an entry for each name in `qtlib.__all__`.

Docstrings are set as plain text with `code` spans and are never parsed as reStructuredText,
so a formula such as |x| or a * b cannot break the build.
"""

import inspect
import re
import sys
import textwrap
from collections.abc import Iterator
from importlib import import_module
from typing import Any

from book_docstrings import call_form, members, sections, standalone
from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.util.docutils import SphinxDirective

# A name goes under the subpackage that defines it, or else under the last heading.
GROUPS = {
    "queues": "Queueing models",
    "formulas": "Textbook formulas",
    "planning": "Staffing, spares and delivery",
    "laws": "Distributions",
    "streams": "Arrival processes",
    "processes": "Stochastic processes",
    "simulation": "Simulation and estimates",
    "data": "Your own data",
    "book": "Tools for pages and coursework",
    "": "Errors and warnings",
}
LISTS = {"Parameters", "Attributes", "Returns", "Yields", "Raises", "Warns"}
LINE_LENGTH = 88


def public_names() -> dict[str, Any]:
    qtlib = import_module("qtlib")
    flat = {name: getattr(qtlib, name) for name in sorted(qtlib.__all__, key=str.lower)}
    formulas = (name for name in qtlib.formulas.__all__ if name not in flat)
    return flat | {f"formulas.{name}": getattr(qtlib.formulas, name) for name in formulas}


def group_of(target: Any) -> str:
    package = target.__module__.removeprefix("qtlib.").partition(".")[0]
    return str(package) if package in GROUPS else ""


def _section(title: str, anchor: str) -> nodes.section:
    return nodes.section("", nodes.title(text=title), ids=[anchor])


def _code(text: str, language: str) -> nodes.literal_block:
    return nodes.literal_block(text, text, language=language, force=True)


def _term(term: list[nodes.Node], body: list[nodes.Node]) -> nodes.definition_list_item:
    return nodes.definition_list_item("", nodes.term("", "", *term), nodes.definition("", *body))


class Reference(SphinxDirective):
    def run(self) -> list[nodes.Node]:
        self.public = public_names()
        groups: list[nodes.Node] = []
        for package, title in GROUPS.items():
            names = [name for name, target in self.public.items() if group_of(target) == package]
            if names:
                group = _section(title, nodes.make_id(title))
                group += self._paragraph(", ".join(f"`{name}`" for name in names))
                group.extend(self._entry(name) for name in names)
                groups.append(group)
        return groups

    def _entry(self, name: str) -> nodes.section:
        target, anchor = self.public[name], f"qtlib.{name}"
        kind = "class" if inspect.isclass(target) else "function"
        python: Any = self.env.get_domain("py")
        python.note_object(anchor, kind, anchor)  # for {py:obj} links, and for the search
        entry = _section(name, anchor)
        entry["classes"].append("qt-entry")
        entry += addnodes.index(entries=[("single", f"{name} (qtlib {kind})", anchor, "", None)])
        form = textwrap.fill(call_form(f"qt.{name}", target), LINE_LENGTH, subsequent_indent="    ")
        entry += _code(form, "python")
        entry.extend(self._docstring(inspect.getdoc(target) or "", target))
        if inspect.isclass(target):
            entry.extend(self._members(target))
        return entry

    def _members(self, cls: type) -> Iterator[nodes.Node]:
        bases = [base for base in cls.__mro__[1:] if base in self.public.values()]
        items = [
            _term([nodes.literal(text=form)], list(self._docstring(docstring, cls)))
            for form, docstring in members(cls, bases).items()
        ]
        if bases or items:
            yield nodes.rubric(text="Members")
        if bases:
            yield self._paragraph(f"Those of `{bases[0].__name__}`{', and:' if items else '.'}")
        if items:
            yield nodes.definition_list("", *items)

    def _docstring(self, docstring: str, target: Any) -> Iterator[nodes.Node]:
        for heading, text in sections(docstring).items():
            if heading:
                yield nodes.rubric(text=heading)
            if heading in LISTS and text.strip():
                yield nodes.definition_list("", *self._fields(text))
                continue
            for block in re.split(r"\n\s*\n", standalone(text, target)):
                if block.lstrip().startswith(">>>"):
                    yield _code(block.strip(), "pycon")
                elif block.startswith("    "):
                    yield _code(textwrap.dedent(block).rstrip(), "text")
                elif block.strip():
                    yield self._paragraph(block)

    def _fields(self, text: str) -> Iterator[nodes.Node]:
        for field in re.split(r"\n(?=\S)", text.strip()):
            head, _, meaning = field.partition("\n")
            names, _, kind = head.partition(" : ")
            term: list[nodes.Node] = [nodes.literal(text=names)]
            term += [nodes.Text(" "), nodes.emphasis(text=kind)] if kind else []
            yield _term(term, [self._paragraph(meaning)] if meaning.strip() else [])

    def _paragraph(self, text: str) -> nodes.paragraph:
        paragraph = nodes.paragraph()
        for position, piece in enumerate(re.split(r"`+([^`]+)`+", " ".join(text.split()))):
            if position % 2 == 0:
                paragraph += nodes.Text(piece)
            elif piece in self.public:
                code = nodes.literal(text=piece)
                paragraph += nodes.reference("", "", code, refid=f"qtlib.{piece}", internal=True)
            else:
                paragraph += nodes.literal(text=piece)
        return paragraph


def setup(app: Sphinx) -> dict[str, bool]:
    sys.path.insert(0, str(app.srcdir))  # document the qtlib that the pages run
    app.add_directive("qtlib-reference", Reference)
    return {"parallel_read_safe": True}
