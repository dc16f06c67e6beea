"""The copy that is safe to publish."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest
import yaml

from coursetools.layout import Course
from coursetools.publish import publish

COURSE = Course(Path(__file__).resolve().parents[2] / "coursework")


def test_the_copy_holds_the_whole_book_and_no_solution(tmp_path):
    publish(COURSE, tmp_path)
    files = [path for path in tmp_path.rglob("*") if path.is_file()]
    assert not [
        x for x in files if {".git", "source", "issued"} & set(x.relative_to(tmp_path).parts)
    ]
    assert not (tmp_path / "tests" / "coursework").exists()
    everything = b"".join(path.read_bytes() for path in files)
    for master in COURSE.masters.glob("*/*.ipynb"):
        for cell in nbformat.read(master, 4).cells:
            for rubric in re.findall(r"Rubric\.\*\* ([ -\[\]-~]{30,})", cell.source):
                assert rubric.encode() not in everything
    contents = (tmp_path / "_toc.yml").read_text(encoding="utf-8")
    for page in re.findall(r"(?:file|root): (\S+)", contents):
        assert list(tmp_path.glob(f"{page}.*"))
    assert yaml.safe_load((tmp_path / "_config.yml").read_text(encoding="utf-8"))["title"]


def test_private_files_stay_behind_and_a_stray_master_stops_it(classroom, tmp_path_factory):
    book, copy = classroom.root.parent, tmp_path_factory.mktemp("public")
    classroom.enrol("ab12")
    (book / "chapters").mkdir()
    for name in ("chapters/kept.md", "chapters/gone.md", "submissions.zip"):
        (book / name).write_text("text")
    assert "submissions.zip" in classroom.run("publish", copy)
    (book / "chapters" / "gone.md").unlink()
    (copy / "CNAME").write_text("the lecturer's own")
    classroom.run("publish", copy)
    written = {path.name for path in copy.rglob("*") if path.is_file()}
    assert written == {".published", "CNAME", "kept.md", "nbgrader_config.py"}

    shutil.copy(classroom.root / "source" / "ps01" / "ps01.ipynb", book / "chapters" / "x.ipynb")
    assert "x.ipynb (ps01)" in classroom.run("publish", copy, succeeds=False)
    assert not (copy / "chapters" / "x.ipynb").exists()
    assert "outside" in classroom.run("publish", book / "public", succeeds=False)
    (copy / ".published").unlink()
    assert "not empty" in classroom.run("publish", copy, succeeds=False)


@pytest.mark.slow
@pytest.mark.exhaustive
def test_the_copy_builds(tmp_path, monkeypatch):
    publish(COURSE, tmp_path)
    cache = COURSE.root.parent / "_build" / ".jupyter_cache"
    if cache.exists():  # the same notebooks need not run twice
        shutil.copytree(cache, tmp_path / "_build" / ".jupyter_cache")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    build = [Path(sys.executable).with_name("jupyter-book"), "build", "."]
    subprocess.run(build, cwd=tmp_path, check=True)
    assert (tmp_path / "_build" / "html" / "chapters" / "back" / "problem-sets.html").exists()
