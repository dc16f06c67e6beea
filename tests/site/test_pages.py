"""Every page of the built site."""

import json
import os
import re
from functools import cache
from html import unescape
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest
from sphinx_external_toc.parsing import parse_toc_yaml

from tools import accessibility, browser
from tools.scratch import ROOT, built_page

pytestmark = pytest.mark.site

PAGES = [*parse_toc_yaml(ROOT / "_toc.yml"), "genindex", "search"]
LESSONS = [page for page in PAGES if re.match(r"chapters/\d+-[^/]+/\d+-", page)]
# Typesetting a page takes seconds, so `make test` opens a few lessons and one of each other kind.
SAMPLE = LESSONS[::20] + [x for x in PAGES if re.search("welcome|notation|tables|search", x)]


@pytest.fixture(params=PAGES)
def html(request, site):
    return built_page(ROOT, request.param)


def addresses(path, tag, attribute):
    """A parser would take a second for each page."""
    pattern = rf'<{tag}\s(?:[^<>]*\s)?{attribute}="([^"]*)"'
    return [unescape(found) for found in re.findall(pattern, path.read_text(encoding="utf-8"))]


@cache
def anchors(path):
    return set(re.findall(r'<[^<>]*\sid="([^"]+)"', path.read_text(encoding="utf-8")))


@pytest.fixture(scope="module")
def visit(chromium, tmp_path_factory):
    """A page's faults, and its displayed formulas on a phone.

    Typesetting is slow, so a run opens each page once and its workers share what they saw.
    """
    own = tmp_path_factory.getbasetemp()
    shared = own.parent if "PYTEST_XDIST_WORKER" in os.environ else own

    def look(html):
        record = shared / f"{'-'.join(html.relative_to(ROOT).parts)}.json"
        if not record.exists():
            page, errors = browser.open_page(chromium, html)
            faults = browser.layout_faults(page) + browser.slider_faults(page)
            page.set_viewport_size(browser.PHONE)
            faults += [f"on a phone, {fault}" for fault in browser.layout_faults(page)]
            formulas = browser.displayed_formulas(page)
            page.close()
            (own / "visit.json").write_text(json.dumps([errors + faults, formulas]))
            (own / "visit.json").replace(record)  # so that no other worker reads half of it
        return json.loads(record.read_text())

    return look


@pytest.mark.parametrize(
    "page", [pytest.param(x, marks=[] if x in SAMPLE else pytest.mark.exhaustive) for x in PAGES]
)
def test_page_works_in_a_browser_at_both_widths(visit, site, page):
    faults, _ = visit(built_page(ROOT, page))
    assert faults == []


def test_no_internal_link_is_broken(html):
    links = [urlsplit(link) for link in addresses(html, "a", "href")]
    assert links
    broken = []
    for link in (link for link in links if not link.scheme):
        target = (html.parent / unquote(link.path)).resolve() if link.path else html
        if not target.is_file() or (
            link.fragment and unquote(link.fragment) not in anchors(target)
        ):
            broken.append(link.geturl())
    assert broken == []


def test_page_weighs_under_3_mb_with_its_figures(html):
    sources = set(addresses(html, "img", "src"))
    files = [html, *(html.parent / Path(src) for src in sources if not src.startswith("data:"))]
    assert sum(file.stat().st_size for file in files) < 3_000_000


def test_axe_finds_nothing_serious_on_the_welcome_page(chromium, site):
    assert accessibility.findings(chromium, site / "chapters" / "welcome.html") == []


def test_axe_would_find_faint_text(chromium, tmp_path):
    (tmp_path / "faint.html").write_text("<p style='color: #ccc; background: #fff'>faint</p>")
    assert "color-contrast" in "".join(accessibility.findings(chromium, tmp_path / "faint.html"))


# Last, when the pages have been visited.
@pytest.mark.parametrize("pages", [SAMPLE, pytest.param(PAGES, marks=pytest.mark.exhaustive)])
def test_few_displayed_formulas_scroll_sideways_on_a_phone(visit, site, pages):
    formulas = [
        (page, tex, excess)
        for page in pages
        if page in LESSONS
        for tex, excess in visit(built_page(ROOT, page))[1]
    ]
    wide = [f"{page}, by {excess} px: {tex[:60]}" for page, tex, excess in formulas if excess]
    assert len(wide) < len(formulas) / 10, "\n".join(wide)
