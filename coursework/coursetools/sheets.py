"""Marking one problem across the class, and entering many marks at once."""

from collections.abc import Sequence
from html import escape
from pathlib import Path
from typing import Any

from coursetools.deadlines import apply_penalties
from coursetools.layout import Course
from coursetools.marks import (
    awaits_marking,
    check_mark,
    comment_on,
    find_grade,
    grades_of,
    marked_cell,
    put_mark,
    submission_of,
    worth_of,
)
from coursetools.pages import box, cell_html, file_html, page, solution_html
from coursetools.problems import (
    added,
    files_beside,
    is_answer,
    is_blank,
    is_marked,
    problem_of,
    problems,
)
from coursetools.release import editions, load_notebook
from coursetools.staging import staged_versions
from coursetools.tables import as_text, read_rows, write_rows
from coursetools.variants import cell_id

_COLUMNS = ["set", "id", "problem", "points", "comment", "version"]


def write_sheets(course: Course, name: str, problem: str | None, everyone: bool = False) -> str:
    """For each written problem, a page of the answers that await a mark, and a CSV to fill in."""
    known, master = editions(course, name), load_notebook(course.master(name))
    keys = [str(cell_id(x)) for x in known[0].cells if is_marked(x) and is_answer(x)]
    with course.gradebook() as gradebook:
        if problem and problem in map(problem_of, keys):
            keys = [key for key in keys if problem_of(key) == problem]
        elif problem:
            key = marked_cell(worth_of(gradebook, name), name, problem)
            keys, everyone = [key], everyone or key not in keys  # a test has marked them all
        return "\n".join(_sheet(course, gradebook, name, x, known, master, everyone) for x in keys)


def _sheet(
    course: Course,
    gradebook: Any,
    name: str,
    key: str,
    known: Sequence[Any],
    master: Any,
    everyone: bool,
) -> str:
    worth, rows, articles = worth_of(gradebook, name)[key], [], []
    on_paper = not any(x.cell_type == "code" for x in known[0].cells)
    for student in course.roster:
        grade = grades_of(submission_of(gradebook, name, student)).get(key)
        if not ((everyone or awaits_marking(grade)) if grade else on_paper):
            continue
        stands = grade and grade.manual_score is not None and not awaits_marking(grade)
        points = f"{grade.manual_score:g}" if grade and stands else ""
        comment = (note.manual_comment or "") if grade and (note := comment_on(grade)) else ""
        version = staged_versions(course, name, student, known).get(key, "")
        rows.append([name, student, key, points, as_text(comment), version])
        state = ""
        if grade and grade.manual_score is not None and not stands:
            state = f'<p class="lost">Changed since you gave it {grade.manual_score:g}.</p>'
        elif grade and grade.auto_score is not None:
            state = f"<p>Automatic mark: {grade.auto_score:g}.</p>"
        articles.append(
            f'<article data-set="{escape(name)}" data-id="{escape(student)}" '
            f'data-problem="{escape(key)}" data-version="{version}"><h3>{escape(student)}</h3>'
            f"{state}{'' if on_paper else _work(course, name, student, key, known)}"
            f'<label>Mark <input name="points" type="number" min="0" max="{worth:g}" step="any" '
            f'value="{points}"> of {worth:g}</label> &nbsp; '
            f'<label>Comment <input name="comment" value="{escape(comment)}"></label></article>'
        )
    if not rows:
        return f"{key}: nothing to mark"
    guide = "".join(
        box("solution", "Solution", solution_html(x, True)) if is_answer(x) else cell_html(x)
        for x in problems(master)[problem_of(key)]
        if is_answer(x) or not is_marked(x)
    )
    body = (
        f'<div class="sheet"><aside>{guide}<p><button>Save the marks</button> and then run '
        f"<code>course.py import FILE</code>.</p></aside><main>{''.join(articles)}</main></div>"
    )
    path = course.root / "marking" / f"{name}-{key}.html"
    path.parent.mkdir(exist_ok=True)
    script = Path(__file__).with_name("sheet.js").read_text(encoding="utf-8")
    path.write_text(page(f"Marking {name} {key}", body, script), encoding="utf-8")
    _write_keeping_marks(path.with_suffix(".csv"), rows)
    return f"{key}: {len(rows)} to mark in {path}"


