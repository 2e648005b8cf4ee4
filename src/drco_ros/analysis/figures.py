"""The figures of a replay. Each draws on the axes that it is given, so that the overview can reuse it."""

from __future__ import annotations

import io
import itertools
import math
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import Any, Literal

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, Patch, Rectangle
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from drco_ros.algorithm.stopping import threshold
from drco_ros.analysis import timeline
from drco_ros.analysis.regions import worst_values
from drco_ros.analysis.replay import Replay
from drco_ros.analysis.reprove import PointCheck
from drco_ros.analysis.timeline import Frame, States
from drco_ros.model.arrays import Array
from drco_ros.model.settings import Edge

COLORS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#7b5ea7", "#8c6d31", "#666666", "#b2b21b")
LOWER, UPPER, UP, LOST, OUTAGE, FEASIBLE = "#1f4e9c", "#c8372d", "#5b8fb9", "#d7301f", "#fdeecf", "#d9ecd9"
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
    "legend.frameon": False,
    "figure.constrained_layout.use": True,
}
_ROWS = 40  # links that get a row each in the timeline, and an arrow each in a snapshot
_HISTORY = 30.0  # seconds of earlier runs that the motion covers


def shown(name: str) -> str:
    """A name that fits a label, and XML."""
    text = "".join(each if each.isprintable() else "?" for each in name)
    return text if len(text) <= 24 else f"{text[:21]}..."


@contextmanager
def styled() -> Iterator[None]:
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings(), np.errstate(all="ignore"):  # type: ignore[arg-type]
        warnings.simplefilter("ignore", UserWarning)  # of glyphs that the font lacks, and of empty axes
        yield


def encoded(figure: Figure, kind: str, dpi: int = 130) -> bytes:
    file = io.BytesIO()
    figure.savefig(file, format=kind, dpi=dpi, metadata={"Date": None} if kind == "svg" else None)
    return file.getvalue()


def _finite(values: Any) -> Array:
    array = np.asarray(values, float)
    return np.where(np.abs(array) < 1e100, array, np.nan)


def logarithmic(axes: Axes, values: Any) -> None:
    if (_finite(values) > 0).any():
        axes.set_yscale("log", nonpositive="mask")
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        low, high = axes.get_ylim()
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 100 * low else (1,)))
        axes.yaxis.set_minor_locator(NullLocator())


def whole_numbers(*axes: Any) -> None:
    for axis in axes:
        axis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))


def legend_outside(
    figure: Figure, side: Literal["below", "right"], handles: Iterable[Artist], labels: Iterable[str], columns: int = 1
) -> None:
    """A legend for all the panels, which make room for it. Matplotlib does that by itself only from 3.7 on."""
    legend = figure.legend(handles, labels, loc="lower center" if side == "below" else "center right", ncols=columns)
    taken = legend.get_window_extent().transformed(figure.transFigure.inverted())
    rest = (0, taken.y1, 1, 1 - taken.y1) if side == "below" else (0, 0, taken.x0, 1)
    figure.set_layout_engine("constrained", rect=rest)


def _bar(x: float, width: float, y: float, height: float) -> list[tuple[float, float]]:
    return [(x, y), (x + width, y), (x + width, y + height), (x, y + height)]


