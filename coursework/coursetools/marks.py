"""Reading and writing the gradebook."""

from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from nbgrader.api import MissingEntry
from nbgrader.utils import rmtree

from coursetools.deadlines import apply_penalties, days_late, lateness, penalty_of
from coursetools.layout import Course
from coursetools.problems import problem_of
from coursetools.tables import as_text, write_rows

CHANGED = "Changed since it was marked."


class Totals(NamedTuple):
    total: float  # after any penalty
    out_of: float
    unmarked: int  # answers that still need a mark, or have changed since they got one
    submitted: bool


def submission_of(gradebook: Any, name: str, student: str) -> Any:
    try:
        return gradebook.find_submission(name, student)
    except MissingEntry:
        return None


def open_submission(gradebook: Any, name: str, student: str) -> Any:
    with gradebook.db.no_autoflush:  # or SQLAlchemy warns of nbgrader's half-built rows
        return gradebook.update_or_create_submission(name, student)


def grades_of(submission: Any) -> dict[str, Any]:
    notebooks = submission.notebooks if submission else []
    return {grade.name: grade for notebook in notebooks for grade in notebook.grades}


def comment_on(grade: Any) -> Any:
    """nbgrader keeps comments on answers, so a test uses that of the code which it tests."""
    comments = sorted(grade.notebook.comments, key=lambda x: x.name)
    marked = {x.name for x in grade.notebook.grades}
    code = [x for x in comments if x.name not in marked]
    own = [x for x in comments if x.name == grade.name]
    return next(iter(own + [x for x in code if problem_of(x.name) == problem_of(grade.name)]), None)


def awaits_marking(grade: Any) -> bool:
    if grade.manual_score is None:
        return grade.auto_score is None
    comment = grade.needs_manual_grade and comment_on(grade)
    return bool(comment and comment.auto_comment == CHANGED)


def totals(gradebook: Any, name: str, student: str) -> Totals:
    out_of = gradebook.find_assignment(name).max_score
    if not (submission := submission_of(gradebook, name, student)):
        return Totals(0, out_of, 0, submitted=False)
    unmarked = sum(map(awaits_marking, grades_of(submission).values()))
    total = round(max(submission.score - penalty_of(submission), 0), 6)
    return Totals(total, out_of, unmarked, submitted=True)


def clear_automatic_marks(course: Course, name: str, student: str) -> None:
    """After a failed run: drop what an earlier run gave, and keep what was entered by hand."""
    with course.gradebook() as gradebook:
        for grade in grades_of(open_submission(gradebook, name, student)).values():
            grade.auto_score = 0 if grade.cell.cell_type == "code" else None
        gradebook.db.commit()
    for folder in ("autograded", "feedback"):
        with suppress(FileNotFoundError):
            rmtree(str(course.root / folder / student / name))


def marked_cell(worth: dict[str, float], name: str, problem: str) -> str:
    """The cell meant by 5-test, by 5-code, or by 5 if that problem has only one mark."""
    tested = problem.replace("-code", "-test")
    fits = [x for x in worth if x in (problem, tested)] or [
        x for x in worth if problem_of(x) == problem
    ]
    if len(fits) > 1:
        raise ValueError(f"problem {problem} has more than one mark: say {' or '.join(fits)}")
    if not fits:
        raise ValueError(f"{name} has no problem {problem!r}, only {', '.join(sorted(worth))}")
    return fits[0]


def worth_of(gradebook: Any, name: str) -> dict[str, float]:
    cells = gradebook.find_notebook(name, name).grade_cells
    ordered = sorted(cells, key=lambda x: (problem_of(x.name).zfill(4), x.name))
    return {cell.name: cell.max_score for cell in ordered}


def check_mark(gradebook: Any, name: str, student: str, key: str, points: float | None) -> None:
    """Raise ValueError if this mark cannot be entered."""
    cells = {cell.name: cell for cell in gradebook.find_notebook(name, name).grade_cells}
    if points is not None and not 0 <= points <= (worth := cells[key].max_score):
        raise ValueError(f"{key} is worth 0 to {worth:g} points, got {points:g}")
    on_paper = all(cell.cell_type != "code" for cell in cells.values())
    if not (on_paper or submission_of(gradebook, name, student)):
        raise ValueError(f"no submission of {name} by {student} has been graded")


