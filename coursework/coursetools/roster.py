"""Who is on the course: a list of one's own, or a Canvas, Moodle or Blackboard export."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from coursetools.tables import plain, read_rows

# Each kind of list: the columns that give it away, and those that can be the id, best first.
_KINDS = {
    "Canvas": ({"student", "id", "section"}, ["sis login id", "sis user id", "id"]),
    "plain": ({"id"}, ["id"]),
    "Moodle worksheet": ({"identifier", "grade"}, ["username", "email address", "id number"]),
    "Moodle": ({"email address"}, ["username", "email address", "id number"]),
    "Blackboard": ({"username"}, ["username", "student id"]),
}
_IDENTIFYING = {"email", *(column for _, columns in _KINDS.values() for column in columns)}
_NOT_STUDENTS = {"points possible", "student, test", "test student"}


@dataclass(frozen=True)
class Student:
    id: str
    name: str
    columns: dict[str, str]  # the row as it came, by the plain names of its columns

    @property
    def aliases(self) -> set[str]:
        """Everything by which a file's name may point to this student."""
        found = {plain(value) for key, value in self.columns.items() if key in _IDENTIFYING}
        return (found | {x.partition("@")[0] for x in found}) - {""}


@dataclass(frozen=True)
class Roster:
    kind: str
    id_column: str
    header: list[str]
    students: dict[str, Student]
    notes: list[str]

    def __str__(self) -> str:
        width = max(map(len, self.students))
        title = f"{len(self.students)} students ({self.kind} list; ids from {self.id_column!r})"
        rows = [f"  {x.id:{width}}  {x.name}".rstrip() for x in self.students.values()]
        return "\n".join([title, *rows, *self.notes])


def read_roster(path: Path, enrolled: Collection[str] = ()) -> Roster:
    """`enrolled` are ids already in use, which a new export of the same class must keep."""
    table = read_rows(
        path,
        lambda names: any(signs <= names for signs, _ in _KINDS.values()),
        "the columns id and name, or those of a Canvas, Moodle or Blackboard export",
    )
    written = {plain(name): name for name in table.header}
    kind = next(kind for kind, (signs, _) in _KINDS.items() if signs <= set(written))
    rows, notes = {}, list(table.warnings)
    for number, row in table.rows.items():
        if _is_student(row, enrolled):
            rows[number] = row
        else:
            label = ", ".join(filter(None, row.values()))[:60]
            notes.append(f"row {number} is not a student, and was left out: {label}")
    if not rows:
        raise ValueError(f"{path.name} lists no student")

    spelling = {student.lower(): student for student in enrolled}

    def merit(column: str) -> tuple[int, bool]:
        values = [row[column].lower() for row in rows.values()]
        return sum(value in spelling for value in values), all(values)

    if not (candidates := [column for column in _KINDS[kind][1] if column in written]):
        raise ValueError(f"{path.name} names nobody: download it with identities revealed")
    column = max(candidates, key=merit)
    students: dict[str, Student] = {}
    for number, row in rows.items():
        student = spelling.get(row[column].lower(), row[column])
        if fault := _fault(student, students):
            raise ValueError(f"{path.name}: the id {student!r} in row {number} {fault}")
        students[student] = Student(student, _name(row), row)
    return Roster(kind, written[column], table.header, students, notes)


def _name(row: dict[str, str]) -> str:
    parts = [row.get(key, "") for key in ("first name", "last name", "surname")]
    whole = row.get("name") or row.get("student") or row.get("full name")
    return whole or " ".join(filter(None, parts))


def _is_student(row: dict[str, str], enrolled: Collection[str]) -> bool:
    ids = [value for key, value in row.items() if key in _IDENTIFYING and value]
    if any(value in enrolled for value in ids):
        return True
    if "section" in row and (
        plain(_name(row)) in _NOT_STUDENTS or (not ids and "sis login id" in row)
    ):
        return False  # Canvas adds rows for points, for posting policies and for its student view
    return not any(re.fullmatch(r"(totals?|sum|count):?|.*_previewuser", plain(x)) for x in ids)


def _fault(student: str, others: Collection[str]) -> str | None:
    if re.fullmatch(r"\d(\.\d+)?E\+\d+", student, re.IGNORECASE):
        return "has been rounded by a spreadsheet; format that column as text"
    if not re.fullmatch(r"[A-Za-z0-9]([\w.@'+-]*\w)?", student, re.ASCII):  # it names a folder
        return "may have only English letters, digits and . _ @ - + '" if student else "is empty"
    return "is used twice" if student.lower() in map(str.lower, others) else None
