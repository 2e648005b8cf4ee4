"""The robots in motion, with their ranges and links."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PatchCollection
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from drco_ros.analysis import timeline
from drco_ros.analysis.drawing.labels import Labels
from drco_ros.analysis.drawing.picture import PanelPicture, robot_keys
from drco_ros.analysis.drawing.sheet import Keys, Sheet, coordinates, stroke
from drco_ros.analysis.drawing.style import FAINT, LOST, short
from drco_ros.model.arrays import Array

_MOMENTS, _TRAIL = 6, 8  # snapshots, and the frames from one to the next
_ARROWS = 40  # links that get an arrowhead each
_LINES = 600  # with more links than this, only those that lose are drawn


class MotionPicture(PanelPicture):
    @cached_property
    def _film(self) -> list[timeline.Frame]:
        """Trails need the frames between the snapshots, and robots that stand in a ring leave none."""
        return self.subject.frames((_MOMENTS - 1) * (_TRAIL if timeline.located(self.run) else 1) + 1)

    @cached_property
    def _places(self) -> Array:
        return np.array([each.robots for each in self._film])[:, :, :2]

    @property
    def _stride(self) -> int:
        return (len(self._film) - 1) // (_MOMENTS - 1)

    @cached_property
    def _moments(self) -> list[int]:
        """The snapshots that differ from the one before in more than which messages were lost."""
        states = {index: (frame.robots, [link[:2] for link in frame.links]) for index, frame in enumerate(self._film)}
        found: list[int] = []
        for index in range(0, len(self._film), self._stride):
            # Until a robot has told its links, they are only unknown. Then only a move makes a frame worth showing.
            known = bool(found or self._film[index].links or self._film[index].robots != self._film[-1].robots)
            if known and (not found or states[index] != states[found[-1]]):
                found.append(index)
        return found

    @property
    def has_content(self) -> bool:
        return bool(self.run.scene.links or self.run.scene.beacons) and len(self._moments) > 1

    @property
    def caption(self) -> tuple[str, str]:
        links = "A link is red if its latest message was lost."
        if timeline.located(self.run):
            return "Motion", f"Where the robots were, with their radios' ranges as circles. {links}"
        return "Who heard whom", f"The robots gave no positions, so they stand in a ring. {links}"

    @cached_property
    def _colors(self) -> dict[str, str]:
        """In a large fleet, those that heard nobody or that nobody heard in the end."""
        links = self._film[-1].links
        tied = {link[0] for link in links} & {link[1] for link in links}
        return self.subject.named(name for place, name in enumerate(self.subject.roster) if place not in tied)

    def figure(self, sheet: Sheet) -> Figure:
        count = len(self._moments)
        columns = 2 if sheet.narrow or count in (2, 4) else 3
        rows = -(-count // columns)
        figure = Figure((sheet.width, 0.3 + rows * (1.75 if sheet.narrow else 2.7)))
        keys: Keys = {}
        for place, index in enumerate(self._moments):
            axes = figure.add_subplot(rows, columns, place + 1)
            keys |= self._snapshot(axes, index, sheet)
            axes.set_title(f"{self._film[index].time:.2f} s", loc="center")
            axes.tick_params(labelleft=place % columns == 0, labelbottom=place + columns >= count)
            axes.locator_params(nbins=3 if np.abs(self._places).max() < 1e4 else 1)
        return sheet.legend(figure, robot_keys(self._colors, self.subject.roster) | keys)

    def panel(self, axes: Axes, sheet: Sheet) -> Keys:
        keys = self._snapshot(axes, len(self._film) - 1, sheet)
        labels = Labels(axes)
        for name, at in zip(self.subject.roster, self._places[-1], strict=True):
            if name in self._colors:
                labels.add(short(name, 14), at)
        axes.set(title=f"Robots and links at {self._film[-1].time:.2f} s", xlabel="metres")
        coordinates(axes, sheet, float(np.abs(self._places).max()))
        return keys

    def _snapshot(self, axes: Axes, index: int, sheet: Sheet) -> Keys:
        frame, places = self._film[index], self._places[index]
        low, high = self._places.min((0, 1)), self._places.max((0, 1))
        pad = max(0.2 * float((high - low).max()), 0.2)
        axes.update_datalim([low - pad, high + pad])
        colors = [self._colors.get(name, FAINT) for name in self.subject.roster]
        few = len(colors) <= 20
        if timeline.located(self.run):
            circles = [Circle((x, y), reach) for x, y, reach in frame.robots]
            faces = [to_rgba(each, 0.04 if few else 0.0) for each in colors]
            edges = [to_rgba(each, 0.4 if few else 0.2) for each in colors]
            axes.add_collection(PatchCollection(circles, facecolors=faces, edgecolors=edges, lw=0.7), autolim=False)
            trails = self._places[max(0, index - self._stride) : index + 1].transpose(1, 0, 2)
            axes.add_collection(LineCollection(list(trails), colors=colors, linewidths=1.2, linestyles=":"))
        else:
            axes.set_axis_off()
        axes.scatter(
            places[:, 0],
            places[:, 1],
            s=(40 if sheet.narrow else 70) if few else 10 if sheet.width > 4 else 4,
            c=colors,
            zorder=3,
        )
        axes.set_aspect("equal", adjustable="datalim")
        keys: Keys = {}
        for delivering, label, color in ((True, "delivering", "0.25"), (False, "losing", LOST)):
            pairs = [link[:2] for link in frame.links if link[2] == delivering]
            if pairs and (len(frame.links) <= _LINES or not delivering):
                self._links(axes, places[np.array(pairs)], color, len(frame.links), pad)
                keys[label] = stroke(color, linewidth=1)
        return keys

    @staticmethod
    def _links(axes: Axes, ends: Array, color: str, count: int, pad: float) -> None:
        """`ends` has a start and an end for each. Two opposite arrows lie side by side."""
        starts, stops = (ends[:, side, 0] + 1j * ends[:, side, 1] for side in (0, 1))
        corners = [starts, stops]
        if count <= _ARROWS:
            ahead = np.exp(1j * np.angle(stops - starts)) * np.minimum(0.25 * pad, np.abs(stops - starts) / 4)
            tip = stops - ahead - 0.25j * ahead
            corners = [
                starts + ahead - 0.25j * ahead,
                tip,
                tip - ahead * np.exp(0.35j),
                tip,
                tip - ahead / np.exp(0.35j),
            ]
        line = np.column_stack([*corners, np.full(len(ends), np.nan + 1j * np.nan)]).ravel()
        width = 0.8 if count <= _ARROWS else 0.5 if count <= _LINES else 0.15
        axes.plot(line.real, line.imag, color=color, linewidth=width, alpha=1 if count <= _ARROWS else 0.5)
