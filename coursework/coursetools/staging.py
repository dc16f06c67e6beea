"""From one student's uploads to the folder in which her notebook is run."""

import hashlib
import shutil
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path, PurePosixPath
from typing import Any

from nbgrader.utils import parse_utc, rmtree

from coursetools.deadlines import in_utc
from coursetools.inbox import Upload
from coursetools.layout import Course
from coursetools.problems import versions
from coursetools.release import load_notebook, write_notebook
from coursetools.submission import choose


@dataclass
class Work:
    """The version of a student's work that is to be graded."""

    upload: Upload
    files: dict[str, Path]  # by their names beside the notebook
    time: datetime | None  # of handing in, in UTC
    notes: list[str]

    @property
    def digest(self) -> str:
        parts = [self.upload.path, *(self.files[name] for name in sorted(self.files))]
        return hashlib.sha256(b"".join(path.read_bytes() for path in parts)).hexdigest()[:16]


def gather(uploads: list[Upload], name: str, editions: Sequence[Any]) -> Work:
    chosen, notes = choose(uploads, name, editions)
    home = PurePosixPath(chosen.name).parent
    files = {}
    for upload in sorted(uploads, key=lambda x: x.order):  # a later attempt's file wins
        if not upload.is_notebook:
            path = PurePosixPath(upload.name)
            files[str(path.relative_to(home) if path.is_relative_to(home) else path)] = upload.path
    time = in_utc(chosen.time) if chosen.time else None
    if stamp := files.pop("timestamp.txt", None):
        try:
            time = parse_utc(stamp.read_text(encoding="utf-8-sig").strip())
        except (ValueError, OverflowError):
            notes.append("timestamp.txt is not a time, and was ignored")
    if files:
        notes.append(f"also handed in {', '.join(sorted(files)[:5])}{', ...' * (len(files) > 5)}")
    if chosen.late:
        notes.append("Canvas marks it late, but its ZIP does not say by how much")
    return Work(chosen, files, time, notes)


def staged_versions(course: Course, name: str, student: str, editions: Sequence[Any]) -> Any:
    path = course.notebook("staged", student, name)
    return versions(load_notebook(path), path, editions) if path.exists() else {}


def stage(course: Course, name: str, student: str, notebook: Any, work: Work, folder: str) -> Path:
    """Write the notebook and her files afresh, under `folder`."""
    home = course.notebook(folder, student, name).parent
    if home.exists():
        rmtree(str(home))
    write_notebook(notebook, course, folder, student, name)
    for label, path in work.files.items():
        (home / label).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(path, home / label)
    if work.time:
        (home / "timestamp.txt").write_text(f"{work.time:%Y-%m-%d %H:%M:%S.%f} UTC")
    return home
