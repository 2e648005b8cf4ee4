"""Notices a peer that runs under another namespace. The two would wait for each other for ever, and say nothing.

With direct links they would meet. There it notices instead that DDS still uses the radio.
"""

from __future__ import annotations

import posixpath
import time

from drco_ros.model.fleet import Fleet, namespace
from drco_ros.ros.session import Session

PERIOD = 1.0  # seconds between looks at the graph
LOOKS = 3  # in a row before a warning: the peer's namesake in a second fleet may only have started sooner


class Strays:
    """The owner calls `look` in its loop. It warns once of each peer, and costs nothing after all have been seen."""

    def __init__(self, session: Session, fleet: Fleet, name: str) -> None:
        self._session, self._own = session, namespace(name)
        self._direct = bool(fleet.network.addresses)
        peers = fleet.roster if fleet.network.leaves_loopback or not self._direct else ()
        self._unseen = {namespace(peer): 0 for peer in peers if peer != name}  # how often each was elsewhere
        self._next = time.monotonic() + PERIOD

    def look(self) -> None:
        if not self._unseen or time.monotonic() < self._next:
            return
        self._next = time.monotonic() + PERIOD
        node, root = self._session.node, self._session.root
        seats = {
            posixpath.split(space) for name, space in node.get_node_names_and_namespaces() if name == node.get_name()
        }
        if self._direct:
            self._tell_of_dds({space for _, space in seats})
            return
        for peer in list(self._unseen):
            # Where this robot has a namesake too, there is a second fleet.
            elsewhere = sorted(other for other, space in seats if space == peer and (other, self._own) not in seats)
            self._unseen[peer] = self._unseen[peer] + 1 if elsewhere else 0
            if (root, peer) in seats:
                del self._unseen[peer]
            elif self._unseen[peer] >= LOOKS:
                del self._unseen[peer]
                node.get_logger().warning(
                    f"this robot looks for {peer} in {posixpath.join(root, peer)}, but there is one in "
                    f"{posixpath.join(elsewhere[0], peer)}. If that is its peer, they will never meet: "
                    "a fleet's robots must stand side by side in one namespace"
                )

    def _tell_of_dds(self, spaces: set[str]) -> None:
        if found := sorted(spaces & self._unseen.keys()):
            self._unseen.clear()
            self._session.node.get_logger().info(
                f"DDS reaches {found[0]} too, beside the direct links. Its discovery can fill a thin radio; "
                "to keep it off, set ROS_AUTOMATIC_DISCOVERY_RANGE=LOCALHOST on each robot"
            )
