import logging

import pytest

pytest.importorskip("rclpy.node", reason="ROS is absent")

from nodes import Processes, Viewer


@pytest.fixture(autouse=True)
def _propagating(monkeypatch):
    """Once `launch` is imported, new loggers keep their records to themselves, and `caplog` would get none."""
    monkeypatch.setattr(logging.getLogger("drco"), "propagate", True)


@pytest.fixture
def processes(domain, tmp_path, monkeypatch):
    monkeypatch.setenv("ROS_LOG_DIR", str(tmp_path))
    started = Processes(tmp_path)
    yield started
    started.close()


@pytest.fixture
def viewer(processes):
    with Viewer() as session:
        yield session
