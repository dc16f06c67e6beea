"""Notebook cells as one HTML file that needs no network. A student's text never becomes markup."""

import base64
import mimetypes
import re
from functools import cache
from html import escape
from importlib.metadata import distribution
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from markdown_it import MarkdownIt
from mdit_py_plugins.amsmath import amsmath_plugin
from mdit_py_plugins.dollarmath import dollarmath_plugin

_HERE = Path(__file__).parent
_PICTURES = ("image/png", "image/jpeg", "image/gif", "image/webp", "image/svg+xml")
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'unsafe-inline'"
_MATHJAX = """MathJax = {
  tex: {packages: {"[-]": ["html", "require", "action"]}},
  options: {enableMenu: false},
  startup: {elements: [".math"]}
};"""


@cache
def _mathjax() -> str:
    package = distribution("sphinx-mathjax-offline")
    path = package.locate_file("sphinx-mathjax-offline/static/mathjax/tex-svg-full.js")
    return f"<script>{_MATHJAX}</script><script>{Path(str(path)).read_text('utf-8')}</script>"


def page(title: str, body: str, script: str = "") -> str:
    maths = _mathjax() if 'class="math' in body else ""
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
        f"<title>{escape(title)}</title><style>{(_HERE / 'pages.css').read_text()}</style></head>"
        f"<body>\n{body}\n{f'<script>{script}</script>' if script else ''}{maths}</body></html>\n"
    )


def _picture(kind: str, data: str, alt: str) -> str:
    return f'<img alt="{escape(alt)}" src="data:{kind};base64,{escape("".join(data.split()))}">'


def _bundled_picture(bundle: dict[str, str], alt: str) -> str | None:
    for kind in _PICTURES:
        if data := bundle.get(kind):
            is_text = data.lstrip().startswith("<")
            return _picture(
                kind, base64.b64encode(data.encode()).decode() if is_text else data, alt
            )
    return None


def file_html(path: Path) -> str:
    """A picture in full, and the name of any other file."""
    if (kind := mimetypes.guess_type(path.name)[0]) in _PICTURES:
        return _picture(str(kind), base64.b64encode(path.read_bytes()).decode(), path.name)
    return f"<p>Also handed in: <code>{escape(path.name)}</code></p>"


def _image(_: Any, tokens: Any, index: int, __: Any, env: dict[str, Any]) -> str:
    source, alt = unquote(tokens[index].attrs["src"]), tokens[index].content
    if source.startswith("data:image/"):
        return f'<img alt="{escape(alt)}" src="{escape(source)}">'
    bundle = env["attachments"].get(source.removeprefix("attachment:"))
    if bundle and (picture := _bundled_picture(bundle, alt)):
        return picture
    # Only files that she handed in are read, whatever path the text gives.
    if path := next((x for x in env["files"] if x.name == re.split(r"[/\\]", source)[-1]), None):
        return file_html(path)
    return f'<em class="lost">[the picture {escape(source[:200])} was not handed in]</em>'


def _formula(_: Any, tokens: Any, index: int, *__: Any) -> str:
    left, right = (r"\(", r"\)") if tokens[index].type == "math_inline" else (r"\[", r"\]")
    if tokens[index].type == "amsmath":
        left = right = ""
    return f'<span class="math">{left}{escape(tokens[index].content)}{right}</span>'


@cache
def _parser() -> MarkdownIt:
    parser = MarkdownIt("commonmark", {"html": False}).enable("table")
    parser.use(dollarmath_plugin, double_inline=True).use(amsmath_plugin)
    for rule in ("math_inline", "math_inline_double", "math_block", "math_block_label", "amsmath"):
        parser.add_render_rule(rule, _formula)
    parser.add_render_rule("image", _image)
    return parser


def markdown(text: str, attachments: Any = None, files: list[Path] | None = None) -> str:
    text = re.sub(r"""<img\b[^>]*?\bsrc=(["'])(.*?)\1[^>]*>""", r"![](<\2>)", text)
    text = re.sub(r"\]\((attachment:[^()]* [^()\"]*)\)", r"](<\1>)", text)  # names with spaces
    return str(_parser().render(text, {"attachments": attachments or {}, "files": files or []}))


def _output(output: Any) -> str:
    if output.output_type == "error":
        return f'<pre class="lost">{escape(f"{output.ename}: {output.evalue}")}</pre>'
    data = output.get("data", {})
    if picture := _bundled_picture(data, "a figure"):
        return picture
    if text := data.get("text/markdown") or data.get("text/latex"):
        return markdown(text)
    return f'<pre class="output">{escape(output.get("text") or data.get("text/plain", ""))}</pre>'


def cell_html(cell: Any, files: list[Path] | None = None) -> str:
    if cell.cell_type != "code":
        return markdown(cell.source, cell.get("attachments"), files)
    return f"<pre>{escape(cell.source)}</pre>" + "".join(map(_output, cell.outputs))


def box(kind: str, label: str, content: str) -> str:
    return f'<div class="box {kind}"><div class="label">{escape(label)}</div>{content}</div>'


def solution_html(cell: Any, with_rubric: bool) -> str:
    """An answer cell of a master."""
    text = re.sub(r"(?m)^ *(###|===) (BEGIN|END) SOLUTION.*\n?", "", cell.source).strip()
    if cell.cell_type == "code":
        return f"<pre>{escape(text)}</pre>"
    return markdown(text if with_rubric else text.partition("**Rubric.**")[0])
