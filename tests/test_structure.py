"""The library keeps to one mechanism for each job, and is quick to import."""

import ast
import re
import subprocess
import sys
from pathlib import Path

import pytest

import qtlib as qt

ROOT = Path(qt.__file__).parent
MODULES = {
    path.relative_to(ROOT).as_posix(): ast.parse(path.read_text(encoding="utf-8"))
    for path in ROOT.rglob("*.py")
    if path.relative_to(ROOT).parts[0] != "book"
}


def defined_in(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node.name
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            yield node.id
        elif isinstance(node, ast.Attribute) and ast.unparse(node.value) == "self":
            yield node.attr


def test_no_module_reaches_into_the_private_names_of_another():
    reaches = []
    for name, tree in MODULES.items():
        own = {*defined_in(tree), "_replace", "_getframe"}  # the last two are Python's
        for node in ast.walk(tree):
            if (
                isinstance(node, ast.Attribute)
                and re.match("_[^_]", node.attr)
                and node.attr not in own
            ):
                reaches += [(name, ast.unparse(node))] * (ast.unparse(node.value) != "super()")
    assert reaches == []


def test_one_function_gives_every_accuracy_warning():
    def warns(node):
        return isinstance(node, ast.Call) and re.match(
            r"warnings.warn\(.*AccuracyWarning", ast.unparse(node)
        )

    assert [name for name, tree in MODULES.items() if any(map(warns, ast.walk(tree)))] == [
        "_errors.py"
    ]


def test_a_first_answer_loads_nothing_slow():
    program = (
        "import sys, qtlib as qt\n"
        "desk = qt.MMc(arrival_rate=4, service_rate=1, servers=5)\n"
        "desk._repr_html_(), desk.wait.ppf(0.9)\n"
        "print(*sys.modules)"
    )
    done = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, check=True
    )
    slow = {"scipy.special", "scipy.stats", "scipy.sparse", "numba", "pandas", "matplotlib"}
    assert "qtlib.formulas" in done.stdout.split()
    assert not slow & set(done.stdout.split())


def test_zero_does_not_pass_for_a_tiny_value():
    assert pytest.approx(8e-14, rel=1e-10) != 0
    assert pytest.approx([1, 2e-24]) != [1, 0]
