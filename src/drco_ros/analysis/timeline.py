"""The network of a recorded run over time: each link's state, outages, and frames of the robots in motion."""

from __future__ import annotations

import cmath
import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from drco_ros.analysis.recording import RecordedRun, between
from drco_ros.model.settings import SLOT, Edge
from drco_ros.network.connectivity import stretches, strongly_connected

Interval = tuple[float, float]  # start, length
States = dict[bool, list[Interval]]  # when a link was up, by whether it delivered


@dataclass(frozen=True)
class Frame:
    time: float
    robots: tuple[tuple[float, float, float], ...]  # x, y and range, in roster order
    links: tuple[tuple[int, int, bool], ...]  # from, to, delivering


def link_states(run: RecordedRun) -> dict[Edge, States]:
    (start, end), roster = run.span, run.scene.roster
    states: dict[Edge, States] = defaultdict(lambda: {True: [], False: []})
    for robot in roster:
        changes = between(run.scene.links.get(robot, ()), start, end)
        times = [*(max(time, start) for time, _ in changes), end]
        for (_, links), (begin, until) in zip(changes, itertools.pairwise(times), strict=True):
            for source in links.in_neighbors if until > begin else ():
                _extend(states[source, robot][source in links.delivering], begin, until)
    return {edge: states[edge] for edge in itertools.permutations(roster, 2) if edge in states}


def outages(run: RecordedRun) -> list[Interval]:
    """When the links that delivered did not connect the fleet. It takes every member's links to know."""
    (start, end), members = run.span, run.members
    series = [between(run.scene.links.get(name, ()), start, end) for name in members]
    if not all(series):
        return []
    graphs = stretches([(time, each.robot, each.delivering) for part in series for time, each in part], start, end)
    times = [*(start + slot * SLOT for slot, _ in graphs), end]
    connected = lru_cache(1024)(lambda edges: strongly_connected(members, edges))
    found: list[Interval] = []
    for (_, edges), (begin, until) in zip(graphs, itertools.pairwise(times), strict=True):
        if until > begin and not connected(edges):
            _extend(found, begin, until)
    return found


def _extend(intervals: list[Interval], begin: float, until: float) -> None:
    if intervals and sum(intervals[-1]) >= begin - 1e-9:
        begin = intervals.pop()[0]
    intervals.append((begin, until - begin))


def located(run: RecordedRun) -> bool:
    """Whether the robots said where they were."""
    return bool(run.scene.beacons)


def frames(run: RecordedRun, times: Sequence[float]) -> Iterator[Frame]:
    """Robots that gave no position stand on a circle."""
    scene = run.scene
    index = {name: place for place, name in enumerate(scene.roster)}
    firsts = np.array([series[0][1].position[:2] for series in scene.beacons.values()] or [np.zeros(2)])
    center = complex(*firsts.mean(0))
    radius = max(1.0, float(np.ptp(firsts, axis=0).max()))
    for time in times:
        robots, links = [], []
        for name, place in index.items():
            if beacons := scene.beacons.get(name):
                beacon = (between(beacons, time, time) or beacons)[0][1]
                robots.append((float(beacon.position[0]), float(beacon.position[1]), beacon.range))
            else:
                seat = center + cmath.rect(radius, math.pi / 2 - 2 * math.pi * place / len(index))
                robots.append((seat.real, seat.imag, 0.0))
            for _, now in between(scene.links.get(name, ()), time, time):
                links += [(index[s], place, s in now.delivering) for s in now.in_neighbors if s in index]
        yield Frame(time, tuple(robots), tuple(links))
