"""Whether a wait in a round was unusual, and whose fault it was.

A robot or a link is blamed only if its own share is long in itself, and several times what is usual in that run.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from drco_ros.analysis.arrivals import Arrivals, Flood
from drco_ros.analysis.recorded_run import LONG, RecordedRun
from drco_ros.analysis.recording import listed
from drco_ros.analysis.shelf import between
from drco_ros.model.arrays import Array
from drco_ros.model.settings import EARLY
from drco_ros.network.connectivity import islands
from drco_ros.network.links import SILENCE

SEVERAL = 4.0  # times what is usual
OF_LINKS = ("link", "isolated")  # causes
_LONG_SOLVE = 0.25  # seconds; a healthy process can lose less to a solver's import, or to a busy processor
_NEVER_USUAL = 1.0  # seconds of a gap that counts however many there are
_SAMPLE = 3  # rounds that it takes to tell what is usual


@dataclass(frozen=True)
class Blame:
    """As in `Delay`. `seconds` is the culprit's own share."""

    seconds: float
    cause: str
    robot: str = ""
    source: str = ""
    reason: str = ""


NOBODY = Blame(0.0, "none")


def _median(values: Array) -> float:
    known = values[np.isfinite(values)]
    return float(np.median(known)) if len(known) else 0.0


def _last_arrival(flood: Flood) -> tuple[Array, int, int]:
    """When that record reached each robot, its author, and its last receiver."""
    known = np.where(np.isfinite(flood.arrived), flood.arrived, -math.inf)
    receiver, author = divmod(int(known.argmax()), len(known))
    return flood.arrived[:, author], author, receiver


def is_long(seconds: float) -> bool:
    return seconds + EARLY >= LONG


