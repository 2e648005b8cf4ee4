"""Keeps every test, and every process that one starts, on loopback."""

import gc
import os

# Before NumPy loads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")
# Without cached bytecode, compiling is a third of each started process's life.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)

import pytest

from drco_ros.ros import environment


def pytest_collection_finish():
    """Or every full collection would walk all that the tests import."""
    gc.collect()
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture(autouse=True, scope="session")
def _loopback():
    """DDS multicasts unless it is told not to, so this holds also for a test that forgets `domain`."""
    with environment.free_domain() as number, environment.confined(number):
        yield


@pytest.fixture
def domain():
    """A DDS domain for this test alone, which this process and its children use."""
    with environment.free_domain() as number, environment.confined(number):
        yield number
