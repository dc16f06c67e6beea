"""Run the course: `python course.py --help`."""

import argparse
import sys
from collections.abc import Sequence
from io import TextIOWrapper
from pathlib import Path

from coursetools.layout import Course
from coursetools.publish import publish


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description="Release, grade and export the problem sets.")
    commands = parser.add_subparsers(dest="command", required=True)

    def command(name: str, purpose: str, of_a_set: bool = True) -> argparse.ArgumentParser:
        sub = commands.add_parser(name, help=purpose, description=purpose)
        if of_a_set:
            sub.add_argument("set", help="a problem set, such as ps01")
        return sub

    sub = command("publish", "write a copy of the book with no solutions or history", False)
    sub.add_argument("folder", type=Path, help="a new folder outside this repository")

    command("roster", "show the roster as it is read", False)

    sub = command("release", "write the class's notebook to post/, and each student's to handouts/")
    sub.add_argument("--library", help="the address from which students install qtlib")

    sub = command("due", "set the due date, or give one student an extension")
    sub.add_argument("time", help="such as '2026-10-05 17:00', in this machine's time zone")
    sub.add_argument("--penalty", type=float, help="per cent of the mark, for each day begun")
    sub.add_argument("--student", help="the student whose due date this is")

    sub = command("grade", "run the tests on whatever is new in submitted/")
    sub.add_argument("--submissions", type=Path, help="another folder, or an LMS's ZIP")
    sub.add_argument("--worksheet", type=Path, help="Moodle's grading worksheet for that ZIP")
    sub.add_argument("--student", help="regrade this student alone")
    sub.add_argument("--force", action="store_true", help="regrade unchanged and earlier versions")
    sub.add_argument("--limit", type=float, default=600, help="seconds for one submission")
    sub.add_argument("--jobs", type=int, help="submissions at a time; by default, one a core")

    sub = command("received", "say when a student handed in, where the files do not")
    sub.add_argument("student")
    sub.add_argument("time")

    sub = command("sheet", "write a page for marking each written problem across the class")
    sub.add_argument("problem", nargs="?", help="only this one, such as 4")
    sub.add_argument("--all", action="store_true", help="include answers that have a mark")

    sub = command("import", "enter marks and comments from CSV files", False)
    sub.add_argument("files", type=Path, nargs="+")
    sub.add_argument("--set", help="for files that have no column set")

    sub = command("mark", "enter a mark or a comment by hand")
    sub.add_argument("student")
    sub.add_argument("problem", help="its number, or the id of its cell, such as 1-proof")
    sub.add_argument("points", type=float, nargs="?")
    sub.add_argument("--comment")
    sub.add_argument("--clear", action="store_true", help="withdraw a mark entered by hand")

    sub = command("feedback", "write a page for each student, and a ZIP of them, to feedback/")
    sub.add_argument("--solutions", action="store_true", help="add them, after the deadline")

    sub = command("export", "write the marks as CSV", False)
    sub.add_argument("--to", type=Path)
    sub.add_argument("--format", choices=["plain", "canvas", "moodle", "blackboard"])
    sub.add_argument("--set", help="only this set")
    sub.add_argument("--by-problem", action="store_true", help="add a column for each problem")
    sub.add_argument("--column", help="the LMS's heading for that set, as in its own export")

    command("paper", "write an exam and its marking scheme, to print")
    return parser


def _run(course: Course, given: argparse.Namespace) -> str:
    if given.command == "publish":
        return publish(course, given.folder)
    if given.command == "roster":
        return str(course.class_list)
    # These need nbgrader, which someone who only publishes the book may not have.
    from coursetools import deadlines, feedback, grading, marks, release, sheets, upload

    match given.command:
        case "release":
            return release.release(course, given.set, given.library)
        case "due":
            return deadlines.set_due(course, given.set, given.time, given.penalty, given.student)
        case "grade":
            which = given.set, given.submissions, given.student, given.limit
            how = {"jobs": given.jobs, "force": given.force, "worksheet": given.worksheet}
            return grading.grade(course, *which, **how)
        case "received":
            return deadlines.set_received(course, given.set, given.student, given.time)
        case "sheet":
            return sheets.write_sheets(course, given.set, given.problem, given.all)
        case "import":
            return sheets.import_marks(course, given.files, given.set)
        case "mark":
            which = given.set, given.student, given.problem, given.points
            return marks.enter_mark(course, *which, given.comment, given.clear)
        case "feedback":
            return feedback.write_feedback(course, given.set, given.solutions)
        case "paper":
            return feedback.write_paper(course, given.set)
    if given.format in (None, "plain"):
        path = given.to or course.root / "marks.csv"
        return marks.export(course, path, given.set, given.by_problem)
    path = given.to or course.root / f"marks-{given.format}.csv"
    return upload.export_for(course, given.format, path, given.set, given.by_problem, given.column)


def main(arguments: Sequence[str] | None = None, root: Path | None = None) -> int:
    given = _parser().parse_args(arguments)
    try:
        print(_run(Course(root or Path(__file__).resolve().parent), given))
    except (ValueError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    return 0


if __name__ == "__main__":
    if isinstance(sys.stdout, TextIOWrapper):  # a name may be beyond the terminal's alphabet
        sys.stdout.reconfigure(errors="backslashreplace")
    sys.exit(main())
