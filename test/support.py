"""What the tests share: the problem files, and a check of a point that owes nothing to the product."""

import random
import socket
from importlib.util import find_spec
from pathlib import Path

import pytest
import yaml

import checker
from drco_ros.model.address import Address

ROOT = Path(__file__).resolve().parents[1]
PROBLEMS = ROOT / "test" / "problems"
CASE6 = ROOT / "config" / "case6.yaml"

needs_solvers = pytest.mark.skipif(
    not (find_spec("highspy") and find_spec("pyscipopt")), reason="the extra `integer` is not installed"
)


def long(*values):
    """Parameters of a test that only `make test-long` runs."""
    return pytest.param(*values, marks=pytest.mark.long)


def problem_files(kind, slow=()):
    """Parameters for every file of a folder of `PROBLEMS`. Those named in `slow` are `long`."""
    paths = sorted((PROBLEMS / kind).glob("*.yaml"))
    assert paths, f"there are no problems in {PROBLEMS / kind}"
    return [pytest.param(path, id=path.stem, marks=pytest.mark.long if path.stem in slow else ()) for path in paths]


def reference(path):
    return yaml.safe_load(path.read_text())["reference"]


def independent_violation(path, x):
    """The largest g(x, y) that the checker finds."""
    return checker.worst_violation(checker.load(path), x)


def independent_cost(path, x):
    return checker.objective(checker.load(path), x)


def free_addresses(names, host="127.0.0.1"):
    """For `network.addresses`. The ports are below those of DDS, and below those that the kernel hands out."""
    found = []
    for port in random.SystemRandom().sample(range(2000, 7400), 200):
        with socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET, socket.SOCK_DGRAM) as probe:
            try:
                probe.bind((host, port))
            except OSError:
                continue
        found.append(str(Address(host, port)))
        if len(found) == len(names):
            return dict(zip(names, found, strict=True))
    raise OSError(f"{host} has no free ports")
