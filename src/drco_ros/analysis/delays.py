"""Where each round's time went, and which robot or link held it up, if any did.

A round lasts from the end of the one before until the last robot holds every record. First the fleet waits for the last
author, who is solving, counting slots or absent. Then it waits for the links.
"""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from drco_ros.agent.groups import main_group
from drco_ros.analysis.arrivals import Arrivals, Flood
from drco_ros.analysis.blame import NOBODY, OF_LINKS, Blame, Inquiry, is_long
from drco_ros.analysis.recording import RecordedRun, listed
from drco_ros.model.arrays import Array

_CULPRITS = {
    "none": "",
    "solving": "{robot} was slow to start or solve",
    "counters": "{robot} was slow in its counter slots",
    "link": "the link {source} -> {robot}",
    "isolated": "{robot} {was} cut off",
    "data": "{robot} held back: {reason}",
    "silent": "no word from {robot}",
    "cut": "no path from {source} to {robot}",
}


@dataclass(frozen=True)
class Delay:
    round: int
    start: float  # seconds from the start of the run
    solving: float  # these three are the round's seconds
    counting: float
    travelling: float
    cause: str  # `none`, `solving`, `counters`, `link`, `isolated` or `data`; after a timeout also `silent` or `cut`
    robot: str  # those that were late or cut off, or that the link leads to
    source: str = ""  # the one that the link leads from
    reason: str = ""  # why a robot held back, in its own words

    @property
    def seconds(self) -> float:
        return self.solving + self.counting + self.travelling

    @property
    def unusual(self) -> bool:
        return self.cause != NOBODY.cause

    @property
    def culprit(self) -> str:
        """Empty for an ordinary round."""
        was = "were" if ", " in self.robot else "was"
        return _CULPRITS[self.cause].format(robot=self.robot, source=self.source, reason=self.reason, was=was)


@dataclass(frozen=True)
class _Round:
    flood: Flood
    start: float
    last: int  # the author
    seconds: tuple[float, float, float]  # solving, counting and travelling


def delays(run: RecordedRun) -> list[Delay]:
    """For the rounds whose records the bag has. It is empty without `drco/gossip`."""
    arrivals = Arrivals(run)
    rounds: list[_Round] = []
    work, hops = [], []
    stuck: Flood | None = None
    began = start = run.span[0]
    for flood in arrivals:
        if not flood.ended:
            stuck = flood
            break
        last = int(np.where(flood.written < math.inf, flood.written, -math.inf).argmax())
        closed = float(flood.arrived.max(where=flood.arrived < math.inf, initial=start))
        working = max(float(flood.written[last]) - start, 0.0)
        first_slot, last_slot = arrivals.parts[last].slots.get(flood.number, (start, start))
        counting = min(max(last_slot - max(first_slot, start), 0.0), working)
        rounds.append(_Round(flood, start, last, (working - counting, counting, max(closed - start - working, 0.0))))
        work.append(np.maximum(flood.written - start, 0.0))
        hops.append(_first_hops(flood))
        start = closed
    inquiry = Inquiry(run, arrivals, work, hops)
    judged = [_judged(inquiry, each) for each in rounds]
    if judged and not stuck:
        judged[-1] = _with_ending(inquiry, arrivals, *judged[-1], start)
    if stuck and (blame := _never_ended(run, inquiry, arrivals, stuck, start)):
        seconds = max(run.span[1] - start, 0.0)
        shares = (0.0, 0.0, seconds) if blame.cause in (*OF_LINKS, "cut") else (seconds, 0.0, 0.0)
        judged.append((_Round(stuck, start, 0, shares), blame))
    blames = inquiry.beyond_the_usual([each.flood for each, _ in judged], [blame for _, blame in judged])
    return [
        Delay(
            each.flood.number, each.start - began, *each.seconds, blame.cause, blame.robot, blame.source, blame.reason
        )
        for (each, _), blame in zip(judged, blames, strict=True)
    ]


