"""The runs in one or more bags, each with its result."""

from __future__ import annotations

import bisect
import math
import statistics
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from drco_ros.agent.result import Result, merge
from drco_ros.analysis.storage import Bag
from drco_ros.analysis.trace import Notes, Part, Trace
from drco_ros.model.errors import InputError, Place
from drco_ros.model.live import Reading
from drco_ros.protocol.messages import TOPICS, Beacon, Gossip, Iterate, Neighbors, Report, Termination, VariableValue
from drco_ros.protocol.status import Status

T = TypeVar("T")
Series = Sequence[tuple[float, T]]  # in order of time

SKEW = 0.25  # seconds; bags whose clocks seem closer than this are taken to share one
_OLD_NEWS = 1.0  # seconds at the start of a bag
_LATENCY = 2.0  # seconds by which the robots' parts in one run may seem not to overlap


def between(series: Series[T], start: float, end: float) -> Series[T]:
    """The entry that holds at `start`, and those that follow it until `end`."""
    first, last = (bisect.bisect_right(series, time, key=lambda entry: entry[0]) for time in (start, end))
    return series[max(first - 1, 0) : last]


def listed(names: Iterable[str], most: int = 6) -> str:
    names = list(names)
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


@dataclass(frozen=True, eq=False)
class Scene:
    """What the runs of one fleet share. Times are seconds from the start of the first bag."""

    root: str  # the namespace that holds the robots' namespaces
    roster: tuple[str, ...]
    notes: Notes
    links: Mapping[str, Series[Neighbors]]
    beacons: Mapping[str, Series[Beacon]]
    readings: Mapping[str, Series[Reading]]
    first_results: Mapping[str, float] = field(default_factory=dict)  # when each robot's first came

    @property
    def supervised(self) -> bool:
        """Whether the robots shared a clock, and the recorder heard them from their start."""
        return self.notes.source in ("simulate", "run")

    @cached_property
    def changes(self) -> dict[str, Series[Neighbors]]:
        """The links, with `time` on a clock that all robots share."""
        return {
            robot: sorted(
                ((each.time, each) if self.supervised else (time, replace(each, time=time)) for time, each in series),
                key=lambda entry: entry[0],
            )
            for robot, series in self.links.items()
        }


@dataclass(frozen=True, eq=False)
class RecordedRun:
    """One run, as all the robots in the bags saw it."""

    scene: Scene
    number: int
    parts: Mapping[str, Part]

    @cached_property
    def reports(self) -> list[Report]:
        """Each robot's last."""
        return [part.report for part in self.parts.values() if part.report]

    @cached_property
    def lead(self) -> Report:
        """The report that got furthest, or else what the iterates say."""
        lead = max(self.reports, key=lambda report: len(report.lower_history), default=None)
        return lead or self._unfinished()

    @property
    def members(self) -> tuple[str, ...]:
        return tuple(name for name in self.lead.roster if name not in self.lead.excluded)

    def is_undated(self, robot: str) -> bool:
        """Whether the robot may have opened this run long before the bag began. Its first result can be latched."""
        part = self.parts.get(robot)
        if self.scene.supervised or not part or not part.reports or 0 in part.records:
            return False
        return any(time == self.scene.first_results.get(robot) for time, _ in part.reports)

    @cached_property
    def span(self) -> tuple[float, float]:
        """Robots repeat a run's last round for as long as they live, so only a run without a result ends with them."""
        parts = self.parts.values()
        ends = [part.reports[-1] for part in parts if part.reports]
        start = min([*(part.first for part in parts), *(time - report.seconds for time, report in ends)])
        return start, max([time for time, _ in ends] or [part.last for part in parts])

    @cached_property
    def iterates(self) -> dict[int, Iterate]:
        """One robot's for each iteration, in order."""
        found = {number: each for part in self.parts.values() for number, (_, each) in part.iterates.items()}
        return dict(sorted(found.items()))

    @cached_property
    def result(self) -> Result:
        scene, members = self.scene, self.members
        ends = [part.reports[-1] for part in self.parts.values() if part.reports]
        reports = [each if scene.supervised else replace(each, started=time - each.seconds) for time, each in ends]
        reports = reports or [self.lead]
        start, end = min(r.started for r in reports), max(r.started + r.seconds for r in reports)
        known = self.reports or not scene.supervised
        series = [between(scene.changes.get(name, ()), start, end) for name in members if known]
        links = [change for each in series for _, change in each] if all(series) else []
        result = merge(reports, links, scene.notes.solve_seconds if scene.notes.run == self.number else None)
        return result if self.reports else replace(result, agents={})

    def _unfinished(self) -> Report:
        notes, (start, end) = self.scene.notes, self.span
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
            roster=self.scene.roster,
            run=self.number,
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


