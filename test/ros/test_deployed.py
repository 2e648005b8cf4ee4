"""`drco agent`: nodes with no monitor, as on real robots."""

import ast
import re
import signal
import sys
import time

import numpy as np
import pytest
from action_msgs.msg import GoalStatus
from diagnostic_msgs.msg import DiagnosticStatus
from drco_msgs import msg
from drco_msgs.action import Solve
from geometry_msgs.msg import PoseStamped
from nodes import SIX, assert_case_solved, common_results, until, write_discs
from rclpy.action import ActionClient
from std_msgs.msg import Float64MultiArray

from drco_ros.protocol import codec
from drco_ros.protocol.messages import Gossip, Termination
from drco_ros.ros.session import best_effort
from support import CASE6, ROOT


@pytest.mark.long
def test_five_start_and_the_sixth_comes_late_each_with_its_own_entry(processes, tmp_path):
    split = processes.drco("split", CASE6, tmp_path / "own", "--graph", "cycle", "--timeout", "4")
    assert split.end() == 0
    agents = [processes.agent(tmp_path / "own" / f"{name}.yaml", name) for name in SIX[:5]]
    late = time.monotonic() + 8
    for agent in agents:
        assert "robot6" in until(lambda agent=agent: agent.latest("timeout"))["missing"]
    time.sleep(max(0, late - time.monotonic()))
    agents.append(processes.agent(tmp_path / "own" / "robot6.yaml", "robot6"))
    assert_case_solved(common_results(agents))
    for agent, number in zip(agents, [signal.SIGINT, signal.SIGTERM] * 3, strict=True):
        agent.send_signal(number)
    assert [agent.end() for agent in agents] == [0] * 6


@pytest.mark.long
def test_a_robot_killed_in_a_run_rejoins(processes, viewer):
    flags = ("--graph", "cycle", "--loss", "0.3")
    iterates = viewer.read(msg.Iterate, "/robot3/drco/iterate")
    links = viewer.read(msg.Neighbors, "/robot3/drco/neighbors")
    agents = [processes.agent(CASE6, name, *flags) for name in SIX[:5]]
    viewer.until(lambda: links)  # the run needs the sixth, so it cannot end while the viewer is still finding robot3
    agents.append(processes.agent(CASE6, SIX[5], *flags))
    viewer.until(lambda: iterates)
    agents[2].kill()
    assert not any(agent.out for agent in agents)
    agents[2] = processes.agent(CASE6, "robot3", *flags)
    results = common_results(agents)
    assert_case_solved(results)
    assert results[0]["run"] > 1


@pytest.mark.long
def test_robots_whose_settings_differ_say_so(processes, viewer, tmp_path):
    path = write_discs(tmp_path, 2)
    first = processes.agent(path, "robot1")
    processes.agent(path, "robot2", "--ros-args", "-p", "tolerance:=0.5")
    reason = until(lambda: first.latest("mismatch"))["reason"]
    assert "robot2" in reason
    assert "tolerance" in reason
    viewer.until(lambda: viewer.health("robot1").get("state") == "mismatch")
    assert viewer.health("robot1")["level"] == DiagnosticStatus.ERROR


BUSY_ROBOT = """
import sys
import drco_ros
from drco_ros.agent.run import Job
Job.run = lambda job: all(iter(lambda: True, False))
sys.exit(drco_ros.serve(sys.argv[1], "robot2"))
"""


@pytest.mark.long
def test_a_robot_relays_and_stops_while_it_computes(processes, viewer, tmp_path):
    path = write_discs(tmp_path, 3, network={"graph": "cycle"})
    busy = processes.start(sys.executable, "-c", BUSY_ROBOT, path)
    processes.agent(path, "robot1")
    processes.agent(path, "robot3")
    viewer.until(lambda: viewer.health("robot3").get("awaited") == "robot2")  # robot1's record came through robot2
    viewer.until(lambda: viewer.health("robot2").get("state") == "solving")
    assert busy.end(signal.SIGTERM) == 0


@pytest.fixture
def pair(processes, tmp_path):
    """Starts two robots whose targets follow a topic. They use simulated time, and nobody publishes it."""

    def start(**runs):
        path = write_discs(tmp_path, 2, live=True, runs=runs)
        agents = [processes.agent(path, name, "--ros-args", "-p", "use_sim_time:=true") for name in SIX[:2]]
        common_results(agents)
        return agents

    return start


