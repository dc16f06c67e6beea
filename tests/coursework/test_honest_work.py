"""A right answer gets its marks, and nothing that is handed in is dropped without a word."""

import base64
import json
import shutil
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell

from coursetools.scoring import without_installs

NAME = "ps01"
STUB = "*Your answer here.*"
PHOTO = base64.b64encode(b"\x89PNG a proof").decode()


def stripped(notebook, *fields):
    plain = json.loads(nbformat.writes(notebook))
    for cell in plain["cells"]:
        for field in fields:
            del cell[field]
    return json.dumps(plain)


def insert(room, notebook, after, cell):
    notebook.cells.insert(notebook.cells.index(room.cell(notebook, after)) + 1, cell)


@pytest.mark.slow
def test_every_honest_habit_keeps_its_marks(classroom):
    room = classroom
    habits = [
        "photo",
        "beside",
        "below",
        "names",
        "imports",
        "noisy",
        "installs",
        "bare",
        "barer",
        "twice",
        "common",
        "half",
    ]
    room.enrol(*habits)
    room.run("release", NAME)
    work = {student: room.solved(student, NAME) for student in habits}

    proof = room.cell(work["photo"], "1-proof")
    proof.source = "![](attachment:my proof.png) <script>alert(1)</script> $a<b$"
    proof.attachments = {"my proof.png": {"image/png": PHOTO}}
    room.cell(work["beside"], "1-proof").source = "![](figure.png)"
    room.cell(work["beside"], "6-code").source = "from mine import limit\nhis_limit = limit(speed)"
    room.submit("beside", NAME, "def limit(s): return 2 * s / (2 - s)", "mine.py")
    room.submit("beside", NAME, "drawn", "figure.png")
    room.cell(work["below"], "4-proof").source = STUB
    insert(room, work["below"], "4-proof", new_markdown_cell("Passengers and taxis never meet."))
    answer = room.cell(work["below"], "5-code")
    insert(room, work["below"], "5-test", new_code_cell(answer.source))
    answer.source = "# Your code here\nraise NotImplementedError"
    insert(
        room,
        work["names"],
        "numbers",
        new_code_cell("lam, mu = patients_an_hour / 60, 1 / minutes_each"),
    )
    answer = room.cell(work["names"], "3-code")
    answer.source = answer.source.replace("patients_an_hour / 60, 1 / minutes_each", "lam, mu")
    room.cell(
        work["imports"], "setup"
    ).source += "\n%matplotlib inline\nfrom math import (\n    exp,\n)"
    room.cell(work["imports"], "numbers").source += "\nhalf = 0.5"
    room.cell(work["imports"], "6-code").source = "his_limit = exp(0) / (1 / speed - half)"
    work["noisy"] = room.solved(
        "noisy", NAME, ("range(servers, 0, -1)", "tqdm(range(servers, 0, -1))")
    )
    insert(room, work["noisy"], "setup", new_code_cell("from tqdm import tqdm"))
    colab = (
        "%pip --version\n!pip --version\nfrom google.colab import drive\ndrive.mount('x')\none = 1"
    )
    insert(room, work["installs"], "setup", new_code_cell(colab))
    sly = (
        "import subprocess, sys\nsubprocess.run([sys.executable, '-m', 'pip', 'install', '--help'])"
    )
    insert(room, work["installs"], "setup", new_code_cell(sly))
    room.cell(work["installs"], "6-code").source += "\nhis_limit *= one"
    work["bare"] = stripped(work["bare"], "metadata")
    work["barer"] = stripped(work["barer"], "metadata", "id")
    room.submit("twice", NAME, work["twice"], f"{NAME} (1).ipynb")
    work["twice"] = room.solved("twice", NAME, ("1 / speed", "speed"))
    work["common"] = room.solved(
        "common", NAME, handout=nbformat.read(room.root / "post" / f"{NAME}.ipynb", 4)
    )
    lookup = room.cell(work["common"], "numbers")
    lookup.source = lookup.source.replace('""', '"photo"', 1)
    room.cell(work["half"], "4-proof").source = "![](attachment:gone.png)"
    room.cell(work["half"], "numbers").source += "\nspeed = 0.5"
    room.cell(work["half"], "3-code").source += "\nwait_if_delayed /= 60"
    for student, notebook in work.items():
        room.submit(student, NAME, notebook)

    report = room.grade(NAME)
    for student in habits:
        assert f" {12 if student == 'half' else 14} / 25  3 to mark" in report[student]
    for student, note in {
        "beside": "also handed in figure.png, mine.py",
        "below": "4-proof is blank, but may be answered in an added cell",
        "imports": "setup was changed: restored it, and kept the added lines",
        "installs": "raised PermissionError; skipped an installation",
        "half": "numbers was changed: restored it; the picture 'gone.png' is missing",
        "twice": "took 'ps01 (1).ipynb' and not 'ps01.ipynb'",
    }.items():
        assert note in report[student]
    assert report["common"].endswith("hand  the notebook has the id 'photo'; graded as common")
    assert report["barer"].endswith("by hand")
    assert "12 unchanged" in room.grade(NAME)["12"]

    room.run("feedback", NAME)
    room.run("sheet", NAME)
    sheets = {x.stem: x.read_text("utf-8") for x in room.root.glob("marking/*.html")}
    for page in (room.feedback("photo", NAME), sheets["ps01-1-proof"]):
        assert f"data:image/png;base64,{PHOTO}" in page
        assert "&lt;script&gt;alert" in page
        assert r"\(a&lt;b\)" in page
    assert base64.b64encode(b"drawn").decode() in room.feedback("beside", NAME)
    assert "Passengers and taxis never meet." in sheets["ps01-4-proof"]
    assert "Rubric." in sheets["ps01-4-proof"]
    page = room.feedback("half", NAME)
    assert "3. A vaccination centre</a></td><td>2 / 4" in page
    assert "use minutes" in page
    assert "not yet marked" in page
    assert "Staffing" not in page


