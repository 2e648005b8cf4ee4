"""When each robot had a decision that it was allowed to act on."""

from __future__ import annotations

import heapq
import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

from drco_ros.agent.decision import Decider, Decision, expired_words
from drco_ros.analysis.recorded_run import Scene
from drco_ros.protocol.messages import Report

_HANDOVER = 1e-6  # seconds; a gap or a decision that is shorter is only the rounding of stamps


@dataclass(frozen=True)
class Stretch:
    start: float  # both are seconds on the bag's clock
    end: float
    valid: bool
    reason: str  # why it is not valid


def validity(scene: Scene, end: float, lifetime: float | None = None) -> dict[str, list[Stretch]]:
    """By robot, from its first decision in the bag until `end`. A robot with none is left out.

    If the bag has no decision at all and `lifetime` is given, they are inferred from the results and the notices.
    """
    if scene.decisions or lifetime is None:
        return {name: _stretches(scene.decisions[name], end) for name in scene.roster if name in scene.decisions}
    return {name: _stretches(_inferred(scene, name, lifetime), end) for name in scene.roster if name in scene.results}


def _stretches(decisions: Iterable[tuple[float, Decision]], end: float) -> list[Stretch]:
    found: list[Stretch] = []
    for stretch in _each(decisions, end):
        if stretch.end - stretch.start < _HANDOVER and stretch.start < end - _HANDOVER:
            continue
        if found and (found[-1].valid, found[-1].reason) == (stretch.valid, stretch.reason):
            found[-1] = replace(found[-1], end=stretch.end)
        else:
            found.append(stretch)
    return found


def _each(decisions: Iterable[tuple[float, Decision]], end: float) -> Iterator[Stretch]:
    """A decision that comes with the bag's last message has a stretch of no length."""
    closed = itertools.chain(decisions, [(end, Decision(False, "", 0, end))])
    for (start, decision), (following, _) in itertools.pairwise(closed):
        if start > end:
            return
        until, expiry = min(following, end), decision.time + decision.valid_for
        if not decision.valid:
            yield Stretch(start, until, False, decision.reason)
            continue
        if expiry > start:
            yield Stretch(start, min(until, expiry), True, "")
        if expiry < until or expiry <= start:  # a dead node withdraws nothing
            yield Stretch(max(start, expiry), until, False, expired_words(decision.valid_for))


def _inferred(scene: Scene, name: str, lifetime: float) -> Iterator[tuple[float, Decision]]:
    """What the robot's own `Decider` makes of its results, and of every robot's holdups."""
    holdups = [(time, (robot, each)) for robot, series in scene.holds.items() for time, each in series if each.cause]
    holdups.sort(key=lambda entry: entry[0])
    decider = Decider(lifetime, 0.0)
    seen: set[tuple[object, ...]] = set()  # a latched result may be delivered again
    events: Iterable[tuple[float, Any]] = heapq.merge(scene.results[name], holdups, key=lambda entry: entry[0])
    for time, event in events:
        before = decider.current
        if not isinstance(event, Report):
            robot, holdup = event
            if before.valid and before.run < holdup.run:
                decider.void(robot, before.run, holdup.cause if robot == name else f"{robot}: {holdup.cause}", time)
        elif (key := (event.run, event.history, event.started, event.seconds)) not in seen:
            seen.add(key)
            decider = Decider(lifetime, time)  # run numbers recur when the fleet restarts
            decider.decide(event, time)
        if decider.current is not before:
            yield time, decider.current
