"""What a figure is made from, and what each one must offer."""

from __future__ import annotations

import itertools
from abc import ABC, abstractmethod
from collections.abc import Iterable
from functools import cached_property

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from drco_ros.analysis import timeline
from drco_ros.analysis.drawing.sheet import Keys, Sheet, stroke
from drco_ros.analysis.drawing.style import COLORS, FAINT, short
from drco_ros.analysis.recording import RecordedRun
from drco_ros.analysis.replay import Replay
from drco_ros.analysis.reprove import PointCheck
from drco_ros.explain.plans import Plans, fits
from drco_ros.model.fleet import Fleet

_HISTORY = 30.0  # seconds of earlier runs that the motion covers
_NAMED = 4  # of more robots than there are colours


class Subject:
    """One run of a replay."""

    def __init__(self, replay: Replay, run: RecordedRun) -> None:
        self.replay, self.run = replay, run
        self.roster = run.scene.roster
        self.colors = dict(zip(self.roster, itertools.cycle(COLORS)))

    @cached_property
    def fleets(self) -> list[Fleet]:
        return [each for each in self.replay.prover.fleets if fits(each, self.run.lead)]

    @cached_property
    def plans(self) -> Plans:
        return Plans.of(self.run.lead, self.run.reports)

    @cached_property
    def checks(self) -> dict[str, PointCheck]:
        """The members' problems at the reported point."""
        return self.replay.prover.problems(self.run) if self.fleets and self.run.lead.has_point else {}

    def frames(self, count: int) -> list[timeline.Frame]:
        """Of this run, and of those shortly before it."""
        start, end = self.run.span
        runs = (run for run in self.replay.recording.runs if run.scene is self.run.scene)
        start = min([start, *(run.span[0] for run in runs if run.span[0] >= end - _HISTORY)])
        return list(timeline.frames(self.run, np.linspace(start, end, count).tolist()))

    def named(self, notable: Iterable[str]) -> dict[str, str]:
        """The colours of the robots that a figure names: all of a small fleet, and else the first few of these."""
        if len(self.roster) <= len(COLORS):
            return self.colors
        return dict(zip(dict.fromkeys(notable), COLORS[:_NAMED], strict=False))


def robot_keys(colors: dict[str, str], drawn: Iterable[str]) -> Keys:
    keys: Keys = {}
    others = 0
    for name in drawn:
        if name not in colors:
            others += 1
            continue
        label = short(name)
        while label in keys:  # two long names may differ only in what is cut out
            label += " "
        keys[label] = stroke(colors[name])
    return keys | ({f"{others} {'other ' * bool(keys)}robot{'s' * (others > 1)}": stroke(FAINT)} if others else {})


class Picture(ABC):
    """It keeps what it computes, so that the wide figure, the narrow one and the overview share that."""

    def __init__(self, subject: Subject) -> None:
        self.subject, self.run = subject, subject.run

    @property
    @abstractmethod
    def has_content(self) -> bool:
        """Whether it would show anything. Nothing else is asked of one that would not."""

    @property
    @abstractmethod
    def caption(self) -> tuple[str, str]:
        """A heading, and how to read the figure."""

    @abstractmethod
    def figure(self, sheet: Sheet) -> Figure: ...


class PanelPicture(Picture):
    """One that has a place in the overview."""

    @abstractmethod
    def panel(self, axes: Axes, sheet: Sheet) -> Keys:
        """Draw its main panel."""
