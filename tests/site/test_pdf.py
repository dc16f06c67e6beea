import re

import pytest

from tools.book_pdf import print_book, reading_order
from tools.scratch import ROOT


def test_the_reading_order_has_every_page_once():
    names = [name for name, _ in reading_order(ROOT / "_toc.yml")]
    pages = [
        path.relative_to(ROOT).with_suffix("").as_posix()
        for path in (ROOT / "chapters").rglob("*")
        if path.suffix in {".md", ".ipynb"} and ".ipynb_checkpoints" not in path.parts
    ]
    assert names[0] == "chapters/welcome"
    assert sorted(names) == sorted(pages)


@pytest.mark.exhaustive
@pytest.mark.site
def test_a_printed_chapter_is_numbered_through_and_keeps_its_solutions(chromium):
    chapter = "chapters/01-markov-queues"
    pages = [("chapters/welcome", 0), (f"{chapter}/index", 0), (f"{chapter}/02-waiting", 1)]
    book = print_book(chromium, ROOT / "_build" / "html", pages)
    contents, *sheets = (" ".join(sheet.extract_text().split()) for sheet in book.pages)

    assert [int(sheet.split()[-1]) for sheet in sheets] == list(range(1, len(sheets) + 1))
    start = int(contents.split()[-3])  # the last row is the index
    (bookmark,) = book.outline[-2]
    assert book.get_destination_page_number(bookmark) == start  # the contents come first
    assert sheets[start - 1].startswith(bookmark.title)
    assert "Solution" in " ".join(sheets[start - 1 :])
    assert "Show the code" not in " ".join(sheets)
    folio = int(re.search(r"spare capacity, (\d+)", sheets[-1])[1])
    assert folio >= start
    assert "spare capacity" in sheets[folio - 1]
    links = [
        note.get_object().get("/A", {}).get("/URI", "")
        for sheet in book.pages
        for note in sheet.get("/Annots", [])
    ]
    assert not [link for link in links if link.startswith("file:")]