def totals(found: list[Delay]) -> list[tuple[str, int, float]]:
    """Each culprit, with the number of its rounds and their seconds; the worst first. Ordinary rounds have none."""
    rounds: dict[str, list[float]] = defaultdict(list)
    for delay in found:
        if delay.unusual:
            rounds[delay.culprit].append(delay.seconds)
    return sorted(((culprit, len(each), sum(each)) for culprit, each in rounds.items()), key=lambda row: -row[2])


def _first_hops(flood: Flood) -> Array:
    """By author, the seconds until its record first reached another robot."""
    elsewhere = flood.arrived.copy()
    np.fill_diagonal(elsewhere, math.inf)
    hops: Array = elsewhere.min(axis=0) - np.where(flood.written < math.inf, flood.written, 0.0)
    return hops


def _judged(inquiry: Inquiry, each: _Round) -> tuple[_Round, Blame]:
    solving, counting, travelling = each.seconds
    late = slow = NOBODY
    if is_long(solving + counting):
        late = inquiry.late_author(each.flood, each.start, each.last, counting > solving)
    if is_long(travelling):
        slow = inquiry.late_record(each.flood)
    if late.cause in OF_LINKS:  # it was waiting for word, and not solving
        waited = min(late.seconds, solving)
        solving, travelling = solving - waited, travelling + waited
    return replace(each, seconds=(solving, counting, travelling)), max(late, slow, key=lambda blame: blame.seconds)


def _with_ending(
    inquiry: Inquiry, arrivals: Arrivals, last: _Round, blame: Blame, start: float
) -> tuple[_Round, Blame]:
    """A long solve between the last round and the results counts to that round."""
    ending = replace(last.flood, number=last.flood.number + 1, written=arrivals.reported(last.flood.number + 1))
    known = np.where(ending.written < math.inf, ending.written, -math.inf)
    if not is_long(seconds := float(known.max()) - start):
        return last, blame
    solving, counting, travelling = last.seconds
    late = inquiry.late_author(ending, start, int(known.argmax()), counted=False)
    longer = replace(last, seconds=(solving + seconds, counting, travelling))
    return longer, max(blame, late, key=lambda each: each.seconds)


def _never_ended(run: RecordedRun, inquiry: Inquiry, arrivals: Arrivals, flood: Flood, start: float) -> Blame | None:
    """A round that ended nowhere. None if nothing shows a cause, as when it is only the bag that ends."""
    seconds = run.span[1] - start
    authors = {name for part in run.parts.values() for name in part.held.get(flood.number, ())}
    for name, cause in run.holdups.items():
        if flood.number == 0 and name not in authors:
            return Blame(seconds, "data", name, reason=cause)
    missing = [name for name in run.members if any(name in report.missing for report in run.reports)]
    if not missing:  # a later run may have taken its place before anyone gave up
        if is_long(seconds) and (group := inquiry.cut_off(start, run.span[1])):
            return Blame(seconds, "isolated", listed(group))
        blame = inquiry.late_record(flood)
        return None if blame is NOBODY else blame
    groups, reporters = run.result.groups, [report.robot for report in run.reports]
    largest = main_group(groups, reporters) if groups[1:] else ()
    apart = [name for name in run.members if name not in largest]
    if largest and set(apart) <= set(reporters):  # each side misses the other, and the smaller one is cut off
        return Blame(seconds, "cut", listed(largest), listed(apart))
    if silent := [name for name in missing if name not in authors]:
        group = inquiry.cut_off(start, run.span[1])
        # By its links alone, a robot that died is cut off too. One that lives says that it misses the others.
        if set(silent) <= set(group) & {report.robot for report in run.reports}:
            return Blame(seconds, "cut", listed(name for name in run.members if name not in group), listed(group))
        return Blame(seconds, "silent", listed(silent))
    lost = (flood.arrived == math.inf) & (flood.written < math.inf)
    sources = [arrivals.index[name] for name in missing if name in arrivals.index]
    if not lost[:, sources].any():
        return None
    source = max(sources, key=lambda author: int(lost[:, author].sum()))
    unreached = listed(arrivals.names[each] for each in np.flatnonzero(lost[:, source]))
    return Blame(seconds, "cut", unreached, arrivals.names[source])
