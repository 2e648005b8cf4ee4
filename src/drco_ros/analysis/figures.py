"""The figures of a recorded run: which of them have something to show, in what order, and the overview."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from functools import cached_property, lru_cache, partial

from matplotlib.figure import Figure

from drco_ros.analysis.drawing.bounds import BoundsPicture
from drco_ros.analysis.drawing.clash import ConflictPicture
from drco_ros.analysis.drawing.counters import CountersPicture
from drco_ros.analysis.drawing.links import LinksPicture
from drco_ros.analysis.drawing.motion import MotionPicture
from drco_ros.analysis.drawing.paths import PathsPicture
from drco_ros.analysis.drawing.picture import PanelPicture, Picture, Subject
from drco_ros.analysis.drawing.plane import PlanePicture
from drco_ros.analysis.drawing.resources import ResourcesPicture
from drco_ros.analysis.drawing.rounds import RoundsPicture
from drco_ros.analysis.drawing.sheet import LINE, NARROW, WIDE, Sheet
from drco_ros.analysis.drawing.style import (
    COLORS,
    FEASIBLE,
    LOST,
    LOWER,
    OUTAGE,
    UP,
    UPPER,
    encoded,
    legend_outside,
    logarithmic,
    number,
    short,
    shown,
    styled,
    whole_numbers,
)
from drco_ros.analysis.drawing.takes import AssignmentsPicture
from drco_ros.analysis.recording import RecordedRun, listed
from drco_ros.analysis.replay import Replay
from drco_ros.analysis.timeline import Frame
from drco_ros.protocol.status import Status

__all__ = [
    "COLORS",
    "FEASIBLE",
    "LOST",
    "LOWER",
    "OUTAGE",
    "UP",
    "UPPER",
    "Figures",
    "encoded",
    "legend_outside",
    "logarithmic",
    "shown",
    "styled",
    "whole_numbers",
]

# What was decided comes first, then how it was found, and last how the network did.
_KINDS: dict[str, Callable[[Subject], Picture]] = {
    "conflict": ConflictPicture,
    "paths": PathsPicture,
    "assignments": AssignmentsPicture,
    "resources": ResourcesPicture,
    "regions": PlanePicture,
    "bounds": BoundsPicture,
    "counters": CountersPicture,
    "links": LinksPicture,
    "motion": MotionPicture,
    "delays": RoundsPicture,
}
_NETWORK = ("links", "motion", "delays")
_PANELS = 4  # of the overview


@lru_cache(maxsize=1)
def _pictures(replay: Replay, run: RecordedRun) -> tuple[Subject, Mapping[str, Picture]]:
    """A page asks for the same run twice: wide and narrow."""
    subject = Subject(replay, run)
    return subject, {name: kind(subject) for name, kind in _KINDS.items()}


class Figures:
    """Every picture of one recorded run, by default the replay's. With `narrow`, they are laid out for a phone."""

    def __init__(self, replay: Replay, run: RecordedRun | None = None, narrow: bool = False) -> None:
        self._run = run or replay.run
        self._subject, self._all = _pictures(replay, self._run)
        self._sheet = Sheet(NARROW if narrow else WIDE)
        self.roster, self.colors = self._subject.roster, self._subject.colors

    @cached_property
    def _shown(self) -> dict[str, Picture]:
        with styled():
            found = {name: each for name, each in self._all.items() if each.has_content}
        if "conflict" in found:
            found.pop("regions", None)  # the iterates of a problem with no point lead nowhere
        result = self._run.result
        waited = result.status == Status.TIMEOUT or bool(result.missing or result.excluded)
        return dict(sorted(found.items(), key=lambda each: not (waited and each[0] in _NETWORK)))

    @cached_property
    def available(self) -> dict[str, Callable[[], Figure]]:
        """The overview, and then those that have something to show, by name. What matters most comes first."""
        figures = {name: partial(each.figure, self._sheet) for name, each in self._shown.items()}
        return {"overview": self._overview, **figures}

    def caption(self, name: str) -> tuple[str, str]:
        """A heading, and how to read the figure."""
        if name == "overview":
            return "Overview", "How the run ended, with the main panel of its most telling figures."
        return self._shown[name].caption

    def render(self, name: str, *formats: str) -> list[bytes]:
        """`formats` are `png` and `svg`."""
        with styled():
            figure = self.available[name]()
            return [encoded(figure, kind) for kind in formats]

    def frames(self, count: int) -> list[Frame]:
        """Of this run, and of those shortly before it."""
        return self._subject.frames(count)

    def _overview(self) -> Figure:
        chosen = [each for each in self._shown.values() if isinstance(each, PanelPicture)][:_PANELS]
        whole = self._sheet
        columns = 1 if whole.narrow or len(chosen) < 2 else 2
        rows = math.ceil(len(chosen) / columns)
        heading, *sentences = self._ending()
        words = "\n".join(whole.wrapped(each, 10, 0.2) for each in (heading, " ".join(sentences)))
        figure = Figure((whole.width, 1))
        figure.suptitle(words, fontsize=10, x=0.1 / whole.width, ha="left")
        legends = [0.0] * rows
        for place, each in enumerate(chosen):
            spanning = place == len(chosen) - 1 and place % columns == 0
            axes = figure.add_subplot(rows, columns, (place + 1, rows * columns) if spanning else place + 1)
            sheet = Sheet(whole.width if spanning else whole.width / columns, brief=True)
            taken = sheet.own_legend(axes, each.panel(axes, sheet))
            legends[place // columns] = max(legends[place // columns], taken)
        figure.set_figheight(
            0.25 + LINE * (words.count("\n") + 1) + (3.0 if whole.narrow else 3.4) * rows + sum(legends)
        )
        return figure

    def _ending(self) -> list[str]:
        result = self._run.result
        when = f"at iteration {result.iterations}" if result.iterations else "in its first iteration"
        lines = [f"Run {result.run}: {shown(result.status)} {when}"]
        if math.isfinite(result.upper):
            least = f", and none costs less than {number(result.lower, 6)}" * math.isfinite(result.lower)
            lines.append(f"Its best proven point costs {number(result.upper, 6)}{least}.")
        else:
            lines.append("It has no point to act on.")
        groups = {
            "In conflict": (*result.conflict, *result.conflict_resources),
            "Missing": () if result.reason else result.missing,
            "Left out": result.excluded,
        }
        lines += [f"{what}: {listed(map(short, names), 4)}." for what, names in groups.items() if names]
        return lines + [f"The robots' reason: {short(' '.join(result.reason.split()), 240)}"] * bool(result.reason)
