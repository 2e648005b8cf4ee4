"""The runs in one or more bags, each with its result."""

from __future__ import annotations

import math
import statistics
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TypeVar

from drco_ros.analysis.part import LATENCY, Part, forget_twins, into_runs
from drco_ros.analysis.recorded_run import RecordedRun, Scene, loader, span_of
from drco_ros.analysis.shelf import Series, Shelf, Shelved, between
from drco_ros.analysis.storage import Bag
from drco_ros.analysis.stowage import Kept, fetch, stow
from drco_ros.analysis.trace import Seat, Trace
from drco_ros.model.errors import InputError, Place
from drco_ros.model.fleet import namespace
from drco_ros.protocol.messages import TOPICS, Gossip, Iterate, Kind, Neighbors, Report, Termination

__all__ = ["SKEW", "RecordedRun", "Recording", "Scene", "Series", "between", "listed", "read"]

T = TypeVar("T")

SKEW = 0.25  # seconds; bags whose clocks seem closer than this are taken to share one
_OLD_NEWS = 1.0  # seconds at the start of a bag


def listed(names: Iterable[str], most: int = 6) -> str:
    names = list(names)
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


@dataclass(frozen=True)
class Recording:
    runs: tuple[RecordedRun, ...]  # in order of time
    notes: tuple[str, ...]  # what is missing, and what was done about clocks
    end: float = 0.0  # the time of the last message

    def choose(self, wanted: str | None) -> RecordedRun:
        """By its label. By default, the run that the live command printed, or else the last that has a result."""
        if wanted is None:
            return max(reversed(self.runs), key=lambda run: (run.number == run.scene.notes.run, run.ended))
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
    shelf = Shelf()
    load = loader(shelf)
    traces, remarks = _aligned([Bag(path) for path in paths], followed, shelf)
    runs: list[RecordedRun] = []
    for root in sorted({root for trace in traces for (root, _), log in trace.parts.items() if log.numbers}):
        assembly = _Assembly(root, traces, shelf)
        scene = assembly.scene()
        remarks += assembly.lacking(scene.roster)
        runs += (RecordedRun(scene, *each, load) for each in assembly.runs)
    notes = [*(gap for trace in traces for gap in trace.bag.gaps), *remarks]
    if not runs:
        topics = listed(TOPICS[kind][0] for kind in (Report, Iterate, Termination, Gossip))
        cause = "\n".join([f"holds no run: there is nothing on any robot's {topics}", *notes])
        raise InputError(cause, Place(", ".join(map(str, paths))))
    runs.sort(key=lambda run: (run.span[0], run.number))
    return Recording(tuple(runs), tuple(notes), max(trace.end for trace in traces))


def _aligned(bags: Sequence[Bag], followed: Collection[str], shelf: Shelf) -> tuple[list[Trace], list[str]]:
    traces: list[Trace] = []
    notes = []
    for bag in bags:
        trace = Trace(bag, followed, next((each.origin for each in traces if each.origin is not None), None), shelf)
        if traces and trace.origin is not None and (offset := _offset(trace, traces)):
            notes.append(f"{bag.path}: its clock is {offset:+.3f} s off the first bag's, which was corrected")
            trace = Trace(bag, followed, trace.origin + round(offset * 1e9), shelf)
        traces.append(trace)
    return traces, notes


def _offset(trace: Trace, others: Sequence[Trace]) -> float:
    """Robots end a round at nearly the same moment, so the rounds that bags share tell their clocks' offset.

    What a recorder hears first is old news, latched or repeated. If there is nothing else, only a large offset counts.
    """
    for skipped, least in ((_OLD_NEWS, SKEW), (0.0, LATENCY)):
        mine, theirs = _marks([trace], skipped), _marks(others, skipped)
        if shared := mine.keys() & theirs.keys():
            offset = statistics.median(mine[key] - theirs[key] for key in shared)
            return offset if abs(offset) > least else 0.0
    return 0.0


def _marks(traces: Sequence[Trace], skipped: float) -> dict[int, float]:
    marks: dict[int, float] = {}
    for trace in traces:
        since = min((log.first for log in trace.parts.values()), default=0.0) + skipped
        for time, history in (entry for log in trace.parts.values() for part in log for entry in part.histories):
            if time >= since:
                marks[history] = min(time, marks.get(history, math.inf))
    return marks