@dataclass(frozen=True)
class Recording:
    runs: tuple[RecordedRun, ...]  # in order of time
    notes: tuple[str, ...]  # what is missing, and what was done about clocks

    def choose(self, wanted: str | None) -> RecordedRun:
        """By its label. By default, the run that the live command printed, or else the last that has a result."""
        if wanted is None:
            return max(reversed(self.runs), key=lambda run: (run.number == run.scene.notes.run, bool(run.reports)))
        for run, label in self.labels.items():
            if label == wanted:
                return run
        raise InputError(f"there is no run {wanted}; the runs are {listed(self.labels.values(), 20)}")

    @cached_property
    def labels(self) -> dict[RecordedRun, str]:
        """A run's number; where that recurs, `1`, `1.2`, `1.3` and so on."""
        seen: dict[int, int] = defaultdict(int)
        labels = {}
        for run in self.runs:
            seen[run.number] += 1
            labels[run] = f"{run.number}.{seen[run.number]}" if seen[run.number] > 1 else str(run.number)
        return labels


def read(paths: Sequence[Path], followed: Collection[str] = ()) -> Recording:
    """`followed` are the topics of live data to keep."""
    traces, notes = _aligned([Bag(path) for path in paths], followed)
    notes = [*(gap for trace in traces for gap in trace.bag.gaps), *notes]
    runs: list[RecordedRun] = []
    for root in sorted({root for trace in traces for root, _, _ in trace.parts}):
        parts: dict[int, dict[str, list[Part]]] = defaultdict(lambda: defaultdict(list))
        for trace in traces:
            for (space, number, robot), found in trace.parts.items():
                for part in found if space == root else ():
                    if not any(each.join(part) for each in reversed(parts[number][robot])):
                        parts[number][robot].append(part)
        scene = _scene(root, traces, [part for robots in parts.values() for each in robots.values() for part in each])
        notes += _lacking(scene, traces)
        order = {name: index for index, name in enumerate(scene.roster)}
        for number, robots in parts.items():
            for group in _lives([part for each in robots.values() for part in each]):
                runs.append(RecordedRun(scene, number, dict(sorted(group.items(), key=lambda item: order[item[0]]))))
    if not runs:
        topics = listed(TOPICS[kind][0] for kind in (Report, Iterate, Termination, Gossip))
        cause = "\n".join([f"holds no run: there is nothing on any robot's {topics}", *notes])
        raise InputError(cause, Place(", ".join(map(str, paths))))
    return Recording(tuple(sorted(runs, key=lambda run: (run.span[0], run.number))), tuple(notes))


def _aligned(bags: Sequence[Bag], followed: Collection[str]) -> tuple[list[Trace], list[str]]:
    traces: list[Trace] = []
    notes = []
    for bag in bags:
        trace = Trace(bag, followed, next((each.origin for each in traces if each.origin is not None), None))
        if traces and trace.origin is not None and (offset := _offset(trace, traces)):
            notes.append(f"{bag.path}: its clock is {offset:+.3f} s off the first bag's, which was corrected")
            trace = Trace(bag, followed, trace.origin + round(offset * 1e9))
        traces.append(trace)
    return traces, notes


