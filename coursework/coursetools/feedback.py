"""The pages that students get: feedback on a set, and the paper of an exam."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime
from html import escape
from pathlib import Path
from typing import Any

from coursetools.deadlines import apply_penalties, last_deadline, lateness, shown
from coursetools.layout import Course
from coursetools.marks import awaits_marking, comment_on, grades_of, submission_of, totals
from coursetools.pages import box, cell_html, file_html, page, solution_html
from coursetools.problems import files_beside, is_answer, is_marked, is_test, problem_of, problems
from coursetools.release import load_notebook
from coursetools.upload import feedback_archive
from coursetools.variants import cell_id


def write_feedback(course: Course, name: str, solutions: bool = False) -> str:
    """A page for each student who handed something in, with the marks entered so far."""
    blank, report = load_notebook(course.released(name)), course.load("reports", name)
    pages, unmarked = {}, 0
    with course.gradebook() as gradebook:
        models = _solutions(course, gradebook, name) if solutions else {}
        apply_penalties(course, gradebook, name)
        for student, full_name in course.roster.items():
            if not (submission := submission_of(gradebook, name, student)):
                continue
            ran = course.notebook("autograded", student, name)
            notebook = load_notebook(ran) if ran.exists() else blank
            files = files_beside(course.notebook("staged", student, name)) if ran.exists() else []
            mark, grades = totals(gradebook, name, student), grades_of(submission)
            unmarked += mark.unmarked
            notes = _for_the_student(f"{lateness(submission)}; {report.get(student, '')}")
            body = [
                f"<h1>{escape(name)}: {mark.total:g} out of {mark.out_of:g}"
                f"{' so far' if mark.unmarked else ''}</h1>",
                f"<p>{escape(full_name)} ({escape(student)})</p>",
                _summary(blank, grades),
                *(f"<p>Note: {escape(note)}.</p>" for note in notes if note),
                *_problems(notebook, grades, models, files, with_answers=ran.exists()),
            ]
            pages[student] = course.notebook("feedback", student, name).with_suffix(".html")
            pages[student].parent.mkdir(parents=True, exist_ok=True)
            pages[student].write_text(page(f"Feedback on {name}", "\n".join(body)), "utf-8")
    if not pages:
        raise ValueError(f"no submission of {name} has been graded; run: course.py grade {name}")
    lines = [f"Wrote {len(pages)} pages to {course.root / 'feedback'}"]
    lines += [f"{unmarked} answers are not yet marked, and the pages say so"] if unmarked else []
    return "\n".join([*lines, feedback_archive(course, name, pages)])


def _for_the_student(report: str) -> list[str]:
    notes = [x for x in report.split("; ") if not re.search("you gave|is not known|Canvas", x)]
    return [note.replace("their own", "your own") for note in notes]


def _solutions(course: Course, gradebook: Any, name: str) -> dict[str, str]:
    if (last := last_deadline(course, gradebook, name)) is None:
        raise ValueError(f"solutions wait for the deadline; set it with: course.py due {name} TIME")
    if last.replace(tzinfo=UTC) > datetime.now(UTC):
        raise ValueError(f"solutions wait for the last deadline, which is {shown(last)}")
    answers = filter(is_answer, load_notebook(course.master(name)).cells)
    return {str(cell_id(cell)): solution_html(cell, with_rubric=True) for cell in answers}


def _mark(grades: Sequence[Any]) -> str:
    done = [
        grade for grade in grades if grade.manual_score is not None or not awaits_marking(grade)
    ]
    worth = sum(grade.max_score for grade in grades)
    if not done:
        return f"not yet marked (out of {worth:g})"
    more = ", marking not finished" if any(map(awaits_marking, grades)) else ""
    return f"{sum(grade.score for grade in done):g} / {worth:g}{more}"


def _summary(blank: Any, grades: dict[str, Any]) -> str:
    rows = []
    for number, cells in problems(blank).items():
        if own := [grade for key, grade in grades.items() if problem_of(key) == number]:
            heading = re.match(r"## (.*?)( \(.*points?\))?$", cells[0].source, re.MULTILINE)
            link = f'<a href="#p{escape(number)}">{escape(heading[1] if heading else number)}</a>'
            rows.append(f"<tr><td>{link}</td><td>{_mark(own)}</td></tr>")
    return f"<table><tr><th>Problem</th><th>Mark</th></tr>{''.join(rows)}</table>"


def _problems(
    notebook: Any,
    grades: dict[str, Any],
    models: dict[str, str],
    files: list[Path],
    with_answers: bool,
) -> list[str]:
    sections = []
    for number, cells in problems(notebook).items():
        parts = []
        for cell in cells:
            key = cell_id(cell) or ""
            if is_answer(cell):
                parts += [box("", "Your answer", cell_html(cell, files))] if with_answers else []
            elif not is_test(cell) and not (cell is notebook.cells[0] and "# " in cell.source[:2]):
                parts.append(cell_html(cell, files))
            if is_marked(cell):
                parts.append(box("mark", _mark([grades[key]]), _reasons(cell, grades[key])))
        worked = [models[key] for cell in cells if (key := cell_id(cell) or "") in models]
        parts += [box("solution", "Worked solution", "".join(worked))] if worked else []
        sections.append(f'<section id="p{escape(number)}">{"".join(parts)}</section>')
    text = "".join(cell.source for cell in notebook.cells)
    return sections + [file_html(path) for path in files if path.name not in text]


def _reasons(cell: Any, grade: Any) -> str:
    """Of a test, only its messages: its text and tracebacks would give the answer."""
    errors = [x for x in cell.get("outputs", []) if x.output_type == "error" and is_test(cell)]
    messages = [
        {
            "AssertionError": x.evalue,
            "NotImplementedError": "not answered",
            "KeyboardInterrupt": "ran out of time",
        }.get(x.ename, f"{x.ename}: {x.evalue}")
        for x in errors
    ]
    html = "".join(f'<p class="lost">{escape(message)}</p>' for message in messages)
    if (note := comment_on(grade)) and note.manual_comment:
        html += f'<p class="comment">{escape(note.manual_comment)}</p>'
    return html


def write_paper(course: Course, name: str) -> str:
    """The questions, to print, and apart from them the marking scheme."""
    cells, paths = load_notebook(course.master(name)).cells, []
    for label, marked in ((name, False), (f"{name}-scheme", True)):
        parts = [
            box("solution", "Solution", solution_html(x, True)) if is_answer(x) else cell_html(x)
            for x in cells
            if not is_test(x) and (marked or not is_answer(x))
        ]
        paths.append(course.root / "marking" / f"{label}.html")
        paths[-1].parent.mkdir(exist_ok=True)
        paths[-1].write_text(page(label, "\n".join(parts)), encoding="utf-8")
    return f"Wrote the paper to {paths[0]}, and its marking scheme to {paths[1]}"
