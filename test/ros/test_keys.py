"""A fleet with a key among strangers, on DDS and on direct links. All are nodes of this process, on loopback."""

import socket
import time
from contextlib import ExitStack

import pytest
from drco_msgs import msg
from nodes import until, write_discs

import drco_ros as drco
from drco_ros.agent.agent import StateMachine
from drco_ros.analysis.replay import replay
from drco_ros.model.address import Address
from drco_ros.model.file.key_file import write_key
from drco_ros.ros.session import best_effort
from support import free_addresses

PAIR = ["robot1", "robot2"]


class TopicTap:
    """Records robot2's gossip, and plays it on robot2's topic."""

    def __init__(self, viewer):
        self.recorded, self.member, self.stranger = [], {}, {}
        topic = "/robot2/drco/gossip"
        viewer.node.create_subscription(msg.Gossip, topic, self.recorded.append, best_effort(1000), raw=True)
        self.play = viewer.node.create_publisher(msg.Gossip, topic, best_effort(1000)).publish

    def listen(self):
        """The viewer does."""


class SocketTap:
    """Stands between robot2 and robot1."""

    def __init__(self, closing):
        self.recorded = []
        own = free_addresses([*PAIR, "stranger"])
        self._first = Address.parse(own["robot1"])
        self._socket = closing.enter_context(socket.socket(type=socket.SOCK_DGRAM))
        self._socket.bind(("127.0.0.1", 0))
        self._socket.setblocking(False)
        self.first = {"addresses": {name: own[name] for name in PAIR}}
        self.member = {"addresses": {"robot1": f"127.0.0.1:{self._socket.getsockname()[1]}", "robot2": own["robot2"]}}
        self.stranger = {"addresses": {"robot1": own["robot1"], "robot2": own["stranger"]}}

    def play(self, data):
        self._socket.sendto(data, (self._first.host, self._first.port))

    def listen(self):
        while True:
            try:
                self.recorded.append(self._socket.recv(2000))
            except BlockingIOError:
                return
            self.play(self.recorded[-1])


@pytest.mark.parametrize("links", ["topics", "direct"])
def test_strangers_and_recordings_are_counted_and_change_nothing(viewer, tmp_path, links):
    for name in ("fleet.key", "other.key"):
        write_key(tmp_path / name)
    path = write_discs(tmp_path, 2, algorithm={"stop": "method1", "tolerance": 0.01})
    key = {"key_file": tmp_path / "fleet.key"}
    with ExitStack() as closing:
        tap = TopicTap(viewer) if links == "topics" else SocketTap(closing)

        def start(name, **settings):
            return closing.enter_context(drco.start(path, name, **settings))

        def start_members():
            members = [start("robot1", **key, **getattr(tap, "first", {})), start("robot2", **key, **tap.member)]
            viewer.until(lambda: all(each.decision.valid for each in members), tap.listen)
            heard = len(tap.recorded)
            viewer.until(lambda: len(tap.recorded) > heard, tap.listen)
            return members

        def drops(node):
            return node._guest.call(lambda agent, now: agent.health(now).drops)

        def ask_and_cancel(agent, now):
            StateMachine.request(agent, now)
            StateMachine.cancel(agent, now)

        first, second = start_members()
        for run in (2, 3):
            second._guest.call(ask_and_cancel)
            viewer.until(lambda run=run, first=first: first.decision.run == run, tap.listen)
        first.close()
        second.close()
        viewer.wait(time.monotonic() + 0.05)

        first, second = start_members()
        strangers = [("no key", {}), ("wrong key", {"key_file": tmp_path / "other.key"})]
        for cause, theirs in strangers:
            with start("robot2", **theirs, **tap.stranger) as stranger:
                for _ in range(3):
                    stranger._guest.call(ask_and_cancel)
                viewer.until(lambda cause=cause: drops(first).get(cause, 0) > 2, tap.listen)
                assert not stranger.decision.valid
        before = drops(first).get("unconfirmed", 0)
        recording = list(tap.recorded)  # of both lives

        def play_all():
            for data in recording:
                tap.play(data)

        viewer.until(lambda: drops(first).get("replayed", 0) > 3, play_all)
        assert drops(first)["unconfirmed"] > before
        assert [(each.decision.valid, each.decision.run) for each in (first, second)] == [(True, 1)] * 2
        second._guest.call(StateMachine.request)
        viewer.until(
            lambda: all(each.decision.valid and each.decision.run == 2 for each in (first, second)), tap.listen
        )


def test_a_robot_that_waits_says_that_the_keys_differ(viewer, tmp_path):
    write_key(tmp_path / "fleet.key")
    path = write_discs(tmp_path, 2)
    with drco.start(path, "robot1", key_file=tmp_path / "fleet.key"), drco.start(path, "robot2"):
        viewer.until(lambda: "packets come without a key" in viewer.health("robot1").get("message", ""))
        viewer.until(lambda: "this robot has none" in viewer.health("robot2").get("message", ""))
        assert int(viewer.health("robot1")["dropped: no key"]) > 0


@pytest.mark.parametrize("links", ["loopback", "the robots' own"])
@pytest.mark.long
def test_drco_run_records_a_bag_that_passes_the_audit(processes, tmp_path, links):
    """No packet goes to the robots' own addresses: there the links go over DDS, with the key."""
    write_key(tmp_path / "fleet.key")
    addresses = free_addresses(PAIR) if links == "loopback" else {name: f"{name}.invalid:9100" for name in PAIR}
    network = {"addresses": addresses, "key_file": "fleet.key"}
    path = write_discs(tmp_path, 2, network=network, algorithm={"stop": "method2", "tolerance": 0.01})
    run = processes.drco("run", path, "--record", tmp_path / "bag", "--json")
    assert run.end() == 0
    assert ("the links go over DDS" in run.err) == (links != "loopback")
    assert until(run.latest)["status"] == "solved"
    assert processes.drco("replay", tmp_path / "bag", "--fleet", path).end() == 0
    found = replay([tmp_path / "bag"])
    assert [check.outcome for check in found.checks[:3]] == ["passed"] * 3
    assert found.delays
