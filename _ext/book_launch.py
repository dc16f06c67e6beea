"""Hand out the readers' notebooks: by download, and on Binder and Colab if there is an address."""

import re
import sys
from pathlib import Path
from typing import Any

from sphinx.application import Sphinx
from sphinx.config import Config
from sphinx.errors import ConfigError

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from tools.readers.notebook import reader_notebooks

COLAB_BRANCH = "readers-notebooks"  # the Pages workflow writes it


def add_buttons(_app: Sphinx, config: Config) -> None:
    options = config.html_theme_options
    url = (options.get("repository_url") or "").rstrip("/").removesuffix(".git")
    options["repository_url"] = url
    if not url:
        return
    if not re.fullmatch(r"https://github\.com/[\w.-]+/[\w.-]+", url):
        raise ConfigError(
            "repository.url in _config.yml must be empty or https://github.com/OWNER/NAME, "
            f"since Colab opens notebooks only from GitHub; got {url!r}"
        )
    options["use_repository_button"] = True
    options["launch_buttons"] = {
        "notebook_interface": "jupyterlab",
        "binderhub_url": "https://mybinder.org",
        "colab_url": "https://colab.research.google.com",
    }


def redirect_buttons(
    app: Sphinx, _page: str, _template: str, context: dict[str, Any], _doctree: object
) -> None:
    """The theme's buttons open a page's source, which is written for the site."""
    branch = app.config.html_theme_options.get("repository_branch")
    for group in context.get("header_buttons", []):
        for button in group.get("buttons", []) if group.get("label") == "launch-buttons" else []:
            url = button["url"].replace("lab/tree/chapters/", "lab/tree/notebooks/")
            button["url"] = url.replace(f"/blob/{branch}/chapters/", f"/blob/{COLAB_BRANCH}/")


def replace_downloads(app: Sphinx, error: Exception | None) -> None:
    if error is None and app.builder.name == "html":
        for name, content in reader_notebooks(Path(app.srcdir), standalone=True).items():
            if (download := Path(app.outdir, "_sources", f"{name}.ipynb")).exists():
                download.write_bytes(content)


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("config-inited", add_buttons)
    app.connect("html-page-context", redirect_buttons, priority=900)
    app.connect("build-finished", replace_downloads)
    return {"parallel_read_safe": True}
