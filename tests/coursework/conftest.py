import csv
import io
import shutil
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path

import nbformat
import pytest
from course import main

from coursetools.layout import Course
from coursetools.variants import cell_id

COURSEWORK = Path(__file__).parents[2] / "coursework"


class Classroom:
    """A copy of the course, driven through its command line."""

    def __init__(self, root):
        self.root = root
        shutil.copytree(Course(COURSEWORK).masters, root / "source")
        shutil.copy(COURSEWORK / "nbgrader_config.py", root)
        self.configure('c.CourseDirectory.source_directory = "source"')
        (root / "secret.txt").write_text("a-secret-for-tests")

    def configure(self, line):
        with (self.root / "nbgrader_config.py").open("a") as config:
            config.write(f"{line}\n")

    def enrol(self, *students):
        lines = ["id,name", *(s if "," in s else f"{s},{s.title()}" for s in students)]
        (self.root / "roster.csv").write_text("\n".join(lines), encoding="utf-8")

    def run(self, *arguments, succeeds=True):
        with redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()) as err:
            status = main([str(x) for x in arguments], self.root)
        assert (status == 0) == succeeds, out.getvalue() + err.getvalue()
        return (out if succeeds else err).getvalue()

    def grade(self, *arguments):
        """The report's lines, by their first words."""
        lines = self.run("grade", *arguments, "--jobs", 1).splitlines()
        return {line.split()[0]: line for line in lines}

    def table(self, filename):
        with (self.root / filename).open(encoding="utf-8-sig", newline="") as file:
            return list(csv.DictReader(file))

    def marks(self, *options):
        self.run("export", *options)
        return {row["id"]: row for row in self.table("marks.csv")}

    def feedback(self, student, name):
        return (self.root / "feedback" / student / name / f"{name}.html").read_text("utf-8")

    @staticmethod
    def cell(notebook, key):
        return next(cell for cell in notebook.cells if cell_id(cell) == key)

    def handout(self, student, name):
        return nbformat.read(self.root / "handouts" / student / name / f"{name}.ipynb", 4)

    def solved(self, student, name, edit=("", ""), handout=None):
        """The student's handout with the master's answers typed in, and one change to them."""
        notebook = handout or self.handout(student, name)
        master = nbformat.read(self.root / "source" / name / f"{name}.ipynb", 4)
        for cell, model in zip(notebook.cells, master.cells, strict=True):
            if cell.metadata.get("nbgrader", {}).get("solution"):
                cell.source = model.source.replace(*edit)
        return notebook

    def submit(self, student, name, notebook, filename=None):
        path = self.root / "submitted" / student / name / (filename or f"{name}.ipynb")
        path.parent.mkdir(parents=True, exist_ok=True)
        text = notebook if isinstance(notebook, str) else nbformat.writes(notebook)
        path.write_text(text, encoding="utf-8")

    def lost(self, student, name):
        """The automatically marked cells on which the student lost points."""
        with Course(self.root).gradebook() as gradebook:
            grades = gradebook.find_submission_notebook(name, name, student).grades
            tests = [grade for grade in grades if grade.name.endswith("-test")]
            return {grade.name for grade in tests if grade.score < grade.max_score}


@pytest.fixture
def classroom(tmp_path):
    (tmp_path / "coursework").mkdir()
    return Classroom(tmp_path / "coursework")
