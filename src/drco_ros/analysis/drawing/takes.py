"""Who takes what: the variables of whole numbers."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure

from drco_ros.analysis.drawing.picture import PanelPicture
from drco_ros.analysis.drawing.sheet import Keys, Sheet, label_rows
from drco_ros.analysis.drawing.style import COLORS, SMALL, number, short, whole_numbers
from drco_ros.explain.loads import Assignment, assignments

_TABLES = 3
_ROWS, _BRIEF_ROWS = 40, 14  # that get a label, in the figure and in the overview
_WRITTEN = 400  # cells that show their numbers
_RULED = 60  # rows or columns with lines between them


class AssignmentsPicture(PanelPicture):
    @cached_property
    def _all(self) -> list[Assignment]:
        return assignments(self.subject.plans, self.subject.fleets)

    @property
    def has_content(self) -> bool:
        return bool(self._all)

    @property
    def caption(self) -> tuple[str, str]:
        drawn = self._all[:_TABLES]
        if all(map(_is_boolean, drawn)):
            text = "A filled cell is a 1: " + ("that robot takes that entry" if drawn[0].robots else "it is chosen")
        else:
            text = "A blank cell is 0, and a darker one is a larger whole number"
        text += f" (the largest {len(drawn)} of {len(self._all)} variables)." if len(drawn) < len(self._all) else "."
        guessed = " Without the fleet file, these are the variables that hold only 0 and 1." * (not self.subject.fleets)
        return "Assignments", text + guessed

    def figure(self, sheet: Sheet) -> Figure:
        drawn = self._all[:_TABLES]
        heights = [min(0.26 * len(each.table), max(2.6, 0.17 * min(len(each.table), _ROWS))) for each in drawn]
        figure = Figure((sheet.width, sum(heights) + 0.75 * len(drawn)))
        for axes, each in zip(
            figure.subplots(len(drawn), squeeze=False, height_ratios=heights).flat, drawn, strict=True
        ):
            self._table(axes, each, sheet)
        return figure

    def panel(self, axes: Axes, sheet: Sheet) -> Keys:
        self._table(axes, self._all[0], sheet)
        return {}

    def _table(self, axes: Axes, each: Assignment, sheet: Sheet) -> None:
        table, (height, width) = each.table, each.table.shape
        rows, columns = np.nonzero(table)
        values = table[rows, columns]
        colors = self.subject.named(())
        faces = to_rgba_array([colors.get(name, COLORS[0]) for name in each.robots] or [COLORS[0]] * height)[rows]
        if not _is_boolean(each):
            faces[:, 3] = 0.15 + 0.55 * np.abs(values) / np.abs(values).max()
        corners = np.column_stack([columns, rows])[:, None] + 0.5 * np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])
        axes.add_collection(PolyCollection(list(corners), facecolors=faces, linewidths=0, rasterized=len(rows) > 2000))
        across = [[(-0.5, k - 0.5), (width - 0.5, k - 0.5)] for k in _rules(height)]
        down = [[(k - 0.5, -0.5), (k - 0.5, height - 0.5)] for k in _rules(width)]
        axes.add_collection(LineCollection(across + down, colors="0.85", linewidths=0.6, clip_on=False))
        room = _BRIEF_ROWS if sheet.brief else _ROWS
        spanned = max(width, 4 if sheet.narrow else 12)  # a few entries do not become long bars
        if not _is_boolean(each) and height <= room and len(rows) <= _WRITTEN:
            texts = [number(value) for value in values.tolist()]
            if (max(map(len, texts)) + 1) * spanned <= sheet.letters(SMALL, 1.2):
                for row, column, text in zip(rows.tolist(), columns.tolist(), texts, strict=True):
                    axes.text(column, row, text, ha="center", va="center", fontsize=SMALL).set_in_layout(False)
        names = [short(name, 12 if sheet.narrow else 20) for name in each.robots]
        label_rows(axes, names or [str(row) * (height > 1) for row in range(height)], room)
        whole_numbers(axes.xaxis)
        if spanned > width or 5 * width <= sheet.letters(SMALL, 1.2):
            axes.set_xticks(range(width) if width > 1 else [])
        axes.set(xlim=(-0.5, spanned - 0.5), ylim=(height - 0.5, -0.5), title=short(each.name))
        axes.set_xlabel(("entry" if each.robots or height == 1 else "column") * (width > 1), x=width / spanned / 2)
        axes.set_ylabel("row" * (not each.robots and height > 1))
        axes.spines[:].set_visible(False)
        axes.tick_params(length=0 if max(height, width) <= _ROWS else 2)


def _is_boolean(each: Assignment) -> bool:
    return bool(np.isin(each.table, (0, 1)).all())


def _rules(count: int) -> range:
    return range(0, count + 1, 1 if count <= _RULED else count)
