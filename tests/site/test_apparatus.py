"""Numbers, the index and the launch buttons, on a tiny book with the real configuration."""

import json
import re

import pytest
from bs4 import BeautifulSoup

from tools import scratch

pytestmark = [pytest.mark.slow, pytest.mark.exhaustive]  # each test builds a book, or several

FIRST, SECOND, LATER = "chapters/04-a/01-x.md", "chapters/04-a/02-y.md", "chapters/10-b/01-z.md"
NOTEBOOK = "chapters/notebook.ipynb"


def results(label):
    return (
        f"\n\n:::{{prf:theorem}} A result\n:label: {label}\nIt holds.\n:::\n\n"
        f"$$\nx = 1\n$$ ({label}-formula)\n\n"
        f":::{{exercise}} A task (pen)\n:label: {label}-task\nShow it.\n:::\n"
    )


def set_address(book, url):
    config = book / "_config.yml"
    config.write_text(re.sub(r"(?m)^  url: .*", f'  url: "{url}"', config.read_text()))


def build(book):
    result = scratch.build(book)
    assert result.returncode == 0, result.stdout + result.stderr


def parse(book, page):
    html = scratch.built_page(book, page).read_text(encoding="utf-8")
    return BeautifulSoup(html, "html.parser")


def numbers(book, page):
    return [tag.text.strip(" #") for tag in parse(book, page).select(".caption-number, .eqno")]


def links(book, page):
    return [link["href"] for link in parse(book, page).select("a[href]")]


@pytest.fixture
def book(tmp_path, write_page):
    scratch.create(tmp_path, [NOTEBOOK])
    write_page(tmp_path / NOTEBOOK, "# Welcome")
    texts = {
        FIRST: "# Desks\n\nIt takes **12 minutes**, or **four years**, at this **load**.",
        SECOND: "# Docks\n\n**Never guess.** Take a **busy period of length $x$**.",
        LATER: "# Dams\n\nSee {prf:ref}`p1` and {eq}`p1-formula`. **Wet years** are wet. "
        "**Moran dams** are Moran's.",
    }
    for number, (page, text) in enumerate(texts.items()):
        (tmp_path / page).parent.mkdir(exist_ok=True)
        (tmp_path / page).write_text(text + results(f"p{number}"))
    part = {"caption": "Reference", "chapters": [{"file": page} for page in texts]}
    toc = {"format": "jb-book", "root": NOTEBOOK, "parts": [part]}
    (tmp_path / "_toc.yml").write_text(json.dumps(toc))
    return tmp_path


def test_numbers_follow_the_chapter_folders_and_terms_are_indexed(book):
    build(book)
    assert numbers(book, SECOND) == ["Theorem 4.2", "(4.2)", "Exercise 4.2"]
    assert numbers(book, LATER) == ["Theorem 10.1", "(10.1)", "Exercise 10.1"]
    assert "See Theorem 4.2 and (4.2)." in parse(book, LATER).text

    entries = parse(book, "genindex").select(".indextable td > ul > li")
    assert [" ".join(entry.text.split()) for entry in entries] == [
        "busy period Docks",
        "load Desks",
        "Moran dams Dams",
        "wet years Dams",
    ]
    assert "../../genindex.html" in links(book, FIRST)

    with (book / FIRST).open("a") as page:
        page.write(results("added"))
    build(book)
    assert numbers(book, SECOND) == ["Theorem 4.3", "(4.3)", "Exercise 4.3"]
    assert numbers(book, LATER) == ["Theorem 10.1", "(10.1)", "Exercise 10.1"]


def test_chapter_zero_is_numbered_and_examples_and_quick_checks_disturb_no_count(tmp_path):
    pages = ["chapters/00-first-steps/01-x.md", "chapters/00-first-steps/02-y.md"]
    check = "\n\n:::{admonition} Quick check\n:class: quick-check\nWhy?\n:::"
    scratch.create(tmp_path, pages)
    (tmp_path / pages[0]).parent.mkdir(parents=True)
    for number, page in enumerate(pages):
        examples = "".join(
            f"\n\n:::{{prf:example}} By hand\n:label: e{number}{letter}\nSo.\n:::"
            for letter in "ab"
        )
        links = "See {prf:ref}`e0b` and {numref}`p0-task`."
        (tmp_path / page).write_text(f"# Steps\n\n{links}{examples}{check}{results(f'p{number}')}")
    build(tmp_path)
    first = ["Example 0.1", "Example 0.2", "Theorem 0.1", "(0.1)", "Exercise 0.1"]
    second = ["Example 0.3", "Example 0.4", "Theorem 0.2", "(0.2)", "Exercise 0.2"]
    assert [numbers(tmp_path, page) for page in pages] == [first, second]
    assert "See Example 0.2 and Exercise 0.1." in parse(tmp_path, pages[1]).text


def test_quick_checks_are_counted_apart_and_marks_become_tags(book):
    check = "\n:::{admonition} Quick check\n:class: quick-check\nWhy?\n:::\n"
    marked = results("marked").replace("(pen)", "(pen and keyboard, hard)")
    (book / FIRST).write_text("# Desks\n" + check + "\n## More (optional)\n" + check + marked)
    build(book)
    page = parse(book, FIRST)
    titles = [title.text for title in page.select(".quick-check > .admonition-title")]
    assert titles == ["Quick check 1", "Quick check 2"]
    assert numbers(book, FIRST) == ["Theorem 4.1", "(4.1)", "Exercise 4.1"]
    assert [tag.text for tag in page.select(".qt-kind")] == ["optional", "pen and keyboard", "hard"]


def test_buttons_give_the_readers_notebook_and_wait_for_an_address(book, write_page):
    write_page(
        book / NOTEBOOK, "# Welcome\n\nSee {prf:ref}`p0`.", "assert True", tags=["remove-cell"]
    )
    set_address(book, "")
    build(book)
    assert f"../_sources/{NOTEBOOK}" in links(book, NOTEBOOK)
    download = book / "_build/html/_sources" / NOTEBOOK
    assert "See [Theorem 4.1](04-a/01-x.ipynb#Desks)" in download.read_text()
    assert "assert" not in download.read_text()
    assert not [link for link in links(book, NOTEBOOK) if re.search("binder|colab|github", link)]

    set_address(book, "https://github.com/OWNER/NAME.git")
    build(book)
    assert {
        "https://mybinder.org/v2/gh/OWNER/NAME/main?urlpath=lab/tree/notebooks/notebook.ipynb",
        "https://colab.research.google.com/github/OWNER/NAME/blob/readers-notebooks/notebook.ipynb",
    } <= set(links(book, NOTEBOOK))
    assert "(https://owner.github.io/NAME/chapters/04-a/01-x.html#desks)" in download.read_text()

    set_address(book, "OWNER/NAME")
    assert "repository.url in _config.yml must be" in scratch.build(book).stderr
