"""The robots, their ranges and links, the result and the plans, as a `MarkerArray` for RViz."""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterator, Sequence
from typing import Any

from visualization_msgs.msg import Marker, MarkerArray

from drco_ros.model.fleet import Fleet
from drco_ros.model.settings import Runs
from drco_ros.protocol.messages import Beacon, Iterate, Message, Neighbors, Report
from drco_ros.protocol.status import Status
from drco_ros.ros import plan
from drco_ros.ros.pen import BLUE, GOLD, GREEN, RED, WHITE, Pen
from drco_ros.ros.pen import Color as Color
from drco_ros.ros.pen import Position as Position
from drco_ros.ros.session import Session, latched
from drco_ros.ros.sketching import Sketcher
from drco_ros.ros.watch import every

TOPIC = plan.MARKERS
PERIOD = 0.1  # seconds
RING = 5.0  # metres: the circle on which robots without a position stand
_FAINT = (0.2, 0.6, 1.0, 0.35)


class Markers:
    """A listener. The topic is latched, and each array replaces all of the one before."""

    def __init__(self, session: Session, fleet: Fleet | None) -> None:
        self._runs = fleet.runs if fleet else Runs()
        self._working = dict.fromkeys(fleet.roster if fleet else (), True)
        self._beacons: dict[str, Beacon] = {}
        self._links: dict[str, Neighbors] = {}
        self._reports: dict[str, Report] = {}
        self._pen = Pen(self._runs.frame)
        self._sketcher = Sketcher(self._pen, fleet)
        self._sketch = self._sketcher.markers  # the one that was last published
        self._stale = self._unsketched = False
        self._publisher = session.node.create_publisher(MarkerArray, session.topic(TOPIC), latched())
        every(session, PERIOD, self._publish)

    def __call__(self, robot: str, message: Message, seconds: float) -> None:
        if isinstance(message, Beacon):
            self._beacons[robot] = message
        elif isinstance(message, Neighbors):
            self._links[robot] = message
        elif isinstance(message, Report):
            self._reports.pop(robot, None)  # so that the newest is last
            self._reports[robot], self._working[robot] = message, False
            self._unsketched = True
        elif isinstance(message, Iterate):
            report = self._reports.get(robot)
            self._working[robot] = not report or (message.run, message.iteration) > (
                report.run,
                len(report.lower_history),
            )
        else:
            return
        self._working.setdefault(robot, True)
        self._stale = True

    def _publish(self) -> None:
        if self._unsketched:
            self._unsketched = not self._sketcher.start(list(self._reports.values()), list(self._places().values()))
        if self._stale or self._sketch is not self._sketcher.markers:
            self._stale, self._sketch = False, self._sketcher.markers
            markers = [self._pen.marker("", Marker.ARROW, WHITE, 1.0), *self._draw(), *self._sketch]
            markers[0].action = Marker.DELETEALL
            for number, marker in enumerate(markers):
                marker.id = number
            self._publisher.publish(MarkerArray(markers=markers))

    def _places(self) -> dict[str, Position]:
        places: dict[str, Position] = {}
        for index, name in enumerate(self._working):
            seat = cmath.rect(RING, 2 * math.pi * index / len(self._working))
            beacon = self._beacons.get(name)
            places[name] = beacon.position.tolist() if beacon else (seat.real, seat.imag, 0.0)
        return places

    def _draw(self) -> Iterator[Any]:
        pen, places = self._pen, self._places()
        for name, (x, y, z) in places.items():
            color = BLUE if self._working[name] else GREEN if Status.of(self._reports[name].status).safe else RED
            yield pen.marker("robots", Marker.SPHERE, color, 0.5, at=(x, y, z))
            yield pen.text("names", WHITE, 0.5, (x, y + 0.6, z + 0.3), name)
            if beacon := self._beacons.get(name):
                yield pen.marker("ranges", Marker.LINE_STRIP, _FAINT, 0.03, at=(x, y, z), points=_circle(beacon.range))
        for group, color, delivering in (("links", WHITE, True), ("losing", RED, False)):
            lines = [
                end
                for name, links in self._links.items()
                for source in links.in_neighbors
                if source in places and (source in links.delivering) == delivering
                for end in _arrow(places[source], places[name])
            ]
            if lines:
                yield pen.marker(group, Marker.LINE_LIST, color, 0.04, points=lines)
        if self._reports:
            report = next(reversed(self._reports.values()))
            yield from self._result(report, list(places.values()))
            for x, y, z in (place for name, place in places.items() if name in report.conflict):
                yield pen.marker("conflict", Marker.LINE_STRIP, RED, 0.1, at=(x, y, z), points=_circle(0.6))
                yield pen.text("conflict", RED, 0.4, (x, y - 1.0, z + 0.3), "in conflict")

    def _result(self, report: Report, places: Sequence[Position]) -> Iterator[Any]:
        """The goal variable, or else the first that could be a position."""
        spatial = [each for each in report.x if each.shape in ((2,), (3,))]
        for each in ([each for each in spatial if each.name == self._runs.goal] or spatial)[:1]:
            yield self._pen.marker("result", Marker.CUBE, GOLD, 0.4, at=each.values.tolist())
        bounds = [f"{report.lower:.7g} <= optimum <= {report.upper:.7g}"] * report.has_point
        above = (sum(x for x, _, _ in places) / len(places), max(y for _, y, _ in places) + 2.0, 1.0)
        yield self._pen.text("result", GOLD, 0.6, above, f"run {report.run}: {report.status}", *bounds)


def _circle(radius: float) -> list[Position]:
    rim = (cmath.rect(radius, step * math.pi / 16) for step in range(33))
    return [(each.real, each.imag, 0.0) for each in rim]


def _arrow(start: Position, end: Position) -> list[Position]:
    """Pairs of points: the shaft, and two barbs short of the robot that hears."""
    ahead = complex(end[0] - start[0], end[1] - start[1])
    back = -ahead / (abs(ahead) or 1.0)
    tip = complex(*end[:2]) + 0.3 * back
    head = [tip, tip + back * cmath.rect(0.4, 0.35), tip, tip + back * cmath.rect(0.4, -0.35)]
    return [start, end, *((each.real, each.imag, end[2]) for each in head)]
