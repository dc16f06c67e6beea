"""Whose is each file, in a folder of submissions or in an LMS's ZIP."""

import os
import re
import time
import zipfile
from collections import defaultdict
from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

from coursetools.roster import Student
from coursetools.tables import plain

_MAX_UNPACKED = 4_000_000_000  # bytes
_COPIED_TOGETHER = 120  # seconds within which the dates of files say nothing of their order
_JUNK = re.compile(r"\..*|__MACOSX|__pycache__|Thumbs\.db|desktop\.ini")
_CANVAS = re.compile(
    r"(?P<prefix>.*?_(?P<late>(?i:late)_)?(?P<who>\d+)_(?P<order>\d+)_)(?P<file>.+)"
)
_MOODLE = re.compile(
    r"(?P<prefix>(?P<name>.*)_(?P<who>\d+)_assignsubmission_)(?:file|onlinetext)_?(?P<file>.*)"
)
_BLACKBOARD = re.compile(
    r"(?P<prefix>(?P<who>.+)_attempt_(?P<time>\d{4}(?:-\d\d){5}))(?:_(?P<file>.+)|\.txt)"
)


@dataclass(frozen=True)
class Upload:
    path: Path
    name: str  # as the student called it, with any folders of her own
    system: str = ""  # canvas, moodle or blackboard
    prefix: str = ""  # what that system put before the name
    order: int = 0  # of the system's attempts or attachments
    time: datetime | None = None
    late: bool = False
    named_for_student: bool = False

    @property
    def is_notebook(self) -> bool:
        return bool(re.search(r"\.ipynb(\.txt|\.json)?$", self.name, re.IGNORECASE))


def unpack(archive: Path, folder: Path) -> Path:
    """Extract a ZIP, keeping its files' dates. No name in it can lead outside `folder`."""
    try:
        with zipfile.ZipFile(archive) as opened:
            if sum(x.file_size for x in opened.infolist()) > _MAX_UNPACKED:
                raise ValueError(f"{archive.name} unpacks to over {_MAX_UNPACKED // 10**9} GB")
            folder.mkdir(parents=True, exist_ok=True)
            for entry in opened.infolist():
                with suppress(UnicodeError):  # many programs write UTF-8 without saying so
                    entry.filename = entry.filename.encode("cp437").decode()
                entry.filename = entry.filename.replace("\\", "/")
                date = time.mktime((*entry.date_time, 0, 0, -1))
                os.utime(opened.extract(entry, folder), (date, date))
    except (zipfile.BadZipFile, RuntimeError, NotImplementedError) as error:
        raise ValueError(f"{archive.name} is not a readable ZIP file ({error})") from None
    return folder


def _files(folder: Path) -> list[Path]:
    found = (x for x in sorted(folder.rglob("*")) if x.is_file() and not x.is_symlink())
    return [x for x in found if not any(map(_JUNK.fullmatch, x.relative_to(folder).parts))]


def open_archives(uploads: list[Upload], scratch: Path) -> list[Upload]:
    """The same, with the contents of a student's own ZIP in its place."""
    opened = []
    for number, upload in enumerate(uploads):
        inside = [upload]
        if upload.name.lower().endswith(".zip"):
            with suppress(ValueError, OSError):  # then it is kept as an ordinary file
                folder = unpack(upload.path, scratch / str(number))
                names = {x: x.relative_to(folder).as_posix() for x in _files(folder)}
                inside = [replace(upload, path=x, name=name) for x, name in names.items()]
        opened += inside
    return opened


def sort_uploads(
    folder: Path, students: Iterable[Student], name: str, others: Collection[str]
) -> tuple[dict[str, list[Upload]], list[str]]:
    """Each student's files for one set, and the names that match nobody, or more than one.

    Folders for the `others` sets are left alone.
    """
    directory = _Directory(students)
    found, strays = defaultdict(list), {}
    for path in _files(folder):
        parts = path.relative_to(folder).parts
        if any(part.lower() in others for part in parts[:-1]):
            continue
        for depth, part in enumerate(parts):
            rest = "/".join(x for x in parts[depth + 1 :] if x.lower() != name)
            if match := directory.identify(path, part, rest):
                if match[1].name:  # Blackboard adds a receipt, which is not the student's work
                    found[match[0]].append(match[1])
                break
        else:
            strays[parts[0] if len(parts) < 2 or parts[1] == name else "/".join(parts)] = True
    return dict(found), list(strays)


