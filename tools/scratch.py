"""A private copy of the book's machinery, for building a few pages on their own."""

import json
import shutil
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def create(folder: Path, pages: Sequence[str]) -> None:
    """Set up `folder` as a book of `pages`: paths under it, which the caller fills."""
    for part in ("_ext", "_static", "qtlib", "tools"):
        shutil.copytree(ROOT / part, folder / part, ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy(ROOT / "_config.yml", folder)
    first, *others = (Path(page).with_suffix("").as_posix() for page in pages)
    toc: dict[str, object] = {"format": "jb-book", "root": first}
    if others:
        toc["chapters"] = [{"file": page} for page in others]
    (folder / "_toc.yml").write_text(json.dumps(toc), encoding="utf-8")  # JSON is YAML


def build(folder: Path) -> subprocess.CompletedProcess[str]:
    """Run the plain `jupyter-book build .` there."""
    return subprocess.run(
        [sys.executable, "-c", "from jupyter_book.cli.main import main; main()", "build", "."],
        cwd=folder,
        capture_output=True,
        encoding="utf-8",
        errors="replace",
        check=False,
    )


def built_page(folder: Path, page: str) -> Path:
    return folder / "_build" / "html" / Path(page).with_suffix(".html")
