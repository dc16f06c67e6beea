"""Where a course keeps things, who is on it, and how nbgrader is run in it."""

import json
import os
import re
import subprocess
import sys
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import psutil
from traitlets.config.loader import Config, PyFileConfigLoader

from coursetools.roster import Roster, read_roster

FORMAT = 1  # of the files in issued/, reports/, received/ and deadlines/


@dataclass(frozen=True)
class Course:
    root: Path

    @cached_property
    def config(self) -> Any:
        """The settings in nbgrader_config.py."""
        if not (self.root / "nbgrader_config.py").exists():
            return Config()
        return PyFileConfigLoader("nbgrader_config.py", str(self.root)).load_config()

    @cached_property
    def class_list(self) -> Roster:
        paths = [self.root / f"roster.{kind}" for kind in ("csv", "xlsx", "xls")]
        if not (path := next(filter(Path.exists, paths), None)):
            raise ValueError(
                f"there is no roster: save your LMS's export as {paths[0]}, or write that file "
                "with the columns id and name"
            )
        issued = [self.load("issued", x.stem) for x in self.root.glob("issued/*.json")]
        return read_roster(path, {student for numbers in issued for student in numbers})

    @cached_property
    def roster(self) -> dict[str, str]:
        """Names by student id."""
        return {student.id: student.name for student in self.class_list.students.values()}

    def enrolled(self, student: str) -> str:
        """The id as the roster spells it."""
        for known in self.roster:
            if known.lower() == student.lower():
                return known
        raise ValueError(f"{student!r} is not on the roster")

    @property
    def masters(self) -> Path:
        folder = self.config.CourseDirectory.get("source_directory", "source")
        return self.root / Path(folder).expanduser()

    def master(self, name: str) -> Path:
        sets = sorted(path.parent.name for path in self.masters.glob("*/*.ipynb"))
        if not sets:
            raise ValueError(
                f"there are no masters in {self.masters}; give their folder as source_directory "
                "in nbgrader_config.py"
            )
        if name not in sets:
            raise ValueError(f"there is no problem set {name!r}; the sets are {', '.join(sets)}")
        return self.masters / name / f"{name}.ipynb"

    def notebook(self, folder: str, student: str, name: str) -> Path:
        return self.root / folder / student / name / f"{name}.ipynb"

    def released(self, name: str) -> Path:
        """The version without solutions, before any student's numbers are put in."""
        path = self.root / "release" / name / f"{name}.ipynb"
        if not path.exists():
            self.master(name)
            raise ValueError(f"{name} has not been released; run: course.py release {name}")
        return path

    def gradebook(self) -> Any:
        from nbgrader.api import Gradebook  # publishing needs no nbgrader

        _put_own_commands_first()
        return Gradebook(f"sqlite:///{self.root / 'gradebook.db'}", "queueing")

    def load(self, folder: str, name: str) -> dict[str, Any]:
        """What is recorded for each student about one set."""
        path = self.root / folder / f"{name}.json"
        if not path.exists():
            return {}
        try:
            stored = json.loads(path.read_text(encoding="utf-8"))
            version, students = stored["format"], dict(stored["students"])
        except (ValueError, KeyError, TypeError) as error:
            raise ValueError(f"{path} is damaged ({error}); restore it from a backup") from None
        if version != FORMAT:
            raise ValueError(f"{path} has format {version}, and this release reads {FORMAT}")
        return students

    def save(self, folder: str, name: str, students: dict[str, Any]) -> None:
        path = self.root / folder / f"{name}.json"
        path.parent.mkdir(exist_ok=True)
        draft = path.with_suffix(".draft")  # so that a crash cannot leave half a file
        draft.write_text(json.dumps({"format": FORMAT, "students": students}, indent=1))
        draft.replace(path)

    def nbgrader(self, *arguments: str, limit: float | None = None) -> None:
        """Run one nbgrader command. Raises ValueError with its complaint, or TimeoutError."""
        _put_own_commands_first()
        process = subprocess.Popen(
            [sys.executable, "-m", "nbgrader", *arguments],
            cwd=self.root,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            errors="replace",
        )
        try:
            output, _ = process.communicate(timeout=limit)
        except subprocess.TimeoutExpired:
            raise TimeoutError from None
        finally:
            if process.poll() is None:  # the kernel is in a session of its own
                for member in [*psutil.Process(process.pid).children(recursive=True), process]:
                    with suppress(psutil.NoSuchProcess):
                        member.kill()
                process.communicate()
        if process.returncode:
            complaints = re.findall(r"^\s*(?:[\w.]+\.)?(\w+Error: .*)", output, re.MULTILINE)
            raise ValueError(complaints[-1] if complaints else output.strip()[-600:])


def _put_own_commands_first() -> None:
    """nbgrader starts "python" and "alembic" by name, and this environment may not be active."""
    own, path = str(Path(sys.executable).parent), os.environ.get("PATH", "")
    if path.split(os.pathsep)[0] != own:
        os.environ["PATH"] = own + os.pathsep + path
