"""setup.py and package.xml name all that the code imports, and the lower bounds are the versions that are tested."""

import ast
import re
import sys
from xml.etree import ElementTree

import pytest

from drco_ros.solver.backends.optional import HIGHS, SCIP
from support import ROOT

MESSAGES = ROOT / "src" / "drco_msgs"
STANDARD = {*sys.stdlib_module_names, "compression"}  # the last one is new in Python 3.14

# Each library's module, its name on PyPI, and the rosdep key that installs it.
LIBRARIES = {
    "backports": ("backports.zstd", "python3-rosbags-pip"),
    "clarabel": ("clarabel", "python3-cvxpy-pip"),
    "cvxpy": ("cvxpy", "python3-cvxpy-pip"),
    "lz4": ("lz4", "python3-rosbags-pip"),
    "matplotlib": ("matplotlib", "python3-matplotlib"),
    "networkx": ("networkx", "python3-networkx"),
    "numpy": ("numpy", "python3-numpy"),
    "rosbags": ("rosbags", "python3-rosbags-pip"),
    "scipy": ("scipy", "python3-scipy"),
    "yaml": ("pyyaml", "python3-yaml"),
}
# A ROS package's key is its module's name.
KEYS = {module: key for module, (_, key) in LIBRARIES.items()} | {
    tool: f"python3-{tool}" for tool in ("hypothesis", "pytest", "selenium")
}


def imported(*folders):
    """The top-level modules, other than Python's and ours, that the files below these folders import anywhere."""
    names = set()
    for path in (path for folder in folders for path in (ROOT / folder).rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                names.update(alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and not node.level:
                names.add(node.module)
    return {name.partition(".")[0] for name in names} - STANDARD - {"drco_ros"}


def declared(folder, *tags):
    manifest = ElementTree.parse(folder / "package.xml")
    return {each.text for tag in ("depend", *tags) for each in manifest.iter(tag)}


def pip_requirements(name="LIBRARIES"):
    statements = ast.parse((ROOT / "setup.py").read_text(encoding="utf-8")).body
    values = {each.targets[0].id: each.value for each in statements if isinstance(each, ast.Assign)}
    return ast.literal_eval(values[name])


def test_the_lower_bounds_are_the_versions_that_are_tested():
    lines = (ROOT / "test" / "oldest.txt").read_text(encoding="utf-8").splitlines()
    pins = [line for line in lines if line and not line.startswith("#")]
    assert all("==" in pin for pin in pins)
    assert sorted(pin.replace("==", ">=", 1) for pin in pins) == sorted(
        pip_requirements() + pip_requirements("INTEGER")
    )


def test_the_optional_solvers_ask_for_the_versions_that_pip_installs():
    assert [f"{each.package}>={each.oldest}" for each in (HIGHS, SCIP)] == pip_requirements("INTEGER")


def test_the_source_imports_only_what_pip_and_rosdep_install():
    extras = {each.partition(">=")[0] for each in pip_requirements("INTEGER") + pip_requirements("PHYSICS")}
    modules = imported("src/drco_ros", "launch") - extras
    assert {KEYS.get(module, module) for module in modules} - declared(ROOT, "exec_depend") == set()
    on_pypi = {LIBRARIES[module][0] for module in modules & LIBRARIES.keys()}
    assert on_pypi == {requirement.partition(">=")[0] for requirement in pip_requirements()}


@pytest.mark.long
def test_the_tests_import_only_what_rosdep_installs():
    """For a library that has no rosdep key, use `pytest.importorskip`."""
    helpers = {name for path in (ROOT / "test").rglob("*.py") for name in (path.stem, path.parent.name)}
    keys = {KEYS.get(module, module) for module in imported("test") - helpers}
    assert keys - declared(ROOT, "exec_depend", "test_depend") == set()


def test_the_messages_declare_the_packages_of_their_fields():
    text = "\n".join(path.read_text(encoding="utf-8") for path in MESSAGES.glob("*/*"))
    packages = set(re.findall(r"^(\w+)/\w+", text, re.MULTILINE)) - {"drco_msgs"}
    build = (MESSAGES / "CMakeLists.txt").read_text(encoding="utf-8")
    assert packages == set(re.search(r"DEPENDENCIES ([\w ]+)\)", build)[1].split())
    assert packages <= declared(MESSAGES)
