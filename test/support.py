"""What the tests share: the problem files, and a check of a point that owes nothing to the product."""

from pathlib import Path

import pytest
import yaml

import checker

ROOT = Path(__file__).resolve().parents[1]
PROBLEMS = ROOT / "test" / "problems"
CASE6 = ROOT / "config" / "case6.yaml"


def problem_files(kind):
    """Parameters for every file of `published`, `hard`, `ordinary` or `refused`."""
    paths = sorted((PROBLEMS / kind).glob("*.yaml"))
    assert paths, f"there are no problems in {PROBLEMS / kind}"
    return [pytest.param(path, id=path.stem) for path in paths]


def reference(path):
    return yaml.safe_load(path.read_text())["reference"]


def independent_violation(path, x):
    """The largest g(x, y) that the checker finds."""
    return checker.worst_violation(checker.load(path), x)


def independent_cost(path, x):
    return checker.objective(checker.load(path), x)
