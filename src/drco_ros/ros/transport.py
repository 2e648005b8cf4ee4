"""The `Transport` over ROS topics: a robot publishes its own, and subscribes to those of the robots it can hear."""

from __future__ import annotations

import os
from typing import Any

from drco_ros.agent.agent import StateMachine
from drco_ros.protocol import codec
from drco_ros.protocol.messages import TOPICS, Beacon, Gossip, Incoming, Message, Report, Termination
from drco_ros.ros import wire
from drco_ros.ros.session import QOS, Session, best_effort


class TopicTransport:
    def __init__(self, session: Session, agent: StateMachine) -> None:
        self._session, self._name = session, agent.name
        self._follows_itself = False
        self._audience = len(agent.links.audience)
        self._arrived: list[Incoming] = []
        self._heard: list[type] = [Gossip, Termination]
        if agent.fleet.network.graph == "range":
            self._heard.append(Beacon)
        self._publishers = {
            kind: session.node.create_publisher(wire.ros_type(kind), topic, QOS[kind])
            for kind, (topic, _) in TOPICS.items()
            if kind is not Beacon or agent.links.radio
        }
        # The protocol repeats what is lost. DDS's own repeats would only hold newer messages back.
        self._subscriptions = [
            session.follow(source, kind, best_effort(QOS[kind].depth), self._receive)
            for source in agent.links.sources
            for kind in self._heard
        ]
        if os.environ.get("ROS_DISCOVERY_SERVER"):  # which tells a node only of the publishers of topics that it reads
            session.follow(self._name, Report, best_effort(), lambda *_: None)  # for `watch_for_twin`

    @property
    def linked(self) -> bool:
        """Whether DDS has found every link of the graph that begins or ends here."""
        return all(map(self._session.has_publisher, self._subscriptions)) and all(
            self._publishers[kind].get_subscription_count() >= self._audience for kind in self._heard
        )

    def watch_for_twin(self) -> None:
        """Once another node publishes under this robot's name, listen to it. Twins with no peer up still meet then."""
        topic = self._session.topic(TOPICS[Report][0], self._name)
        if not self._follows_itself and self._session.node.count_publishers(topic) > 1:
            self._follows_itself = True
            self._session.follow(self._name, Gossip, QOS[Gossip], self._receive)

    def send(self, message: Message) -> None:
        self._publishers[type(message)].publish(codec.encode(message))

    def poll(self, deadline: float) -> list[Incoming]:
        self._session.wait(deadline)
        arrived, self._arrived = self._arrived, []
        return arrived

    def wake(self) -> None:
        self._session.soon(lambda: None)

    def _receive(self, source: str, message: Any) -> None:
        if message.sender == source:
            self._arrived.append(message)
        else:
            self._session.drops["stranger"] += 1
