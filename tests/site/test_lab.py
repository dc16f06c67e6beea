"""A reader's notebook has the site's numbers, and works in JupyterLab."""

import os
import re
import secrets
import subprocess
import sys
import time

import pytest
from bs4 import BeautifulSoup

from tools.readers.__main__ import write
from tools.readers.notebook import reader_notebooks
from tools.readers.outline import outline
from tools.scratch import ROOT, built_page


@pytest.mark.site
def test_every_number_is_the_one_that_the_site_shows(site):
    for name, page in outline(ROOT).items():
        html = BeautifulSoup(built_page(ROOT, name).read_text(encoding="utf-8"), "html.parser")
        shown = [tag.text.strip(" #") for tag in html.select(".caption-number, .eqno")]
        counted = [
            f"({item.number})" if item.kind == "equation" else f"{item.kind.title()} {item.number}"
            for item in page.items
        ]
        assert counted == shown, name


@pytest.fixture
def lab(tmp_path):
    """The address of a JupyterLab that is started as `make lab` starts it."""
    write(reader_notebooks(ROOT), tmp_path)
    token, log = secrets.token_hex(), tmp_path / "log"
    environment = os.environ | {
        "JUPYTER_CONFIG_PATH": str(ROOT / "tools/readers/jupyter"),
        "JUPYTER_TOKEN": token,
        "JUPYTERLAB_WORKSPACES_DIR": str(tmp_path / "workspaces"),
        "PYTHONPATH": str(ROOT),
    }
    options = [
        *("--no-browser", "--allow-root", "--ip=127.0.0.1", "--expose-app-in-browser"),
        "--LabApp.news_url=None",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
        "--LabApp.extension_manager=readonly",
    ]
    with log.open("w") as output:
        server = subprocess.Popen(
            [sys.executable, "-m", "jupyterlab", *options],
            cwd=tmp_path,
            env=environment,
            stdout=output,
            stderr=output,
        )
    try:
        for _ in range(600):
            if started := re.search(r"http://127\.0\.0\.1:\d+", log.read_text()):
                break
            time.sleep(0.2)
        assert started, log.read_text()
        yield f"{started[0]}/lab/tree/00-first-steps/02-mm1.ipynb?token={token}"
    finally:
        server.terminate()
        server.wait()


@pytest.mark.slow
def test_a_lesson_reads_and_runs_in_jupyterlab_after_a_number_is_changed(chromium, lab, tmp_path):
    lesson = tmp_path / "00-first-steps/02-mm1.ipynb"
    text = lesson.read_text(encoding="utf-8")
    assert "desk = qt.MM1(arrival_rate=4," in text
    lesson.write_text(text.replace("arrival_rate=4,", "arrival_rate=3,"), encoding="utf-8")

    page = chromium.new_page(viewport={"width": 1200, "height": 16_000})  # so every cell is drawn
    page.set_default_timeout(180_000)
    page.goto(lab)
    notebook = "window.jupyterapp?.shell.currentWidget"
    page.wait_for_function(f"{notebook}?.sessionContext?.session?.kernel?.status === 'idle'")
    page.evaluate("jupyterapp.commands.execute('notebook:run-all-cells')")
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
