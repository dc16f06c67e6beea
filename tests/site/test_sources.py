"""The book's notebooks as they are stored."""

import ast
import re
import sys

import pytest
from sphinx_external_toc.parsing import parse_toc_yaml

from qtlib.book.listing import load_all
from tools import lesson_rules, page_rules
from tools.refresh import CHECKED, ROOT, read

SOURCES = sorted(
    path.relative_to(ROOT).as_posix()
    for path in ROOT.glob("chapters/**/*")
    if path.suffix in (".ipynb", ".md") and ".ipynb_checkpoints" not in path.parts
)
NOTEBOOKS = [name for name in SOURCES if name.endswith(".ipynb")]
LESSONS = [name for name in NOTEBOOKS if re.match(r"chapters/\d", name)]


def code_cells(name):
    return [cell for cell in read(ROOT / name).cells if cell.cell_type == "code"]


def test_the_contents_list_every_page_and_no_other():
    def stem(name):
        return re.sub(r"\.(ipynb|md)$", "", name)

    assert NOTEBOOKS
    assert set(map(stem, parse_toc_yaml(ROOT / "_toc.yml"))) == set(map(stem, SOURCES))


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_notebook_keeps_the_rules(name):
    assert page_rules.faults(read(ROOT / name)) == []


@pytest.mark.parametrize("name", LESSONS)
def test_lesson_has_every_part(name):
    assert list(lesson_rules.faults(read(ROOT / name))) == []


@pytest.mark.parametrize(
    ("old", "new", "fault"),
    [
        (":class: key-points", "", "key points: found 0"),
        ("The answer\n:class: dropdown", "The answer", "opening answer: found 0"),
        ("{admonition} Answer\n:class: dropdown", "{admonition} Answer", "no folded answer"),
        ("(pen, easy)", "(pen)", "needs marks"),
        (r"\mathbb{E}[N]", r"\mathbb{E} N^2", "is ambiguous"),
        ("## Exercises", ":::{admonition} In our copy\n:class: warning", "is not folded"),
    ],
)
def test_a_spoilt_lesson_is_noticed(old, new, fault):
    lesson = read(ROOT / "chapters/00-first-steps/02-mm1.ipynb")
    for cell in lesson.cells:
        cell.source = cell.source.replace(old, new)
    assert fault in "".join(lesson_rules.faults(lesson))


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_notebook_imports_only_what_a_reader_has_installed(name):
    pinned = re.findall(r"^([\w-]+)==", (ROOT / "requirements.txt").read_text(), re.MULTILINE)
    imported = set()
    for node in (node for cell in code_cells(name) for node in page_rules.syntax(cell)):
        if isinstance(node, ast.Import):
            imported |= {alias.name.split(".")[0] for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            imported.add(node.module.split(".")[0])
    assert imported <= {*pinned, *sys.stdlib_module_names, "qtlib", "IPython", "mpl_toolkits"}


def test_every_stored_table_is_shown_by_a_cell_that_nbval_compares():
    first_lines = {
        output.get("data", {}).get("text/plain", "").partition("\n")[0]
        for name in NOTEBOOKS
        for cell in code_cells(name)
        if CHECKED in cell.metadata.get("tags", [])
        for output in cell.outputs
    }
    tables = {f"{table.source}: {table.title}": table.name for table in load_all()}
    assert len(tables) == len(load_all()), "two tables share a section and a title"
    assert [name for title, name in tables.items() if title not in first_lines] == []
