"""The notebooks that readers get."""

import json
import posixpath
import re
import shutil
from functools import cache
from urllib.parse import unquote

import nbformat
import pytest
from IPython.core.inputtransformer2 import TransformerManager
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from tools.readers.__main__ import RECORD, write
from tools.readers.notebook import reader_notebooks
from tools.scratch import ROOT

PAGE = "chapters/04-a/01-x"
CELLS = [
    new_markdown_cell(
        "# Desks\n\n## Little's law\n\n$$\nx = 1\n$$ (one)\n\nSee {eq}`one` and {ref}`task`."
    ),
    new_code_cell(
        "import qtlib as qt\nrate = 4", metadata={"tags": ["hide-input"], "in_browser": {"4": "2"}}
    ),
    new_markdown_cell(
        "::::{exercise} A task (keyboard, easy)\n:label: task\nDouble it.\n\n"
        ":::{admonition} Hint\n:class: hint dropdown\nMultiply.\n:::\n::::\n\n"
        ":::{solution-start} task\n:class: dropdown\n:::\n\nLike this."
    ),
    new_code_cell("doubled = 2 * rate"),
    new_markdown_cell("It is 8.\n\n:::{solution-end}\n:::\n\nGoodbye."),
    new_code_cell("assert doubled == 8", metadata={"tags": ["remove-cell"]}),
]


def cells_of(content):
    return nbformat.reads(content.decode(), as_version=4).cells


@pytest.fixture
def tiny(tmp_path):
    (tmp_path / PAGE).parent.mkdir(parents=True)
    nbformat.write(new_notebook(cells=CELLS), tmp_path / f"{PAGE}.ipynb")
    (tmp_path / "_toc.yml").write_text(json.dumps({"format": "jb-book", "root": PAGE}))
    (tmp_path / "_config.yml").write_text("repository: {url: '', branch: main}")
    return tmp_path


@cache
def whole_book():
    return {name: cells_of(content) for name, content in reader_notebooks(ROOT).items()}


def test_only_the_browser_gets_the_smaller_sizes_and_is_told(tiny):
    assert cells_of(reader_notebooks(tiny)[PAGE])[2].source == "import qtlib as qt\nrate = 4"
    _, note, _install, code, *_ = cells_of(reader_notebooks(tiny, in_browser=True)[PAGE])
    assert "does less here" in note.source
    assert code.source == "import qtlib as qt\nrate = 2"


def test_an_exercise_has_a_cell_to_work_in_and_its_solution_is_folded(tiny):
    prose, _install, setup, exercise, work, solution = cells_of(reader_notebooks(tiny)[PAGE])
    assert "x = 1\n\\tag{4.1}\n$$" in prose.source
    assert "[(4.1)](#Little's-law) and [Exercise 4.1](#Little's-law)" in prose.source
    assert setup.metadata == {"jupyter": {"source_hidden": True}}
    assert "**Exercise 4.1. A task (keyboard, easy)**" in exercise.source
    assert "<summary><b>Hint</b></summary>\n\nMultiply.\n\n</details>" in exercise.source
    assert (work.cell_type, work.source) == ("code", "")
    assert solution.source == (
        '<details style="margin: 1em 0">\n<summary><b>Solution</b></summary>\n\nLike this.\n\n'
        "```python\ndoubled = 2 * rate\n```\n\nIt is 8.\n\n</details>\n\nGoodbye."
    )


@pytest.mark.parametrize("installed", [True, False])
@pytest.mark.parametrize("url", ["", "https://github.com/OWNER/NAME.git"])
def test_a_missing_library_is_installed_or_explained(tiny, monkeypatch, url, installed):
    (tiny / "_config.yml").write_text(f"repository: {{url: '{url}', branch: main}}")
    code = TransformerManager().transform_cell(cells_of(reader_notebooks(tiny)[PAGE])[1].source)
    magics = []
    shell = type("Shell", (), {"run_line_magic": lambda _, *call: magics.append(call)})()
    monkeypatch.setattr("importlib.util.find_spec", lambda _: object() if installed else None)
    if installed or url:
        exec(code, {"get_ipython": lambda: shell})
        wanted = [("pip", "install -q git+https://github.com/OWNER/NAME@main")]
        assert magics == ([] if installed else wanted)
    else:
        with pytest.raises(ImportError, match=r"pip install \."):
            exec(code, {})


def test_a_changed_notebook_is_kept_and_the_others_are_renewed(tmp_path):
    mine, untouched = tmp_path / "a/mine.ipynb", tmp_path / "untouched.ipynb"

    def edition(text):
        return write({"chapters/a/mine": text, "chapters/untouched": text}, tmp_path)

    assert edition(b"first") == []
    mine.write_bytes(b"my work")
    assert edition(b"first") == []
    assert edition(b"second") == [mine]
    assert (mine.read_bytes(), untouched.read_bytes()) == (b"my work", b"second")

    (tmp_path / RECORD).write_text("damaged")
    assert edition(b"third") == [mine, untouched]
    assert mine.read_bytes() == b"my work"
    shutil.move(mine, tmp_path / "renamed.ipynb")
    edition(b"third")
    assert mine.read_bytes() == b"third"


@pytest.mark.slow
def test_no_notebook_holds_markup_for_the_site():
    leftover = re.compile(r":::|\{[a-z:]+\}`|^:[a-z]+:|^: |\$\$ \(", re.M)
    assert len(whole_book()) > 80
    faults = [
        (name, found[0])
        for name, cells in whole_book().items()
        for cell in cells
        if (found := leftover.search(cell.source))
    ]
    assert faults == []


@pytest.mark.slow
def test_a_lesson_runs_no_check_and_nothing_that_could_need_a_solutions_code():
    for name, cells in whole_book().items():
        if re.match(r"chapters/\d.*/\d", name):
            first = next(n for n, cell in enumerate(cells) if "**Exercise " in cell.source)
            code = [(n, c.source) for n, c in enumerate(cells) if c.cell_type == "code"]
            assert not [n for n, source in code if "assert" in source], name
            assert not [n for n, source in code if source and n > first], name


@pytest.mark.slow
def test_every_link_leads_to_a_notebook_and_a_heading_in_it():
    prose = {
        f"{name}.ipynb": "\n".join(cell.source for cell in cells if cell.cell_type == "markdown")
        for name, cells in whole_book().items()
    }
    links = [
        (name, path, unquote(anchor))
        for name, text in prose.items()
        for path, anchor in re.findall(r"\]\(([\w./-]+\.(?:ipynb|md)|(?=#))#?([^)]*)\)", text)
    ]
    assert len(links) > 500
    for name, path, anchor in links:
        target = posixpath.normpath(posixpath.join(name, "..", path)) if path else name
        headings = [h.replace(" ", "-") for h in re.findall(r"(?m)^#+ (.*)", prose[target])]
        assert not anchor or anchor in headings, (name, path, anchor)