def test_the_action_solves_with_fresh_data_and_can_be_cancelled(pair, viewer):
    agents = pair(goal="x")
    client = ActionClient(viewer.node, Solve, "/robot1/drco/solve")
    goals, others = viewer.read(PoseStamped, "/robot2/drco/goal"), viewer.results("robot2")
    target = viewer.node.create_publisher(Float64MultiArray, "/robot2/target", 1)
    viewer.until(lambda: client.server_is_ready() and target.get_subscription_count() and goals)
    feedback = []

    def solve():
        goal = viewer.get(client.send_goal_async(Solve.Goal(), feedback.append))
        return viewer.get(goal.get_result_async())

    def moved():
        target.publish(Float64MultiArray(data=[0.0, -6.5]))
        return (outcome := solve()).result.result.x[0].values[1] < 0 and outcome

    outcome = viewer.until(moved)
    result = outcome.result.result
    assert (outcome.status, result.status) == (GoalStatus.STATUS_SUCCEEDED, "solved")
    assert result.x[0].values == pytest.approx([0, -0.25], abs=0.02)  # the mean of the two targets
    viewer.until(lambda: [goals[-1].pose.position.x, goals[-1].pose.position.y] == list(result.x[0].values))
    assert goals[-1].header.frame_id == "map"
    viewer.until(lambda: feedback or not solve())
    assert feedback[0].feedback.iterate.iteration >= 1

    agents[1].send_signal(signal.SIGSTOP)  # so that the run cannot end first
    goal = viewer.get(client.send_goal_async(Solve.Goal()))
    assert viewer.get(goal.cancel_goal_async()).goals_canceling
    outcome = viewer.get(goal.get_result_async())
    assert (outcome.status, outcome.result.result.status) == (GoalStatus.STATUS_CANCELED, "cancelled")
    agents[1].send_signal(signal.SIGCONT)
    viewer.until(lambda: others[-1].status == "cancelled")
    assert solve().status == GoalStatus.STATUS_SUCCEEDED
    client.destroy()


FROZEN_VIEWER = """
import rclpy
from drco_msgs import msg
from drco_ros.ros.session import latched
rclpy.init()
node = rclpy.create_node("frozen")
for kind in (msg.Termination, msg.Iterate, msg.Result):
    topic = f"/robot1/drco/{kind.__name__.lower()}"
    node.create_subscription(kind, topic, lambda m: print(type(m), flush=True), latched())
rclpy.spin(node)
"""


@pytest.mark.long
def test_fast_data_gives_a_stream_of_results_past_a_frozen_viewer(pair, processes, viewer):
    frozen = processes.start(sys.executable, "-c", FROZEN_VIEWER)
    agents = pair(on_change=True)
    until(lambda: len(set(frozen.out.splitlines())) == 3)
    frozen.send_signal(signal.SIGSTOP)
    target = viewer.node.create_publisher(Float64MultiArray, "/robot1/target", 1)
    sent = 0
    while sent % 50 or len(agents[1].results()) < 80:  # more than the writers keep for the viewer
        sent += 1
        assert sent < 30_000
        target.publish(Float64MultiArray(data=[np.sin(sent / 100), 6.0]))
        time.sleep(0.002)
    results = agents[1].results()
    assert {result["status"] for result in results} == {"solved"}
    assert [result["run"] for result in results] == list(range(1, len(results) + 1))
    assert len({result["upper"] for result in results}) > len(results) / 2


@pytest.mark.long
def test_bad_messages_are_counted_and_do_no_harm(processes, viewer, tmp_path):
    path = write_discs(tmp_path, 2, live=True, algorithm={"stop": "method1"})  # under `gap`, nobody reads the counters
    agents = [processes.agent(path, "robot1")]
    gossip = viewer.node.create_publisher(msg.Gossip, "/robot2/drco/gossip", best_effort(10))
    counters = viewer.node.create_publisher(msg.Termination, "/robot2/drco/termination", best_effort(10))
    target = viewer.node.create_publisher(Float64MultiArray, "/robot1/target", 1)
    packet = codec.encode(Gossip("discs", 0, "robot2", 1))

    def pester():
        gossip.publish(packet[:20])
        gossip.publish(packet.replace(b"robot2", b"robot\xff"))
        gossip.publish(msg.Gossip(fleet="discs", sender="nobody"))
        gossip.publish(msg.Gossip(fleet="another", sender="robot2"))
        gossip.publish(msg.Gossip(fleet="discs", sender="robot2", records=[msg.Record()] * 200))
        counters.publish(codec.encode(Termination("discs", "robot2", 1, 0, 1, 0, 0, 0, np.nan)))
        target.publish(Float64MultiArray(data=[np.inf, 0.0]))

    causes = ("malformed", "stranger", "other fleet", "oversized", "non-finite", "bad reading")
    viewer.until(lambda: all(f"dropped: {cause}" in viewer.health("robot1") for cause in causes), pester)
    assert viewer.health("robot1")["state"] == "waiting for data"
    good = Float64MultiArray(data=[0.0, 6.0])
    viewer.until(lambda: viewer.health("robot1")["state"] == "waiting", lambda: target.publish(good))
    assert viewer.health("robot1")["awaited"] == "robot2"
    assert "link from robot2" in viewer.health("robot1")
    agents.append(processes.agent(path, "robot2"))
    assert common_results(agents)[0]["run"] <= 2  # the bad reading may have ended the first


@pytest.mark.long
def test_the_manuals_program_reads_results_and_asks_for_a_run(pair, processes):
    pair()
    (program,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "ros.md").read_text(), re.DOTALL)
    driver = processes.start(sys.executable, "-c", program)
    assert driver.end() == 0
    run, point = driver.out.splitlines()[-1].removeprefix("run ").split(": ", 1)
    assert int(run) > 1
    assert ast.literal_eval(point)["x"] == pytest.approx([0, 0.6614], abs=0.01)
