"""What a deployed robot's recorder keeps beside the protocol."""

import signal

import pytest
from geometry_msgs.msg import PoseWithCovarianceStamped
from nodes import until
from rosbags.highlevel import AnyReader
from std_msgs.msg import Float64MultiArray

from drco_ros.analysis.audit import verdict
from drco_ros.analysis.replay import replay
from drco_ros.model.file.reader import load
from drco_ros.ros.session import best_effort, latched

STANDING = """
format: 1
variables:
  spot: {size: 2, lower: -10, upper: 10}
agents:
  rover:
    data:
      reach: {topic: ~/reach, type: array, size: 1}
    uncertain:
      position:
        ellipsoid:
          center: {topic: amcl_pose, type: pose_covariance}
          shape: {topic: amcl_pose, type: pose_covariance, sigmas: 3}
    objective: sum_squares(spot)
    constraints:
      - abs(spot - position) <= reach[0]
"""


@pytest.mark.long
def test_a_pose_latched_earlier_a_private_topic_and_the_decision_are_recorded(processes, viewer, tmp_path):
    path, bag = tmp_path / "fleet.yaml", tmp_path / "bag"
    path.write_text(STANDING)
    pose = PoseWithCovarianceStamped()
    pose.header.stamp = viewer.node.get_clock().now().to_msg()
    pose.pose.pose.position.x = 5.0
    pose.pose.covariance[[0, 7]] = 0.01
    viewer.node.create_publisher(PoseWithCovarianceStamped, "/rover/amcl_pose", latched()).publish(pose)
    reach = viewer.node.create_publisher(Float64MultiArray, "/rover/drco/reach", best_effort())

    def recorded(topic):
        return any(topic.encode() in file.read_bytes() for file in bag.glob("*.mcap"))

    recorder = processes.drco("watch", path, "--only=rover", "--record", bag, "--json")
    viewer.until(lambda: recorded("drco/reach") and recorded("amcl_pose"), lambda: reach.publish(Float64MultiArray()))
    robot = processes.agent(path, "rover")
    viewer.until(recorder.latest, lambda: reach.publish(Float64MultiArray(data=[2.0])))
    assert recorder.end(signal.SIGINT) == 0

    found = replay([bag], [load(path)])
    assert verdict(found.checks) == "passed", found.checks
    assert found.to_json()["x"] == until(robot.latest)["x"]
    with AnyReader([bag]) as reader:
        offered = {each.topic: each.ext.offered_qos_profiles[0] for each in reader.connections}
        held = {topic: [] for topic in offered}
        for each, stamp, data in reader.messages():
            held[each.topic].append((stamp, reader.deserialize(data, each.msgtype)))
        ((stamp, kept),) = held["/rover/amcl_pose"]
        assert (stamp, kept.pose.pose.position.x) == (reader.start_time, 5.0)
        assert stamp < held["/drco/recording"][0][0]  # the first thing that is written
    assert {tuple(message.data) for _, message in held["/rover/drco/reach"]} == {(), (2.0,)}
    assert held["/rover/drco/decision"][-1][1].valid
    assert [
        (offered[topic].reliability.name, offered[topic].durability.name)
        for topic in ("/rover/amcl_pose", "/rover/drco/decision", "/rover/drco/reach")
    ] == [("RELIABLE", "TRANSIENT_LOCAL")] * 2 + [("BEST_EFFORT", "VOLATILE")]
