"""Real nodes withdraw their decisions when readings or robots fail, and recover by themselves."""

import math
import signal
import sys

import pytest
from diagnostic_msgs.msg import DiagnosticStatus
from drco_msgs.msg import Decision
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped, Twist
from nav_msgs.msg import Odometry
from nodes import manual, until, write_discs
from rclpy.duration import Duration

import drco_ros as drco
from drco_ros.ros.session import best_effort, latched


def odometry(viewer, x=0.0, frame="odom", age=0.0):
    message = Odometry()
    message.header.frame_id = frame
    message.header.stamp = (viewer.node.get_clock().now() - Duration(seconds=age)).to_msg()
    message.pose.pose.position.x = x
    return message


@pytest.mark.long
def test_the_manuals_controller_drives_only_on_a_valid_decision(processes, viewer, tmp_path):
    path = tmp_path / "meet.yaml"
    path.write_text(manual("docs/acting.md", "yaml"))
    rover, _ = (processes.agent(path, name) for name in ("rover", "base"))
    processes.start(sys.executable, "-c", manual("docs/acting.md", "python"))
    commands = viewer.read(Twist, "/rover/cmd_vel", best_effort())
    own, others = (viewer.read(Decision, f"/{name}/drco/decision") for name in ("rover", "base"))
    sensor = viewer.node.create_publisher(Odometry, "/rover/odom", best_effort())

    def feed(**changes):
        return lambda: sensor.publish(odometry(viewer, **changes))

    def drives():
        return commands and commands[-1] != Twist()

    def stopped_for(words):
        return not drives() and words in own[-1].reason and words in others[-1].reason

    until(lambda: "waiting for base and for data on /rover/odom" in rover.err)
    viewer.until(lambda: own and others and commands)
    assert (own[0].valid, drives()) == (False, False)
    viewer.until(lambda: drives() and own[-1].valid, feed())
    # The rover is at (0, 6), give or take 3 x 0.05, and reaches 5. It faces away from the spot.
    assert list(own[-1].x[0].values) == pytest.approx([0, 1.15], abs=1e-3)
    assert (own[-1].header.frame_id, own[-1].valid_for) == ("map", 1.25)
    assert (commands[-1].linear.x, abs(commands[-1].angular.z)) == (0, pytest.approx(math.pi, abs=1e-2))

    for fault, words in [(lambda: None, "max_age"), (feed(x=1e308), "past 1e+12"), (feed(age=60), "max_age")]:
        viewer.until(lambda words=words: stopped_for(words), fault)
        for name in ("rover", "base"):
            viewer.until(lambda name=name, words=words: words in viewer.health(name).get("message", ""), fault)
            assert viewer.health(name)["level"] == DiagnosticStatus.WARN
        viewer.until(drives, feed())
    assert rover.err.count("past 1e+12") == 1
    assert "Warning" not in rover.err

    rover.kill()
    viewer.until(lambda: not drives() and "valid_for" in others[-1].reason, feed())


STANDING = """
format: 1
variables: {spot: {size: 2, lower: -9, upper: 9}}
agents:
  rover:
    data: {here: {topic: amcl_pose, type: pose_covariance}}
    objective: sum_squares(spot - here)
    constraints: ["spot[0] <= here[0] - 1"]
runs: {on_change: true, frame: map, goal: spot}
"""


def test_a_pose_that_was_latched_earlier_arrives_and_a_goal_is_not_kept_past_its_decision(viewer, tmp_path):
    (tmp_path / "fleet.yaml").write_text(STANDING)
    localiser = viewer.node.create_publisher(PoseWithCovarianceStamped, "/rover/amcl_pose", latched())

    def publish(x, frame="map"):
        message = PoseWithCovarianceStamped(header=odometry(viewer, frame=frame, age=600).header)
        message.pose.pose.position.x = x
        localiser.publish(message)

    publish(3.0)
    with drco.start(tmp_path / "fleet.yaml", "rover") as node:
        until(lambda: node.decision.valid)
        assert node.decision.x["spot"] == pytest.approx([2, 0], abs=1e-3)
        assert node.decision.valid_for == math.inf
        publish(3.0, "odom")
        until(lambda: "in the frame `odom`" in node.decision.reason)
        publish(-20.0)
        until(lambda: node.decision.reason.startswith("infeasible"))
        goals = viewer.read(PoseStamped, "/rover/drco/goal")
        viewer.until(lambda: viewer.health("rover").get("last result") == "infeasible")
        publish(5.0)
        viewer.until(lambda: goals)
        assert goals[0].pose.position.x == pytest.approx(4, abs=1e-3)


@pytest.mark.long
def test_twins_are_a_mismatch_until_one_is_gone(processes, viewer, tmp_path):
    path = write_discs(tmp_path, 2, runs={"period": 0.1})
    first = processes.agent(path, "robot2")
    with drco.start(path, "robot1") as node:
        until(lambda: node.decision.valid)
        processes.agent(path, "robot2")
        viewer.until(lambda: viewer.health("robot1").get("state") == "mismatch")
        assert viewer.health("robot1")["level"] == DiagnosticStatus.ERROR
        before, after = node.solve(timeout=0.5), node.solve(timeout=1)
        assert (after.status, after.reason) == ("mismatch", "two live nodes have the name robot2")
        assert (after.run, node.decision.valid) == (before.run, False)
        assert first.end(signal.SIGTERM) == 0
        until(lambda: node.decision.valid)