@pytest.mark.slow
@pytest.mark.exhaustive
def test_resubmissions_late_work_and_the_wrong_set(classroom, tmp_path):
    room = classroom
    room.enrol("again", "other")
    room.run("release", NAME)
    room.run("release", "ps08")
    room.submit("again", NAME, room.solved("again", NAME, ("60 * taxis_w", "taxis_w")))
    room.submit("other", NAME, room.solved("other", NAME), "mine.ipynb")
    room.grade(NAME)
    room.run("sheet", NAME, "1")
    old_sheet = (room.root / "marking" / "ps01-1-proof.csv").read_text("utf-8-sig")
    for mark in [("1", 1), ("4", 4), ("6-verdict", 0), ("5-code", 1.5, "--comment", "Units!")]:
        room.run("mark", NAME, "again", *mark)
    assert room.marks()["again"]["total"] == "17.5"

    (wrong := tmp_path / "wrong").mkdir()
    nbformat.write(room.solved("again", "ps08"), wrong / "AGAIN.ipynb")
    refusal = room.run("grade", NAME, "--submissions", wrong, succeeds=False)
    assert "not this set but 'Problem set 8" in refusal
    assert room.marks()["again"]["total"] == "17.5"

    (late := tmp_path / "late" / "again").mkdir(parents=True)
    mended = room.solved("again", NAME)
    room.cell(mended, "1-proof").source = "A better proof."
    nbformat.write(mended, late / f"{NAME}.ipynb")
    (late / "timestamp.txt").write_text("2020-10-07 12:00:00.000000 UTC")
    line = room.grade(NAME, "--submissions", late.parent)["again"]
    assert "19 / 25  1 to mark" in line
    assert "1-proof has changed since you gave it 1" in line
    assert "now earns 3" in line
    assert room.marks()["other"]["ps01 note"] == "graded 'mine.ipynb', which has another name"
    assert "19 / 25  1 to mark by hand  this is an earlier version" in room.grade(NAME)["again"]

    (tmp_path / "old.csv").write_text(old_sheet.replace("1-proof,,", "1-proof,2,"))
    assert "again has changed" in room.run("import", tmp_path / "old.csv", succeeds=False)
    assert room.marks()["other"]["total"] == "14"
    room.run("sheet", NAME, "1")
    sheet = room.root / "marking" / "ps01-1-proof.csv"
    sheet.write_text(sheet.read_text("utf-8-sig").replace("1-proof,,", "1-proof,2,"))
    room.run("import", sheet)
    assert room.marks()["again"]["ps01 unmarked"] == "0"

    def agreed_total():
        room.run("feedback", NAME)
        total = room.marks()["again"]["total"]
        assert f"ps01: {total} out of 25" in room.feedback("again", NAME)
        return total

    assert "deadline" in room.run("feedback", NAME, "--solutions", succeeds=False)
    room.configure('c.LateSubmissionPlugin.penalty_method = "zero"')
    room.run("due", NAME, "2020-10-05 17:00+00:00")
    assert agreed_total() == "0"
    room.run("due", NAME, "2020-10-05 17:00+00:00", "--penalty", 10)
    assert agreed_total() == "16"
    room.run("due", NAME, "2020-10-07 09:00+00:00", "--student", "again")
    assert agreed_total() == "18"
    room.run("received", NAME, "again", "2020-10-07 10:00+02:00")
    assert agreed_total() == "20"
    assert "Units!" in room.feedback("again", NAME)
    assert "Worked solution" not in room.feedback("again", NAME)
    room.run("feedback", NAME, "--solutions")
    assert "Drivers are more likely" in room.feedback("again", NAME)
    room.run("due", NAME, "2999-01-01", "--student", "other")
    assert "2999" in room.run("feedback", NAME, "--solutions", succeeds=False)
    assert "18 / 25" in room.run("mark", NAME, "again", "1", "--clear")


@pytest.mark.parametrize(
    "line",
    [
        "%pip install x",
        "!pip3 install -U x",
        "pip install x",
        "!{sys.executable} -m pip uninstall -y x",
        "%conda install x",
        "!/usr/bin/pip install x \\\n  y",
    ],
)
def test_an_installation_is_skipped(line):
    assert without_installs(f"if a:\n    {line}\npip = 1") == (
        "if a:\n    pass  # grading installs nothing\npip = 1"
    )


@pytest.mark.slow
@pytest.mark.exhaustive
def test_nbgraders_own_commands_give_the_same_marks(classroom):
    tools = Path(__file__).parents[2] / "coursework" / "coursetools"
    shutil.copytree(tools, classroom.root / "coursetools")
    classroom.enrol("half")
    classroom.run("release", NAME)
    work = classroom.solved("half", NAME)
    classroom.cell(work, "3-code").source += "\nwait_if_delayed /= 60"
    classroom.submit("half", NAME, work)
    for command in ("autograde", "generate_feedback"):
        subprocess.run(
            [sys.executable, "-m", "nbgrader", command, NAME], cwd=classroom.root, check=True
        )
    assert classroom.marks()["half"]["total"] == "12"
    assert "Staffing" not in classroom.feedback("half", NAME)
