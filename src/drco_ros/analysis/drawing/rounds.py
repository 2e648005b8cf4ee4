"""What held each round up."""

from __future__ import annotations

import textwrap
from dataclasses import replace
from functools import cached_property

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from drco_ros.analysis.delays import Delay, delays
from drco_ros.analysis.drawing.labels import Labels
from drco_ros.analysis.drawing.picture import Picture
from drco_ros.analysis.drawing.sheet import Keys, Sheet
from drco_ros.analysis.drawing.style import COLORS, short, whole_numbers

_BARS = 60  # rounds that get a bar each
_BLAMED = 5
_INSTANT = 1e-6  # seconds: anything shorter is rounding


def _blame(delay: Delay) -> str:
    """Its culprit, with only the first of a list of robots."""
    first, *others = delay.robot.split(", ")
    robots = short(first) + ", \u2026" * bool(others)
    words = replace(delay, robot=robots, source=short(delay.source), reason=short(delay.reason, 44)).culprit
    return textwrap.fill(words, 24)


class RoundsPicture(Picture):
    @cached_property
    def _delays(self) -> list[Delay]:
        replay = self.subject.replay
        return replay.delays if self.run is replay.run else delays(self.run)

    @property
    def has_content(self) -> bool:
        """A single ordinary round has nothing to be compared with."""
        timed = [each for each in self._delays if each.seconds >= _INSTANT]
        return len(timed) > 1 or any(each.unusual for each in timed)

    @property
    def caption(self) -> tuple[str, str]:
        unusual = any(each.unusual for each in self._delays)
        blame = "The unusually long ones name what they waited for." if unusual else "None took unusually long."
        return "Rounds", f"How long each round of messages took, and on what. {blame}"

    def figure(self, sheet: Sheet) -> Figure:
        figure, (axes,) = sheet.pair(1, 2.6 if sheet.narrow else 3.0)
        found = self._delays
        rounds = np.array([each.round for each in found])
        kinds = {
            "the last author starts or solves": ([each.solving for each in found], COLORS[1]),
            "it runs its counter slots": ([each.counting for each in found], COLORS[2]),
            "the records travel": ([each.travelling for each in found], COLORS[0]),
        }
        unit, per_second = ("seconds", 1) if max(each.seconds for each in found) > 5 else ("milliseconds", 1e3)
        keys: Keys = {}
        tops = np.zeros(len(found))
        for label, (seconds, color) in kinds.items():
            heights = per_second * np.array(seconds)
            if max(seconds) < _INSTANT:
                continue
            if len(found) <= _BARS:
                axes.bar(rounds, heights, bottom=tops, color=color)
            else:
                sides = (rounds[:, None] + [-0.5, 0.5]).ravel()
                axes.fill_between(sides, tops.repeat(2), (tops + heights).repeat(2), color=color, linewidth=0)
            keys[label], tops = Patch(color=color), tops + heights
        labels, blamed = Labels(axes), set[str]()
        for index in np.argsort(-tops, kind="stable").tolist():
            each = found[index]
            who = _blame(each)
            if each.unusual and who not in blamed and len(blamed) < _BLAMED:
                blamed.add(who)
                labels.add(who, (rounds[index], tops[index]), far=True)
        axes.set(title="What held each round up" if blamed else "The time of each round")
        axes.set(xlabel="round", ylabel=unit, ylim=(0, (1.45 if blamed else 1.1) * float(tops.max())))
        whole_numbers(axes.xaxis)
        return sheet.legend(figure, keys)
