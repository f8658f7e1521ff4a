"""The rules of the source's style that ruff cannot check."""

import ast
from collections import Counter
from pathlib import Path

ROOT = Path(__file__).parents[1]
SOURCES = {
    path.relative_to(ROOT).as_posix(): ast.parse(path.read_text("utf-8"))
    for package in ("pilot", "experiments")
    for path in (ROOT / package).rglob("*.py")
}
TRUE_PAIRS = {"(low, high)", "(start, stop)", "(LEFT, RIGHT)", "(X, y)"}


def is_packed(node):
    """Whether a statement assigns several values that are neither a true pair nor a swap."""
    if not isinstance(node, ast.Assign) or not isinstance(node.value, ast.Tuple):
        return False
    target = node.targets[0]
    if not isinstance(target, ast.Tuple) or ast.unparse(target) in TRUE_PAIRS:
        return False
    return sorted(map(ast.unparse, target.elts)) != sorted(map(ast.unparse, node.value.elts))


def test_one_assignment_on_a_line():
    packed = [
        f"{path}:{node.lineno}"
        for path, module in SOURCES.items()
        for node in ast.walk(module)
        if is_packed(node)
    ]
    assert packed == []


def test_no_two_classes_have_one_name():
    names = Counter(
        node.name
        for module in SOURCES.values()
        for node in ast.walk(module)
        if isinstance(node, ast.ClassDef)
    )
    assert [name for name, count in names.items() if count > 1] == []
