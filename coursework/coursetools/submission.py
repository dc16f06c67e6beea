"""Choosing a student's notebook, and rebuilding it so that it can be marked with nothing lost."""

import ast
import json
import re
from collections.abc import Sequence
from copy import deepcopy
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from nbformat import from_dict
from nbformat.v4 import new_code_cell, new_markdown_cell

from coursetools.handouts import LOOKUP, owner
from coursetools.inbox import Upload, latest_first, sort_uploads
from coursetools.problems import is_answer, is_blank, is_test, problems, squeezed
from coursetools.roster import Student
from coursetools.variants import Numbers, cell_id

_MAX_BYTES = 50_000_000


class WrongSetError(ValueError):
    """The notebook is sound, but is not this problem set."""


@dataclass
class _Cell:
    kind: str
    source: str
    attachments: dict[str, Any]
    key: str | None  # its name in nbgrader's metadata
    ids: list[str]
    place: int | None = None  # the position in the released set of the cell that it is


def find_notebook(folder: Path, student: str, name: str) -> tuple[Path, list[str]]:
    """One student's latest notebook in a folder, and notes. Raises ValueError if there is none."""
    found, _ = sort_uploads(folder, [Student(student, "", {"id": student})], name, others=[])
    if not (notebooks := latest_first([x for x in found.get(student, []) if x.is_notebook])):
        raise ValueError("no notebook was submitted")
    return notebooks[0].path, _choice_notes(notebooks[0], notebooks, name)


def choose(uploads: list[Upload], name: str, editions: Sequence[Any]) -> tuple[Upload, list[str]]:
    """The latest notebook that is of this set and has work in it, or the nearest thing to that."""
    ranked, notes = [], []
    for upload in (notebooks := latest_first([x for x in uploads if x.is_notebook])):
        try:
            notebook, _ = prepare(upload.path, editions[0], editions[1:])
            rank = int(all(is_blank(x, editions) for x in notebook.cells if is_answer(x)))
        except ValueError as error:
            rank = 3 if isinstance(error, WrongSetError) else 2
            notes.append((upload, f"passed over {upload.name!r}: {error}"))
        ranked.append((rank, upload))
    chosen = min(ranked, key=lambda pair: pair[0])[1]
    return chosen, _choice_notes(chosen, notebooks, name) + [y for x, y in notes if x != chosen]


def _choice_notes(chosen: Upload, notebooks: list[Upload], name: str) -> list[str]:
    def label(upload: Upload) -> str:
        if sum(x.name == upload.name for x in notebooks) == 1:
            return repr(upload.name)
        return repr(upload.path.name if upload.system else "/".join(upload.path.parts[-3:]))

    if others := [label(x) for x in notebooks if x != chosen]:
        return [f"of {len(notebooks)} notebooks, took {label(chosen)} and not {', '.join(others)}"]
    if chosen.name != f"{name}.ipynb" and not chosen.named_for_student:
        return [f"graded {chosen.name!r}, which has another name"]
    return []


def prepare(
    path: Path,
    blank: Any,
    earlier: Sequence[Any] = (),
    student: str | None = None,
    numbers: Numbers | None = None,
) -> tuple[Any, list[str]]:
    """The student's work, in cells whose marking data all come from `blank`, and notes on it."""
    theirs, editions = _read(path), [blank, *earlier]
    _check_set(theirs, editions)
    _recognise(theirs, editions)
    if not any(x.place is not None and is_answer(blank.cells[x.place]) for x in theirs):
        raise ValueError("the notebook has none of this set's answer cells")

    cells, notes = [], []
    for cell in theirs:
        ours = None if cell.place is None else deepcopy(blank.cells[cell.place])
        if ours is None or not (key := cell_id(ours)):
            cells.append(_own(cell.kind, cell.source, cell.attachments))
        elif is_answer(ours):
            ours.source = cell.source
            if cell.attachments and ours.cell_type == "markdown":
                ours.attachments = from_dict(cell.attachments)
            cells.append(ours)
        else:
            given = [x.source for edition in editions for x in edition.cells if cell_id(x) == key]
            extra = _additions(cell.source, given, key == "numbers")
            kept = [_own(ours.cell_type, extra, cell.attachments)] if extra else []
            cells += [*kept, ours] if is_test(ours) else [ours, *kept]
            if extra:
                notes.append(f"{key} was changed: restored it, and kept the added lines")
            elif (
                _has_other_values(cell.source, numbers or {})
                if key == "numbers"
                else squeezed(cell.source) not in map(squeezed, given)
            ):
                notes.append(f"{key} was changed: restored it")
            whose = owner(cell.source) if key == "numbers" else None
            if whose and student and whose.lower() != student.lower():
                notes.append(f"the notebook has the id {whose[:60]!r}; graded as {student}")

    if missing := _restore_deleted(cells, blank):
        notes.append(f"restored the deleted cells {', '.join(missing)}")
    notebook = deepcopy(blank)
    notebook.cells = cells
    _test_after_stray_answers(notebook, editions)
    notes += _name_lost_pictures(cells)
    for number, cell in enumerate(notebook.cells):
        if not cell_id(cell):
            cell.id = f"cell-{number}"  # not random, so that the same work stages alike
    return notebook, notes


