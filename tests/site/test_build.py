"""The plain `jupyter-book build .`, on a tiny book with the real configuration."""

import re

import pytest

from tools import scratch

pytestmark = pytest.mark.slow

FIRST, SECOND = "chapters/first.ipynb", "chapters/second.ipynb"


@pytest.fixture
def book(tmp_path, write_page):
    scratch.create(tmp_path, [FIRST, SECOND])
    write_page(tmp_path / FIRST, "# First", "print('first', 6 * 7)")
    return tmp_path


def build_cleanly(book):
    """Build, and return the pages that ran."""
    result = scratch.build(book)
    assert result.returncode == 0, result.stdout + result.stderr
    return re.findall(r"ran (\S+) in", result.stdout), result.stdout


def published(book, page):
    return scratch.built_page(book, page).read_text(encoding="utf-8")


@pytest.mark.sweep
@pytest.mark.parametrize(
    ("prose", "code", "timeout", "cause"),
    [
        ("# Second", "1/0", 60, "ZeroDivisionError"),
        ("# Second", "import time; time.sleep(60)", 1, "CellTimeoutError"),
        ("# Second", "import warnings; warnings.warn('too rough')", 60, "stderr"),
        ("# Second\n\n[a link](nowhere.md)", "1", 60, "nowhere.md"),
    ],
    ids=["failed cell", "time-out", "warning in a cell", "warning from Sphinx"],
)
def test_a_bad_page_fails_every_build_and_is_named(book, write_page, prose, code, timeout, cause):
    write_page(book / SECOND, prose, code, execution={"timeout": timeout})
    for _ in range(2):
        result = scratch.build(book)
        assert result.returncode != 0
        assert "second.ipynb" in result.stderr
        assert cause in result.stderr


@pytest.mark.exhaustive
def test_an_edit_to_qtlib_or_its_data_reaches_the_site(book, write_page):
    module, data = book / "qtlib" / "probe.py", book / "qtlib" / "probe.txt"
    source = "import pathlib\nVALUE = {} + int(pathlib.Path(__file__[:-2] + 'txt').read_text())"
    write_page(book / SECOND, "# Second", "from qtlib.probe import VALUE; print('value', VALUE)")
    module.write_text(source.format(100))
    data.write_text("1")
    build_cleanly(book)
    assert "value 101" in published(book, SECOND)

    module.write_text(source.format(200))
    build_cleanly(book)
    assert "value 201" in published(book, SECOND)

    data.write_text("2")
    build_cleanly(book)
    assert "value 202" in published(book, SECOND)


@pytest.mark.exhaustive
def test_only_a_changed_page_is_rebuilt_and_a_dropped_one_goes(book, write_page):
    write_page(book / SECOND, "# Second", "print('second', 1 + 1)")
    assert build_cleanly(book)[0] == [FIRST, SECOND]

    write_page(book / SECOND, "# Second", "print('second', 2 + 2)")
    ran, log = build_cleanly(book)
    assert ran == [SECOND]
    assert "0 added, 1 changed, 0 removed" in log
    assert "Executing notebook" not in log  # MyST-NB found it in the cache
    assert "second 4" in published(book, SECOND)
    assert "first 42" in published(book, FIRST)

    (book / "_toc.yml").write_text("format: jb-book\nroot: chapters/first\n")
    assert build_cleanly(book)[0] == []
    assert not scratch.built_page(book, SECOND).exists()
