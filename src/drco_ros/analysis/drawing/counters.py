"""The stopping rule's counters by slot."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from drco_ros.algorithm.stopping import threshold
from drco_ros.analysis.drawing.picture import Picture, robot_keys
from drco_ros.analysis.drawing.sheet import Keys, Sheet, stroke
from drco_ros.analysis.drawing.style import FAINT, SMALL, finite, logarithmic, whole_numbers
from drco_ros.analysis.trace import Slot
from drco_ros.model.arrays import Array

_TITLES = {
    "e": "e: a robot's cost difference",
    "h": "h: the smallest count heard + 1",
    "c": "c: slots in a row in which the neighbourhood passed the test",
}


class CountersPicture(Picture):
    @cached_property
    def _iterations(self) -> dict[Slot, int]:
        parts = self.run.parts.values()
        return dict(sorted({slot: each.iteration for part in parts for slot, each in part.counters.items()}.items()))

    @cached_property
    def _counted(self) -> bool:
        """Under the gap rule there are no slots, and only e."""
        return any(slot for _, slot in self._iterations)

    @cached_property
    def _tables(self) -> dict[str, Array]:
        """For each counter that is ever above 0, one row for each robot."""
        places = {slot: place for place, slot in enumerate(self._iterations)}
        values = np.full((3, len(self.run.parts), len(places)), np.nan)
        for row, part in enumerate(self.run.parts.values()):
            for slot, each in part.counters.items():
                values[:, row, places[slot]] = each.e, each.h, each.c
        values[0, values[0] <= 0] = np.nan
        tables = zip("ehc" if self._counted else "e", finite(values), strict=False)
        return {name: table for name, table in tables if (table > 0).any(0).sum() > 1}

    @property
    def has_content(self) -> bool:
        return bool(self._tables)

    @property
    def caption(self) -> tuple[str, str]:
        e = "e is how much a robot's cost differs between the two iterates; it is blank where it is 0 or not proven."
        h = "A robot votes to stop once h shows that the whole fleet has passed the test for long enough."
        return "Counters", " ".join([e] * ("e" in self._tables) + [h] * self._counted)

    def figure(self, sheet: Sheet) -> Figure:
        lead, names = self.run.lead, list(self.run.parts)
        figure = Figure((sheet.width, 0.9 + 1.8 * len(self._tables)))
        panels = dict(
            zip(self._tables, figure.subplots(len(self._tables), sharex=True, squeeze=False).flat, strict=True)
        )
        colors = self.subject.named(names[row] for row in self._largest())
        keys = robot_keys(colors, names)
        for name, axes in panels.items():
            self._lines(axes, self._tables[name], colors)
            axes.set_ylabel(name)
            axes.set_title(sheet.wrapped(_TITLES[name]))
            whole_numbers(axes.xaxis, axes.yaxis)
        if "e" in panels:
            if 0 < lead.tolerance < math.inf:
                keys["tolerance"] = panels["e"].axhline(lead.tolerance, color="gray", linestyle="--", linewidth=1)
            logarithmic(panels["e"], self._tables["e"])
        if self._counted:
            keys |= self._mark_iterations(panels, sheet)
        figure.axes[len(panels) - 1].set_xlabel("counter slot, iterations end to end" if self._counted else "iteration")
        return sheet.legend(figure, keys)

    def _largest(self) -> list[int]:
        """The robots by their last e: the largest keep the fleet from stopping."""
        if "e" not in self._tables:
            return []
        table = self._tables["e"]
        last = table[:, np.flatnonzero(np.isfinite(table).any(0))[-1]]
        return [row for row in np.argsort(-last, kind="stable").tolist() if last[row] > 0]

    def _lines(self, axes: Axes, table: Array, colors: dict[str, str]) -> None:
        across = np.arange(table.shape[1]) if self._counted else np.array(list(self._iterations.values()))
        rows = dict(zip(self.run.parts, table, strict=True))
        if others := [row for name, row in rows.items() if name not in colors]:
            # One line with breaks draws a hundred robots as fast as one.
            xs, ys = np.tile(np.append(across, np.nan), len(others)), np.pad(others, ((0, 0), (0, 1)), "edge").ravel()
            if self._counted:
                xs, ys = (xs[:, None] + [-0.5, 0.5]).ravel(), ys.repeat(2)
            axes.plot(xs, ys, "-" if self._counted else ".-", color=FAINT, linewidth=0.6, markersize=2)
        named = [name for name in rows if name in colors]
        for order, name in enumerate(named):
            if self._counted:
                width = 0.9 + 2.6 * (1 - order / len(named))  # so that equal counters do not hide each other
                axes.step(across, rows[name], where="mid", color=colors[name], linewidth=width)
            else:
                axes.plot(across, rows[name], "o-", color=colors[name], markersize=4)

    def _mark_iterations(self, panels: dict[str, Axes], sheet: Sheet) -> Keys:
        starts = {place: each for place, ((_, slot), each) in enumerate(self._iterations.items()) if slot == 0}
        apart, marked = len(self._iterations) / sheet.letters(SMALL, 1) * 6, list(starts)[:1]
        for place in starts:
            marked += [place] * (place - marked[-1] >= apart)
        rules = [[(at - 0.5, 0), (at - 0.5, 1)] for at in marked]
        for axes in panels.values():  # not `vlines`, whose 0 and 1 Matplotlib 3.6 takes for data
            across = axes.get_xaxis_transform()
            axes.add_collection(LineCollection(rules, colors="0.85", transform=across, zorder=0), autolim=False)
        name, top = next(iter(panels.items()))
        top.secondary_xaxis("top").set_ticks(np.array(marked) - 0.5, [f"#{starts[at]}" for at in marked], size=SMALL)
        top.set_title(sheet.wrapped(_TITLES[name]), pad=22)
        keys: Keys = {"#: an iteration starts": stroke("0.85", linewidth=1.5)}
        if "h" in panels and (window := self.run.lead.window):
            vote = threshold(len(self.run.members), window)
            keys["a vote to stop"] = panels["h"].axhline(vote, color="black", linestyle=":", linewidth=1)
        return keys
