"""Each student's own numbers.

A master's cell with the id "numbers" has lines such as `rate = 6.5  # 5 to 8 by 0.1`. The value is
for trying the master out; a student gets one from the range, picked by a keyed hash.
"""

import hashlib
import hmac
import re
import secrets
from decimal import Decimal
from typing import Any, TypeAlias

from coursetools.layout import Course

Numbers: TypeAlias = dict[str, int | float]

_VALUE = r"(-?[\d.]+)"
_LINE = re.compile(rf"(\w+) = \S+ +# {_VALUE} to {_VALUE} by {_VALUE}")


def cell_id(cell: Any) -> str | None:
    marks = cell.get("metadata", {}).get("nbgrader")
    return str(marks.get("grade_id")) if isinstance(marks, dict) else None


def draw_numbers(notebook: Any, name: str, student: str, secret: str) -> Numbers:
    """Each number depends on its own name and range alone, so adding one changes no other."""
    numbers: Numbers = {}
    for cell in notebook.cells:
        for line in cell.source.splitlines() if cell_id(cell) == "numbers" else []:
            if not (match := _LINE.fullmatch(line.strip())):
                raise ValueError(f"{name}: {line!r} is not of the form 'x = 2  # 1 to 3 by 0.5'")
            low, high, step = map(Decimal, match.groups()[1:])
            if not (step > 0 and high >= low):
                raise ValueError(f"{name}: the range in {line!r} is empty")
            message = f"{name}\n{student}\n{match[1]}".encode()
            digest = hmac.digest(secret.encode(), message, hashlib.sha256)
            value = low + step * (int.from_bytes(digest) % (int((high - low) / step) + 1))
            numbers[match[1]] = float(value) if "." in match[2] + match[4] else int(value)
    return numbers


def as_code(numbers: Numbers) -> str:
    return "\n".join(f"{key} = {value!r}" for key, value in numbers.items())


def prelude(setup: str, numbers: Numbers) -> str:
    """The code that gives a test its own imports, and the numbers issued to the student."""
    return f"import numpy as np\nimport qtlib as qt\n{setup}\n{as_code(numbers)}"


def issue_numbers(course: Course, notebook: Any, name: str) -> dict[str, Numbers]:
    """Numbers for the whole roster. One that has been issued is on record, and never changes."""
    path, issued = course.root / "secret.txt", course.load("issued", name)
    if not path.exists():
        path.touch(mode=0o600)
        path.write_text(secrets.token_hex(16) + "\n")
    if not (secret := path.read_text(encoding="utf-8-sig").strip()):
        raise ValueError(f"{path} is empty; write a secret in it, or delete it to get a new one")
    for student in course.roster:
        issued[student] = draw_numbers(notebook, name, student, secret) | issued.get(student, {})
    course.save("issued", name, issued)
    return issued
