"""Every problem set: well posed for every student, and marked as it should be."""

import re
from pathlib import Path

import nbformat
import numpy as np
import pytest

import qtlib as qt
from coursetools.grading import grade
from coursetools.layout import Course
from coursetools.release import release
from coursetools.variants import as_code, cell_id, draw_numbers

SOURCE = Course(Path(__file__).parents[2] / "coursework").masters
SETS = sorted(path.name for path in SOURCE.glob("ps*"))

# A slip that a student might make in the master's answers, and the marks that it must cost.
SLIPS = {
    "ps00": ("-15 *", "-0.25 *", {"3-test"}),
    "ps01": ("60, 1 / minutes_each", "60, minutes_each", {"3-test"}),
    "ps02": ("np.arange(1, 5) / mean_patience", "np.arange(1, 5) * mean_patience", {"5-test"}),
    "ps03": ("/ (2 * mean_gap)", "/ mean_gap", {"5-test"}),
    "ps04": ("warm_up_seconds / 60", "warm_up_seconds", {"3-test"}),
    "ps05": ("/ (2 * (1 - rate * mean))", "/ (1 - rate * mean)", {"2-test"}),
    "ps06": ("alpha * 2 * jam_minutes**2", "alpha * jam_minutes**2", {"4-test"}),
    "ps07": ("gap_sd**2 + service_sd**2", "(gap_sd + service_sd) ** 2", {"4-test"}),
    "ps08": ("2 * 50_000", "50_000", {"5-test"}),
    "ps09": ("* 2 * service**2", "* service**2", {"3-test"}),
    "ps10": ("np.exp(-surge_days / 3)", "np.exp(-surge_days * 3)", {"3-test"}),
    "ps11": ("(1 - 1 / longest_stay) ** 2", "1 - 1 / longest_stay", {"2-test"}),
    "ps12": ("level=11)\np_locked", "level=10)\np_locked", {"4-test"}),
    "ps13": ("1 - grinder_busy(6)", "grinder_busy(6)", {"4-test"}),
    "ps14": ("np.arctanh(k * x) / k", "x", {"3-test"}),
}


def master(name):
    return nbformat.read(SOURCE / name / f"{name}.ipynb", 4)


def code_of(notebook):
    return {cell_id(cell): cell.source for cell in notebook.cells if cell.cell_type == "code"}


@pytest.mark.slow
@pytest.mark.sweep
@pytest.mark.parametrize("name", SETS)
@pytest.mark.parametrize("students", [20, pytest.param(200, marks=pytest.mark.exhaustive)])
def test_a_class_gets_well_posed_problems(name, students, monkeypatch, capsys):
    check_answer = qt.check_answer

    def also_rejects_the_slips(what, answer, expected, slips=None, **tolerances):
        assert np.all(np.isfinite(expected)) or tolerances.get("rel") == 0
        check_answer(what, answer, expected, **tolerances)
        for wrong in (slips or {}).values():
            with pytest.raises(AssertionError):
                check_answer(what, wrong, expected, **tolerances)

    monkeypatch.setattr(qt, "check_answer", also_rejects_the_slips)
    notebook, names, variants = master(name), {}, set()
    cells = code_of(notebook)
    for student in range(students):
        numbers = draw_numbers(notebook, name, f"s{student}", "a-secret-for-tests")
        variants.add(tuple(numbers.values()))
        # A problem that uses none of the numbers is the same for all, and is run once.
        personal = {key[0] for key, code in cells.items() if any(n in code for n in numbers)}
        for key, code in cells.items():
            if student == 0 or key[0] in personal:
                exec(as_code(numbers) if key == "numbers" else code, names)
    assert len(variants) > 0.9 * students


@pytest.mark.parametrize("name", SETS)
def test_a_function_that_leans_on_the_library_fails(name):
    cells, names, watched = code_of(master(name)), {}, 0
    for key, code in cells.items():
        for function in set(re.findall(r"own_work\((\w+)\)", code)):
            honest = names[function]

            def borrowing(*arguments, honest=honest, helper=qt.erlang_b):
                helper(1, 1)
                return honest(*arguments)

            with pytest.raises(AssertionError, match="write this yourself"):
                exec(code, names | {function: borrowing})
            watched += 1
        if not key.endswith("-test"):
            exec(code, names)
    assert watched


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [SETS[0], *(pytest.param(s, marks=pytest.mark.exhaustive) for s in SETS[1:-1]), SETS[-1]],
)
def test_the_real_cycle(name, classroom):
    *edit, costs = SLIPS[name]
    classroom.enrol("right", "blank", "slip")
    course = Course(classroom.root)
    release(course, name)

    blank, model = classroom.handout("blank", name), master(name)
    text = "\n".join(cell.source for cell in blank.cells)
    assert not re.search("SOLUTION|HIDDEN|Rubric|a-secret-for-tests|slips=| by 0\\.", text)
    for cell in model.cells:
        for private in re.findall(r"BEGIN SOLUTION(.*?)END SOLUTION", cell.source, re.DOTALL):
            assert max(private.splitlines(), key=len).strip() not in text
    assert sum(cell.metadata.get("nbgrader", {}).get("points", 0) for cell in blank.cells) == 25

    classroom.submit("right", name, classroom.solved("right", name))
    classroom.submit("blank", name, blank)
    classroom.submit("slip", name, classroom.solved("slip", name, edit))
    report = grade(course, name, folder=None, only=None, limit=600, jobs=1)
    assert classroom.lost("right", name) == set()
    assert re.search(r"blank +0 / 25 +0 to mark by hand +nothing was answered", report)
    assert classroom.lost("slip", name) == costs


@pytest.mark.slow
@pytest.mark.exhaustive
def test_the_project_can_be_done(classroom):
    classroom.enrol("right")
    classroom.run("release", "project")
    classroom.submit("right", "project", classroom.solved("right", "project"))
    assert classroom.grade("project")["right"].endswith(" 6 / 50  5 to mark by hand")
    classroom.run("feedback", "project")
    assert classroom.feedback("right", "project").count('<img alt="a figure"') == 3