class Figures:
    """Every picture of one recorded run."""

    def __init__(self, replay: Replay) -> None:
        self._replay, self._run = replay, replay.run
        self.roster = self._run.scene.roster
        self.colors = dict(zip(self.roster, itertools.cycle(COLORS)))

    @cached_property
    def available(self) -> dict[str, Callable[[], Figure]]:
        """Those for which the bag has the data, by name."""
        run = self._run
        planar = bool(run.iterates) and all(len(each.lower) == 2 for each in run.iterates.values())
        offered = {
            "bounds": (self._bounds_figure, run.result.history),
            "regions": (self._regions_figure, planar),
            "counters": (self._counters_figure, any(part.counters for part in run.parts.values())),
            "links": (self._links_figure, self._links),
            "motion": (self._motion_figure, run.scene.links or run.scene.beacons),
            "delays": (self._delays_figure, self._replay.delays),
        }
        return {"overview": self._overview} | {name: draw for name, (draw, data) in offered.items() if data}

    def render(self, name: str, *formats: str) -> list[bytes]:
        """`formats` are `png` and `svg`."""
        with styled():
            figure = self.available[name]()
            return [encoded(figure, kind) for kind in formats]

    def frames(self, count: int) -> list[Frame]:
        """Of this run, and of those shortly before it."""
        start, end = self._run.span
        runs = (run for run in self._replay.recording.runs if run.scene is self._run.scene)
        start = min([start, *(run.span[0] for run in runs if run.span[0] >= end - _HISTORY)])
        return list(timeline.frames(self._run, np.linspace(start, end, count).tolist()))

    def _overview(self) -> Figure:
        panels = {"regions": self._regions, "bounds": self._bounds, "motion": self._last_frame, "links": self._timeline}
        chosen = [draw for name, draw in panels.items() if name in self.available]
        rows = max(1, math.ceil(len(chosen) / 2))
        result = self._run.result
        figure = Figure((11, 4.1 * rows))
        figure.suptitle(f"Run {result.run}: {shown(result.status)} at iteration {result.iterations}", fontsize=12)
        for place, draw in enumerate(chosen, 1):
            draw(figure.add_subplot(rows, 2, place))
        return figure

    # Bounds by iteration: the paper's Fig. 4.

    def _bounds_figure(self) -> Figure:
        figure = Figure((10, 3.6))
        lead = self._run.lead
        left, right = figure.subplots(1, 2)
        self._bounds(left)
        gaps = _finite(np.minimum.accumulate(lead.upper_history) - lead.lower_history)
        right.plot(range(1, len(gaps) + 1), gaps, "o-", color="black", markersize=4, label="best upper - lower")
        if 0 < lead.tolerance < math.inf:
            right.axhline(lead.tolerance, color="gray", linestyle="--", label="tolerance")
        logarithmic(right, [*gaps, lead.tolerance])
        right.set(title="Gap", xlabel="iteration", xlim=left.get_xlim())
        right.legend()
        whole_numbers(right.xaxis)
        return figure

    def _bounds(self, axes: Axes) -> None:
        lead = self._run.lead
        steps = np.arange(1, len(lead.lower_history) + 1)
        uppers = _finite(lead.upper_history)
        proven = np.isfinite(uppers)
        axes.plot(steps[proven], uppers[proven], "s-", color=UPPER, markersize=4, label="upper: a proven point's cost")
        axes.plot(steps, _finite(lead.lower_history), "o-", color=LOWER, markersize=4, label="lower: a dual bound")
        axes.margins(y=0.15)
        if not proven.all():
            top = np.full((~proven).sum(), 0.97)
            where = axes.get_xaxis_transform()
            axes.plot(steps[~proven], top, "^", color=UPPER, mfc="white", transform=where, label="upper: none proven")
        axes.set(title="Bounds on the optimum", xlabel="iteration", ylabel="cost", xlim=(0.5, len(steps) + 0.5))
        axes.legend()
        whole_numbers(axes.xaxis)

    # The counters by slot.

    def _counters_figure(self) -> Figure:
        run, lead = self._run, self._run.lead
        everyone = {slot: each.iteration for part in run.parts.values() for slot, each in part.counters.items()}
        places = {slot: place for place, slot in enumerate(sorted(everyone))}
        counted = any(slot for _, slot in places)
        figure = Figure((10, 6.4 if counted else 3.2))
        panels = figure.subplots(3 if counted else 1, sharex=True, squeeze=False)[:, 0]
        errors: list[float] = []
        for order, (name, part) in enumerate(run.parts.items()):
            values = np.full((3, len(places)), np.nan)
            for slot, each in part.counters.items():
                values[:, places[slot]] = each.e, each.h, each.c
            errors += values[0].tolist()
            width = 0.9 + 2.6 * (1 - order / len(run.parts))  # so that equal counters do not hide each other
            for axes, row in zip(panels, _finite(values), strict=False):
                if counted:
                    axes.step(range(len(row)), row, where="mid", color=self.colors[name], linewidth=width)
                else:
                    axes.plot([everyone[slot] for slot in places], row, "o-", color=self.colors[name], markersize=4)
        logarithmic(panels[0], errors)
        if 0 < lead.tolerance < math.inf:
            panels[0].axhline(lead.tolerance, color="gray", linestyle="--", linewidth=1)
        if panels[0].get_yscale() == "linear":  # every e is 0 or infinite
            panels[0].set_ylim(-0.05 * panels[0].get_ylim()[1])
        panels[0].set(ylabel="e")
        panels[-1].set(xlabel="counter slot, iterations end to end" if counted else "iteration")
        whole_numbers(panels[-1].xaxis)
        title = "e: a robot's cost difference (blank: not proven, or 0; dashed: the tolerance)"
        if counted:
            self._mark_iterations(
                list(panels), {place: everyone[slot] for slot, place in places.items() if slot[1] == 0}
            )
        panels[0].set_title(title, pad=22 if counted else None)
        self._robot_legend(figure, list(run.parts))
        return figure

    def _mark_iterations(self, panels: Sequence[Axes], starts: dict[int, int]) -> None:
        lead = self._run.lead
        marked = list(starts)[:: math.ceil(len(starts) / 25) or 1]
        rules = [[(at - 0.5, 0), (at - 0.5, 1)] for at in marked]
        for axes in panels:  # not `vlines`, whose 0 and 1 Matplotlib 3.6 takes for data
            across = axes.get_xaxis_transform()
            axes.add_collection(LineCollection(rules, colors="0.85", transform=across, zorder=0), autolim=False)
        panels[0].secondary_xaxis("top").set_ticks(np.array(marked) - 0.5, [f"#{starts[at]}" for at in marked])
        if lead.window:
            panels[1].axhline(threshold(len(self._run.members), lead.window), color="gray", linestyle="--", linewidth=1)
        panels[1].set(ylabel="h", title="h: the smallest count heard of, plus 1 (dashed: a vote to stop)")
        panels[2].set(ylabel="c", title="c: slots in a row in which the neighbourhood passed the test")
        whole_numbers(panels[1].yaxis, panels[2].yaxis)

    def _robot_legend(self, figure: Figure, names: Sequence[str]) -> None:
        if len(names) <= len(COLORS):
            handles = [Line2D([], [], color=self.colors[name], linewidth=2) for name in names]
            legend_outside(figure, "right", handles, [f" {shown(name)}" for name in names])

    # The links over time.

    @cached_property
    def _links(self) -> dict[Edge, States]:
        return timeline.link_states(self._run)

    def _links_figure(self) -> Figure:
        figure = Figure((10, 1.8 + 0.17 * min(len(self._links), _ROWS)))
        self._timeline(figure.subplots(), 8)
        return figure

    def _timeline(self, axes: Axes, size: float = 6) -> None:
        run, (start, end) = self._run, self._run.span
        crowded = len(self._links) > _ROWS
        rows: dict[tuple[str, ...], list[States]] = {(name,): [] for name in self.roster if crowded}
        for edge, states in self._links.items():
            rows.setdefault(edge[1:] if crowded else edge, []).append(states)
        for delivering, color in ((True, UP), (False, LOST)):
            bars = [
                _bar(begin, length, place - 0.35 + 0.7 * stripe / len(row), 0.7 / len(row))
                for place, row in enumerate(rows.values())
                for stripe, states in enumerate(row)
                for begin, length in states[delivering]
            ]
            axes.add_collection(PolyCollection(bars, color=color, linewidth=0, rasterized=len(bars) > 2000))
        across = axes.get_xaxis_transform()
        axes.broken_barh(timeline.outages(run), (0, 1), color=OUTAGE, linewidth=0, transform=across, zorder=0)
        keys = {"delivering": Patch(color=UP), "losing": Patch(color=LOST), "outage: fleet split": Patch(color=OUTAGE)}
        if scheduled := self._scheduled():
            hatch: Any = {"facecolor": "none", "edgecolor": "0.35", "hatch": "///", "linewidth": 0}
            axes.broken_barh(scheduled, (0, 1), transform=across, zorder=0.5, **hatch)
            keys["scheduled"] = Patch(**hatch)
        labels = [("\u2192 " if crowded else "") + " \u2192 ".join(map(shown, key)) for key in rows]
        step = math.ceil(len(rows) / _ROWS)
        axes.set_yticks(range(0, len(rows), step), labels[::step], fontsize=size)
        axes.set(xlim=(start, max(end, start + 0.01)), ylim=(len(rows) - 0.4, -0.6), xlabel="seconds into the bag")
        axes.set_title("Links")
        axes.legend(keys.values(), keys, loc="lower right", bbox_to_anchor=(1, 0.99), ncols=4, fontsize=size + 1)

    def _scheduled(self) -> list[timeline.Interval]:
        """The fleet file's outages, if the robots counted them from one moment."""
        run, fleets = self._run, self._replay.prover.fleets
        ends = [part.reports[-1] for part in run.parts.values() if part.reports]
        if not (fleets and ends and run.scene.supervised):
            return []
        epoch = min(time - each.seconds - each.started for time, each in ends)
        start, end = run.span
        spans = ((max(epoch + each.start, start), min(epoch + each.end, end)) for each in fleets[0].network.outages)
        return [(begin, until - begin) for begin, until in spans if until > begin]

    # The robots in motion.

    def _motion_figure(self) -> Figure:
        figure = Figure((10, 5.8))
        film = self.frames(121)
        for axes, until in zip(figure.subplots(2, 3, sharex=True, sharey=True).flat, range(0, 121, 24), strict=True):
            self._snapshot(axes, film, until)
            axes.set_title(f"{film[until].time:.2f} s")
        self._robot_legend(figure, self.roster)
        return figure

    def _last_frame(self, axes: Axes) -> None:
        film = self.frames(121)
        self._snapshot(axes, film, 120, named=len(self.roster) <= 20)
        axes.set_title(f"Robots{', ranges' if timeline.located(self._run) else ''} and links at {film[-1].time:.2f} s")

    def _snapshot(self, axes: Axes, film: Sequence[Frame], index: int, named: bool = False) -> None:
        paths = np.array([each.robots for each in film])
        frame = film[index]
        low, high = paths[:, :, :2].min((0, 1)), paths[:, :, :2].max((0, 1))
        pad = max(0.15 * float((high - low).max()), 0.2)
        axes.update_datalim([low - pad, high + pad])
        for place, (name, (x, y, reach)) in enumerate(zip(self.roster, frame.robots, strict=True)):
            color = self.colors[name]
            face, edge = to_rgba(color, 0.04), to_rgba(color, 0.4)
            axes.add_artist(Circle((x, y), reach, facecolor=face, edgecolor=edge, linewidth=0.7))
            axes.plot(*paths[max(0, index - 24) : index + 1, place, :2].T, color=color, linewidth=1.2, linestyle=":")
            axes.plot(x, y, "o", color=color, markersize=9 if len(self.roster) <= 20 else 4, zorder=3)
            if named:
                axes.annotate(shown(name), (x, y), (6, 6), textcoords="offset points", fontsize=8, zorder=4)
        ends = [(frame.robots[source][:2], frame.robots[target][:2]) for source, target, _ in frame.links]
        colors = ["0.25" if delivering else LOST for _, _, delivering in frame.links]
        if len(ends) > _ROWS:
            axes.add_collection(LineCollection(ends, colors=colors, linewidths=0.5, alpha=0.5))
        else:
            arrow = {"arrowstyle": "-|>", "connectionstyle": "arc3,rad=0.1", "shrinkA": 5, "shrinkB": 5, "lw": 0.8}
            for (start, end), color in zip(ends, colors, strict=True):
                axes.annotate("", end, start, arrowprops=arrow | {"color": color})
        axes.set_aspect("equal", adjustable="datalim" if named else "box")
        if not timeline.located(self._run):
            axes.set_axis_off()
        elif named:
            axes.set(xlabel="metres")

    # The feasible regions, and the iterates' paths.

    @cached_property
    def _trials(self) -> dict[str, PointCheck]:
        return self._replay.prover.problems(self._run)

    @cached_property
    def _paths(self) -> list[tuple[list[int], Array]]:
        iterates = self._run.iterates
        sides = [{k: each.lower for k, each in iterates.items()}, {k: each.upper for k, each in iterates.items()}]
        sides = [
            {k: point for k, point in side.items() if len(point) == 2 and np.isfinite(_finite(point)).all()}
            for side in sides
        ]
        return [(list(side), np.array(list(side.values())).reshape(-1, 2)) for side in sides]

    def _regions_figure(self) -> Figure:
        figure = Figure((10, 4.4))
        whole, close = figure.subplots(1, 2)
        self._regions(whole)
        late = np.vstack([points[min(len(points) // 4, 2) :] for _, points in self._paths])
        if len(late):
            low, high = late.min(0), late.max(0)
            reach = 0.65 * float((high - low).max())
            width = float(np.ptp(self._window, axis=0).max())
            reach = reach if reach > 1e-6 * width else 0.05 * width  # the iterates may coincide
            low, high = (low + high) / 2 - reach, (low + high) / 2 + reach
            self._plane(close, low, high)
            whole.add_artist(Rectangle(tuple(low), 2 * reach, 2 * reach, fill=False, color="black", zorder=6))
        close.set_title("Close to the answer; numbers are iterations")
        self._robot_legend(figure, list(self._trials))
        return figure

    @cached_property
    def _window(self) -> tuple[Array, Array]:
        """Around the iterates and the robots' regions, which may be a small part of the variables' bounds."""
        points = np.vstack([np.zeros((0, 2)), *(points for _, points in self._paths)])
        cell = np.full(2, 1e-3 * max(1.0, float(np.abs(points).max(initial=0.0))))
        if trials := list(self._trials.values()):
            layout = trials[0].local.layout
            lines = np.linspace(layout.lower[:2], layout.upper[:2], 61)
            grid = np.dstack(np.meshgrid(*lines.T))
            cell = np.maximum(lines[1] - lines[0], 1e-9)
            regions = [worst <= 0 for worst in worst_values(trials, *lines.T)]
            points = np.vstack([points, *(grid[each] for each in [r for r in regions if not r.all()] or regions)])
        low, high = (points.min(0), points.max(0)) if len(points) else (np.zeros(2), np.zeros(2))
        pad = np.maximum(1.5 * cell, 0.05 * (high - low) if trials else 0.2 * (high - low).max())
        return low - pad, high + pad

    def _regions(self, axes: Axes) -> None:
        self._plane(axes, *self._window)
        axes.set_title("Feasible regions and iterates" if self._trials else "Iterates (regions need the fleet file)")
        axes.legend(loc="lower left", fontsize=8, frameon=True, framealpha=0.92, edgecolor="0.85")

    def _plane(self, axes: Axes, low: Array, high: Array) -> None:
        xs, ys = np.linspace(low, high, 141).T
        if self._trials:
            values = worst_values(list(self._trials.values()), xs, ys)
            layout = next(iter(self._trials.values())).local.layout
            grid = np.dstack(np.meshgrid(xs, ys))
            outside = np.maximum(layout.lower[:2] - grid, grid - layout.upper[:2]).max(2)
            axes.contourf(xs, ys, np.max([outside, *values], 0), [-2e100, 0], colors=[FEASIBLE])
            axes.fill([], [], color=FEASIBLE, label=f"feasible for all {len(values)}")
            for name, worst in zip(self._trials, values, strict=True):
                if worst.min() < 0 < worst.max():
                    axes.contour(xs, ys, worst, [0], colors=[self.colors[name]], linewidths=1.1)
        styles = (("o-", LOWER, "lower iterate", 1), ("s--", UPPER, "upper iterate", -1))
        for (numbers, points), (style, color, label, side) in zip(self._paths, styles, strict=True):
            size, fill = (3.5, color) if side > 0 else (7, "none")  # the two often coincide
            axes.plot(*points.T, style, color=color, markersize=size, mfc=fill, linewidth=1, label=label, zorder=4)
            labelled: list[Array] = []
            for number, point in zip(numbers, points, strict=True):
                if all(np.abs((point - other) / (high - low)).max() > 0.04 for other in labelled):
                    labelled.append(point)
                    where: Any = {"textcoords": "offset points", "ha": "left" if side > 0 else "right", "va": "center"}
                    axes.annotate(str(number), tuple(point), (9 * side, 0), color=color, fontsize=8, **where)
        x = np.concatenate([np.zeros(0), *(each.values for each in self._run.lead.x)])
        if len(x) == 2:
            axes.plot(*_finite(x), "*", color="gold", mec="black", markersize=12, label="result", zorder=5)
        names = [
            shown(each.name) + (f"[{index}]" if each.shape else "")
            for each in self._run.lead.x
            for index in range(len(each.values))
        ]
        across, up = names if len(names) == 2 else ("first variable", "second variable")
        axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), xlabel=across, ylabel=up)
        axes.locator_params(nbins=5)

    # What held each round up.

    def _delays_figure(self) -> Figure:
        figure = Figure((10, 3.6))
        delays = self._replay.delays
        axes = figure.subplots()
        rounds = [each.round for each in delays]
        kinds = {
            "the last author starts or solves": ([each.solving for each in delays], COLORS[1]),
            "it runs its counter slots": ([each.counting for each in delays], COLORS[2]),
            "the records travel": ([each.travelling for each in delays], COLORS[0]),
        }
        tops = np.zeros(len(delays))
        for label, (seconds, color) in kinds.items():
            heights = 1e3 * np.array(seconds)
            if len(delays) <= 200:
                axes.bar(rounds, heights, bottom=tops, color=color, label=label)
            else:
                axes.fill_between(rounds, tops, tops + heights, step="mid", color=color, linewidth=0, label=label)
            tops = tops + heights
        for index in np.argsort(-tops, kind="stable")[: 12 if len(delays) <= 12 else 1].tolist():
            who = "\n\u2192 ".join(shown(name) for name in (delays[index].source, delays[index].robot) if name)
            axes.annotate(
                who, (rounds[index], tops[index]), (0, 2), textcoords="offset points", ha="center", fontsize=8
            )
        axes.set(title="What held each round up", xlabel="round", ylabel="milliseconds")
        axes.set_ylim(0, 1.2 * max(float(tops.max()), 1.0))
        legend_outside(figure, "below", *axes.get_legend_handles_labels(), columns=3)
        whole_numbers(axes.xaxis)
        return figure
