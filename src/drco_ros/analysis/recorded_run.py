"""One run in a recording, and what the runs of a fleet share. Only a few runs are in memory at a time."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache, partial
from typing import Any

import numpy as np

from drco_ros.agent.decision import Decision
from drco_ros.agent.result import Result, merge
from drco_ros.analysis.holdups import Holdup
from drco_ros.analysis.part import Part
from drco_ros.analysis.shelf import Series, Shelf, Shelved, between
from drco_ros.analysis.stowage import Kept, fetch
from drco_ros.analysis.trace import Notes
from drco_ros.model.live import Reading
from drco_ros.protocol.messages import Beacon, Iterate, Neighbors, Report, VariableValue
from drco_ros.protocol.status import Status

LONG = 0.1  # seconds; a shorter wait is nobody's fault
LOADED = 4  # runs that stay in memory


@dataclass(frozen=True, eq=False)
class Scene:
    """What the runs of one fleet share. Times are seconds from the start of the first bag."""

    root: str  # the namespace that holds the robots' namespaces
    roster: tuple[str, ...]
    notes: Notes
    links: Mapping[str, Shelved[Neighbors]]
    beacons: Mapping[str, Series[Beacon]]
    readings: Mapping[str, Series[Reading]]
    results: Mapping[str, Shelved[Report]] = field(default_factory=dict)
    decisions: Mapping[str, Series[Decision]] = field(default_factory=dict)  # as they came; `time` is when it was made
    holds: Mapping[str, Series[Holdup]] = field(default_factory=dict)

    @property
    def supervised(self) -> bool:
        """Whether the robots shared a clock, and the recorder heard them from their start."""
        return self.notes.source in ("simulate", "run")

    @cached_property
    def first_results(self) -> dict[str, float]:
        """When each robot's first came."""
        return {robot: series.times[0] for robot, series in self.results.items()}

    @cached_property
    def changes(self) -> dict[str, Series[Neighbors]]:
        """The links, with `time` on a clock that all robots share."""
        if self.supervised:
            return {robot: series.dated(lambda each: each.time) for robot, series in self.links.items()}
        return {
            robot: series.changed(lambda time, each: replace(each, time=time)) for robot, series in self.links.items()
        }

    @cached_property
    def holdups(self) -> dict[str, Series[str]]:
        """By robot: each change of why it keeps out of the runs. The cause is empty when that is over."""
        found: dict[str, Series[str]] = {}
        for robot, series in self.holds.items():
            alike = itertools.groupby(series, key=lambda entry: entry[1].cause)
            found[robot] = [(next(entries)[0], cause) for cause, entries in alike]
        return found


def span_of(parts: Collection[Part]) -> tuple[float, float]:
    """Robots repeat a run's last round for as long as they live, so only a run without a result ends with them."""
    ends = [part.reports[-1] for part in parts if part.reports]
    start = min([*(part.first for part in parts), *(time - report.seconds for time, report in ends)])
    return start, max([time for time, _ in ends] or [part.last for part in parts])


@dataclass(frozen=True, eq=False)
class RecordedRun:
    """One run, as all the robots in the bags saw it. The fields are always at hand, and the rest loads the run."""

    scene: Scene
    number: int
    span: tuple[float, float]
    ended: bool  # whether it has a result
    kept: tuple[Kept, ...] = field(repr=False)
    load: Callable[[RecordedRun], _Contents] = field(repr=False)

    @property
    def parts(self) -> Mapping[str, Part]:
        """In the order of the roster."""
        return self.load(self).parts

    @property
    def reports(self) -> list[Report]:
        """Each robot's last."""
        return self.load(self).reports

    @property
    def lead(self) -> Report:
        """The report that got furthest, or else what the iterates say."""
        return self.load(self).lead

    @property
    def iterates(self) -> dict[int, Iterate]:
        """One robot's for each iteration, in order."""
        return self.load(self).iterates

    @property
    def result(self) -> Result:
        return self.load(self).result

    @property
    def members(self) -> tuple[str, ...]:
        return self.load(self).members

    @property
    def holdups(self) -> dict[str, str]:
        """The robots that kept this run waiting because of their data or a twin, each with its last cause."""
        found = {}
        for robot, series in self.scene.holds.items():
            since = math.inf
            # A robot may say so only just after the others have given up.
            changes = [*between(series, self.span[0], self.span[1] + LONG), (math.inf, Holdup(0, ""))]
            for (time, holdup), (until, _) in itertools.pairwise(changes):
                if holdup.cause and holdup.run == self.number:
                    since = min(since, time)
                    if until - since >= LONG:
                        found[robot] = holdup.cause
        return found

    def is_undated(self, robot: str) -> bool:
        """Whether the robot may have opened this run long before the bag began. Its first result can be latched."""
        part = self.parts.get(robot)
        if self.scene.supervised or not part or not part.reports or 0 in part.records:
            return False
        return any(time == self.scene.first_results.get(robot) for time, _ in part.reports)


