"""Typographic touches for which Sphinx and its extensions have no settings.

They write "Exercise 1 (A sixth agent (pen, easy))"; the site shows the title bare, with "pen" and
"easy" as tags. Quick checks are counted on each page, apart from the exercises. And a browser
would break a line between a formula and the full stop that follows it.
"""

import re
from itertools import count
from typing import Any

from sphinx.application import Sphinx

HEADING = re.compile(
    r'(<p class="admonition-title"><span class="caption-number">[^<]*</span>)'
    r" \((.*?)(?: \(((?:pen|keyboard|pen and keyboard)(?:, \w+)?)\))?\)</p>"
)
QUICK_CHECK = re.compile(r'(<p class="admonition-title">Quick check)(?=</p>)')
OPTIONAL = re.compile(r' \(optional\)(?=<a class="headerlink")')
PUNCTUATED_MATHS = re.compile(r'<span class="math [^"]*">[^<]*</span>[.,;:?)]+')


def _tag(word: str) -> str:
    return f' <span class="qt-kind">{word}</span>'


def _tidy(heading: re.Match[str]) -> str:
    number, title, marks = heading.groups()
    tags = "".join(map(_tag, marks.split(", "))) if marks else ""
    return f'{number}<span class="qt-title">{title}</span>{tags}</p>'


def tidy_page(
    _app: Sphinx, _page: str, _template: str, context: dict[str, Any], _doctree: object
) -> None:
    if "body" in context:
        body = HEADING.sub(_tidy, context["body"])
        checks = count(1)
        body = QUICK_CHECK.sub(lambda title: f"{title[1]} {next(checks)}", body)
        body = OPTIONAL.sub(_tag("optional"), body)
        body = PUNCTUATED_MATHS.sub(r'<span class="qt-unbroken">\g<0></span>', body)
        context["body"] = re.sub(r'(id="proof">\s*<p>)Proof\.', r"\1<em>Proof.</em>", body)


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("html-page-context", tidy_page)
    return {"parallel_read_safe": True}
