"""Direct links on loopback, with real sockets and no ROS."""

import socket
import time
from contextlib import ExitStack

import pytest
from test_runner import drive

from drco_ros.agent.agent import StateMachine
from drco_ros.agent.result import merge
from drco_ros.model.errors import InputError
from drco_ros.protocol.messages import Gossip, Report
from drco_ros.runtime import resolver
from drco_ros.runtime.runner import Runner
from drco_ros.runtime.udp import DirectTransport
from drco_ros.simulate import simulate
from drco_ros.simulate.discs import discs
from fleets import assert_one_point
from support import free_addresses

KEY = bytes(range(32))
THREE = ["robot1", "robot2", "robot3"]


@pytest.fixture
def link():
    """Makes a robot's agent and its transport."""

    def make(fleet, name, key=None):
        agent = StateMachine(fleet, name, fleet.index[name], time.monotonic())
        transport = DirectTransport(agent, key)
        closing.callback(transport.close)
        return agent, transport

    with ExitStack() as closing:
        yield make


def polled(transport, done):
    arrived, end = [], time.monotonic() + 60
    while not done(arrived):
        assert time.monotonic() < end
        arrived += transport.poll(time.monotonic() + 0.05)
    return arrived


@pytest.mark.parametrize(
    ("host", "key", "algorithm"),
    [("127.0.0.1", None, {}), ("localhost", KEY, {"stop": "method2"}), ("::1", KEY, {"inner": "admm"})],
    ids=["plain", "a name, a key and counters", "IPv6"],
)
def test_a_ring_reaches_the_simulators_point(link, host, key, algorithm):
    try:
        addresses = free_addresses(THREE, host)
    except OSError:
        pytest.skip(f"this machine has no {host}")
    fleet = discs(3, network={"graph": "cycle", "addresses": addresses}, algorithm={"tolerance": 0.01, **algorithm})
    reports = {}

    def hear(messages):
        reports.update({each.robot: each for each in messages if isinstance(each, Report)})

    runners = [Runner(*link(fleet, name, key), hear) for name in THREE]
    for runner in runners:
        runner.start()
    drive(runners, lambda: len(reports) == 3)
    for runner in runners:
        runner.close()
    assert_one_point(result := merge(reports.values()))
    assert result.x["x"] == pytest.approx(simulate(fleet).x["x"], abs=0.01)


def test_a_robot_binds_its_own_address_and_sends_to_its_audience_alone(link):
    addresses = {name: free_addresses([name], f"127.0.0.{number}")[name] for number, name in enumerate(THREE, 1)}
    fleet = discs(3, network={"graph": "cycle", "addresses": addresses})
    first, second, third = (link(fleet, name)[1] for name in THREE)
    assert "{}:{}".format(*second.socket.getsockname()) == addresses["robot2"]
    first.send(Gossip("discs", 0, "robot1", 7))
    assert [each.serial for each in polled(second, len)] == [7]
    assert third.take() == []


def test_without_a_key_a_sender_must_be_on_its_own_host(link):
    addresses = free_addresses(THREE[:2])
    agent, transport = link(discs(2, network={"addresses": addresses}), "robot1")
    elsewhere = addresses | free_addresses(["robot2"], "127.0.0.2")
    link(discs(2, network={"addresses": elsewhere}), "robot2")[1].send(Gossip("discs", 0, "robot2", 1))
    with socket.socket(type=socket.SOCK_DGRAM) as stranger:
        for data in (b"", b"hello", bytes(60_000)):
            stranger.sendto(data, transport.socket.getsockname())
    assert polled(transport, lambda _: agent.drops.total() == 4) == []
    assert agent.drops == {"stranger": 1, "malformed": 2, "oversized": 1}


def test_a_port_in_use_is_an_input_error(link):
    fleet = discs(2, network={"addresses": free_addresses(THREE[:2])})
    link(fleet, "robot1")
    with pytest.raises(InputError, match=r"robot1 cannot listen on 127.0.0.1:\d+: the port is in use"):
        link(fleet, "robot1")


def test_a_broadcast_address_is_a_warning(link):
    addresses = free_addresses(["robot1"]) | {"robot2": "127.255.255.255:9100"}
    _, transport = link(discs(2, network={"addresses": addresses}), "robot1")
    transport.send(Gossip("discs", 0, "robot1", 1))
    (warning,) = transport.warnings(time.monotonic())
    assert warning.startswith("robot2 cannot be reached at 127.255.255.255:9100: that is a broadcast address")


def test_a_name_that_is_unknown_at_first_is_a_warning_until_it_is_found(link, monkeypatch):
    known, look_up = {"127.0.0.1": "127.0.0.1"}, socket.getaddrinfo

    def hosts_file(host, *rest, **more):
        if host not in known:
            raise socket.gaierror(socket.EAI_NONAME, "Name or service not known")
        return look_up(known[host], *rest, **more)

    monkeypatch.setattr(socket, "getaddrinfo", hosts_file)
    monkeypatch.setattr(resolver, "RETRY", 0.01)
    addresses = free_addresses(THREE[:2])
    addresses["robot2"] = addresses["robot2"].replace("127.0.0.1", "second.test")
    fleet = discs(2, network={"addresses": addresses})
    with pytest.raises(InputError, match=r"robot2 cannot listen on second.test:\d+: Name or service not known"):
        link(fleet, "robot2")
    _, first = link(fleet, "robot1")
    first.send(Gossip("discs", 0, "robot1", 1))
    polled(first, lambda _: first.warnings(0.0))
    assert first.warnings(0.0) == [f"robot2 cannot be reached at {addresses['robot2']}: Name or service not known"]
    known["second.test"] = "127.0.0.1"
    _, second = link(fleet, "robot2")
    polled(first, lambda _: not first.warnings(0.0))
    first.send(Gossip("discs", 0, "robot1", 2))
    assert [each.serial for each in polled(second, len)] == [2]


def test_wake_ends_a_wait_with_no_deadline(link):
    _, transport = link(discs(1, network={"addresses": free_addresses(THREE[:1])}), "robot1")
    transport.wake()
    assert transport.poll(float("inf")) == []
