"""Each robot's problem as it stood in a recorded run: its entry of the fleet file, with the live data that it froze."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

from drco_ros.agent.inputs import Frozen
from drco_ros.algorithm.local import LocalProblem
from drco_ros.analysis.recording import RecordedRun, between, listed
from drco_ros.explain.plans import has_robots, has_variables
from drco_ros.model.arrays import Array
from drco_ros.model.errors import InputError
from drco_ros.model.fleet import Fleet, full_topic
from drco_ros.model.frames import in_fleet_frame
from drco_ros.model.live import POSES, Live, Reading
from drco_ros.protocol.messages import Report

# A robot freezes its data as it opens a run. It and the recorder hear a topic at slightly different times.
_BEFORE, _AFTER = 0.5, 0.1  # seconds
_CANDIDATES = 40


class Unknown(Exception):
    """The bag or the file lacks what a robot's proof needs."""


def fingerprint(values: Frozen) -> bytes:
    return b"".join(each.tobytes() for each in values.values())


class RecordedProblems:
    """`fleets` may be the robots' own files, each with one entry."""

    def __init__(self, fleets: Sequence[Fleet]) -> None:
        self.fleets = fleets
        self._compiled: dict[tuple[str, bool], tuple[bytes, LocalProblem]] = {}  # each robot's last

    def match(self, lead: Report) -> None:
        """Raises `InputError` for another fleet's file."""
        for fleet in self.fleets:
            if not has_robots(fleet, lead):
                raise InputError(f"is not this bag's fleet, whose robots are {listed(lead.roster)}", fleet.place)
            if not has_variables(fleet, lead):
                shapes = listed(f"{each.name} {list(each.shape)}" for each in lead.x)
                raise InputError(f"is not this bag's fleet, whose variables are {shapes}", fleet.place)

    def fleet_of(self, name: str) -> Fleet:
        fleet = next((f for f in self.fleets if name in f.index and not f.robot(name).withheld), None)
        if fleet is None:
            raise Unknown("no fleet file holds the robot's entry")
        return fleet

    def undated(self, run: RecordedRun) -> list[str]:
        """The members whose live data in the bag may be newer than the run."""
        live = {robot.name for fleet in self.fleets for robot in fleet.robots if robot.live}
        return [name for name in run.members if name in live and run.is_undated(name)]

    def compiled(self, name: str, values: Frozen, whole_rows: bool) -> LocalProblem:
        """As in a node, constraints without live data are compiled once."""
        key, earlier = self._compiled.get((name, whole_rows), (None, None))
        if earlier is None or key != fingerprint(values):
            problem = self.fleet_of(name).problem(name, values, earlier.rewritten.written if earlier else None)
            self._compiled[name, whole_rows] = fingerprint(values), LocalProblem(problem, whole_rows, earlier)
        return self._compiled[name, whole_rows][1]

    def candidates(self, run: RecordedRun, name: str, whole_rows: bool) -> Iterator[tuple[Frozen, LocalProblem]]:
        """One for each set of live values that the robot may have frozen, the likeliest first."""
        fleet = self.fleet_of(name)
        if not (live := fleet.robot(name).live):
            yield {}, self.compiled(name, {}, whole_rows)
            return
        usable = False
        for values in _snapshots(run, fleet, name):
            try:
                local = self.compiled(name, values, whole_rows)
            except InputError:
                continue  # the robot refused this reading too
            usable = True
            yield values, local
        if not usable:
            topics = listed(sorted({entry.topic for entry in live}))
            raise Unknown(f"the bag lacks the live data on {topics} at the start of the run")


def _snapshots(run: RecordedRun, fleet: Fleet, name: str) -> Iterator[Frozen]:
    """As the robot takes its readings. If it would have had none, then as the first release took them."""
    robot = fleet.robot(name)

    def checked(entry: Live, reading: Reading) -> Array:
        placed = in_fleet_frame(entry.topic, reading, fleet.runs, robot.origin) if entry.type in POSES else reading
        return entry.extract(placed)

    def unchecked(entry: Live, reading: Reading) -> Array:
        """In any frame, and with a covariance of zeros as exact."""
        return replace(entry, min_sigma=entry.min_sigma or 0.0).extract(reading)

    yield from list(_candidates(run, name, robot.live, checked)) or _candidates(run, name, robot.live, unchecked)


def _candidates(
    run: RecordedRun, name: str, entries: Sequence[Live], extract: Callable[[Live, Reading], Array]
) -> Iterator[Frozen]:
    part = run.parts.get(name)
    scene = run.scene
    opened = run.span[0]
    if part and (0 in part.records or part.reports):
        opened = part.records[0][0] if 0 in part.records else part.reports[-1][0] - part.reports[-1][1].seconds
    topics = {entry: full_topic(scene.root, name, entry.topic) for entry in entries}
    near = {
        entry: between(scene.readings.get(topic, ()), opened - _BEFORE, opened + _AFTER)
        for entry, topic in topics.items()
    }
    moments = {opened - _BEFORE, *(time for series in near.values() for time, _ in series)}
    seen = set()
    for moment in sorted(moments, key=lambda time: (time > opened, abs(time - opened)))[:_CANDIDATES]:
        values = {}
        for entry, series in near.items():
            # Only where the recorder followed a topic from the start does silence mean the initial value.
            if entry.initial is not None and scene.supervised:
                values[entry] = entry.initial
            for time, reading in series:
                with suppress(InputError):
                    values |= {entry: extract(entry, reading)} if time <= moment else {}
        key = fingerprint(values)
        if len(values) == len(entries) and key not in seen:
            seen.add(key)
            yield values
