"""The size and the layout of a figure, for a desktop or for a phone."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.textpath import text_to_path
from matplotlib.transforms import ScaledTranslation

from drco_ros.analysis.drawing.style import SMALL

WIDE, NARROW = 9.0, 3.6  # inches. Shown 360 px wide, a narrow figure's 8 points are 11 px.
LINE = 0.19  # inches from one line of a title to the next
_LETTER = 0.0075  # inches of width for each point of size: a little more than the average

Keys = dict[str, Artist]  # a legend, by label


def stroke(color: Any, **style: Any) -> Line2D:
    return Line2D([], [], color=color, **{"linewidth": 2, **style})


@dataclass(frozen=True)
class Sheet:
    """The room for a figure, or for one panel of the overview."""

    width: float
    brief: bool = False  # a panel of the overview, whose height is fixed

    @property
    def narrow(self) -> bool:
        return self.width < WIDE

    @property
    def half(self) -> Sheet:
        """For one of two panels."""
        return self if self.narrow else Sheet(self.width / 2, self.brief)

    def pair(self, count: int, height: float) -> tuple[Figure, list[Axes]]:
        """One or two panels of this height: side by side, or on a phone one above the other."""
        rows, columns = (count, 1) if self.narrow else (1, count)
        figure = Figure((self.width, height * rows))
        return figure, list(figure.subplots(rows, columns, squeeze=False).flat)

    def letters(self, size: float, margin: float = 0.0) -> int:
        """How many fit a line."""
        return int((self.width - margin) / (_LETTER * size))

    def wrapped(self, text: str, size: float = 10, margin: float = 0.9) -> str:
        return textwrap.fill(text, self.letters(size, margin))

    def legend(self, figure: Figure, keys: Keys) -> Figure:
        """Below all panels. The figure grows by its height."""
        if keys:
            legend = figure.legend(keys.values(), _labels(keys), loc="lower center", **self._arranged(keys))
            taken = legend.get_window_extent().y1 / figure.dpi
            height = figure.get_figheight() + taken
            figure.set_size_inches(self.width, height)
            figure.set_layout_engine("constrained", rect=(0, taken / height, 1, 1 - taken / height))
        return figure

    def own_legend(self, axes: Axes, keys: Keys) -> float:
        """Below one panel and its axis. Returns the inches that it takes."""
        if not keys:
            return 0.0
        below = 0.42 if axes.axison and axes.get_xlabel() else 0.0
        shift = ScaledTranslation(0, -below, axes.figure.dpi_scale_trans)
        arranged = Sheet(self.width - 1.0)._arranged(keys)
        where: Any = {"loc": "upper right", "bbox_to_anchor": (1, 0), "bbox_transform": axes.transAxes + shift}
        legend = axes.legend(keys.values(), _labels(keys), borderaxespad=0, **where, **arranged)
        return float(legend.get_window_extent().height / axes.figure.dpi)

    def _arranged(self, keys: Keys) -> dict[str, Any]:
        """As many columns as fit. Matplotlib fills them one after the other, the first ones fullest."""
        size = SMALL if self.narrow else 9
        widths = [(_points_wide(label, size) + 3.5 * size) / 72 for label in keys]  # with its handle and the gaps

        def fits(columns: int) -> bool:
            rows, fuller = divmod(len(widths), columns)
            starts = [k * rows + min(k, fuller) for k in range(columns + 1)]
            return sum(max(widths[starts[k] : starts[k + 1]]) for k in range(columns)) <= self.width - 0.1

        most = max(filter(fits, range(1, len(keys) + 1)), default=1)
        columns = math.ceil(len(keys) / math.ceil(len(keys) / most))
        return {"ncols": columns if fits(columns) else most, "fontsize": size, "columnspacing": 1, "handlelength": 1.6}


def _points_wide(text: str, size: float) -> float:
    font = FontProperties(size=size)
    return max(text_to_path.get_text_width_height_descent(line, font, False)[0] for line in text.split("\n"))


def _labels(keys: Keys) -> list[str]:
    """Matplotlib hides one that starts with an underscore."""
    return [f" {label}" if label.startswith("_") else label for label in keys]


def label_rows(axes: Axes, labels: Sequence[str], room: int, first: Iterable[int] = ()) -> None:
    """At most about `room` of them, so that none touch. Those in `first` matter most."""
    apart = math.ceil(len(labels) / room)
    chosen: list[int] = []
    for row in (*first, *range(0, len(labels), apart)):
        if all(abs(row - other) >= apart for other in chosen):
            chosen.append(row)
    axes.set_yticks(sorted(chosen), [labels[row] for row in sorted(chosen)], fontsize=SMALL)


def coordinates(axes: Axes, sheet: Sheet, largest: float) -> None:
    """Fewer ticks for longer numbers."""
    long = largest >= 1e4
    axes.locator_params(axis="x", nbins=(2 if long else 4) if sheet.narrow else (4 if long else 8))
    axes.locator_params(axis="y", nbins=5)
