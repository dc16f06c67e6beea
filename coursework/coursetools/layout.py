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
from nbgrader.api import Gradebook

FORMAT = 1  # of the files in issued/ and reports/


@dataclass(frozen=True)
class Course:
    root: Path

    @cached_property
    def roster(self) -> dict[str, str]:
        """Names by student id, from roster.csv in any dialect that `read_log` takes."""
        # Not at the top: nbgrader loads this module anew for each student, and needs no qtlib.
        from qtlib.data._table import read_table

        path = self.root / "roster.csv"
        if not path.exists():
            raise ValueError(f"there is no roster: write {path} with the columns id and name")
        try:
            table = read_table(path, ["id", "name"], None)
        except ValueError as error:
            raise ValueError(f"roster.csv: {error}") from None
        for row, fault in table.faults.items():
            raise ValueError(f"roster.csv: row {row} {fault}")
        names: dict[str, str] = {}
        for row, student, name in zip(table.rows, *table.columns.values(), strict=True):
            # An id names a folder, and nbgrader also reads it as a pattern.
            if not re.fullmatch(r"[A-Za-z0-9]([\w.@-]*\w)?", student, re.ASCII):
                raise ValueError(
                    f"roster.csv: the id {student!r} in row {row} may have only English letters, "
                    "digits and . _ @ -"
                )
            if student.lower() in map(str.lower, names):
                raise ValueError(f"roster.csv: the id {student!r} in row {row} is used twice")
            names[student] = name
        if not names:
            raise ValueError("roster.csv lists no student")
        return names

    def master(self, name: str) -> Path:
        sets = sorted(path.parent.name for path in self.root.glob("source/*/*.ipynb"))
        if name not in sets:
            raise ValueError(f"there is no problem set {name!r}; the sets are {', '.join(sets)}")
        return self.root / "source" / name / f"{name}.ipynb"

    def released(self, name: str) -> Path:
        """The version without solutions, before any student's numbers are put in."""
        path = self.root / "release" / name / f"{name}.ipynb"
        if not path.exists():
            self.master(name)
            raise ValueError(f"{name} has not been released; run: course.py release {name}")
        return path

    def gradebook(self) -> Any:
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
        process = subprocess.Popen(
            [sys.executable, "-m", "nbgrader", *arguments],
            cwd=self.root,
            # The kernel is started as "python", which must be this one.
            env=os.environ
            | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ.get('PATH', '')}"},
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