class Inquiry:
    """Into one run. `work` has each robot's seconds until it wrote its record, and `hops` those until it was heard."""

    def __init__(self, run: RecordedRun, arrivals: Arrivals, work: Sequence[Array], hops: Sequence[Array]) -> None:
        self._run, self._arrivals, self._names = run, arrivals, arrivals.names
        shape = len(work), len(self._names)  # no round may have ended
        self._work, self._hops = np.reshape(work, shape), np.reshape(hops, shape)

    @cached_property
    def _holdups(self) -> dict[str, str]:
        return self._run.holdups

    def late_author(self, flood: Flood, start: float, last: int, counted: bool) -> Blame:
        """`last` wrote its record last. It has `counted` if its slots took longer than its solving."""
        name, wrote = self._names[last], float(flood.written[last])
        if flood.number == 0 and name in self._holdups:
            return Blame(wrote - start, "data", name, reason=self._holdups[name])
        others = np.delete(flood.written, last)
        if not np.isfinite(others).any():
            return NOBODY
        # Robots that were cut off together, or that heard of the run through one link, may be half of the fleet.
        first = max(start, float(others.min()))
        if is_long(wrote - first):
            if (group := self.cut_off(first, wrote)) and (name in group or flood.number == 0):
                return Blame(wrote - first, "isolated", listed(group))
            if flood.number == 0 and self._heard_late(name, first, wrote):
                return self._slow_hop(flood.written, int(flood.written.argmin()), last)
        typical = max(_median(others) - start, 0.0)
        usual = max(typical, _median(np.delete(self._work, last, axis=1)))
        least = LONG if self._run.scene.notes.source == "simulate" else _LONG_SOLVE
        if wrote - start - typical + EARLY < least or wrote - start < SEVERAL * usual:
            return NOBODY
        return Blame(wrote - start - typical, "counters" if counted else "solving", name)

    def _heard_late(self, name: str, first: float, wrote: float) -> bool:
        """Whether a robot that was up learnt of the run only late. One that starts says its links anew."""
        part, links = self._run.parts[name], between(self._run.scene.links.get(name, ()), first, wrote)
        if self._run.number == 1 or not part.reports or part.began < (first + wrote) / 2:
            return False
        return bool(links) and links[-1][0] < part.began - LONG / 2

    def late_record(self, flood: Flood) -> Blame:
        """For the record that arrived last."""
        return self._slow_hop(*_last_arrival(flood), flood)

    def beyond_the_usual(self, floods: Sequence[Flood], blames: Sequence[Blame]) -> list[Blame]:
        """Where robots roam or packets are lost, many rounds have a long hop somewhere. Only a far longer one counts.

        One link that is the slowest again and again is at fault, and no measure of what is usual.
        """
        if len(blames) <= _SAMPLE or not any(each.cause in OF_LINKS for each in blames):
            return list(blames)
        times = Counter((each.source, each.robot) for each in blames if each.cause == "link")
        steady = [times[each.source, each.robot] >= max(_SAMPLE, len(blames) / 3) for each in blames]
        hops = np.array([self._longest_hop(flood) for flood in floods])
        found = list(blames)
        for place, blame in enumerate(blames):
            if blame.cause in OF_LINKS and not steady[place] and blame.seconds < _NEVER_USUAL:
                others = hops[[at != place and not each for at, each in enumerate(steady)]]
                if len(others) >= _SAMPLE and blame.seconds < SEVERAL * np.quantile(others, 0.75, method="higher"):
                    found[place] = NOBODY
        return found

    def _longest_hop(self, flood: Flood) -> float:
        times, author, receiver = _last_arrival(flood)
        source, receiver = self._slowest_hop(times, author, receiver)
        return float(times[receiver] - times[source])

    def _slow_hop(self, times: Array, author: int, receiver: int, flood: Flood | None = None) -> Blame:
        source, receiver = self._slowest_hop(times, author, receiver)
        sent, came = float(times[source]), float(times[receiver])
        if not is_long(came - sent):
            return NOBODY
        ends = (self._names[source], self._names[receiver])
        group = self.cut_off(sent, came) or (self._unheard(flood, (source, receiver), sent, came) if flood else ())
        if any(name in group for name in ends):
            return Blame(came - sent, "isolated", listed(group))
        if came - sent < SEVERAL * _median(np.delete(self._hops, source, axis=1)):
            return NOBODY
        return Blame(came - sent, "link", ends[1], ends[0])

    def _slowest_hop(self, times: Array, author: int, receiver: int) -> tuple[int, int]:
        """Walk back along the way that the record must have come. Returns the sender and the receiver."""
        index, hops = self._arrivals.index, []
        while receiver != author:
            came = times[receiver]
            around = between(self._run.scene.links.get(self._names[receiver], ()), came, came)
            heard = (index[each] for _, links in around for each in links.in_neighbors if each in index)
            source = min((each for each in heard if times[each] < came), key=times.__getitem__, default=author)
            hops.append((round(came - times[source], 6), source, receiver))
            receiver = source
        return max(hops, key=lambda hop: hop[0], default=(0.0, author, author))[1:]

    def cut_off(self, start: float, end: float) -> tuple[str, ...]:
        """The robots that had no link to or from the largest group for much of that time. Of two, neither is."""
        groups = self._groups(start + (end - start) / 2, delivering=False)
        if len(groups) == 1 and end - start > SILENCE:  # which it takes a real link to count as dead
            groups = self._groups((start + SILENCE + end) / 2, delivering=True)
        largest = max(groups, key=len)
        return tuple(name for name in self._run.members if name not in largest) if len(largest) > 1 else ()

    def _groups(self, time: float, delivering: bool) -> list[set[str]]:
        """The members that links join, whichever way. One group, unless the bag has every member's links."""
        members = self._run.members
        edges = []
        for name in members:
            if not (now := between(self._run.scene.links.get(name, ()), time, time)):
                return [set(members)]
            links = now[0][1]
            edges += [(source, name) for source in (links.delivering if delivering else links.in_neighbors)]
        return islands(members, edges)

    def _unheard(self, flood: Flood, suspects: Sequence[int], start: float, end: float) -> tuple[str, ...]:
        """A cut too short for the links to show: one robot got no record and gave none, while the rest had all."""
        waiting = flood.arrived > (start + end) / 2
        for robot in suspects if len(waiting) > 2 else ():
            alone = np.zeros_like(waiting)
            alone[robot] = alone[:, robot] = True
            alone[robot, robot] = False
            if (waiting == alone).all():
                return (self._names[robot],)
        return ()
