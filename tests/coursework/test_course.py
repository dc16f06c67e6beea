"""One class in which everything goes wrong, and the pieces that need no kernel."""

import hashlib
import hmac
import json
import re

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_notebook

import qtlib as qt
from coursetools.handouts import getting_started
from coursetools.layout import Course
from coursetools.variants import cell_id, draw_numbers, issue_numbers
from tools.lite.links import FOLDER
from tools.readers.notebook import Address


def cell(notebook, key):
    return next(cell for cell in notebook.cells if cell_id(cell) == key)


@pytest.mark.slow
@pytest.mark.exhaustive
def test_each_mishap_costs_only_its_own_marks(classroom):
    room, name = classroom, "ps03"
    others = ["copier", "endless", "killer", "corrupt", "renamed", "missing", "cutter"]
    room.enrol("zoe,Zoë Müller", "crash,=1+1", *others)
    room.configure("c.Execute.timeout = 10")
    room.run("release", name)
    work = {student: room.solved(student, name) for student in ["zoe", "crash", *others]}

    theirs = cell(work["zoe"], "numbers").source
    work["copier"] = room.solved("zoe", name)
    results = {}
    for key in ("setup", "numbers", "1-code", "3-code", "5-code"):
        exec(cell(work["zoe"], key).source, results)
    for key, names in {
        "1-code": ("p_quiet", "median_minute"),
        "3-code": ("guides", "p_enough_if_poisson"),
        "5-code": ("mean_wait", "p_over_ten"),
    }.items():  # her numbers as well as her results
        copied = [f"{name} = {results[name]}" for name in names]
        cell(work["copier"], key).source = "\n".join([theirs, *copied])
    cell(work["crash"], "1-code").source = "1 / 0"
    cell(work["endless"], "5-code").source = "import time\nwhile True: time.sleep(0.1)"
    cell(work["killer"], "1-code").source = "import os; os._exit(1)"
    cell(work["cutter"], "3-code").source = "guides, p_enough_if_poisson = 50, 0.5"
    work["cutter"].cells.remove(cell(work["cutter"], "3-test"))
    work["cutter"].cells.remove(cell(work["cutter"], "setup"))
    room.submit("renamed", name, work.pop("renamed"), filename="Copy of ps03 (1).ipynb")
    work["corrupt"] = '{"cells": ['
    del work["missing"]
    for student, notebook in work.items():
        room.submit(student, name, notebook)
    room.submit("stranger", name, work["zoe"])

    report = room.grade(name)
    assert room.lost("zoe", name) == room.lost("renamed", name) == set()
    assert room.lost("copier", name) == {"1-test", "3-test", "5-test"}
    assert room.lost("crash", name) == room.lost("killer", name) == {"1-test"}
    assert room.lost("endless", name) == {"5-test"}
    assert room.lost("cutter", name) == {"3-test"}
    for student, why in {
        "crash": "1-code raised ZeroDivisionError",
        "endless": "5-code ran out of time",
        "killer": "the kernel died in 1-code",
        "corrupt": "not a readable notebook",
        "renamed": "another name",
        "missing": "no notebook was submitted",
        "cutter": "restored the deleted cells setup, 3-test",
        "not": "on the roster, so not graded: stranger",
    }.items():
        assert why in report[student]

    room.run("mark", name, "zoe", "2-proof", "3.5", "--comment", "Nearly.")
    assert "0 to 4" in room.run("mark", name, "zoe", "2-proof", "9", succeeds=False)
    assert "3.5 / 25" in room.run("grade", name, "--student", "zoe", "--limit", "0")
    room.run("release", name)
    assert cell(room.handout("zoe", name), "numbers").source == theirs
    assert "18.5 / 25  1 to mark" in room.run("grade", name, "--student", "zoe")

    room.run("feedback", name)
    pages = {
        s: (room.root / "feedback" / s / name / f"{name}.html").read_text("utf-8")
        for s in ("zoe", "cutter")
    }
    assert "Nearly." in pages["zoe"]
    assert "guides is not the right value" in pages["cutter"]
    assert "naive" not in pages["cutter"]

    rows = room.marks()
    assert (rows["zoe"]["name"], rows["zoe"]["total"]) == ("Zoë Müller", "18.5")
    assert (rows["crash"]["name"], rows["missing"]["total"]) == ("'=1+1", "0")


def with_numbers(source):
    return new_notebook(
        cells=[new_code_cell(source, metadata={"nbgrader": {"grade_id": "numbers"}})]
    )


