"""Turn a page's MyST into Markdown that Jupyter, VS Code and Colab show without an extension."""

import posixpath
import re
from collections import defaultdict, deque
from itertools import count
from urllib.parse import quote

from tools.readers.outline import Item, Page, without_suffix

DIRECTIVE = re.compile(
    r"^(?P<fence>:{3,})\{(?P<name>[\w:-]+)\} *(?P<title>.*)\n"
    r"(?P<options>(?::[\w-]+:.*\n)*)(?P<body>(?:.*\n)*?)(?P=fence) *$",
    re.MULTILINE,
)
_ROLE = re.compile(r"\{(prf:ref|ref|eq|py:obj)\}`(?:([^`<]*?) *<)?([^`<>]+)>?`")
_LINK = re.compile(r"\]\(([\w./-]+\.(?:ipynb|md))?(?:#([\w-]+))?\)")
_DEFINITION = re.compile(r"^(\S.*)\n: (.*(?:\n+  .*)*)", re.MULTILINE)
_GAP = "margin: 1em 0"
_COLOURS = {"exercise": "#009E73", "prf:example": "#B5609A", "admonition": "#E69F00"}


class Converter:
    """Converts one page's prose, piece by piece in reading order.

    With a `site`, links lead there, since a notebook on its own has no neighbours.
    A link to something that is not in the book is left as it is: the site's build reports those.
    """

    def __init__(self, page: Page, pages: dict[str, Page], site: str = "") -> None:
        self._page, self._pages, self._site = page, pages, site
        self._labelled = {item.label: item for other in pages.values() for item in other.items}
        self._unused: dict[str, deque[Item]] = defaultdict(deque)
        for item in page.items:
            self._unused[item.kind].append(item)
        self._checks = count(1)

    def convert(self, text: str) -> str:
        text = _LINK.sub(self._link, text)
        text = _ROLE.sub(self._role, text)
        text = re.sub(r"(?m)^\$\$ \(([\w-]+)\)", self._equation_number, text)
        text = _DEFINITION.sub(lambda m: f"**{m[1]}**\n\n" + m[2].replace("\n  ", "\n"), text)
        return DIRECTIVE.sub(self._directive, text).strip()

    def _directive(self, found: re.Match[str]) -> str:
        name, title, options = found["name"], found["title"], found["options"]
        if name == "tableofcontents":
            children = self._page.children
            return "\n".join(f"- [{self._pages[c].title}]({self._address(c)})" for c in children)
        if name == "qtlib-reference":
            return "In a notebook, `help(qt.MMc)` shows an entry, and `dir(qt)` lists the names."
        if name == "prf:proof":
            title = "Proof"
        elif name == "solution":
            title = "Solution"
        elif name == "exercise" or name.startswith("prf:"):
            kind = name.removeprefix("prf:")
            number = "" if ":nonumber:" in options else f" {self._unused[kind].popleft().number}"
            title = f"{kind.capitalize()}{number}. {title}".strip()
        elif name != "admonition":
            title = f"{name.capitalize()} {title}".strip()
        elif title == "Quick check":
            title += f" {next(self._checks)}"
        body = DIRECTIVE.sub(self._directive, found["body"]).strip()
        # The blank lines let Markdown and maths render inside the HTML. A block quote would not
        # do, since Jupyter takes its ">" marks for part of a displayed formula.
        if name == "solution" or "dropdown" in options:
            summary = f"<summary><b>{title}</b></summary>"
            return f'<details style="{_GAP}">\n{summary}\n\n{body}\n\n</details>'
        style = f"border-left: 3px solid {_COLOURS.get(name, '#0072B2')}; padding-left: 1em"
        return f'<div style="{_GAP}; {style}">\n\n**{title}**\n\n{body}\n\n</div>'

    def _role(self, found: re.Match[str]) -> str:
        role, words, target = found.groups()
        if role == "py:obj":
            return f"`{words or target}`"
        if (item := self._labelled.get(target)) is None:
            return found[0]
        name = f"({item.number})" if role == "eq" else f"{item.kind.capitalize()} {item.number}"
        return f"[{words or name}]({self._address(item.page, item.heading)})"

    def _equation_number(self, found: re.Match[str]) -> str:
        return f"\\tag{{{self._labelled[found[1]].number}}}\n$$"

    def _link(self, found: re.Match[str]) -> str:
        path, anchor = found.groups()
        if not path and not anchor:
            return found[0]
        name = self._page.name
        if path:
            name = posixpath.normpath(posixpath.join(name, "..", without_suffix(path)))
        if name not in self._pages:
            return found[0]
        return f"]({self._address(name, self._pages[name].headings.get(anchor, ''))})"

    def _address(self, name: str, heading: str = "") -> str:
        if self._site and name != self._page.name:
            anchor = re.sub(r"[^a-z0-9]+", "-", heading.lower()).strip("-")
            return f"{self._site}/{name}.html" + (f"#{anchor}" if anchor else "")
        # Jupyter names a heading by its words, joined with hyphens.
        anchor = "#" + quote(heading.replace(" ", "-"), safe="'/,:") if heading else ""
        if name == self._page.name and anchor:
            return anchor
        return posixpath.relpath(name, posixpath.dirname(self._page.name)) + ".ipynb" + anchor
