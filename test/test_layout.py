"""The tree keeps its shape: see docs/contributing.md."""

import ast

from support import ROOT

PACKAGE = ROOT / "src" / "drco_ros"
ORDER = """model oracle solver rewrites network protocol algorithm agent explain simulate runtime crossing ros
analysis paper api cli"""
LAYERS = ORDER.split()
TREES = {path.relative_to(PACKAGE): ast.parse(path.read_text()) for path in PACKAGE.glob("*/**/*.py")}


def imports(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}".split(".") for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)


def test_a_folder_imports_only_from_those_before_it():
    assert {path.parts[0] for path in TREES} == set(LAYERS)
    for path, tree in TREES.items():
        later = LAYERS[LAYERS.index(path.parts[0]) + 1 :]
        assert [name for name in imports(tree) if name[0] == "drco_ros" and name[1] in later] == [], path


def test_only_the_ros_folder_imports_ros():
    users = {
        path.parts[0] for path, tree in TREES.items() for name in imports(tree) if name[0] in ("rclpy", "drco_msgs")
    }
    assert users == {"ros"}


def test_no_two_classes_share_a_name():
    classes = [node.name for tree in TREES.values() for node in tree.body if isinstance(node, ast.ClassDef)]
    assert [name for name in classes if classes.count(name) > 1 and not name.startswith("_")] == []