def test_the_numbers_follow_the_documented_recipe():
    digest = hmac.new(b"key", b"ps01\nab12\nrate", hashlib.sha256).hexdigest()
    numbers = draw_numbers(with_numbers("rate = 1  # 5 to 8 by 0.1"), "ps01", "ab12", "key")
    assert numbers == {"rate": (50 + int(digest, 16) % 31) / 10}


def test_numbers_stored_in_format_1_outlive_a_new_range_and_secret(classroom):
    classroom.enrol("ab12")
    (classroom.root / "issued").mkdir()
    stored = {"format": 1, "students": {"ab12": {"rate": 6.1}, "gone": {"rate": 5.0}}}
    (classroom.root / "issued" / "ps01.json").write_text(json.dumps(stored))
    changed = with_numbers("rate = 1  # 1 to 2 by 1\nsize = 3  # 3 to 3 by 1")
    issued = issue_numbers(Course(classroom.root), changed, "ps01")
    assert issued == {"ab12": {"rate": 6.1, "size": 3}, "gone": {"rate": 5.0}}


def test_one_notebook_gives_each_student_her_numbers_and_names_nobody(classroom):
    students = ["ab12", "Cd34@example.edu"]
    classroom.enrol(*students)
    classroom.run("release", "ps01", "--library", "https://example.edu/book")
    text = (classroom.root / "post" / "ps01.ipynb").read_text(encoding="utf-8")
    assert not re.search("ab12|cd34|a-secret-for-tests|BEGIN SOLUTION", text, re.IGNORECASE)
    assert "%pip install git+https://example.edu/book" in text
    lookup = cell(nbformat.reads(text, 4), "numbers")
    assert lookup.metadata.editable
    for student in students:
        common, personal = {}, {}
        exec(lookup.source.replace('""', repr(f" {student.upper()}"), 1), common)
        exec(cell(classroom.handout(student, "ps01"), "numbers").source, personal)
        assert len(personal) > 6
        assert personal.items() <= common.items()
    with pytest.raises(ValueError, match="no numbers for 'ab13'"):
        exec(lookup.source.replace('""', "'ab13'", 1), {})


@pytest.mark.slow
@pytest.mark.exhaustive
def test_the_masters_can_live_elsewhere(classroom, tmp_path):
    classroom.enrol("ab12")
    (classroom.root / "source").rename(tmp_path / "masters (private)")
    assert "source_directory" in classroom.run("release", "ps01", succeeds=False)
    classroom.configure(f"c.CourseDirectory.source_directory = r'{tmp_path}/masters (private)'")
    classroom.run("release", "ps01")
    assert "Your code here" in cell(classroom.handout("ab12", "ps01"), "2-code").source


def test_an_exam_is_printed_and_its_marks_imported(classroom):
    classroom.enrol("ab12", "cd34")
    classroom.run("release", "midterm")
    classroom.run("paper", "midterm")
    paper, scheme = (
        (classroom.root / "marking" / f"{x}.html").read_text("utf-8").partition("<script>")[0]
        for x in ("midterm", "midterm-scheme")
    )
    assert ("Rubric" in paper, "Rubric" in scheme) == (False, True)
    (classroom.root / "typed.csv").write_text("id;problem;points\nab12;1;9,5\nAB12;3;14\n")
    classroom.run("import", classroom.root / "typed.csv", "--set", "midterm")
    marks = classroom.marks()
    assert (marks["ab12"]["total"], marks["ab12"]["midterm unmarked"]) == ("23.5", "2")
    assert marks["cd34"]["midterm note"] == "not graded"


@pytest.mark.parametrize(
    "answer", [None, "3.14159", [1, 2], float("nan"), 3.2, qt.Deterministic(1)]
)
def test_a_failed_check_does_not_give_the_answer(answer):
    with pytest.raises(AssertionError) as failure:
        qt.check_answer("x", answer, 2.71828)
    assert "2.7" not in str(failure.value)


@pytest.mark.parametrize("name", ["Queues", "Queues.git/", "owner.github.io"])
def test_a_set_links_to_the_lab_of_the_published_site(name, tmp_path):
    url = f"https://github.com/Owner/{name}"
    (tmp_path / "_config.yml").write_text(f"repository: {{url: '{url}', branch: main}}")
    assert f"({Address.of(tmp_path).site}/{FOLDER}/lab/index.html)" in getting_started(url, url)
    assert "Run in your browser" in getting_started(None, None)