def _read(path: Path) -> list[_Cell]:
    """Read by hand, since nbformat refuses files that Jupyter and Colab open."""
    if path.stat().st_size > _MAX_BYTES:
        raise ValueError(f"the notebook is over {_MAX_BYTES // 10**6} MB")
    try:
        cells = []
        for cell in json.loads(path.read_bytes())["cells"]:
            metadata = cell.get("metadata") or {}
            pictures = {
                str(name): {str(kind): "".join(data) for kind, data in bundle.items()}
                for name, bundle in (cell.get("attachments") or {}).items()
            }
            ids = [str(cell.get("id")), str(metadata.get("id"))]
            source = "".join(cell.get("source") or "").encode(errors="replace").decode()
            key = cell_id({"metadata": metadata})
            cells.append(_Cell(cell["cell_type"], source, pictures, key, ids))
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        raise ValueError(f"the file is not a readable notebook ({type(error).__name__})") from None
    return cells


def _headings(source: str) -> list[str]:
    return [squeezed(x) for x in re.findall(r"^#{1,2} .*", source, re.MULTILINE)]


def _check_set(theirs: list[_Cell], editions: Sequence[Any]) -> None:
    """All sets name their cells alike, so go by the headings, or failing those by other signs."""
    ours = [cell for edition in editions for cell in edition.cells]
    known = {y for x in ours if x.cell_type == "markdown" for y in _headings(x.source)}
    found = [y for x in theirs if x.kind == "markdown" for y in _headings(x.source)]
    if known.intersection(found):
        return
    ids, tests = {x.get("id") for x in ours}, {squeezed(x.source) for x in ours if is_test(x)}
    alike = any(ids.intersection(x.ids) or squeezed(x.source) in tests for x in theirs)
    if not alike or any(re.search(r"points?\)$", heading) for heading in found):
        title = f" but {found[0].lstrip('# ')[:60]!r}" if found else ""
        raise WrongSetError(f"refused: the notebook is not this set{title}")


def _recognise(theirs: list[_Cell], editions: Sequence[Any]) -> None:
    """Place each cell by its metadata, or else its id, its text, or the cell before it."""
    ours = editions[0].cells
    by_key = {key: place for place, x in enumerate(ours) if (key := cell_id(x))}
    by_id = {x.get("id"): place for place, x in enumerate(ours)}
    by_text = {}
    for cell in (x for edition in editions for x in edition.cells if not is_answer(x)):
        place = by_key.get(cell_id(cell) or "", by_id.get(cell.get("id")))
        by_text[squeezed(cell.source)] = place
        if cell.cell_type == "markdown":
            by_text[squeezed(cell.source.partition("\n")[0])] = place

    def claim(cell: _Cell, place: int | None) -> None:
        if cell.place is None and place not in {x.place for x in theirs}:
            cell.place = place

    for cell in theirs:
        claim(cell, by_key.get(cell.key or ""))
    for cell in theirs:
        for label in cell.ids:
            claim(cell, by_id.get(label))
    for cell in theirs:
        claim(cell, by_text.get(squeezed(cell.source)))
        if cell.kind == "markdown":
            claim(cell, by_text.get(squeezed(cell.source.partition("\n")[0])))
        elif owner(cell.source):
            claim(cell, by_key.get("numbers"))
    for before, cell in pairwise(theirs):
        place = len(ours) if before.place is None else before.place + 1
        if place < len(ours) and is_answer(ours[place]) and ours[place].cell_type == cell.kind:
            claim(cell, place)
    # A second copy of the numbers would undo the first.
    if "numbers" in by_key:
        for cell in theirs:
            if cell.place is None and cell.key == "numbers":
                cell.source = _additions(cell.source, [ours[by_key["numbers"]].source], True)


