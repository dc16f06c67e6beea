"""A reader's notebook has the site's numbers, and works in JupyterLab."""

import re

import pytest

from tools.readers.__main__ import write
from tools.readers.notebook import reader_notebooks
from tools.readers.outline import outline
from tools.scratch import ROOT, built_page


@pytest.mark.site
def test_every_number_is_the_one_that_the_site_shows(site):
    for name, page in outline(ROOT).items():
        html = built_page(ROOT, name).read_text(encoding="utf-8")
        shown = re.findall(r'class="(?:caption-number|eqno)">([^<]*?) *<', html)
        counted = [
            f"({item.number})" if item.kind == "equation" else f"{item.kind.title()} {item.number}"
            for item in page.items
        ]
        assert counted == shown, name


@pytest.mark.slow
@pytest.mark.exhaustive
def test_a_lesson_reads_and_runs_in_jupyterlab_after_a_number_is_changed(chromium, lab, tmp_path):
    write(reader_notebooks(ROOT), tmp_path)
    lesson = tmp_path / "00-first-steps/02-mm1.ipynb"
    text = lesson.read_text(encoding="utf-8")
    assert "desk = qt.MM1(arrival_rate=4," in text
    lesson.write_text(text.replace("arrival_rate=4,", "arrival_rate=3,"), encoding="utf-8")

    page = chromium.new_page(viewport={"width": 1200, "height": 16_000})  # so every cell is drawn
    page.set_default_timeout(180_000)
    page.goto(lab("00-first-steps/02-mm1.ipynb"))
    notebook = "window.jupyterapp?.shell.currentWidget"
    page.wait_for_function(f"{notebook}?.sessionContext?.session?.kernel?.status === 'idle'")
    page.evaluate("void jupyterapp.commands.execute('notebook:run-all-cells')")
    page.locator(".noUi-handle").first.wait_for()
    assert page.locator("[data-mime-type='application/vnd.jupyter.stderr']").count() == 0
    assert page.locator(".jp-OutputArea img").count() >= 4

    visible = page.locator(".jp-Notebook").inner_text()
    assert "Exercise 0.6. A web server" in visible
    assert "230 milliseconds" not in visible
    assert not re.search(r"\$|:::|\*\*[A-Z]", visible)
    page.get_by_text("Solution", exact=True).first.click()
    assert "230 milliseconds" in page.locator(".jp-Notebook").inner_text()
    assert page.locator("mjx-merror, .myst").count() == 0
    page.close()
