"""Limits that cannot all hold: the regions that do not meet, and by how much each limit must give."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from drco_ros.analysis.drawing.picture import PanelPicture, robot_keys
from drco_ros.analysis.drawing.plane import entry_names, outline
from drco_ros.analysis.drawing.sheet import Keys, Sheet, coordinates, label_rows, stroke
from drco_ros.analysis.drawing.style import COLORS, FAINT, SMALL, number, short
from drco_ros.analysis.regions import TRACED, Window, around_gap, intervals, on_shared_alone, sampled
from drco_ros.explain.causes import Conflict
from drco_ros.model.arrays import Array
from drco_ros.model.problem import Layout
from drco_ros.protocol.status import Status

_BARS, _BRIEF_BARS = 8, 4
_OTHERS = 6  # robots that are drawn though they are not in the conflict
_MEETING = "where they would meet"


class ConflictPicture(PanelPicture):
    @cached_property
    def _conflict(self) -> Conflict | None:
        infeasible = self.subject.fleets and self.run.result.status == Status.INFEASIBLE
        return self.subject.replay.conflict(self.run) if infeasible else None

    @cached_property
    def _blamed(self) -> list[str]:
        """The robots that the fleet named, or else those of the limits."""
        parts = self._conflict.parts if self._conflict else ()
        named = self.run.result.conflict or [each.limit.robot for each in parts]
        return [name for name in dict.fromkeys(named) if name]

    @cached_property
    def _colors(self) -> dict[str, str]:
        small = len(self.subject.roster) <= len(COLORS)
        return self.subject.colors if small else dict(zip(self._blamed, COLORS, strict=False))

    @property
    def _layout(self) -> Layout:
        return self.subject.fleets[0].layout

    @cached_property
    def _meeting(self) -> Array | None:
        point = self._conflict.point if self._conflict else {}
        if not point or any(each.name not in point for each in self._layout.variables):
            return None
        return np.concatenate([np.ravel(point[each.name]) for each in self._layout.variables])

    @cached_property
    def _window(self) -> Window | None:
        """If the shared variables alone show the conflict."""
        if not (self._conflict and self._layout.size in (1, 2) and 1 < len(self._blamed) <= TRACED):
            return None
        checks = on_shared_alone(self.subject.replay.prover.locals(self.run))
        if any(name not in checks for name in self._blamed):
            return None
        found = around_gap({name: checks[name] for name in self._blamed}, self._layout, self._meeting)
        if found is None:
            return None
        others = [name for name in checks if name not in self._blamed]
        some = {name: checks[name] for name in others[:: math.ceil(len(others) / _OTHERS) or 1]}
        return replace(found, worst={**found.worst, **sampled(some, found.low, found.high).worst})

    @cached_property
    def _gives(self) -> list[tuple[str, float, str]]:
        """Each bar's words, length and colour. An amount of infinity has no bar."""
        if not self._conflict:
            return []
        parts = sorted(self._conflict.parts, key=lambda each: each.alone)
        found = []
        for each in parts:
            limit = each.limit
            name = f"{short(limit.robot)}, {short(limit.term, 30)}" if limit.robot else f"limit of {short(limit.term)}"
            found.append((name, each.alone, self._colors.get(limit.robot, "0.45")))
        together = [(f"or each of the {len(parts)} at once", self._conflict.together, "0.2")] * (len(parts) > 1)
        return [each for each in found[: _BARS - 1] + together if 0 < each[1] < math.inf]

    @property
    def has_content(self) -> bool:
        return bool(self._window or self._gives)

    @property
    def caption(self) -> tuple[str, str]:
        regions = "Each colour is what one robot can accept, and no point lies in all of them."
        bars = "A bar is how far that limit must give, in its own units, if the others stay as they are."
        return "The conflict", " ".join([regions] * bool(self._window) + [bars] * bool(self._gives))

    def figure(self, sheet: Sheet) -> Figure:
        bars = 0.5 + 0.5 * len(self._gives)
        if not self._window:
            figure, (axes,) = sheet.pair(1, bars)
            self._bars(axes, self._gives, sheet, len(self._gives))
            return figure
        regions = (2.7 if sheet.narrow else 3.8) if self._layout.size == 2 else 1.1 + 0.3 * len(self._rows)
        if not self._gives:
            figure, (axes,) = sheet.pair(1, regions)
        elif sheet.narrow:
            figure = Figure((sheet.width, regions + bars))
            axes, beside = figure.subplots(2, height_ratios=[regions - 0.8, bars - 0.4])
            self._bars(beside, self._gives, sheet, len(self._gives))
        else:
            figure = Figure((sheet.width, max(regions, bars)))
            axes, beside = figure.subplots(1, 2, width_ratios=[3, 2], gridspec_kw={"wspace": 0.08})
            self._bars(beside, self._gives, sheet.half, 2 * (max(regions, bars) - 0.9))
        keys = self.panel(axes, sheet.half)
        if not (sheet.narrow and self._gives):
            return sheet.legend(figure, keys)
        figure.set_figheight(figure.get_figheight() + sheet.own_legend(axes, keys))  # above the bars
        return figure

    def panel(self, axes: Axes, sheet: Sheet) -> Keys:
        if not (window := self._window):
            self._bars(axes, self._gives[:_BRIEF_BARS], sheet, _BRIEF_BARS)
            return {}
        names = entry_names((each.name, each.shape) for each in self._layout.variables)
        coordinates(axes, sheet, float(np.abs(window.xs).max()))
        axes.set(title="No point suits them all", xlabel=names[0])
        if self._layout.size == 1:
            return self._line(axes, window)
        axes.set_ylabel(names[1])
        return self._plane(axes, window)

    def _plane(self, axes: Axes, window: Window) -> Keys:
        keys: Keys = {}
        others = outline(axes, window, [name for name in window.worst if name not in self._blamed], FAINT, 0.7)
        for name, label in zip(self._blamed, robot_keys(self._colors, self._blamed), strict=True):
            color = self._colors[name]
            axes.contourf(window.xs, window.ys, window.worst[name], [-2e100, 0], colors=[to_rgba(color, 0.3)])
            outline(axes, window, [name], color, 1.5)
            keys[label] = Patch(facecolor=to_rgba(color, 0.3), edgecolor=color)
        if others:
            keys[
                "some of the others" if len(self.run.members) - len(self._blamed) > _OTHERS else "not in the conflict"
            ] = stroke(FAINT, linewidth=1)
        if self._meeting is not None:
            (keys[_MEETING],) = axes.plot(*self._meeting, "X", color="black", mec="white", markersize=9, zorder=5)
        axes.set(xlim=window.xs[[0, -1]], ylim=window.ys[[0, -1]])
        width, height = window.high - window.low
        if len(self._layout.variables) == 1 and 1 / 3 < width / height < 3:  # a position, whose discs should be round
            axes.set_aspect("equal")
        return keys

    @property
    def _rows(self) -> list[str]:
        window = self._window
        others = [name for name in window.worst if name not in self._blamed and window.has_edge(name)] if window else []
        return self._blamed + others

    def _line(self, axes: Axes, window: Window) -> Keys:
        for row, name in enumerate(self._rows):
            ends = intervals(window, name)
            color = self._colors[name] if name in self._blamed else FAINT
            axes.broken_barh([(low, high - low) for low, high in ends.tolist()], (row - 0.3, 0.6), color=color)
        label_rows(axes, [short(name, 12) for name in self._rows], len(self._rows))
        axes.set(xlim=window.xs[[0, -1]], ylim=(len(self._rows) - 0.4, -0.6))
        if self._meeting is None:
            return {}
        return {_MEETING: axes.axvline(self._meeting[0], color="black", linestyle=":")}

    @staticmethod
    def _bars(axes: Axes, gives: list[tuple[str, float, str]], sheet: Sheet, rows: float) -> None:
        longest = max(amount for _, amount, _ in gives)
        for row, (name, amount, color) in enumerate(gives):
            axes.barh(row + 0.15, amount, 0.32, color=color)
            words = short(name, sheet.letters(SMALL, 1.0))
            axes.text(0, row - 0.06, words, va="bottom", fontsize=SMALL if sheet.narrow else 9).set_in_layout(False)
            axes.text(amount + 0.02 * longest, row + 0.16, number(amount), va="center").set_in_layout(False)
        axes.set(xlim=(0, 1.35 * longest), ylim=(max(rows, len(gives)) - 0.5, -0.55), title="How far a limit must give")
        axes.set_axis_off()
