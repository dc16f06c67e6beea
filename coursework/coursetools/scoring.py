"""Running one test against a student's answers. This file is loaded in the student's process."""

import ast
import builtins
import os
import re
import warnings
from collections.abc import Callable
from contextlib import redirect_stderr, redirect_stdout
from copy import deepcopy
from functools import wraps
from pathlib import Path
from types import FunctionType
from typing import Any

import numpy as np

_INSTALLERS = r"(?:pip[\d.]*|pipx|uv|conda|mamba|micromamba|apt|apt-get)"
_INSTALL_LINE = re.compile(
    rf"^([ \t]*)(?:[%!](?:.*[ \t/])?{_INSTALLERS}(?=\s|$)|(?:python\S* -m )?{_INSTALLERS} "
    r"(?:-\S+ )*(?:install|uninstall|update|remove)\b)(?:.*\\\n)*.*",
    re.MULTILINE,
)
INSTALL_COMMAND = re.compile(rf"\b{_INSTALLERS}\b.*\b(install|uninstall|update|remove|add|sync)\b")


def without_installs(source: str) -> str:
    return _INSTALL_LINE.sub(r"\1pass  # grading installs nothing", source)


def run_test(source: str, prelude: str, theirs: dict[str, Any]) -> tuple[float, list[Exception]]:
    """The share of the marks earned, and the failures.

    The test gets its own names: those that `prelude` makes, and under them a copy of `theirs`.
    Each line `qt.check_answer("x", x, ...)` asks for a quantity, and the quantities share the
    marks equally. Any other failure costs them all.
    """
    names = {
        key: _on_copies(value) if isinstance(value, FunctionType) else value
        for key, value in theirs.items()
        if not hasattr(builtins, key) and key != "__builtins__"
    }
    statements = ast.parse(source).body
    asked = {x for statement in statements if (x := _quantity(statement, "check_answer"))}
    failures: dict[str, Exception] = {}
    with (
        Path(os.devnull).open("w", encoding="utf-8") as nowhere,
        redirect_stdout(nowhere),  # what her function prints could show the hidden inputs
        redirect_stderr(nowhere),
        warnings.catch_warnings(action="ignore"),
    ):
        exec(prelude, names)
        for statement in statements:
            if _quantity(statement, "check_plausible") in asked:
                continue  # its bounds may rest on her other answer
            try:
                exec(compile(ast.Module([statement], []), "<test>", "exec"), names)
            except Exception as error:  # noqa: BLE001 - her code may raise anything
                if not (quantity := _quantity(statement, "check_answer")):
                    return 0, [*failures.values(), error]
                failures[quantity] = error
    return 1 - len(failures) / max(len(asked), 1), list(failures.values())


def points_for_nbgrader(source: str, prelude: str, theirs: dict[str, Any], points: float) -> float:
    """nbgrader reads a cell's value as its mark."""
    share, failures = run_test(source, prelude, theirs)
    if not share:
        raise failures[0]
    return round(share * points, 2)


def _quantity(statement: ast.stmt, check: str) -> str | None:
    found = re.match(rf"qt\.{check}\('(\w+)', \1,", ast.unparse(statement))
    return found[1] if found else None


def _on_copies(function: Callable[..., Any]) -> Callable[..., Any]:
    """A function that works in place must not spoil the test's inputs."""

    @wraps(function)
    def called(*arguments: Any, **keywords: Any) -> Any:
        copies = [deepcopy(x) if isinstance(x, list | np.ndarray) else x for x in arguments]
        return function(*copies, **keywords)

    return called
