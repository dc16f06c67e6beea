"""The package, built and installed without a download, and used from outside the checkout."""

import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow

ROOT = Path(__file__).resolve().parents[1]
UNTRACKED = shutil.ignore_patterns(".*", "_build", "build", "dist", "*.egg-info", "__pycache__")
OFFLINE = ["--no-deps", "--no-index", "--disable-pip-version-check"]


def python(*arguments, cwd):
    command = [sys.executable, "-I", *map(str, arguments)]
    result = subprocess.run(command, cwd=cwd, capture_output=True, encoding="utf-8", check=False)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    source = shutil.copytree(ROOT, folder / "source", ignore=UNTRACKED)  # a build leaves litter
    python("-m", "pip", "wheel", *OFFLINE, "--no-build-isolation", source, cwd=folder)
    (built,) = folder.glob("queueing_book-*.whl")
    return built


def test_the_wheel_holds_all_of_qtlib_and_nothing_else(wheel):
    with zipfile.ZipFile(wheel) as archive:
        held = {name for name in archive.namelist() if ".dist-info/" not in name}
    source = wheel.parent / "source"
    files = (path for path in (source / "qtlib").rglob("*") if path.is_file())
    assert held == {path.relative_to(source).as_posix() for path in files}
    assert {"qtlib/py.typed", "qtlib/book/book.mplstyle"} <= held


@pytest.fixture
def git_address(unavailable):
    if not (ROOT / ".git").exists():
        unavailable("this copy is not a git checkout")
    return f"git+{ROOT.as_uri()}"


@pytest.mark.exhaustive
@pytest.mark.parametrize("origin", ["wheel", "git_address"])
def test_the_readme_example_runs_once_installed_without_numba(origin, request, tmp_path):
    site = tmp_path / "site"
    options = [*OFFLINE, "--no-build-isolation", "--no-compile", "--target", site]
    python("-m", "pip", "install", *options, request.getfixturevalue(origin), cwd=tmp_path)
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    example = re.search(r"```python\n(.*?)```", readme, re.DOTALL)[1]
    script = [
        f"import sys; sys.path.insert(0, {str(site)!r})",
        "sys.modules['numba'] = None",  # importing it now fails
        example,
        "print(sys.modules['qtlib'].__file__)",
    ]
    *_, location = python("-W", "error", "-c", "\n".join(script), cwd=tmp_path).splitlines()
    assert Path(location).is_relative_to(site)
