"""The robots, their ranges and links, and the result, as a `MarkerArray` for RViz."""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from geometry_msgs.msg import Point
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from drco_ros.model.fleet import Fleet
from drco_ros.model.settings import Runs
from drco_ros.protocol.messages import Beacon, Iterate, Message, Neighbors, Report
from drco_ros.protocol.status import Status
from drco_ros.ros import convert, plan
from drco_ros.ros.session import Session, latched
from drco_ros.ros.watch import every

TOPIC = plan.MARKERS
PERIOD = 0.1  # seconds
RING = 5.0  # metres: the circle on which robots without a position stand

Color = tuple[float, float, float, float]
Position = Sequence[float]
_BLUE, _GREEN, _RED, _GOLD = (0.2, 0.6, 1.0, 1.0), (0.2, 0.8, 0.4, 1.0), (1.0, 0.25, 0.2, 1.0), (1.0, 0.8, 0.1, 1.0)
_WHITE, _FAINT = (1.0, 1.0, 1.0, 1.0), (0.2, 0.6, 1.0, 0.35)


class Markers:
    """A listener. The topic is latched, and each array replaces all of the one before."""

    def __init__(self, session: Session, fleet: Fleet | None) -> None:
        self._runs = fleet.runs if fleet else Runs()
        self._working = dict.fromkeys(fleet.roster if fleet else (), True)
        self._beacons: dict[str, Beacon] = {}
        self._links: dict[str, Neighbors] = {}
        self._reports: dict[str, Report] = {}
        self._stale = False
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
        if self._stale:
            self._stale = False
            markers = [self._marker("", Marker.ARROW, _WHITE, 1.0), *self._draw()]
            markers[0].action = Marker.DELETEALL
            for number, marker in enumerate(markers):
                marker.id = number
            self._publisher.publish(MarkerArray(markers=markers))

    def _draw(self) -> Iterator[Any]:
        places: dict[str, Position] = {}
        for index, (name, working) in enumerate(self._working.items()):
            seat = cmath.rect(RING, 2 * math.pi * index / len(self._working))
            beacon = self._beacons.get(name)
            x, y, z = places[name] = beacon.position.tolist() if beacon else (seat.real, seat.imag, 0.0)
            color = _BLUE if working else _GREEN if Status.of(self._reports[name].status).safe else _RED
            yield self._marker("robots", Marker.SPHERE, color, 0.5, at=(x, y, z))
            yield self._marker("names", Marker.TEXT_VIEW_FACING, _WHITE, 0.5, at=(x, y + 0.6, z + 0.3), text=name)
            if beacon:
                rim = (cmath.rect(beacon.range, step * math.pi / 16) for step in range(33))
                circle = [(each.real, each.imag, 0.0) for each in rim]
                yield self._marker("ranges", Marker.LINE_STRIP, _FAINT, 0.03, at=(x, y, z), points=circle)
        for group, color, delivering in (("links", _WHITE, True), ("losing", _RED, False)):
            lines = [
                end
                for name, links in self._links.items()
                for source in links.in_neighbors
                if source in places and (source in links.delivering) == delivering
                for end in _arrow(places[source], places[name])
            ]
            if lines:
                yield self._marker(group, Marker.LINE_LIST, color, 0.04, points=lines)
        if self._reports:
            yield from self._result(next(reversed(self._reports.values())), list(places.values()))

    def _result(self, report: Report, places: Sequence[Position]) -> Iterator[Any]:
        """The goal variable, or else the first that could be a position."""
        spatial = [each for each in report.x if each.shape in ((2,), (3,))]
        for each in ([each for each in spatial if each.name == self._runs.goal] or spatial)[:1]:
            yield self._marker("result", Marker.CUBE, _GOLD, 0.4, at=each.values.tolist())
        bounds = f"\n{report.lower:.7g} <= optimum <= {report.upper:.7g}" if report.has_point else ""
        above = (sum(x for x, _, _ in places) / len(places), max(y for _, y, _ in places) + 2.0, 1.0)
        text = f"run {report.run}: {report.status}{bounds}"
        yield self._marker("result", Marker.TEXT_VIEW_FACING, _GOLD, 0.6, at=above, text=text)

    def _marker(
        self,
        group: str,
        shape: int,
        color: Color,
        size: float,
        at: Any = (0.0, 0.0, 0.0),
        points: Iterable[Position] = (),
        text: str = "",
    ) -> Any:
        marker = Marker(ns=group, type=shape, text=text, color=ColorRGBA(**dict(zip("rgba", color, strict=True))))
        marker.header.frame_id = self._runs.frame  # with no stamp, RViz takes the latest transform
        convert.place(marker.pose, at)
        marker.points = [Point(x=x, y=y, z=z) for x, y, z in points]
        # RViz warns of a scale that the shape does not use.
        for axis in "x" if marker.points else "z" if shape == Marker.TEXT_VIEW_FACING else "xyz":
            setattr(marker.scale, axis, size)
        return marker


def _arrow(start: Position, end: Position) -> list[Position]:
    """Pairs of points: the shaft, and two barbs short of the robot that hears."""
    ahead = complex(end[0] - start[0], end[1] - start[1])
    back = -ahead / (abs(ahead) or 1.0)
    tip = complex(*end[:2]) + 0.3 * back
    head = [tip, tip + back * cmath.rect(0.4, 0.35), tip, tip + back * cmath.rect(0.4, -0.35)]
    return [start, end, *((each.real, each.imag, end[2]) for each in head)]