def find_grade(gradebook: Any, name: str, student: str, key: str) -> Any:
    """An exam that was written on paper has no submission until its first mark."""
    gradebook.update_or_create_student(student)
    return grades_of(open_submission(gradebook, name, student))[key]


def put_mark(grade: Any, points: float | None, comment: str | None, clear: bool = False) -> None:
    note = comment_on(grade)
    if comment is not None:
        if note is None:
            raise ValueError(f"{grade.name} has no answer cell to hold a comment")
        note.manual_comment = comment or None
    if points is not None or clear:
        grade.manual_score = points
        grade.needs_manual_grade = points is None and grade.auto_score is None
        if note is not None and note.auto_comment == CHANGED:
            note.auto_comment = None


def enter_mark(
    course: Course,
    name: str,
    student: str,
    problem: str,
    points: float | None,
    comment: str | None,
    clear: bool = False,
) -> str:
    course.released(name)
    student = course.enrolled(student)
    if (points is not None and clear) or (points is None and comment is None and not clear):
        raise ValueError("give a mark or --clear, or a comment alone")
    with course.gradebook() as gradebook:
        key = marked_cell(worth_of(gradebook, name), name, problem)
        check_mark(gradebook, name, student, key, points)
        put_mark(find_grade(gradebook, name, student, key), points, comment, clear)
        gradebook.db.commit()
        apply_penalties(course, gradebook, name)
        now = totals(gradebook, name, student)
    return f"{student} now has {now.total:g} / {now.out_of:g} on {name}"


def graded_sets(course: Course, gradebook: Any, only: str | None = None) -> list[str]:
    """The sets that have marks, with their penalties brought up to date."""
    reported = {report.stem for report in course.root.glob("reports/*.json")}
    names = sorted(x.name for x in gradebook.assignments if x.name in reported or x.submissions)
    if not (names := [name for name in names if only in (None, name)]):
        raise ValueError(f"{only} has not been graded" if only else "nothing has been graded yet")
    for name in names:
        apply_penalties(course, gradebook, name)
    return names


def by_problem(gradebook: Any, name: str, student: str | None) -> dict[str, float]:
    """A student's marks before any penalty, or with no student the marks available."""
    grades = grades_of(submission_of(gradebook, name, student)) if student else {}
    marks: dict[str, float] = {}
    for key, worth in worth_of(gradebook, name).items():
        earned = grades[key].score if key in grades else 0
        marks[problem_of(key)] = marks.get(problem_of(key), 0) + (earned if student else worth)
    return marks


def export(course: Course, path: Path, only: str | None = None, problems: bool = False) -> str:
    """One row a student, with three columns or more for each set that has been graded."""
    rows: dict[str, dict[str, object]] = {
        student: {"id": student, "name": as_text(full)} for student, full in course.roster.items()
    }
    sums = dict.fromkeys(rows, 0.0)
    with course.gradebook() as gradebook:
        for name in graded_sets(course, gradebook, only):
            report = course.load("reports", name)
            for student, row in rows.items():
                mark = totals(gradebook, name, student)
                submission = submission_of(gradebook, name, student)
                sums[student] += mark.total
                row[f"{name} (out of {mark.out_of:g})"] = f"{mark.total:g}"
                row[f"{name} unmarked"] = mark.unmarked
                notes = [report.get(student, "" if submission else "not graded")]
                notes += [lateness(submission)] if submission else []
                row[f"{name} note"] = as_text("; ".join(filter(None, notes)))
                if gradebook.find_assignment(name).duedate:
                    row[f"{name} days late"] = days_late(submission) if submission else 0
                    row[f"{name} penalty"] = f"{penalty_of(submission) if submission else 0:g}"
                if problems:
                    for number, points in by_problem(gradebook, name, student).items():
                        row[f"{name} problem {number}"] = f"{points:g}"
    table = [[*row.values(), f"{sums[student]:g}"] for student, row in rows.items()]
    write_rows(path, [[*next(iter(rows.values())), "total"], *table])
    return f"Wrote {len(rows)} students to {path}"