def _words(name: str) -> str:
    return " ".join(sorted(re.findall(r"[^\W_]+", plain(name).replace("'", ""))))


class _Directory:
    def __init__(self, students: Iterable[Student]) -> None:
        self.keys: dict[tuple[str, str], set[str]] = defaultdict(set)
        for student in students:
            participant = re.sub(r"\D", "", student.columns.get("identifier", ""))
            keys = [("id", plain(student.id)), ("name", _words(student.name))]
            keys += [("moodle", participant), ("canvas", student.columns.get("id", ""))]
            for key in [*keys, *(("alias", alias) for alias in student.aliases)]:
                self.keys[key].add(student.id)

    def only(self, *keys: tuple[str, str]) -> str | None:
        """The student given by the first key that fits anyone, unless it fits several."""
        fits = next((self.keys[key] for key in keys if key[1] and self.keys.get(key)), set())
        return next(iter(fits)) if len(fits) == 1 else None

    def called(self, text: str) -> str | None:
        return self.only(("id", plain(text)), ("alias", plain(text)))

    def identify(self, path: Path, part: str, rest: str) -> tuple[str, Upload] | None:
        """Whose file this is, judging by one part of its path; `rest` is what follows that."""
        if rest and (who := self.called(part)):
            return who, Upload(path, rest)
        if found := _MOODLE.fullmatch(part):
            # Moodle numbers its participants afresh for each assignment.
            who = self.only(("moodle", found["who"]), ("name", _words(found["name"])))
            upload = Upload(path, rest or found["file"], "moodle", found["prefix"])
            return (who, upload) if who else None
        if not rest and (found := _BLACKBOARD.fullmatch(part)):
            pieces = found["who"].split("_")  # both the title and the username may have these
            tails = ("_".join(pieces[start:]) for start in range(1, len(pieces)))
            who = next(filter(None, map(self.called, tails)), None)
            when = datetime.strptime(found["time"], "%Y-%m-%d-%H-%M-%S").astimezone()
            order = int(when.timestamp())
            upload = Upload(path, found["file"] or "", "blackboard", found["prefix"], order, when)
            return (who, upload) if who else None
        if rest:
            return None
        if (found := _CANVAS.fullmatch(part)) and (who := self.only(("canvas", found["who"]))):
            order, late = int(found["order"]), bool(found["late"])
            return who, Upload(path, found["file"], "canvas", found["prefix"], order, late=late)
        stem = re.sub(r"( ?\(\d+\))?(\.ipynb)?\.\w+$", "", part)
        who = self.called(stem)
        if not who and not found:  # such as s004_ps01.ipynb, or ps01-s004.ipynb
            cuts = [gap.start() for gap in re.finditer(r"[ _-]", stem)]
            ends = [x for cut in cuts for x in (stem[:cut], stem[cut + 1 :]) if len(x) > 2]
            fits = set(filter(None, map(self.called, ends)))
            who = fits.pop() if len(fits) == 1 else None
        return (who, Upload(path, part, named_for_student=True)) if who else None


def latest_first(notebooks: list[Upload]) -> list[Upload]:
    """By the LMS's order, then the files' dates, then a number such as that in "ps01 (2)"."""
    newest = max((x.path.stat().st_mtime for x in notebooks), default=0)

    def recency(upload: Upload) -> tuple[float, ...]:
        date = upload.path.stat().st_mtime
        copy = re.search(r"(?:\(|-|Copy|[ _]v)(\d+)\)?\.ipynb", upload.name)
        age = max(newest - date, _COPIED_TOGETHER)
        return upload.order, -age, int(copy[1]) if copy else 0, date

    return sorted(notebooks, key=recency, reverse=True)