def _offset(trace: Trace, others: Sequence[Trace]) -> float:
    """Robots end a round at nearly the same moment, so the rounds that bags share tell their clocks' offset.

    What a recorder hears first is old news, latched or repeated. If there is nothing else, only a large offset counts.
    """
    for skipped, least in ((_OLD_NEWS, SKEW), (0.0, _LATENCY)):
        mine, theirs = _marks([trace], skipped), _marks(others, skipped)
        if shared := mine.keys() & theirs.keys():
            offset = statistics.median(mine[key] - theirs[key] for key in shared)
            return offset if abs(offset) > least else 0.0
    return 0.0


def _marks(traces: Sequence[Trace], skipped: float) -> dict[int, float]:
    marks: dict[int, float] = {}
    for trace in traces:
        parts = [part for each in trace.parts.values() for part in each]
        since = min((part.first for part in parts), default=0.0) + skipped
        for time, history in (entry for part in parts for entry in _histories(part)):
            if time >= since:
                marks[history] = min(time, marks.get(history, math.inf))
    return marks


def _histories(part: Part) -> list[tuple[float, int]]:
    """Digests that no other run has, each with the time at which the robot knew it."""
    said = [(time, record.history) for time, record in part.records.values()]
    return [entry for entry in [*said, *((time, report.history) for time, report in part.reports)] if entry[1]]


def _lives(parts: Iterable[Part]) -> list[dict[str, Part]]:
    """The runs that had one number: the fleet counts from 1 again after all of it restarts."""
    groups: list[dict[str, Part]] = []
    by_history: dict[int, dict[str, Part]] = {}
    for part in sorted(parts, key=_began):
        histories = [history for _, history in _histories(part)]
        related = [by_history[history] for history in histories if history in by_history]
        near = (g for g in reversed(groups) if _began(part) <= max(each.last for each in g.values()) + _LATENCY)
        group = next((g for g in (*related, *near) if part.robot not in g), None)
        if group is None:
            groups.append(group := {})
        group[part.robot] = part
        by_history.update(dict.fromkeys(histories, group))
    # A robot that restarts opens run 1 for a moment, until it hears of a later one.
    real = [g for g in groups if any(part.reports or part.iterates or part.counters for part in g.values())]
    return real or [g for g in groups if any(part.records for part in g.values())]


def _began(part: Part) -> float:
    return min([part.first, *(time - report.seconds for time, report in part.reports)])


def _merged(series: Iterable[tuple[str, Series[T]]]) -> dict[str, Series[T]]:
    found: dict[str, list[tuple[float, T]]] = defaultdict(list)
    for key, entries in series:
        found[key] += entries
    return {key: sorted(entries, key=lambda entry: entry[0]) for key, entries in found.items()}


def _scene(root: str, traces: Sequence[Trace], parts: Sequence[Part]) -> Scene:
    notes = traces[0].notes
    if len(traces) > 1:  # each bag has its own clock and its own last run
        notes = replace(notes, source="", run=None, solve_seconds=None)
    rosters = [*dict.fromkeys(part.report.roster for part in parts if part.report), notes.roster]
    authors = {author for part in parts for held in part.held.values() for author in held}
    roster = (*(name for each in rosters for name in each), *sorted(authors.union(part.robot for part in parts)))
    results = _merged((part.robot, part.reports) for part in parts if part.reports)
    return Scene(
        root,
        tuple(dict.fromkeys(roster)),
        notes,
        _merged((robot, each) for trace in traces for (space, robot), each in trace.links.items() if space == root),
        _merged((robot, each) for trace in traces for (space, robot), each in trace.beacons.items() if space == root),
        _merged(item for trace in traces for item in trace.readings.items()),
        {robot: series[0][0] for robot, series in results.items()},
    )


def _lacking(scene: Scene, traces: Sequence[Trace]) -> Iterator[str]:
    heard = {name: {kind for t in traces for kind in t.heard.get((scene.root, name), ())} for name in scene.roster}
    if absent := [name for name in scene.roster if not heard[name]]:
        yield f"nothing was recorded from {listed(absent)}"
    for kind in (Report, Iterate, Termination, Gossip, Neighbors):
        if names := [name for name in scene.roster if heard[name] and kind not in heard[name]]:
            yield f"{TOPICS[kind][0]} is missing for {listed(names)}"
