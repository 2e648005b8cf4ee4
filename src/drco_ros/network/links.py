"""One robot's incoming links: which are up, and which messages they drop.

The receiver applies the graph, the outages and the simulated loss, so the simulator and real nodes share this code.
"""

from __future__ import annotations

import math
import random
from dataclasses import dataclass
from functools import cached_property

from drco_ros.model.arrays import Array
from drco_ros.model.errors import InputError
from drco_ros.model.fleet import Fleet
from drco_ros.model.settings import EARLY, SLOT, Drive
from drco_ros.network.graphs import neighborhoods
from drco_ros.network.motion import position_at
from drco_ros.network.pace import Pace

SILENCE = 3.0  # seconds without a message or a beacon, after which a link counts as dead
_OVERTAKEN = 1000  # packets that may overtake one; a serial that is further back begins anew
_CLEAN = 100  # packets in a row, after which a loss is forgotten


@dataclass
class _Link:
    seed: str
    dropping: bool = False
    heard: float = -math.inf
    serial: int | None = None
    newest: tuple[int, float] = (0, -math.inf)  # the highest serial on the wire, before any simulated loss, and when
    quality: float = 1.0
    beacon: tuple[list[float], float, float] | None = None  # position, range, when

    @cached_property
    def dice(self) -> random.Random:
        """Made at the first draw, since it takes 2.5 kB and most fleets simulate no loss."""
        return random.Random(self.seed)


class Links:
    """All times are on the caller's clock. Schedules and paths count from `epoch`."""

    def __init__(self, fleet: Fleet, name: str, epoch: float = 0.0) -> None:
        self.epoch = epoch
        self.radio = fleet.robot(name).radio
        self._name, self._network = name, fleet.network
        self._ranged = fleet.network.graph == "range"
        if self._ranged and self.radio is None and not fleet.robot(name).withheld:
            raise InputError("the range graph needs a `radio` for every robot", fleet.robot(name).place)
        steps, self._audiences = neighborhoods(fleet.network.graph, fleet.roster)
        self._steps = [step[name] for step in steps]
        self.audience = self._audiences[name]  # robots that can ever hear this one
        self.sources = tuple(other for other in fleet.roster if name in self._audiences[other])
        self._links = {other: _Link(f"{fleet.network.seed} {other} {name}") for other in self.sources}
        self._measured: Array | None = None
        self.steady = len(steps) == 1 and not self._ranged and not fleet.network.outages
        self.quiet = self.steady and not fleet.network.loss  # only silence can change these links
        self.wandering = len(steps) == 1 and not self.steady  # its links come and go, but not in every slot
        self.pace = Pace(len(self.audience), epoch)
        self.unbroken = 0  # packets in a row, with none lost
        self._has_lost = False
        self._adds_reach: dict[str, bool] = {}

    @property
    def clean(self) -> bool:
        """Whether no packet has been lost lately."""
        return self.quiet and (not self._has_lost or self.unbroken >= _CLEAN)

    def position(self, now: float) -> Array | None:
        """Of this robot's radio."""
        if self._measured is not None or self.radio is None or self.radio.position is None:
            return self._measured
        return position_at(self.radio, 0.0 if isinstance(self.radio.motion, Drive) else now - self.epoch)

    def move(self, position: Array) -> None:
        self._measured = position

    def locate(self, sender: str, position: Array, reach: float, now: float) -> None:
        self._links[sender].beacon = (position.tolist(), reach, now)

    def neighbors(self, now: float) -> frozenset[str]:
        """The in-neighbours: the paper's N_i(t)."""
        if self.steady:
            return self._steps[0]
        time = now - self.epoch + EARLY
        up = self._in_range(now) if self._ranged else self._steps[math.floor(time / SLOT) % len(self._steps)]
        for outage in self._network.outages:
            if outage.start <= max(time, 0.0) < outage.end:
                up = up & outage.isolate if self._name in outage.isolate else up - outage.isolate
        return up

    def _in_range(self, now: float) -> frozenset[str]:
        if (position := self.position(now)) is None:
            return frozenset()
        here = position.tolist()
        beacons = ((name, *link.beacon) for name, link in self._links.items() if link.beacon)
        return frozenset(
            name for name, there, reach, when in beacons if now - when < SILENCE and math.dist(here, there) <= reach
        )

    def delivering(self, up: frozenset[str], now: float) -> frozenset[str]:
        """Those of the links that are `up` whose latest message arrived."""
        links = self._links
        return frozenset(
            name for name in up if not links[name].dropping and now - max(links[name].heard, self.epoch) < SILENCE
        )

    def next_change(self, now: float) -> float:
        """When the schedule next changes the graph."""
        time = now - self.epoch + EARLY
        changes = [edge for outage in self._network.outages for edge in (outage.start, outage.end) if edge > time]
        if len(self._steps) > 1:
            changes.append((math.floor(time / SLOT) + 1) * SLOT)
        return self.epoch + min(changes, default=math.inf)

    def admit(self, sender: str, now: float) -> bool:
        """Whether a message from one of `sources` gets through."""
        if sender not in self.neighbors(now):
            return False
        link = self._links[sender]
        loss = self._network.loss
        burst = self._network.burst
        if loss:
            # A two-state chain whose long-run loss is `loss`, in runs of `burst` on average.
            recover = 1 - loss if burst == 1 else min(1 / burst, (1 - loss) / loss)
            chance = 1 - recover if link.dropping else (recover * loss / (1 - loss) if loss < 1 else 1.0)
            link.dropping = link.dice.random() < chance
        if not link.dropping:
            link.heard = now
        return not link.dropping

    def weigh(self, sender: str, serial: int, size: int, now: float) -> None:
        """Note a packet that the real network has carried. A gap across a silence or a restart is no sign of load."""
        link = self._links[sender]
        newest, when = link.newest
        if now - when > SILENCE or serial < newest - _OVERTAKEN:
            newest = serial - 1
        link.newest = (max(newest, serial), now if serial > newest else when)
        self.pace.budget.count(max(0, serial - newest), size, self.pace.queueing.wait, now)

    def count(self, sender: str, serial: int) -> None:
        """Note the number of a packet that got through. The gaps are the link's real and simulated losses."""
        link = self._links[sender]
        if link.serial is not None and serial > link.serial:
            self.unbroken = self.unbroken + 1 if serial == link.serial + 1 else 0
            self._has_lost = self._has_lost or not self.unbroken
            link.quality = 0.02 + link.quality * 0.98 ** min(serial - link.serial, 1000)
        link.serial = serial

    def quality(self, now: float) -> dict[str, float]:
        """For each possible in-neighbour, the share of its last 50 or so packets that arrived."""
        return {name: link.quality if now - link.heard < SILENCE else 0.0 for name, link in self._links.items()}

    def heard_lately(self, now: float) -> list[str]:
        since = now - self.pace.stretched(SILENCE, now)
        return [name for name, link in self._links.items() if link.heard > since]

    def arriving(self, now: float) -> float:
        """The mean quality of the links that are not silent."""
        shares = [share for share in self.quality(now).values() if share]
        return sum(shares) / len(shares) if shares else 1.0

    def adds_reach(self, sender: str) -> bool:
        """Whether, by the graph, a relay of that robot's message could reach anyone that it did not reach itself."""
        if not self.steady:
            return True
        if sender not in self._adds_reach:  # once, since it takes as long as the fleet is large
            self._adds_reach[sender] = len(self.audience - self._audiences[sender]) > (sender in self.audience)
        return self._adds_reach[sender]