def _own(kind: str, source: str, attachments: dict[str, Any]) -> Any:
    if kind == "code":
        return new_code_cell(source)
    cell = new_markdown_cell(source)
    if attachments:
        cell.attachments = from_dict(attachments)
    return cell


def _statements(source: str) -> list[str]:
    """Top-level statements in a standard spelling; if there is a magic or a fault, lines."""
    masked = re.sub(r"^(\s*)([%!].*)", lambda x: f"{x[1]}__magic__({x[2]!r})", source, flags=re.M)
    try:
        found = [ast.unparse(statement) for statement in ast.parse(masked).body]
    except (SyntaxError, ValueError):
        return [line for line in source.splitlines() if line.strip()]
    return [re.sub(r"__magic__\((.*)\)", lambda x: ast.literal_eval(x[1]), y) for y in found]


def _additions(source: str, given: list[str], are_numbers: bool) -> str:
    """What a student added to a locked cell. Changes to checks and numbers do not count."""
    known = {y for x in given for y in [*_statements(x), *x.splitlines()]}
    ours = r"qt\.check_"
    if are_numbers:
        names = "|".join(re.findall(r"^(\w+) =", "\n".join([*given, LOOKUP]), re.MULTILINE))
        ours = rf"({names}) *=|(?s:.*)\b(_numbers|_hashlib)\b|#"
    return "\n".join(x for x in _statements(source) if x not in known and not re.match(ours, x))


def _has_other_values(source: str, numbers: Numbers) -> bool:
    written = re.findall(r"^(\w+) *= *([^\s#]+)", source, re.MULTILINE)
    return any(name in numbers and value != repr(numbers[name]) for name, value in written)


def _name_lost_pictures(cells: list[Any]) -> list[str]:
    """Copying a cell's text leaves its pictures behind, and Formgrader then shows nothing."""
    notes = []
    for cell in (x for x in cells if x.cell_type == "markdown"):
        for link, name in re.findall(r'(!\[[^]]*\]\(<?attachment:([^)>"]+)[^)]*\))', cell.source):
            if not {name.strip(), unquote(name.strip())} & set(cell.get("attachments", {})):
                cell.source = cell.source.replace(link, f"*(missing picture: {name})*")
                notes.append(f"the picture {name[:60]!r} is missing from the notebook")
    return notes


def _restore_deleted(cells: list[Any], blank: Any) -> list[str]:
    """Each goes back just before the next marked cell that is still there."""
    ours = {key: cell for cell in blank.cells if (key := cell_id(cell))}
    position, missing = len(cells), [key for key in ours if key not in map(cell_id, cells)]
    for key in reversed(ours):
        if key in missing:
            cells.insert(position if key not in ("setup", "numbers") else 0, deepcopy(ours[key]))
        else:
            position = [cell_id(cell) for cell in cells].index(key)
    return missing


def _test_after_stray_answers(notebook: Any, editions: Sequence[Any]) -> None:
    """If the answer cell is untouched, the answer may be in a new cell below the test."""
    for cells in problems(notebook).values():
        code = [x for x in cells if x.cell_type == "code"]
        if all(is_blank(x, editions) for x in code if is_answer(x)):
            for test in [x for x in code if is_test(x) and not cell_id(code[-1])]:
                notebook.cells.remove(test)
                last = next(i for i, x in enumerate(notebook.cells) if x is code[-1])
                notebook.cells.insert(last + 1, test)
