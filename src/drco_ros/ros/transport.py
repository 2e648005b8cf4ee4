"""The `Transport` over ROS topics: a robot publishes its own, and subscribes to those of the robots it can hear."""

from __future__ import annotations

import os
import time
from collections.abc import Sequence
from typing import Any

from drco_ros.agent.agent import StateMachine
from drco_ros.protocol import codec, seals
from drco_ros.protocol.messages import TOPICS, Beacon, Gossip, Incoming, Message, Report, carried
from drco_ros.protocol.station import Station
from drco_ros.ros import wire
from drco_ros.ros.session import QOS, Session, best_effort


class OwnTopics:
    """What a robot publishes, whichever way its links go. Recorders and viewers read these."""

    def __init__(self, session: Session, agent: StateMachine) -> None:
        self._session, self._agent = session, agent
        self._publishers = {
            kind: session.node.create_publisher(wire.ros_type(kind), topic, QOS[kind])
            for kind, (topic, _) in TOPICS.items()
            if kind is not Beacon or agent.links.radio
        }

    @property
    def linked(self) -> bool:
        """Whether what the robot sends can now reach its peers, as far as it can know."""
        return True

    def watch_for_twin(self) -> None:
        """Begin to listen to another node with this robot's name, if there is a sign of one."""

    def warnings(self, now: float) -> list[str]:
        return []

    def send(self, message: Message) -> None:
        self._publishers[type(message)].publish(codec.encode(message))

    def wake(self) -> None:
        self._session.soon(lambda: None)


class TopicTransport(OwnTopics):
    def __init__(self, session: Session, agent: StateMachine, heard: Sequence[type] = ()) -> None:
        super().__init__(session, agent)
        self._follows_itself = False
        self._arrived: list[Incoming] = []
        self._heard = heard or carried(agent.fleet)
        # The protocol repeats what is lost. DDS's own repeats would only hold newer messages back.
        self._subscriptions = [self._follow(source, kind) for source in agent.links.sources for kind in self._heard]
        if os.environ.get("ROS_DISCOVERY_SERVER"):  # which tells a node only of the publishers of topics that it reads
            session.follow(agent.name, Report, best_effort(), lambda *_: None)  # for `watch_for_twin`

    def _follow(self, source: str, kind: type) -> Any:
        follow = self._session.follow_timed if kind is Gossip else self._session.follow
        return follow(source, kind, best_effort(QOS[kind].depth), self._receive)

    @property
    def linked(self) -> bool:
        """Whether DDS has found every link of the graph that begins or ends here."""
        audience = len(self._agent.links.audience)
        return all(map(self._session.has_publisher, self._subscriptions)) and all(
            self._publishers[kind].get_subscription_count() >= audience for kind in self._heard
        )

    def watch_for_twin(self) -> None:
        """Once another node publishes under this robot's name, listen to it. Twins with no peer up still meet then."""
        topic = self._session.topic(TOPICS[Report][0], self._agent.name)
        if not self._follows_itself and self._session.node.count_publishers(topic) > 1:
            self._follows_itself = True
            self._follow(self._agent.name, Gossip)

    def poll(self, deadline: float) -> list[Incoming]:
        self._session.wait(deadline)
        arrived, self._arrived = self._arrived, []
        return arrived

    def _receive(self, source: str, message: Any, sent: float = 0.0, came: float = 0.0) -> None:
        if message.sender != source:
            self._session.drops["stranger"] += 1
        elif isinstance(message, Gossip) and seals.is_sealed(message):
            self._session.drops["unexpected key"] += 1
        else:
            self._arrived.append(message)
            if sent and came:
                self._agent.links.pace.queueing.measure(source, sent, came, time.monotonic())


class SealedTransport(TopicTransport):
    """With a key. All that peers act on travels sealed on `drco/gossip`; the other topics are for onlookers."""

    def __init__(self, session: Session, agent: StateMachine, key: bytes) -> None:
        super().__init__(session, agent, heard=[Gossip])
        self._station = Station(key, agent.drops, time.monotonic(), whole=True)
        self._carried = carried(agent.fleet)
        self._empty = Gossip(agent.fleet.name, 0, agent.name, 0)

    def send(self, message: Message) -> None:
        if isinstance(message, Gossip):
            for datagram in self._station.pack(message, time.monotonic()):
                super().send(seals.sealed(message, datagram))
            return
        if isinstance(message, Incoming) and type(message) in self._carried:
            self._enclose(self._station.pack(message, time.monotonic()))
        super().send(message)

    def _enclose(self, datagrams: Sequence[bytes]) -> None:
        for datagram in datagrams:
            super().send(seals.enclosing(self._empty, datagram))

    def poll(self, deadline: float) -> list[Incoming]:
        arrived = super().poll(min(deadline, self._station.deadline))
        now = time.monotonic()
        self._enclose(self._station.due(now, self._agent.links.pace.drain_time(now)))
        return arrived

    def _receive(self, source: str, message: Any, sent: float = 0.0, came: float = 0.0) -> None:
        """Only what is sealed counts. Anybody could have chosen the topic and the time of publication."""
        now = time.monotonic()
        if not (isinstance(message, Gossip) and seals.is_sealed(message)):
            self._session.drops["no key"] += 1
        elif arrival := self._station.unpack(seals.datagram_of(message), now):
            self._arrived.append(arrival.message)
            self._agent.links.pace.queueing.measure(arrival.origin, arrival.sent, came or now, now)
