import logging
import shutil
import subprocess
from contextlib import ExitStack

import pytest

pytest.importorskip("rclpy.node", reason="ROS is absent")

from nodes import Processes, Viewer

from hosts import Hosts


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


@pytest.fixture
def new_hosts():
    """Makes `Hosts` of some names."""
    if not all(map(shutil.which, ("ip", "tc", "nft"))):
        pytest.skip("needs iproute2 and nftables")

    def make(names):
        try:
            return closing.enter_context(Hosts(names))
        except subprocess.CalledProcessError as error:
            if error.cmd[1:3] != ["netns", "add"]:
                raise
            pytest.skip(f"needs the privilege to make network namespaces: {error.stderr.strip()}")

    with ExitStack() as closing:
        yield make