def loader(shelf: Shelf) -> Callable[[RecordedRun], _Contents]:
    """For the runs of one recording to share."""
    return lru_cache(LOADED)(partial(_Contents, shelf))


class _Contents:
    """A run while it is loaded."""

    def __init__(self, shelf: Shelf, run: RecordedRun) -> None:
        self._run = run
        parts = {part.robot: part for part in (fetch(shelf, each) for each in run.kept)}
        self.parts = {name: parts[name] for name in run.scene.roster if name in parts}
        self.reports = [part.report for part in self.parts.values() if part.report]

    @cached_property
    def lead(self) -> Report:
        lead = max(self.reports, key=lambda report: len(report.lower_history), default=None)
        return lead or self._unfinished()

    @cached_property
    def members(self) -> tuple[str, ...]:
        return tuple(name for name in self.lead.roster if name not in self.lead.excluded)

    @cached_property
    def iterates(self) -> dict[int, Iterate]:
        found = {number: each for part in self.parts.values() for number, (_, each) in part.iterates.items()}
        return dict(sorted(found.items()))

    @cached_property
    def result(self) -> Result:
        scene, members = self._run.scene, self.members
        ends = [part.reports[-1] for part in self.parts.values() if part.reports]
        reports = [each if scene.supervised else replace(each, started=time - each.seconds) for time, each in ends]
        reports = reports or [self.lead]
        start, end = min(r.started for r in reports), max(r.started + r.seconds for r in reports)
        known = self.reports or not scene.supervised
        series = [between(scene.changes.get(name, ()), start, end) for name in members if known]
        links = [change for each in series for _, change in each] if all(series) else []
        result = merge(reports, links, scene.notes.solve_seconds if scene.notes.run == self._run.number else None)
        return result if self.reports else replace(result, agents={})

    def _unfinished(self) -> Report:
        run = self._run
        notes, (start, end) = run.scene.notes, run.span
        count = next(number for number in range(len(self.iterates) + 1) if number + 1 not in self.iterates)
        lowers, uppers = (
            np.array([getattr(self.iterates[number + 1], bound) for number in range(count)], float)
            for bound in ("lower_bound", "upper_bound")
        )
        best = min(self.iterates.values(), key=lambda each: each.upper_bound, default=None)
        upper = best.upper_bound if best else math.inf
        sizes = [math.prod(shape) for shape in notes.variables.values()]
        x: tuple[VariableValue, ...] = ()
        if best and upper < math.inf and sum(sizes) == len(best.upper) and min(sizes, default=0) > 0:
            x = tuple(
                map(VariableValue, notes.variables, notes.variables.values(), np.split(best.upper, np.cumsum(sizes)))
            )
        records = [record for part in self.parts.values() for _, record in part.records.values()]
        blank: dict[str, Any] = dict.fromkeys(("own", "proofs", "conflict", "missing"), ())
        return Report(
            **blank,
            fleet="",
            robot=next(iter(self.parts)),
            roster=run.scene.roster,
            run=run.number,
            history=0,
            status=Status.UNFINISHED.value,
            reason="the bag holds no result of this run",
            x=x,
            lower=max((each.lower_bound for each in self.iterates.values()), default=-math.inf),
            upper=upper,
            lower_history=lowers,
            upper_history=uppers,
            excluded=tuple(name for record in records[:1] for name in record.excluded if name not in self.parts),
            stop=notes.stop,
            tolerance=math.nan if notes.tolerance is None else notes.tolerance,
            window=notes.window,
            rounds=max((record.round for record in records), default=0),
            messages=0,
            bytes=0,
            started=start,
            seconds=end - start,
        )
