"""One robot's incoming links: which are up, and which messages they drop.

The receiver applies the graph, the outages and the simulated loss, so the simulator and real nodes share this code.
"""

from __future__ import annotations

import math
import random
from dataclasses import dataclass

from drco_ros.model.arrays import Array
from drco_ros.model.errors import InputError
from drco_ros.model.fleet import Fleet
from drco_ros.model.settings import EARLY, SLOT, Drive
from drco_ros.network.beacons import SILENCE as SILENCE
from drco_ros.network.beacons import Beacons, Spot
from drco_ros.network.graphs import neighborhoods
from drco_ros.network.motion import position_at
from drco_ros.network.pace import Pace

_OVERTAKEN = 1000  # packets that may overtake one; a serial that is further back begins anew
_CLEAN = 100  # packets in a row, after which a loss is forgotten


@dataclass(slots=True)
class _Link:
    dropping: bool = False
    heard: float = -math.inf
    serial: int | None = None
    newest: int = 0  # the highest serial on the wire, before any simulated loss
    newest_at: float = -math.inf
    quality: float = 1.0
    dice: random.Random | None = None  # made at the first draw, since it takes 2.5 kB and most fleets simulate no loss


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
        heard = frozenset[str]().union(*self._steps)
        self.sources = tuple(other for other in fleet.roster if other in heard)
        self._links = {other: _Link() for other in self.sources}
        self.beacons = Beacons()
        self._measured: Array | None = None
        self._spot: Spot | None = None
        self._spot_time = math.nan
        self._on_path = bool(self.radio and self.radio.motion and not isinstance(self.radio.motion, Drive))
        self.steady = len(steps) == 1 and not self._ranged and not fleet.network.outages
        self.quiet = self.steady and not fleet.network.loss  # only silence can change these links
        self.wandering = len(steps) == 1 and not self.steady  # its links come and go, but not in every slot
        self.pace = Pace(len(self.audience), epoch)
        self.perfect = False  # the simulator's own channel, which has no queue and loses nothing, needs no `weigh`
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
        self._measured, self._spot = position, None

    def locate(self, sender: str, position: Array, reach: float, now: float) -> bool:
        """Note a beacon. False if it is malformed."""
        return self.beacons.note(sender, position, reach, now)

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
        return frozenset() if (here := self._here(now)) is None else self.beacons.reaching(here, now)

    def _here(self, now: float) -> Spot | None:
        """`position`, which is worked out anew only for a radio that follows a path."""
        if self._spot is None or (self._on_path and self._measured is None and now - self.epoch != self._spot_time):
            position, self._spot_time = self.position(now), now - self.epoch
            self._spot = None if position is None else tuple(position.tolist())
        return self._spot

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
        if not self.steady and sender not in self.neighbors(now):
            return False
        link = self._links[sender]
        if loss := self._network.loss:
            burst = self._network.burst
            # A two-state chain whose long-run loss is `loss`, in runs of `burst` on average.
            recover = 1 - loss if burst == 1 else min(1 / burst, (1 - loss) / loss)
            chance = 1 - recover if link.dropping else (recover * loss / (1 - loss) if loss < 1 else 1.0)
            link.dice = link.dice or random.Random(f"{self._network.seed} {sender} {self._name}")
            link.dropping = link.dice.random() < chance
        if not link.dropping:
            link.heard = now
        return not link.dropping

    def weigh(self, sender: str, serial: int, size: int, now: float) -> None:
        """Note a packet that the real network has carried. A gap across a silence or a restart is no sign of load."""
        link = self._links[sender]
        if now - link.newest_at > SILENCE or serial < link.newest - _OVERTAKEN:
            link.newest = serial - 1
        expected = 0
        if serial > link.newest:
            expected, link.newest, link.newest_at = serial - link.newest, serial, now
        self.pace.budget.count(expected, size, self.pace.queueing.wait, now)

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
        shares = [link.quality for link in self._links.values() if now - link.heard < SILENCE]
        return sum(shares) / len(shares) if shares else 1.0

    def adds_reach(self, sender: str) -> bool:
        """Whether, by the graph, a relay of that robot's message could reach anyone that it did not reach itself."""
        if not self.steady:
            return True
        if sender not in self._adds_reach:  # once, since it takes as long as the fleet is large
            theirs = self._audiences[sender]
            to_all = len(theirs) == len(self._audiences) - 1
            self._adds_reach[sender] = not to_all and len(self.audience - theirs) > (sender in self.audience)
        return self._adds_reach[sender]
