"""How `drco agent` and `drco.serve` end."""

import fcntl
import itertools
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from drco_msgs.msg import Result
from nodes import common_results, until, write_discs

from support import CASE6, ROOT

DRCO = (sys.executable, ROOT / "scripts" / "drco")
SEALED = "ip link set lo up && mount -t tmpfs tmpfs /dev/shm && echo sealed && exec sleep infinity"


def pester(process):
    """Signal again and again until it has ended, and give the exit status."""
    numbers = itertools.cycle([signal.SIGTERM, signal.SIGINT])
    until(lambda: process.send_signal(next(numbers)) or process.poll() is not None)
    return process.end()


class SealedHost:
    """A network namespace with only loopback, and a /dev/shm of its own. DDS runs there with its defaults."""

    def __init__(self, processes):
        holder = processes.start("unshare", "--net", "--mount", "sh", "-c", SEALED)
        until(lambda: holder.out or holder.poll() is not None)
        if not holder.out:
            pytest.skip(f"needs iproute2, and the privilege to make namespaces: {holder.err.strip()}")
        env = {key: value for key, value in os.environ.items() if not key.endswith("_DEFAULT_PROFILES_FILE")}
        self.inside = {"prefix": ("nsenter", "--net", "--mount", f"--target={holder.pid}"), "env": env}
        self._shared = Path(f"/proc/{holder.pid}/root/dev/shm")

    def shared_bytes(self):
        return sum(file.stat().st_size for file in self._shared.iterdir())


@pytest.fixture
def host(processes):
    if not (shutil.which("unshare") and shutil.which("nsenter")):
        pytest.skip("needs util-linux")
    return SealedHost(processes)


@pytest.mark.long
def test_robots_free_their_shared_memory_though_a_peer_is_frozen(processes, host, tmp_path):
    path = write_discs(tmp_path, 2, runs={"period": 0.1})
    first, frozen = (processes.agent(path, name, **host.inside) for name in ("robot1", "robot2"))
    common_results([first, frozen])
    assert host.shared_bytes() > 1_000_000
    frozen.send_signal(signal.SIGSTOP)
    assert pester(first) == 0
    frozen.send_signal(signal.SIGCONT)
    assert frozen.end(signal.SIGTERM) == 0
    assert host.shared_bytes() < 100_000


SLOW_READER = """
import sys
from drco_ros.cli.main import main
from drco_ros.model.file import document
document.read_text = lambda *_: print("reading", flush=True) or all(iter(lambda: True, False))
sys.exit(main(["agent", *sys.argv[1:]]))
"""


@pytest.mark.parametrize(
    "arguments",
    [(CASE6, "--name", "robot1"), ("--ros-args", "-r", "__ns:=/robot1", "-p", f"fleet:={CASE6}")],
    ids=["before DDS starts", "after DDS has started"],
)
@pytest.mark.long
def test_a_signal_cuts_the_reading_of_a_file_short(processes, host, arguments):
    node = processes.start(
        *host.inside["prefix"], sys.executable, "-c", SLOW_READER, *arguments, env=host.inside["env"]
    )
    until(lambda: node.out)
    assert node.end(signal.SIGTERM) == 0
    assert host.shared_bytes() < 100_000


@pytest.mark.parametrize("library", ["numpy", "rclpy", "drco_msgs"])
def test_signals_during_the_imports_are_a_normal_end(processes, library):
    node = processes.agent(CASE6, "robot1")
    until(lambda: library in Path(f"/proc/{node.pid}/maps").read_text())
    assert pester(node) == 0
    # The node greets before its first publisher loads the libraries of drco_msgs.
    assert [line for line in node.err.splitlines() if " is up in ROS domain " not in line] == []


def test_a_node_ends_though_nobody_reads_its_output(viewer, tmp_path):
    ours, theirs = os.pipe()
    os.write(theirs, bytes(fcntl.fcntl(theirs, fcntl.F_GETPIPE_SZ)))
    results = viewer.read(Result, "/robot1/drco/result")
    with subprocess.Popen([*DRCO, "agent", write_discs(tmp_path, 1), "--name=robot1", "--json"], stdout=theirs) as node:
        try:
            viewer.until(lambda: results)  # which it prints next
            node.terminate()
            assert until(lambda: node.poll() is not None) and node.returncode == 0
        finally:
            node.kill()
            os.close(ours)
            os.close(theirs)


SERVED = """
import ctypes, os, signal, sys, time
import drco_ros
from drco_ros.ros import robot, session, shutdown
shutdown.LIMIT = 1
robot.RobotNode.step = lambda _: os.kill(os.getpid(), signal.SIGTERM)
def deadlock(*_):
    libc, mutex = ctypes.PyDLL(None), ctypes.create_string_buffer(64)  # PyDLL keeps Python's lock, as rclpy does
    libc.pthread_mutex_lock(mutex)
    libc.pthread_mutex_lock(mutex)
"""


@pytest.mark.long
def test_a_node_ends_though_its_teardown_is_stuck(processes):
    code = f"{SERVED}session.Session.__exit__ = deadlock\ndrco_ros.serve(sys.argv[1], 'robot1')\nsys.exit(3)"
    assert processes.start(sys.executable, "-c", code, CASE6).end() == 0


@pytest.mark.long
def test_a_program_goes_on_after_serve_with_its_own_handlers_and_no_timer(processes):
    code = f"""{SERVED}
close = robot.RobotNode.close
robot.RobotNode.close = lambda node: close(node) or print("closed")
shutdown.LIMIT = 60
def state():
    numbers = (signal.SIGINT, signal.SIGTERM, signal.SIGALRM)
    return [*map(signal.getsignal, numbers), signal.getitimer(signal.ITIMER_REAL), open("/proc/self/timers").read()]
before = state()
print(drco_ros.serve(sys.argv[1], "robot1"), state() == before)
"""
    program = processes.start(sys.executable, "-c", code, CASE6)
    assert (program.end(), program.out) == (0, "closed\n0 True\n")
