"""Makes single markers."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from geometry_msgs.msg import Point
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker

from drco_ros.model.arrays import Array
from drco_ros.model.errors import printable
from drco_ros.ros import convert

Color = tuple[float, float, float, float]
Position = Sequence[float]
BLUE, GREEN, RED, GOLD = (0.2, 0.6, 1.0, 1.0), (0.2, 0.8, 0.4, 1.0), (1.0, 0.25, 0.2, 1.0), (1.0, 0.8, 0.1, 1.0)
WHITE, GRAY = (1.0, 1.0, 1.0, 1.0), (0.65, 0.65, 0.65, 1.0)

# RViz warns of a scale that the shape does not use.
_SCALES = {Marker.LINE_STRIP: "x", Marker.LINE_LIST: "x", Marker.TEXT_VIEW_FACING: "z"}


@dataclass(frozen=True)
class Pen:
    frame: str

    def marker(
        self,
        group: str,
        shape: int,
        color: Color,
        size: float,
        at: Any = (0.0, 0.0, 0.0),
        points: Iterable[Position] = (),
    ) -> Any:
        marker = Marker(ns=group, type=shape, color=ColorRGBA(**dict(zip("rgba", color, strict=True))))
        marker.header.frame_id = self.frame  # with no stamp, RViz takes the latest transform
        convert.place(marker.pose, at)
        marker.points = [Point(x=x, y=y, z=z) for x, y, z in points]
        for axis in _SCALES.get(shape, "xyz"):
            setattr(marker.scale, axis, float(size))
        return marker

    def through(self, group: str, shape: int, color: Color, size: float, points: Array) -> Any:
        """The points are given from the first: RViz draws them in single precision, which is coarse in UTM."""
        points = points.reshape(-1, 3)
        return self.marker(group, shape, color, size, points[0], (points - points[0]).tolist())

    def text(self, group: str, color: Color, size: float, at: Any, *lines: str) -> Any:
        marker = self.marker(group, Marker.TEXT_VIEW_FACING, color, size, at)
        marker.text = "\n".join(map(printable, lines))
        return marker
