"""Watches a crossing: keeps what the engine shows and what the robots report, and says when it is over."""

from __future__ import annotations

import statistics
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from drco_ros.crossing import scorecard
from drco_ros.crossing.course import Course
from drco_ros.crossing.floor import Floor
from drco_ros.crossing.scorecard import Moment, Scorecard
from drco_ros.model.arrays import Array
from drco_ros.model.settings import Network
from drco_ros.protocol.messages import Report
from drco_ros.protocol.status import Status


class Umpire:
    """Made as the fleet starts. A contact does not end the crossing, so that all of them are counted."""

    def __init__(self, course: Course, floor: Floor, network: Network, time_limit: float) -> None:
        self.moments: list[Moment] = []
        self._course, self._floor, self._network = course, floor, network
        self._time_limit = time_limit
        self._engine_start = floor.time
        self._runs: dict[int, tuple[str, float]] = {}  # by number: its status and its seconds, as last reported
        self._reason = ""

    def look(self, time: float, plans: Sequence[Array | None]) -> None:
        robots = range(len(self._course.names))
        poses = tuple(map(self._floor.pose, robots))
        speeds = tuple(map(self._floor.speed, robots))
        self.moments.append(Moment(time, poses, speeds, tuple(plans)))

    def hear(self, report: Report) -> None:
        self._runs[report.run] = (report.status, report.seconds)
        if not Status.of(report.status).safe:
            self._reason = f"{report.status}: {report.reason}".removesuffix(": ")

    @property
    def is_over(self) -> bool:
        """All robots have arrived at once, or the time is up. One that has arrived may still have to make way."""
        last = self.moments[-1]
        return last.time >= self._time_limit or all(scorecard.arrivals(self._course, last))

    def score(self) -> Scorecard:
        course, moments, last = self._course, self.moments, self.moments[-1]
        arrived = dict(zip(course.names, scorecard.arrivals(course, last), strict=True))
        left = dict(zip(course.names, scorecard.distances_left(course, last).tolist(), strict=True))
        contacts = (replace(each, time=max(0.0, each.time - self._engine_start)) for each in self._floor.contacts)
        durations = [seconds for _, seconds in self._runs.values()]
        cuts = (scorecard.score_cut(course, moments, outage) for outage in self._network.outages)
        return Scorecard(
            seed=self._network.seed,
            seconds=last.time,
            engine_seconds=self._floor.time - self._engine_start,
            arrived=tuple(name for name in course.names if arrived[name]),
            missing={name: left[name] for name in course.names if not arrived[name]},
            contacts=tuple(contacts),
            least_gap=scorecard.least_gap(course, moments),
            moved_without_decision=scorecard.moved_without_decision(moments),
            runs=dict(Counter(str(status) for status, _ in self._runs.values())),
            run_seconds=statistics.median(durations) if durations else None,
            reason=self._reason,
            cuts=tuple(cut for cut in cuts if cut),
        )
