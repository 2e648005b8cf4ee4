"""The links over time."""

from __future__ import annotations

import itertools
from functools import cached_property
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from drco_ros.analysis import timeline
from drco_ros.analysis.drawing.picture import PanelPicture
from drco_ros.analysis.drawing.sheet import Keys, Sheet, label_rows
from drco_ros.analysis.drawing.style import LOST, OUTAGE, UP, short
from drco_ros.analysis.timeline import Interval, States
from drco_ros.model.settings import SLOT, Edge

_ROWS, _BRIEF_ROWS = 40, 14  # links that get a row each, in the figure and in the overview
_BRIEF_LETTERS = 7
_STRIPES = 8  # in one robot's row. With more links into a robot, the row shows their shares.
_SETTLING = 1.5 * SLOT  # a link by range comes up only once a beacon has arrived
_MOMENTS = 300  # at which those shares are taken


class LinksPicture(PanelPicture):
    @cached_property
    def _links(self) -> dict[Edge, States]:
        return timeline.link_states(self.run)

    @cached_property
    def _outages(self) -> list[Interval]:
        return [each for each in timeline.outages(self.run) if sum(each) > self.run.span[0] + _SETTLING]

    @cached_property
    def _scheduled(self) -> list[Interval]:
        """The fleet file's outages, if the robots counted them from one moment."""
        run, fleets = self.run, self.subject.fleets
        ends = [part.reports[-1] for part in run.parts.values() if part.reports]
        if not (fleets and ends and run.scene.supervised):
            return []
        epoch = min(time - each.seconds - each.started for time, each in ends)
        start, end = run.span
        spans = ((max(epoch + each.start, start), min(epoch + each.end, end)) for each in fleets[0].network.outages)
        return [(begin, until - begin) for begin, until in spans if until > begin]

    @cached_property
    def has_content(self) -> bool:
        """Links that delivered from start to end say nothing, unless they left the fleet split."""
        start, end = self.run.span
        steady = (
            not each[False] and len(each[True]) == 1 and each[True][0][1] >= end - start - _SETTLING
            for each in self._links.values()
        )
        return bool(self._links) and (not all(steady) or bool(self._outages))

    @property
    def caption(self) -> tuple[str, str]:
        rows = "one link" if len(self._links) <= _ROWS else "the links into one robot"
        split = " While the background is shaded, some robots could not reach the others." * bool(self._outages)
        return "Links", f"Each row is {rows}: blue while delivering, red while losing, and blank while down.{split}"

    def figure(self, sheet: Sheet) -> Figure:
        figure = Figure((sheet.width, 1.1 + 0.17 * min(len(self._rows(sheet)), _ROWS)))
        return sheet.legend(figure, self.panel(figure.subplots(), sheet))

    def _rows(self, sheet: Sheet) -> dict[tuple[str, ...], list[States]]:
        """By link, or else by the robot that hears. One that is known to hear nobody has an empty row."""
        hearing: dict[tuple[str, ...], list[States]] = {(name,): [] for name in self.subject.roster}
        for (_, robot), states in self._links.items():
            hearing[robot,].append(states)
        hearing = {key: row for key, row in hearing.items() if key[0] in self.run.scene.links}
        # In the overview, long labels would take their room from every panel of the column.
        wordy = sheet.brief and sheet.narrow and max(map(len, self.subject.roster)) > _BRIEF_LETTERS
        if wordy or len(self._links) > (_BRIEF_ROWS if sheet.brief else _ROWS):
            return hearing
        return {**{edge: [each] for edge, each in self._links.items()}, **{k: v for k, v in hearing.items() if not v}}

    def panel(self, axes: Axes, sheet: Sheet) -> Keys:
        (start, end), rows = self.run.span, self._rows(sheet)
        keys: Keys = {}
        for delivering, label, color in ((True, "delivering", UP), (False, "losing", LOST)):
            if bars := [bar for place, row in enumerate(rows.values()) for bar in self._bars(place, row, delivering)]:
                corners = np.array(bars)[:, [[0, 2], [1, 2], [1, 3], [0, 3]]]
                axes.add_collection(PolyCollection(list(corners), color=color, lw=0, rasterized=len(bars) > 2000))
                keys[label] = Patch(color=color)
        across = axes.get_xaxis_transform()
        if self._outages:
            axes.broken_barh(self._outages, (0, 1), color=OUTAGE, linewidth=0, transform=across, zorder=0)
            keys["outage: fleet split"] = Patch(color=OUTAGE)
        if self._scheduled:
            hatch: Any = {"facecolor": "none", "edgecolor": "0.35", "hatch": "///", "linewidth": 0}
            axes.broken_barh(self._scheduled, (-1.4, 0.8), **hatch)  # a row of its own, above the links
            keys["scheduled"] = Patch(**hatch)
        most = 9 if sheet.narrow else 20
        labels = [" \u2192 ".join(short(name, most) for name in key) for key in rows]
        labels = [f"\u2192 {short(key[0], most + 2)}" if len(key) == 1 else labels[k] for k, key in enumerate(rows)]
        heard = np.array([sum(length for each in row for _, length in each[True]) for row in rows.values()])
        deaf = [row for row in np.argsort(heard, kind="stable").tolist() if heard[row] < 0.6 * np.median(heard)]
        label_rows(axes, labels, _BRIEF_ROWS if sheet.brief else _ROWS, deaf)
        axes.set(
            xlim=(start, max(end, start + 0.01)),
            ylim=(len(rows) - 0.4, -1.5 if self._scheduled else -0.6),
            xlabel="seconds into the bag",
        )
        axes.locator_params(axis="x", nbins=4 if sheet.narrow else 8)
        axes.set_title("Links")
        return keys

    def _bars(self, place: int, row: list[States], delivering: bool) -> list[tuple[float, float, float, float]]:
        """Each from left to right, and from top to bottom."""
        top, height = place - 0.35, 0.7 / max(len(row), 1)
        if len(row) <= _STRIPES:
            return [
                (begin, begin + length, top + stripe * height, top + (stripe + 1) * height)
                for stripe, states in enumerate(row)
                for begin, length in states[delivering]
            ]
        edges = np.linspace(*self.run.span, _MOMENTS + 1)
        middles = (edges[1:] + edges[:-1]) / 2
        begins, lengths = np.array([each for states in row for each in states[delivering]]).reshape(-1, 2).T
        counts = np.sort(begins).searchsorted(middles) - np.sort(begins + lengths).searchsorted(middles)
        changes = [0, *(np.flatnonzero(np.diff(counts)) + 1).tolist(), _MOMENTS]
        side, sign = (top, 1) if delivering else (top + 0.7, -1)
        spans = itertools.pairwise(changes)
        return [(edges[a], edges[b], side, side + sign * counts[a] * height) for a, b in spans if counts[a]]