def _write_keeping_marks(path: Path, rows: list[list[str]]) -> None:
    """Marks typed into an earlier copy may not have been imported yet."""
    if path.exists():
        typed = _read_marks(path).rows.values()
        if any(row["points"] or row.get("comment") for row in typed):
            copies = (path.with_suffix(f".earlier-{n}.csv") for n in range(1, 10_000))
            path.rename(next(copy for copy in copies if not copy.exists()))
    write_rows(path, [_COLUMNS, *rows])


def _work(course: Course, name: str, student: str, key: str, known: Sequence[Any]) -> str:
    path = course.notebook("autograded", student, name)
    if not path.exists():
        return '<p class="lost">The notebook could not be read. Look at the file itself.</p>'
    notebook = load_notebook(path)
    files = files_beside(course.notebook("staged", student, name))
    cells = problems(notebook)[problem_of(key)]
    own = added(cells, known)
    shown = [cell for cell in cells if is_answer(cell) or cell in own]
    if all(is_blank(cell, known) for cell in cells if cell_id(cell) == key and is_answer(cell)):
        shown += [x for x in added(notebook.cells, known) if x not in own and "outputs" not in x]
    parts = [
        cell_html(x, files) if cell_id(x) else box("", "Added cell", cell_html(x, files))
        for x in shown
    ]
    text = "".join(cell.source for cell in notebook.cells)
    parts += [file_html(path) for path in files if path.name not in text]
    where = f"<p>The files are in <code>{escape(str(path.parent))}</code>.</p>" if files else ""
    return "".join(parts) + where


def _read_marks(path: Path) -> Any:
    needed = {"id", "problem", "points"}
    return read_rows(path, needed.issubset, "the columns set, id, problem and points")


def import_marks(course: Course, paths: Sequence[Path], name: str | None = None) -> str:
    """Enter all the marks and comments in some files, or none if any row is at fault."""
    faults, warnings = [], []
    entries: dict[tuple[str, str, str], tuple[float | None, str | None]] = {}
    known: dict[str, list[Any]] = {}
    with course.gradebook() as gradebook:
        for path in paths:
            table = _read_marks(path)
            warnings += table.warnings
            for number, row in table.rows.items():
                if not (row["points"] or row.get("comment")):
                    continue
                try:
                    if not (which := row.get("set") or name):
                        raise ValueError("it names no set; add the column set, or give --set")
                    if which not in known:
                        known[which] = editions(course, which)
                    student, points = course.enrolled(row["id"]), _points(row["points"])
                    key = marked_cell(worth_of(gradebook, which), which, row["problem"])
                    check_mark(gradebook, which, student, key, points)
                    if (version := row.get("version")) and version != staged_versions(
                        course, which, student, known[which]
                    ).get(key):
                        raise ValueError(f"{student} has changed this answer; delete the row")
                    entry = points, _comment(row.get("comment", ""))
                    if entries.setdefault((which, student, key), entry) != entry:
                        raise ValueError(f"{key} of {student} is marked twice, differently")
                except ValueError as error:
                    faults.append(f"{path.name}, row {number}: {error}")
        if faults:
            raise ValueError("\n".join(["no mark was entered", *faults]))
        for (which, student, key), (points, comment) in entries.items():
            put_mark(find_grade(gradebook, which, student, key), points, comment)
        gradebook.db.commit()
        for which in known:
            apply_penalties(course, gradebook, which)
    return "\n".join([*warnings, f"Entered {len(entries)} marks and comments"])


def _points(text: str) -> float | None:
    try:
        return float(text.replace(",", ".")) if text else None
    except ValueError:
        raise ValueError(f"{text!r} is not a number of points") from None


def _comment(text: str) -> str | None:
    return (text[1:] if as_text(text[1:]) == text else text) or None
