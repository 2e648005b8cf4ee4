"""`drco watch` on a bag that is played, and behind a discovery server."""

import os
import shutil
import socket
import sys
from pathlib import Path

import pytest
from drco_msgs import msg
from nodes import common_results, until, write_discs
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rosbags.rosbag2 import Reader

from drco_ros import resources
from drco_ros.analysis.recorder import Recorder
from drco_ros.ros.delivery import Delivery
from drco_ros.simulate import simulate
from drco_ros.simulate.discs import discs
from support import ROOT

OLD_BAG = ROOT / "test" / "analysis" / "format1" / "bag"


def play(viewer, path, listened):
    """As `ros2 bag play --delay` does: with the recorded QoS or else the default, and a history of 10."""
    with Reader(path) as reader:
        publishers = {}
        for connection in (each for each in reader.connections if each.msgtype.startswith("drco_msgs/")):
            qos = QoSProfile(depth=10)
            for offered in connection.ext.offered_qos_profiles:
                qos.reliability = ReliabilityPolicy(offered.reliability.value)
                qos.durability = DurabilityPolicy(offered.durability.value)
            ros_type = getattr(msg, connection.msgtype.rpartition("/")[2])
            publishers[connection.topic] = viewer.node.create_publisher(ros_type, connection.topic, qos)
        results = [each for topic, each in publishers.items() if topic.endswith("/drco/result")]
        viewer.until(lambda: not listened or all(each.get_subscription_count() for each in results))
        for connection, _, data in reader.messages():
            if connection.topic in publishers:
                publishers[connection.topic].publish(bytes(data))


@pytest.mark.long
def test_a_played_bag_feeds_a_watch_that_comes_late(processes, viewer, tmp_path):
    with Recorder(tmp_path / "bag", discs(2), "simulate") as recorder:
        live = simulate(discs(2), [recorder]).to_json()
    play(viewer, tmp_path / "bag", listened=False)
    watch = processes.drco("watch", "--count", 1, "--json")
    assert watch.end() == 0
    assert [(each["status"], each["x"]) for each in watch.results()] == [("solved", live["x"])]


def test_a_bag_without_qos_feeds_a_watch_too(processes, viewer):
    watch = processes.drco("watch", OLD_BAG.with_name("fleet.yaml"), "--count", 1, "--json")
    viewer.until(lambda: viewer.node.count_subscribers("/scout/drco/result"))  # a latched one, which must give way
    play(viewer, OLD_BAG, listened=True)
    assert watch.end() == 0
    assert ([each["status"] for each in watch.results()], watch.err) == (["solved"], "")


def test_the_root_must_be_a_namespace(processes):
    watch = processes.drco("watch", "--root", "site/")
    assert watch.end() == 2
    assert "`site/` is not" in watch.err


@pytest.fixture
def discovery_server(processes, monkeypatch, tmp_path):
    folders = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    if not (program := shutil.which("fast-discovery-server", path=folders)):
        pytest.skip("needs Fast DDS's discovery server")
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    profile = tmp_path / "server.xml"  # without the loopback profile, a server listens on every address
    role = "<builtin><discovery_config><discoveryProtocol>SERVER</discoveryProtocol></discovery_config>"
    profile.write_text(resources.config("loopback.xml").read_text().replace("<builtin>", role))
    server = processes.start(program, "-i", 0, "-l", "127.0.0.1", "-p", port, "-x", f"loopback@{profile}")
    until(lambda: "Server is running" in server.out or server.poll() is not None)
    assert server.poll() is None, server.out + server.err
    monkeypatch.setenv("ROS_DISCOVERY_SERVER", f"127.0.0.1:{port}")


# As a robot is. It learns of the publishers of what it follows, even if their QoS does not match, and of no others.
# It needs a process of its own: once one has been a client, its later nodes are not found without a server.
ORDINARY_CLIENT = """
import time
from std_msgs.msg import Float64
from drco_ros.ros.session import Session, best_effort, latched
with Session("sensor", bare=True) as sensor, Session("robot", bare=True) as robot:
    sensor.node.create_publisher(Float64, "kept", latched())
    sensor.node.create_publisher(Float64, "lossy", best_effort())
    robot.subscribe(Float64, "kept", best_effort(), print)
    robot.subscribe(Float64, "lossy", latched(), print)
    while not (robot.node.count_publishers("/kept") and robot.node.count_publishers("/lossy")):
        time.sleep(0.02)
    print(robot.offers("/kept") + robot.offers("/lossy"), robot.node.count_publishers("/robot1/drco/result"))
"""


@pytest.mark.usefixtures("discovery_server")
@pytest.mark.long
def test_behind_a_discovery_server(processes, tmp_path):
    path = write_discs(tmp_path, 2)
    watch = processes.drco("watch", "--count", 1, "--json")
    live, _ = common_results([processes.agent(path, name) for name in ("robot1", "robot2")])
    assert watch.end() == 0
    assert watch.results()[0]["x"] == live["x"]
    client = processes.start(sys.executable, "-c", ORDINARY_CLIENT)
    assert client.end() == 0
    assert client.out == f"{[Delivery(True, True), Delivery(False, False)]} 0\n"


LATCHED_TARGET = """
import time
from std_msgs.msg import Float64MultiArray
from drco_ros.ros.session import Session, latched
with Session("sensor", bare=True) as sensor:
    target = sensor.node.create_publisher(Float64MultiArray, "/robot1/target", latched())
    target.publish(Float64MultiArray(data=[-1.0, 0.0]))
    print("latched", flush=True)
    time.sleep(600)
"""


@pytest.mark.usefixtures("discovery_server")
@pytest.mark.long
def test_a_robot_behind_a_discovery_server_gets_a_latched_reading_and_notices_its_twin(processes, tmp_path):
    path = write_discs(tmp_path, 1, live=True, runs={"on_change": True})
    sensor = processes.start(sys.executable, "-c", LATCHED_TARGET)
    until(lambda: sensor.out)
    robot = processes.agent(path, "robot1")
    until(lambda: (result := robot.latest()) and result["x"]["x"] == pytest.approx([-1, 0], abs=0.05))
    twin = processes.agent(path, "robot1")
    until(lambda: robot.latest("mismatch") and twin.latest("mismatch"))
