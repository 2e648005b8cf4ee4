"""What all figures share: colours, type, and the encoding."""

from __future__ import annotations

import io
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any, Literal

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from drco_ros.model.arrays import Array
from drco_ros.model.errors import printable

COLORS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#7b5ea7", "#8c6d31", "#666666", "#b2b21b")
LOWER, UPPER, UP, LOST, OUTAGE, FEASIBLE = "#1f4e9c", "#c8372d", "#5b8fb9", "#d7301f", "#fdeecf", "#d9ecd9"
FAINT = "#b4bcc4"  # the robots that a figure does not name
SMALL = 8  # points: the least size of any text
_STYLE = {
    "text.parse_math": False,  # a name may hold dollar signs
    "svg.fonttype": "none",
    "svg.hashsalt": "drco",
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-5, 8),  # UTM coordinates keep their digits
    "legend.frameon": False,
    "figure.constrained_layout.use": True,
}


def shown(name: str) -> str:
    """A name that fits a label, and XML."""
    text = printable(name)
    return text if len(text) <= 24 else f"{text[:21]}..."


def short(name: str, most: int = 20) -> str:
    """Like `shown`, but it keeps the end, where a fleet's names tend to differ."""
    text = printable(name)
    return text if len(text) <= most else f"{text[: (most - 1) // 2]}\u2026{text[-(most // 2) :]}"


def number(value: float, digits: int = 3) -> str:
    """With no exponent below ten million."""
    return f"{value:,.0f}" if 10**digits - 1 <= abs(value) < 1e7 else f"{value + 0.0:.{digits}g}"


@contextmanager
def styled() -> Iterator[None]:
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings(), np.errstate(all="ignore"):  # type: ignore[arg-type]
        warnings.simplefilter("ignore", UserWarning)  # of glyphs that the font lacks, and of empty axes
        yield


def encoded(figure: Figure, kind: str, dpi: int = 130) -> bytes:
    file = io.BytesIO()
    figure.savefig(file, format=kind, dpi=dpi, metadata={"Date": None} if kind == "svg" else None)
    return file.getvalue()


def finite(values: Any) -> Array:
    """With NaN, which is not drawn, for what no axis can hold."""
    array = np.asarray(values, float)
    return np.where(np.abs(array) < 1e100, array, np.nan)


def logarithmic(axes: Axes, values: Any) -> None:
    if (finite(values) > 0).any():
        axes.set_yscale("log", nonpositive="mask")
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        low, high = axes.get_ylim()
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 100 * low else (1,)))
        axes.yaxis.set_minor_locator(NullLocator())


def whole_numbers(*axes: Any) -> None:
    for axis in axes:
        axis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True, min_n_ticks=1))


def legend_outside(
    figure: Figure, side: Literal["below", "right"], handles: Iterable[Artist], labels: Iterable[str], columns: int = 1
) -> None:
    """A legend for all the panels, which make room for it. Matplotlib does that by itself only from 3.7 on."""
    legend = figure.legend(handles, labels, loc="lower center" if side == "below" else "center right", ncols=columns)
    taken = legend.get_window_extent().transformed(figure.transFigure.inverted())
    rest = (0, taken.y1, 1, 1 - taken.y1) if side == "below" else (0, 0, taken.x0, 1)
    figure.set_layout_engine("constrained", rect=rest)
