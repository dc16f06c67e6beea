"""From what a notebook did to its marks, and to notes on why it may have scored little."""

from collections.abc import Sequence
from typing import Any

from nbformat import from_dict

from coursetools.marks import CHANGED, comment_on, grades_of
from coursetools.problems import added, is_answer, is_blank, is_marked, is_test, problems
from coursetools.scoring import without_installs
from coursetools.variants import cell_id

_EXPECTED_ERRORS = {"AssertionError", "NotImplementedError"}


def take_outputs(
    notebook: Any, result: dict[str, Any], limit: float
) -> tuple[dict[str, float], list[str], bool]:
    """Put the outputs in the notebook. Gives the tests' shares, notes, and if time sufficed."""
    shares, notes, in_time = {}, [], not result["stopped"]
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    for number, cell in enumerate(code):
        done = result["cells"][number] if number < len(result["cells"]) else {}
        where = cell_id(cell) or "a cell of their own"
        if "outputs" not in done:
            why = "Python crashed in this cell" if done.get("died") else "this cell was not reached"
            error = {"ename": "NotRun", "evalue": why, "traceback": [why]}
            done["outputs"] = [{"output_type": "error", **error}]
        cell.outputs = [from_dict(output) for output in done["outputs"]]
        errors = {x.ename for x in cell.outputs if x.output_type == "error"} - {"NotRun"}
        if is_test(cell):
            shares[where] = done.get("share", 0)
        if without_installs(cell.source) != cell.source:
            notes.append(f"skipped an installation in {where}")
        if done.get("died"):
            notes.append(f"the kernel died in {where}")
        elif "KeyboardInterrupt" in errors:
            notes.append(f"{where} ran out of time")
            in_time = False
        elif (crashes := errors - _EXPECTED_ERRORS) and not is_test(cell):
            notes.append(f"{where} raised {min(crashes)}")
    if result["stopped"]:
        notes.append(f"stopped after {limit:g} seconds")
    return shares, list(dict.fromkeys(notes)), in_time


def record_marks(
    submission: Any,
    notebook: Any,
    shares: dict[str, float],
    changed: set[str],
    editions: Sequence[Any],
    has_files: bool,
) -> list[str]:
    """Enter the automatic marks, and put back on the list each answer that has `changed`."""
    grades, notes = grades_of(submission), []
    extras = added(notebook.cells, editions)
    # An answer left blank may be in a photograph, or in text anywhere in the notebook.
    elsewhere = has_files or any(x.cell_type == "markdown" for x in extras)
    for cells in problems(notebook).values():
        for cell in filter(is_marked, cells):
            grade = grades[key := str(cell_id(cell))]
            earlier = grade.auto_score or 0
            if is_test(cell):
                grade.auto_score = round(shares[key] * grade.max_score, 2)
            elif not is_blank(cell, editions):
                grade.auto_score = None
            elif elsewhere or added(cells, editions):
                grade.auto_score = None
                notes.append(f"{key} is blank, but may be answered in an added cell or file")
            else:
                grade.auto_score = 0
            if grade.manual_score is None:
                grade.needs_manual_grade = grade.auto_score is None
            elif key in changed:
                notes.append(_reopen(grade))
            elif (grade.auto_score or 0) > max(earlier, grade.manual_score):
                given = f"the {grade.manual_score:g} you gave"
                notes.append(f"{key} now earns {grade.auto_score:g}, but {given} stands")
    if not extras and all(is_blank(x, editions) for x in notebook.cells if is_answer(x)):
        notes.insert(0, "nothing was answered")
    return notes


def _reopen(grade: Any) -> str:
    note = f"{grade.name} has changed since you gave it {grade.manual_score:g}"
    if grade.auto_score and grade.auto_score >= grade.manual_score:
        grade.manual_score, grade.needs_manual_grade = None, False
        return f"{note}, and now earns {grade.auto_score:g} from its test"
    grade.needs_manual_grade = True
    if comment := comment_on(grade):
        comment.auto_comment = CHANGED
    return note
