"""An ordinary nbgrader course, with one more step in grading and one more in feedback."""

import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
sys.path.insert(0, str(ROOT))

c = get_config()  # type: ignore[name-defined]  # noqa: F821
c.CourseDirectory.root = str(ROOT)
c.CourseDirectory.course_id = "queueing"
c.CourseDirectory.source_directory = "source"  # the masters; any folder, such as "~/masters"
c.Execute.timeout = 60  # seconds for one cell
c.ClearSolutions.code_stub = {"python": "# Your code here\nraise NotImplementedError"}
c.ClearSolutions.text_stub = "*Your answer here.*"
c.Autograde.sanitize_preprocessors.append("coursetools.preprocessors.UseStudentsNumbers")
c.GenerateFeedback.preprocessors.prepend(["coursetools.preprocessors.WithholdAnswers"])
