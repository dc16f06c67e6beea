import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from tools.preview import points_outside
from tools.refresh import CHECKED, METADATA, ROOT, read


@pytest.mark.parametrize(
    ("warning", "tolerated"),
    [
        ("WARNING: Unknown source document 'chapters/back/bibliography' [myst.xref_missing]", True),
        ("WARNING: 'myst' cross-reference target not found: '../back/errata.md'", True),
        ("WARNING: undefined label: 'waiting-tail'", True),
        ("WARNING: undefined label: 'waiting'", False),
        ("WARNING: duplicate label waiting-tail, other instance in x", False),
        ("WARNING: Non-consecutive header level increase; H1 to H3", False),
    ],
)
def test_only_links_to_pages_left_out_are_tolerated(warning, tolerated):
    assert points_outside(warning, other_pages=":label: waiting-tail\n") is tolerated


@pytest.fixture
def short_folder():
    """Chromium keeps a socket in the temporary folder, and a socket's path must be short."""
    with tempfile.TemporaryDirectory() as folder:
        yield Path(folder)


@pytest.mark.slow
@pytest.mark.exhaustive
def test_one_quick_run_refreshes_the_page_and_lists_its_wide_formulas(short_folder, unavailable):
    wide = " + ".join(f"x_{k}" for k in range(10))
    code = (
        "import matplotlib.pyplot as plt, qtlib as qt\n"
        "def draw(k):\n    print('drew', k)\n    return plt.figure()\n"
        "qt.explore(draw, k=qt.Slider('k', [1, 2, 3], start=3), alt='A blank')"
    )
    cells = [
        new_markdown_cell(
            f"# A\n\n$$y = 1$$\n\n:::{{note}}\n:class: dropdown\n$${wide} = 1$$\n:::"
        ),
        new_code_cell(code),
        new_code_cell("6 * 7", metadata={"tags": [CHECKED]}),
    ]
    page = short_folder / "page.ipynb"
    nbformat.write(new_notebook(cells=cells, metadata=METADATA), page)
    result = subprocess.run(
        [sys.executable, ROOT / "tools" / "preview.py", page, "--quick", "--refresh"],
        env=os.environ | {"TMPDIR": str(short_folder)},
        capture_output=True,
        text=True,
        check=False,
    )
    if "need Chromium" in result.stderr:
        unavailable("no browser")
    assert result.returncode == 0, result.stdout + result.stderr
    assert re.search(r"1 of 2 displayed formulas.*\n  by +\d+ px: x_0 \+ x_1", result.stdout)
    (html,) = short_folder.glob("preview-*/_build/html/chapters/draft/page.html")
    assert re.findall(r"drew \d", html.read_text(encoding="utf-8")) == ["drew 3"]
    assert len(list(short_folder.glob("preview-*/*.png"))) == 1
    _, explorer, table = read(page).cells
    assert (explorer.outputs, table.outputs[0].data["text/plain"]) == ([], "42")