def _merged(series: Iterable[tuple[str, Shelved[T]]]) -> dict[str, Shelved[T]]:
    found: dict[str, Shelved[T]] = {}
    for key, entries in series:
        if key in found:
            found[key].absorb(entries)
        elif entries:
            found[key] = entries[:]
    for entries in found.values():
        entries.sort()
    return found


def _has_iterated(part: Part) -> bool:
    if part.reports:
        return any(len(report.lower_history) for _, report in part.reports)
    verdicts = (number for number, (_, each) in part.records.items() if each.kind in (Kind.VERDICT, Kind.LATE_VERDICT))
    return bool(part.iterates) or any(number + 1 in part.records for number in verdicts)


class _Assembly:
    """Puts together the runs of the fleet under one namespace, with the parts of one run number in memory at a time."""

    def __init__(self, root: str, traces: Sequence[Trace], shelf: Shelf) -> None:
        self.runs: list[tuple[int, tuple[float, float], bool, tuple[Kept, ...]]] = []  # as `RecordedRun` takes them
        self._root, self._traces, self._shelf = root, traces, shelf
        self._logs = [(trace, log) for trace in traces for (space, _), log in trace.parts.items() if space == root]
        self._rosters: dict[tuple[str, ...], None] = {}
        self._names: set[str] = set()
        self._iterated: set[str] = set()
        for number in dict.fromkeys(number for _, log in self._logs for number in log.numbers):
            parts = self._joined(number)
            for part in parts:
                self._learn(part)
            for group in into_runs(parts):
                kept = tuple(stow(shelf, part) if (old := parts[part]) is None else old for part in group.values())
                ended = any(part.reports for part in group.values())
                self.runs.append((number, span_of(group.values()), ended, kept))

    def _joined(self, number: int) -> dict[Part, Kept | None]:
        """Each robot's parts in runs of that number, with where they are kept unless they may have changed."""
        accounts: dict[str, list[tuple[Part, Kept]]] = defaultdict(list)
        for trace, log in self._logs:
            found = [(fetch(self._shelf, each), each) for each in log.kept(number)]
            if forget_twins([part for part, _ in found], trace.lives[self._root, log.robot]):
                trace.bag.note(
                    f"two nodes ran as {log.robot}; the counters and iterates of runs with both are left out"
                )
            accounts[log.robot] += found
        joined: dict[Part, Kept | None] = {}
        for found in accounts.values():
            distinct: list[Part] = []
            for part, kept in found:
                if not any(each.join(part) for each in reversed(distinct)):
                    distinct.append(part)
                    joined[part] = kept if len(found) == 1 else None
        return joined

    def _learn(self, part: Part) -> None:
        if part.report:
            self._rosters[part.report.roster] = None
        self._names.update([part.robot], *part.held.values())
        if _has_iterated(part):
            self._iterated.add(part.robot)

    def _by_robot(self, found: Iterable[Mapping[Seat, Shelved[T]]]) -> dict[str, Shelved[T]]:
        return _merged((robot, each) for seats in found for (root, robot), each in seats.items() if root == self._root)

    def scene(self) -> Scene:
        traces, notes = self._traces, self._traces[0].notes
        if len(traces) > 1:  # each bag has its own clock and its own last run
            notes = replace(notes, source="", run=None, solve_seconds=None)
        stated = (name for each in (*self._rosters, notes.roster) for name in each)
        roster = tuple(dict.fromkeys((*stated, *sorted(self._names))))
        decisions = self._by_robot({seat: log.series for seat, log in each.decisions.items()} for each in traces)
        return Scene(
            self._root,
            roster,
            notes,
            self._by_robot(trace.links for trace in traces),
            self._by_robot(trace.beacons for trace in traces),
            _merged(item for trace in traces for item in trace.readings.items()),
            self._by_robot(trace.results for trace in traces),
            {name: decisions[namespace(name)] for name in roster if namespace(name) in decisions},
            self._by_robot({seat: log.series for seat, log in each.holdups.items()} for each in traces),
        )

    def lacking(self, roster: Sequence[str]) -> Iterator[str]:
        heard = {name: {kind for t in self._traces for kind in t.heard.get((self._root, name), ())} for name in roster}
        if absent := [name for name in roster if not heard[name]]:
            yield f"nothing was recorded from {listed(absent)}"
        for kind in (Report, Iterate, Termination, Gossip, Neighbors):
            owing = self._iterated if kind in (Iterate, Termination) else roster
            if names := [name for name in roster if name in owing and heard[name] and kind not in heard[name]]:
                yield f"{TOPICS[kind][0]} is missing for {listed(names)}"
