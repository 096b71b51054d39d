"""The habits of the source that import-linter cannot hold."""

import ast
from collections import Counter
from pathlib import Path

ROOT = Path(__file__).parents[1]
PACKAGES = ("analysis", "channels", "ships", "testbed")
TREES = {
    str(path.relative_to(ROOT)): ast.parse(path.read_bytes())
    for package in PACKAGES
    for path in (ROOT / package).rglob("*.py*")
    if path.suffix in (".py", ".pyi")
}


def test_no_private_name_is_taken_from_another_module():
    taken = [
        (file, alias.name)
        for file, tree in TREES.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.ImportFrom)
        for alias in node.names
        if alias.name.startswith("_")
    ]
    assert TREES and not taken


def test_one_name_is_one_class():
    classes = (n for tree in TREES.values() for n in tree.body if isinstance(n, ast.ClassDef))
    counts = Counter(node.name for node in classes if not node.name.startswith("_"))
    assert not [name for name, count in counts.items() if count > 1]
