"""Each topic's QoS as plain data, which a bag can be given without ROS."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from drco_ros.protocol.messages import Beacon, Gossip, Iterate, Neighbors, Report, Termination


@dataclass(frozen=True)
class Delivery:
    """The policies that decide whether a publisher and a subscription match, and the length of the history."""

    reliable: bool
    latched: bool
    depth: int = 1


LATCHED = Delivery(reliable=True, latched=True)
PLAIN = Delivery(reliable=True, latched=False, depth=10)  # ROS's default

DELIVERIES = {
    Gossip: Delivery(reliable=False, latched=False, depth=256),
    Beacon: Delivery(reliable=False, latched=False),
    Termination: Delivery(reliable=True, latched=True, depth=256),
    Iterate: Delivery(reliable=True, latched=True, depth=64),
    Neighbors: Delivery(reliable=True, latched=True, depth=64),
    Report: LATCHED,
}


def matching(offers: Sequence[Delivery], depth: int) -> Delivery:
    """The most that a subscription can ask for, and still hear all of these publishers."""
    return Delivery(all(each.reliable for each in offers), all(each.latched for each in offers), depth)
