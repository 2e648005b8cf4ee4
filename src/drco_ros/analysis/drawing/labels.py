"""Labels that keep out of each other's way."""

from __future__ import annotations

import itertools
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.text import Annotation
from matplotlib.transforms import Bbox

from drco_ros.analysis.drawing.style import SMALL

_SIDES = ((1, 1), (-1, 1), (1, -1), (-1, -1), (0, 1), (0, -1), (1, 0), (-1, 0))
_NEAR, _FAR = (5,), (16, 32, 50)  # points from what they name. The far ones have a line to it.


class Labels(Artist):
    """It places them in order as it is drawn, when the panel's size is known. One that finds no room is hidden."""

    def __init__(self, axes: Axes) -> None:
        super().__init__()
        self.set_zorder(-1)
        self.set_in_layout(False)
        axes.add_artist(self)
        self._panel = axes
        self._labels: list[tuple[Annotation, tuple[int, ...]]] = []

    def add(self, text: str, at: Any, color: Any = "black", far: bool = False) -> None:
        box = {"boxstyle": "round,pad=0.12", "facecolor": "white", "edgecolor": "none", "alpha": 0.8}
        line = {"arrowstyle": "-", "color": color, "linewidth": 0.6, "shrinkA": 0, "shrinkB": 1}
        style: Any = {"color": color, "fontsize": SMALL, "zorder": 8, "bbox": box, "arrowprops": line if far else None}
        label = self._panel.annotate(text, (at[0], at[1]), (0, 0), textcoords="offset points", **style)
        label.set_in_layout(False)
        self._labels.append((label, _FAR if far else _NEAR))

    def draw(self, renderer: Any) -> None:
        panel, pixels = self._panel.bbox, renderer.points_to_pixels(1.0)
        taken: list[Bbox] = []
        for label, distances in self._labels:
            label.set_visible(True)
            size = super(Annotation, label).get_window_extent(renderer).size
            point = self._panel.transData.transform(label.xy)
            label.set_visible(False)
            for distance, (across, up) in itertools.product(distances, _SIDES):
                left = point[0] + across * distance * pixels + (across - 1) * size[0] / 2
                bottom = point[1] + up * distance * pixels + (up - 1) * size[1] / 2
                box = Bbox.from_bounds(left, bottom, *size).padded(pixels)
                if panel.contains(*box.min) and panel.contains(*box.max) and not box.count_overlaps(taken):
                    label.xyann = (across * distance, up * distance)
                    label.set(ha=("right", "center", "left")[across + 1], va=("top", "center", "bottom")[up + 1])
                    label.set_visible(True)
                    taken.append(box)
                    break
