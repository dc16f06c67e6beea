"""Two steps for those who grade, or write feedback, with nbgrader's own commands."""

import re
from pathlib import Path
from typing import Any

from nbformat.v4 import new_output
from nbgrader.preprocessors import NbGraderPreprocessor

from coursetools import scoring
from coursetools.layout import Course
from coursetools.problems import is_test
from coursetools.variants import as_code, cell_id, prelude

_BEGIN, _END = "### BEGIN HIDDEN TESTS", "### END HIDDEN TESTS"


class UseStudentsNumbers(NbGraderPreprocessor):  # type: ignore[misc]
    """Put in the numbers issued to the student being graded, whatever the notebook says."""

    def preprocess(self, nb: Any, resources: Any) -> tuple[Any, Any]:
        name, student = (resources["nbgrader"][key] for key in ("assignment", "student"))
        issued = Course(Path(self.config.CourseDirectory.root)).load("issued", name)
        if student not in issued:
            raise ValueError(f"{student} has no numbers for {name}; run: course.py release {name}")
        setup = "\n".join(cell.source for cell in nb.cells if cell_id(cell) == "setup")
        for cell in nb.cells:
            if cell_id(cell) == "numbers":
                cell.source = as_code(issued[student])
            elif "points_for_nbgrader" in cell.source and is_test(cell):
                continue  # nbgrader may read its configuration, and so add this step, twice
            elif is_test(cell):
                call = (
                    f"__import__('runpy').run_path({scoring.__file__!r})['points_for_nbgrader']("
                    f"{cell.source!r}, {prelude(setup, issued[student])!r}, globals(), "
                    f"{cell.metadata.nbgrader.points})"
                )
                cell.source = "\n".join([_BEGIN, call.replace("###", r"\x23##"), _END])
            elif cell.cell_type == "code":
                cell.source = scoring.without_installs(cell.source)
        return nb, resources


class WithholdAnswers(NbGraderPreprocessor):  # type: ignore[misc]
    """Keep hidden tests, and the tracebacks that would quote them, out of feedback."""

    def preprocess_cell(self, cell: Any, resources: Any, index: int) -> tuple[Any, Any]:
        if cell.cell_type == "code":
            cell.source = re.sub(f"{_BEGIN}.*?{_END}\n?", "", cell.source, flags=re.DOTALL)
        if is_test(cell):
            # Anything printed here could show the hidden tests' inputs.
            cell.outputs = [
                new_output(
                    "error", ename=x.ename, evalue=x.evalue, traceback=[f"{x.ename}: {x.evalue}"]
                )
                for x in cell.outputs
                if x.output_type == "error"
            ]
        return cell, resources
