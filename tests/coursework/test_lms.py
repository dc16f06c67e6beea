"""Rosters and submissions in, marks and feedback out. The files imitate each system's own."""

import zipfile
from datetime import datetime
from pathlib import Path

import nbformat
import openpyxl
import pytest

from coursetools.deadlines import worksheet_time
from coursetools.inbox import sort_uploads, unpack
from coursetools.layout import Course
from coursetools.roster import read_roster

ROSTERS = {
    "canvas": (
        "Student,ID,SIS User ID,SIS Login ID,Section,Problem set 1 (501),Problem set 10 (510)\n"
        ",,,,,Manual Posting,\n    Points Possible,,,,,25.00,25.00\n"
        '"One, Student",4101,00123,s001,Q101,,\n"Twö, Student",4102,00124,s_2,Q101,,\n'
        '"Student, Test",4999,,0a1b2c3d4e5f,Q101,,\n'
    ).encode(),
    "moodle": (
        'Identifier,"Full name","Email address",Status,Grade\n'
        '"Participant 7001","Student One",s001@example.edu,Submitted,\n'
        '"Participant 7002","Student Twö",s_2@example.edu,Submitted,\n'
    ).encode("utf-8-sig"),
    "moodle participants": (
        '"First name","Last name","ID number","Email address",Groups\n'
        "Student,One,00123,s001@example.edu,\nStudent,Twö,,s_2@example.edu,\n"
    ).encode("utf-8-sig"),
    "blackboard": (
        '"Last Name"\t"First Name"\t"Username"\t"Student ID"\t"PS1 [Total Pts: 25 Score] |77"\n'
        '"One"\t"Student"\t"s001"\t"00123"\t""\n"Twö"\t"Student"\t"s_2"\t"00124"\t""\n'
    ).encode("utf-16"),
}
# The first student's notebook, the second's earlier and later ones, and a stranger's.
DOWNLOADS = {
    "canvas": [
        "onestudent_4101_900001_ps01.ipynb",
        "twostudent_4102_900002_ps01.ipynb",
        "twostudent_LATE_4102_900007_my_ps01.ipynb",
        "nobody_5000_900003_s001.ipynb",
    ],
    "moodle": [
        "Student One_7001_assignsubmission_file/ps01.ipynb",
        "Student Twö_8002_assignsubmission_file_/ps01.ipynb",
        "Student Twö_8002_assignsubmission_file_/ps01 (1).ipynb",
        "No Body_8003_assignsubmission_file/ps01.ipynb",
    ],
    "blackboard": [
        "Set_1_s001_attempt_2026-10-05-11-58-02_ps01.ipynb",
        "Set_1_s_2_attempt_2026-10-04-09-00-00_ps01 (2).ipynb",
        "Set_1_s_2_attempt_2026-10-05-09-00-00_ps01.ipynb",
        "Set_1_nobody_attempt_2026-10-05-09-00-00_ps01.ipynb",
    ],
}
UPLOADS = {
    "canvas": (
        {"Student": "Twö, Student", "ID": "4102", "Section": "Q101", "Problem set 1 (501)": "14"},
        "twostudent_LATE_4102_900007_ps01-feedback.html",
    ),
    "moodle": (
        {"Identifier": "Participant 8002", "Grade": "14", "Last modified (grade)": "-"},
        "Student Twö_8002_assignsubmission_file_/ps01-feedback.html",
    ),
    "blackboard": (
        {"Username": "s_2", "PS1 [Total Pts: 25 Score] |77": "14"},
        "Set_1_s_2_attempt_2026-10-05-09-00-00_ps01-feedback.html",
    ),
}


def roster_of(tmp_path, content, enrolled=()):
    (tmp_path / "roster.csv").write_bytes(content)
    return read_roster(tmp_path / "roster.csv", enrolled)


@pytest.mark.parametrize("system", ROSTERS)
def test_an_export_is_a_roster(tmp_path, system):
    roster = roster_of(tmp_path, ROSTERS[system])
    assert [x.partition("@")[0] for x in roster.students] == ["s001", "s_2"]
    assert "Twö" in str(roster)


def test_an_export_keeps_the_ids_that_were_already_issued(tmp_path):
    assert list(roster_of(tmp_path, ROSTERS["canvas"], {"00124"}).students) == ["00123", "00124"]


@pytest.mark.parametrize(
    ("content", "names", "note"),
    [
        ("Class list\r\nName; ID \r\nRené;007\r\n".encode("cp1252"), {"007": "René"}, "cp1252"),
        (b"id\no's+q@example.edu\n", {"o's+q@example.edu": ""}, "1 student"),
        (b"sep=;\nid;name\na;A\nTotal;1\n", {"a": "A"}, "row 4 is not a student"),
    ],
)
def test_a_roster_as_a_spreadsheet_saves_it(tmp_path, content, names, note):
    assert note in str(roster_of(tmp_path, content))
    assert Course(tmp_path).roster == names


def test_a_workbook_gives_ids_as_excel_shows_them(tmp_path):
    book = openpyxl.Workbook()
    for row in (["id", "name"], [123, "A"]):
        book.active.append(row)
    book.active["A2"].number_format = "00000"
    book.save(tmp_path / "roster.xlsx")
    assert Course(tmp_path).roster == {"00123": "A"}


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("../x,A", "may have only"),
        ("a*,A", "may have only"),
        ("2.02601E+11,A", "rounded"),
        (",A", "is empty"),
        ("a,A\nA,B", "twice"),
        ("a,One, A", "3 fields"),
        ('a,"A\nb,B', "never closed"),
        ("", "no student"),
    ],
)
def test_a_bad_roster_is_refused(tmp_path, rows, message):
    with pytest.raises(ValueError, match=message):
        roster_of(tmp_path, f"id,name\n{rows}".encode())


