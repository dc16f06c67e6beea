"""Print the built site as one book: `python -m tools.book_pdf`, which `make pdf` runs.

The browser does the typesetting, so the numbering and the figures are those of the site.
"""

import io
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from html import escape
from pathlib import Path

from playwright.sync_api import Browser, Page, sync_playwright
from pypdf import PdfReader, PdfWriter
from pypdf.generic import IndirectObject
from sphinx_external_toc.parsing import parse_toc_yaml

from tools.browser import find_chromium, open_page
from tools.scratch import ROOT

_STYLE = Path(__file__).with_name("book_pdf.css").read_text(encoding="utf-8")
# Links to other files would lead into the builder's disk.
_PREPARE = """() => {
    document.body.replaceChildren(document.querySelector("article.bd-article"));
    document.querySelectorAll("a[href]").forEach(link => {
        if (link.protocol === "file:" && !link.getAttribute("href").startsWith("#"))
            link.removeAttribute("href");
    });
    document.querySelectorAll(".headerlink").forEach(link => link.remove());
    // Chromium records the sheet that an element falls on only if some link leads to it.
    document.querySelectorAll("[id^='index-term'], [id^='qtlib.']").forEach(term => {
        term.append(Object.assign(document.createElement("a"), { href: `#${term.id}` }));
    });
    return document.querySelector("h1").innerText;
}"""
_INDEX_ENTRIES = """() => [...document.querySelectorAll(".indextable td > ul > li")].map(entry => [
    entry.firstChild.textContent.trim(),
    [...entry.querySelectorAll("a")].map(link => link.getAttribute("href")),
])"""


@dataclass(frozen=True)
class Section:
    title: str
    depth: int
    sheets: PdfReader


def reading_order(toc: Path) -> list[tuple[str, int]]:
    """Each page of the site, and its depth: 0 for a chapter and 1 for a page within one."""
    site = parse_toc_yaml(toc)

    def below(name: str, depth: int) -> Iterator[tuple[str, int]]:
        yield name, max(depth, 0)
        for child in site[name].child_files():
            yield from below(child, depth + 1)

    return list(below(site.root.docname, -1))


def print_book(browser: Browser, site: Path, pages: list[tuple[str, int]]) -> PdfWriter:
    """The contents, the pages and the index, numbered through and with bookmarks."""
    sections = [_section(browser, site / f"{name}.html", depth) for name, depth in pages]
    sections.append(_index(browser, site, _folios([name for name, _ in pages], sections)))
    book, rows = PdfWriter(), []
    chapter: IndirectObject | None = None
    for section in sections:
        first = len(book.pages)
        book.append(section.sheets, import_outline=False)
        parent = chapter if section.depth else None
        mark = book.add_outline_item(title=section.title, page_number=first, parent=parent)
        chapter = chapter if section.depth else mark
        rows.append(f"<li class='depth-{section.depth}'>{escape(section.title)}<b>{first + 1}</b>")

    # Starting from a page of the site brings its fonts.
    paper, _ = open_page(browser, site / f"{pages[0][0]}.html")
    folios = "".join(f"<p class='qt-folio'>{n + 1}</p>" for n in range(len(book.pages)))
    for sheet, folio in zip(book.pages, _own_sheets(paper, folios).pages, strict=True):
        sheet.merge_page(folio)
        sheet.compress_content_streams()
    title = sections[0].title
    front = f"<div class='qt-contents'><h1>{escape(title)}</h1><ul>{''.join(rows)}</ul></div>"
    book.merge(0, _own_sheets(paper, front))
    paper.close()
    book.add_metadata({"/Title": title})
    return book


def _section(browser: Browser, path: Path, depth: int) -> Section:
    page, errors = open_page(browser, path)
    if errors:
        raise RuntimeError(f"{path.name} did not load cleanly: {errors[0]}")
    section = Section(page.evaluate(_PREPARE), depth, _sheets(page))
    page.close()
    return section


def _folios(names: list[str], sections: list[Section]) -> dict[str, int]:
    """The printed page number for each address of the site that has one."""
    folios, first = {}, 1
    for name, section in zip(names, sections, strict=True):
        for anchor, place in section.sheets.named_destinations.items():
            sheet = section.sheets.get_destination_page_number(place)
            if sheet is not None:
                folios[f"{name}.html#{anchor.removeprefix('/')}"] = first + sheet
        first += len(section.sheets.pages)
    return folios


def _index(browser: Browser, site: Path, folios: dict[str, int]) -> Section:
    page, _ = open_page(browser, site / "genindex.html")
    rows = []
    for term, addresses in page.evaluate(_INDEX_ENTRIES):
        if numbers := sorted({folios[address] for address in addresses if address in folios}):
            rows.append(f"<li>{escape(term)}, {', '.join(map(str, numbers))}")
    sheets = _own_sheets(
        page, f"<div class='qt-index'><h1>Index</h1><ul>{''.join(rows)}</ul></div>"
    )
    page.close()
    return Section("Index", 0, sheets)


def _own_sheets(page: Page, html: str) -> PdfReader:
    page.evaluate("html => { document.body.innerHTML = html; }", html)
    return _sheets(page)


def _sheets(page: Page) -> PdfReader:
    page.add_style_tag(content=_STYLE)
    page.emulate_media(media="screen")  # the theme's own print rules hide too much
    page.evaluate("document.fonts.ready")
    return PdfReader(io.BytesIO(page.pdf(prefer_css_page_size=True, print_background=True)))


def main() -> None:
    target = ROOT / "_build" / "book.pdf"
    with sync_playwright() as playwright:
        executable = find_chromium(playwright)
        if executable is None:
            sys.exit("The PDF needs Chromium: install it, or run `playwright install chromium`.")
        browser = playwright.chromium.launch(executable_path=executable)
        book = print_book(browser, ROOT / "_build" / "html", reading_order(ROOT / "_toc.yml"))
    book.write(target)
    print(f"Wrote {len(book.pages)} pages to {target}")


if __name__ == "__main__":
    main()
