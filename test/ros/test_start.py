"""`drco.start`: nodes inside this process, and inside a program that has an rclpy of its own."""

import os
import queue
import signal
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import cvxpy as cp
import numpy as np
import pytest
from drco_msgs import msg
from nodes import manual, until, write_discs

import drco_ros as drco


def meeting(name, home):
    x = cp.Variable(2, name="x", bounds=[-10, 10])
    step = cp.Variable(2, name="step", bounds=[-20, 20])
    home = cp.Parameter(2, name="home", value=np.array(home, float))
    return drco.Agent(name, cp.sum_squares(step), [step == x - home], private=[step]), x, step


def test_two_nodes_solve_with_the_data_that_their_programs_set(viewer):
    (me, x, step), (base, *_) = meeting("me", [0, 0]), meeting("base", [4, 0])
    results, decisions = queue.Queue(), viewer.read(msg.Decision, "/me/drco/decision")
    with drco.start([me, "base"], "me", on_result=results.put) as node:
        assert (node.decision.valid, node.decision.x) == (False, [])
        alone = node.solve(timeout=0.2)
        assert (alone.status, x.value) == ("timeout", None)
        with drco.start(["me", base], "base") as other:
            assert node.solve().x["x"] == pytest.approx([2, 0], abs=1e-3)
            node.set("home", [0, 6])
            result = node.solve(timeout=60)
            assert result.solved
            assert (x.value, step.value) == (pytest.approx([2, 3], abs=1e-3), pytest.approx([2, -3], abs=1e-3))
            until(lambda: results.get(timeout=60).run == result.run)
            until(lambda: other.decision.run == result.run)
            assert other.decision.x["x"].tolist() == node.decision.x["x"].tolist() == x.value.tolist()
            viewer.until(lambda: decisions and decisions[-1] == node.decision)
            assert node.decision.own[0].name == "step"
    assert (node.decision.valid, node.decision.reason) == (False, "the node has stopped")
    viewer.until(lambda: not decisions[-1].valid)
    with pytest.raises(RuntimeError, match="has stopped"):
        node.solve()


def test_a_callback_may_fail_wait_and_use_the_node(processes, tmp_path, caplog):
    path = write_discs(tmp_path, 2)
    ready, inner = threading.Event(), queue.Queue()

    def on_result(result):
        ready.wait()
        if result.run == 1:
            inner.put(first.solve())
            raise KeyError("the user's own")

    with drco.start(path, "robot1", on_result=on_result) as first, drco.start(path, "robot2") as second:
        with ThreadPoolExecutor(3) as pool:  # all while the callback waits
            assert all(pool.map(lambda node: node.solve().solved, [first, second] * 3))
        ready.set()
        assert inner.get(timeout=60).solved
        until(lambda: "the user's own" in caplog.text)
        assert first.solve().solved


def test_solve_ends_when_the_fleet_gives_up_and_when_the_node_closes(processes, tmp_path):
    path = write_discs(tmp_path, 2)
    with drco.start(path, "robot1", timeout=0.2) as node:
        for _ in range(2):
            result = node.solve()
            assert (result.status, result.missing) == ("timeout", ("robot2",))
    with ThreadPoolExecutor(1) as pool, drco.start(path, "robot1", timeout=1000) as node:
        waiting = pool.submit(node.solve)
    with pytest.raises(RuntimeError, match="has stopped"):
        waiting.result()


def test_a_start_that_fails_says_why_and_leaves_no_thread(processes, tmp_path):
    path, (me, *_) = write_discs(tmp_path, 2), meeting("me", [0, 0])
    threads = threading.active_count()
    for fleet, name, keywords, words in [
        (path, "robot3", {}, "no agent `robot3`"),
        ([me, "base"], "base", {}, "defined elsewhere"),
        (path, "robot1", {"perod": 1}, "`period`"),
        (path, "robot1", {"on_result": 3}, "function"),
        (path, "robot1", {"ros_arguments": ["-r", "__ns:=/robot2"]}, "must end in /robot1"),
    ]:
        with pytest.raises(drco.InputError, match=words):
            drco.start(fleet, name, **keywords)
    assert threading.active_count() <= threads


PROGRAM = """
import os, signal, sys, time
import rclpy
from drco_msgs.msg import Decision
from rclpy.qos import DurabilityPolicy, QoSProfile
import drco_ros as drco

def state():
    caught = next(line for line in open("/proc/self/status") if line.startswith("SigCgt"))
    return int(caught.split()[1], 16) & 0xFFFFFF, signal.getsignal(2), sys.getswitchinterval(), dict(os.environ)

before = state()
with drco.start(sys.argv[1], "robot1") as node:
    assert node.solve().solved and state() == before and not rclpy.ok()
    rclpy.init()
    rclpy.shutdown()
    assert node.solve().solved

rclpy.init()  # it reads the command line, which is not the node's
own, heard = rclpy.create_node("own"), []
kept = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
own.create_subscription(Decision, "/site/robot1/drco/decision", heard.append, kept)
with drco.start(sys.argv[1], "robot1", ros_arguments="-r __ns:=/site/robot1"):
    while not (heard and heard[-1].valid):
        rclpy.spin_once(own, timeout_sec=0.1)
assert rclpy.ok()

node = drco.start(sys.argv[1], "robot1", period=0.01)  # and never closed
try:
    print("ready", flush=True)
    time.sleep(100)
except KeyboardInterrupt:
    while node.decision.reason != "the node has stopped":
        time.sleep(0.01)
"""


@pytest.mark.long
def test_the_programs_own_signals_and_rclpy_are_left_alone(processes, tmp_path):
    path = tmp_path / "one.yaml"
    path.write_text("{format: 1, variables: {x: {lower: 1, upper: 2}}, agents: {robot1: {objective: x}}}")
    program = processes.start(sys.executable, "-c", PROGRAM, path, "--ros-args", "-r", "__ns:=/elsewhere")
    until(lambda: "ready" in program.out or program.poll() is not None)
    assert program.poll() is None, program.err
    os.kill(program.pid, signal.SIGINT)
    assert program.end() == 0


def test_the_manuals_program(processes, tmp_path):
    path = tmp_path / "meeting.yaml"
    path.write_text(manual("README.md", "yaml").partition("network:")[0])
    with drco.start(path, "carrier"):
        program = processes.start(sys.executable, "-c", manual("docs/api.md", "python", "drco.start("))
        assert program.end() == 0
    assert program.out.replace("-", " ").split() in (["solved", "[0.", "2.5]"], ["solved", "[", "0.", "2.5]"])


HASTY = """
import sys, time
import cvxpy as cp, numpy as np
import drco_ros as drco

class Lingering:
    def __del__(self, sleep=time.sleep, used=time.process_time):
        before = -1  # wait for an idle process, so that a solver which is still at work comes back while Python exits
        while used() - before > 0.01:
            before = used()
            sleep(0.2)

def is_in_the_solver():
    frames = [frame for frame in sys._current_frames().values() if frame.f_code.co_name == "run_clarabel"]
    return any(frame.f_locals["problem"].linear.size > 400 for frame in frames)  # and not in the rehearsal

x = cp.Variable(400, name="x", bounds=[-1, 1])
cost = cp.norm(np.random.default_rng(0).random((400, 400)) @ x - 1, 1)
node = drco.start([drco.Agent("a", cost)], "a")
while not (is_in_the_solver() or node.decision.valid):
    time.sleep(0.01)
lingering = Lingering()
"""


@pytest.mark.long
def test_a_program_may_end_in_the_middle_of_a_solve(processes):
    assert processes.start(sys.executable, "-c", HASTY).end() == 0