def test_namesakes_are_not_guessed_and_a_zip_stays_in_its_folder(tmp_path):
    roster = roster_of(tmp_path, b"id,name\ns001,Student One\ns002,Student One")
    with zipfile.ZipFile(tmp_path / "in.zip", "w") as archive:
        for name in (DOWNLOADS["moodle"][0], "../s002_ps01.ipynb", "S001.ipynb.txt"):
            archive.writestr(name, "{}")
    folder = unpack(tmp_path / "in.zip", tmp_path / "out")
    found, strays = sort_uploads(folder, roster.students.values(), "ps01", others=[])
    assert strays == [DOWNLOADS["moodle"][0]]
    assert {student: files[0].path.parent for student, files in found.items()} == {
        "s001": folder,
        "s002": folder,
    }


@pytest.mark.slow
@pytest.mark.sweep
@pytest.mark.parametrize("system", DOWNLOADS)
def test_the_round_trip(classroom, system):
    room, download = classroom, classroom.root / "download.zip"
    (room.root / "roster.csv").write_bytes(ROSTERS[system])
    room.run("release", "ps01")
    first, second = Course(room.root).roster
    slip = ("1 / speed", "speed")
    work = [room.solved(x, "ps01", edit) for x, edit in [(first, slip), (second, slip)]]
    work += [room.solved(second, "ps01")] * 2
    with zipfile.ZipFile(download, "w") as archive:
        archive.writestr(DOWNLOADS[system][3], nbformat.writes(work[3]))
    assert "nobody was" in room.run("grade", "ps01", "--submissions", download, succeeds=False)
    with zipfile.ZipFile(download, "a") as archive:
        for name, notebook in zip(DOWNLOADS[system][:3], work, strict=False):
            archive.writestr(name, nbformat.writes(notebook))

    report = room.grade("ps01", "--submissions", download)
    assert " 12 / 25" in report[first]
    assert " 14 / 25" in report[second]
    assert DOWNLOADS[system][3] in report["not"]
    row, page = UPLOADS[system]
    assert "6 answers still await" in room.run("export", "--format", system)
    assert row.items() <= room.table(f"marks-{system}.csv")[-1].items()
    room.run("export", "--format", system, "--by-problem")
    by_problem = room.table(f"marks-{system}.csv")[-1]
    assert [by_problem[f"ps01 problem {n}"] for n in range(1, 7)] == list("054032")
    room.run("feedback", "ps01")
    with zipfile.ZipFile(room.root / "feedback" / "ps01.zip") as archive:
        assert b"ps01: 14 out of 25" in archive.read(page)


@pytest.mark.slow
@pytest.mark.exhaustive
def test_moodles_worksheet_tells_namesakes_apart_and_gives_times(classroom, tmp_path):
    classroom.enrol("a@example.edu,Student One", "b@example.edu,Student One")
    classroom.run("release", "ps01")
    classroom.run("due", "ps01", "2026-10-05 17:00", "--penalty", 50)
    (tmp_path / "sheet.csv").write_text(
        "Identifier,Full name,Email address,Grade,Last modified (submission)\n"
        "Participant 7000,Student One,a@example.edu,,-\n"
        'Participant 7001,Student One,b@example.edu,,"Monday, 5 October 2026, 6:58 PM"\n'
    )
    with zipfile.ZipFile(tmp_path / "in.zip", "w") as archive:
        archive.writestr(
            DOWNLOADS["moodle"][0], nbformat.writes(classroom.solved("b@example.edu", "ps01"))
        )
    files = "--submissions", tmp_path / "in.zip", "--worksheet", tmp_path / "sheet.csv"
    line = classroom.grade("ps01", *files)["b@example.edu"]
    assert line.endswith("7 / 25  3 to mark by hand  1 day late, 7 points deducted")

    def exported():
        return [row["ps01"] for row in classroom.table("marks-moodle.csv")]

    (classroom.root / "roster.csv").write_text("Email address\na@example.edu\nb@example.edu\n")
    classroom.run("due", "ps01", "2026-10-05 19:00")
    classroom.run("due", "ps01", "2999-01-01", "--student", "a@example.edu")
    assert "still have time: a@" in classroom.run("export", "--format", "moodle", "--by-problem")
    assert exported() == ["", "14"]


@pytest.mark.parametrize(
    "text",
    ["Monday, 5 October 2026, 6:58 PM", "Monday, October 5, 2026, 6:58 PM", "2026-10-05 18:58"],
)
def test_a_worksheets_time(text):
    assert worksheet_time(text, Path("sheet.csv")) == datetime(2026, 10, 5, 18, 58)


@pytest.mark.parametrize(
    ("text", "fault"),
    [("05/10/2026 18:58", "its day or its month"), ("Montag, 5. Oktober 2026", "cannot be read")],
)
def test_a_worksheets_time_is_never_guessed(text, fault):
    with pytest.raises(ValueError, match=fault):
        worksheet_time(text, Path("sheet.csv"))
