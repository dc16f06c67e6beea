import os
import re
import secrets
import subprocess
import sys
import time
from contextlib import suppress

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook
from playwright.sync_api import sync_playwright

from tools.browser import find_chromium
from tools.refresh import METADATA
from tools.scratch import ROOT, built_page


@pytest.fixture(scope="module")
def chromium(unavailable):
    with sync_playwright() as playwright:
        executable = find_chromium(playwright)
        if executable is None:
            unavailable("no browser: install Chromium, or run `playwright install chromium`")
        browser = playwright.chromium.launch(executable_path=executable)
        yield browser
        browser.close()


@pytest.fixture(scope="session")
def site(unavailable):
    if not built_page(ROOT, "index").exists():
        unavailable("the site is not built: run `make book`")
    return built_page(ROOT, "index").parent


@pytest.fixture(scope="session")
def write_page():
    """Write a notebook of some prose followed by code cells."""

    def write(path, prose, *code, tags=(), **metadata):
        cells = [new_code_cell(source, metadata={"tags": list(tags)}) for source in code]
        notebook = new_notebook(
            cells=[new_markdown_cell(prose), *cells], metadata=METADATA | metadata
        )
        path.parent.mkdir(parents=True, exist_ok=True)
        nbformat.write(notebook, path)
        return path

    return write


@pytest.fixture(scope="session")
def lite(site, unavailable):
    if not (site / "lite").exists():
        unavailable("the site has no lab: run `make site`")
    return site / "lite"


@pytest.fixture
def lab(tmp_path):
    """Gives a notebook's address in a JupyterLab that is started as `make lab` starts it."""
    token, log = secrets.token_hex(), tmp_path / "log"
    environment = os.environ | {
        "JUPYTER_CONFIG_PATH": str(ROOT / "tools/readers/jupyter"),
        "JUPYTER_TOKEN": token,
        "JUPYTERLAB_WORKSPACES_DIR": str(tmp_path / "workspaces"),
        "JUPYTER_RUNTIME_DIR": str(tmp_path / "runtime"),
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
        yield lambda notebook: f"{started[0]}/lab/tree/{notebook}?token={token}"
    finally:
        server.terminate()
        with suppress(subprocess.TimeoutExpired):  # now and then it hangs while it shuts down
            server.wait(20)
        server.kill()
        server.wait()
