"""A crossing from above, as a GIF: the engine's true poses, and the plans that the robots held."""

from __future__ import annotations

import bisect
import cmath
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.animation import PillowWriter
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from drco_ros.crossing.course import Course
from drco_ros.crossing.scorecard import Moment, Scorecard
from drco_ros.model.arrays import Array

SPEED_UP = 4  # times real time
FRAME_RATE = 10  # frames a second
_LAST_FRAMES = 15  # for which the end is held, before the animation repeats
_WIDTH, _TALLEST = 5.6, 5.6  # inches, at 100 pixels each
_CAPTION = 0.35  # inches
_BORDER = 0.6  # metres around all that is drawn
_COLORS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#7b5ea7")  # told apart by colour-blind readers
_OBSTACLE, _ALARM = "#555555", "#d7301f"


def write_animation(path: Path, course: Course, moments: Sequence[Moment], score: Scorecard) -> None:
    figure, axes = _empty_floor(course, moments)
    tracks = np.array([moment.positions for moment in moments])  # by time, robot and axis
    robots = [_Sprite(axes, course, number) for number in range(len(course.names))]
    caption = figure.text(0.02, 0.98, "", va="top", size=10, parse_math=False)
    alarm = figure.text(0.98, 0.98, "", va="top", ha="right", size=10, color=_ALARM, parse_math=False)

    writer = PillowWriter(fps=FRAME_RATE)
    with writer.saving(figure, str(path), dpi=100):
        for index in _frames(moments):
            moment = moments[index]
            contacts = [contact for contact in score.contacts if contact.time <= moment.time]
            touched = {name for contact in contacts for name in contact.pair}
            isolated = [name for cut in score.cuts if cut.start <= moment.time < cut.end for name in cut.isolated]
            for number, (name, robot) in enumerate(zip(course.names, robots, strict=True)):
                robot.show(moment, tracks[: index + 1, number], name in touched or name in isolated)
            valid = sum(plan is not None for plan in moment.plans)
            caption.set_text(f"{moment.time:4.1f} s    valid decisions: {valid}    contacts: {len(contacts)}")
            alarm.set_text(f"link cut: {', '.join(isolated)}" if isolated else "")
            writer.grab_frame()


def _frames(moments: Sequence[Moment]) -> list[int]:
    """The moment that each frame shows."""
    times = [moment.time for moment in moments]
    shown = np.arange(0, times[-1], SPEED_UP / FRAME_RATE)
    return [bisect.bisect_left(times, time) for time in shown] + [len(moments) - 1] * _LAST_FRAMES


def _empty_floor(course: Course, moments: Sequence[Moment]) -> tuple[Figure, Axes]:
    centers, radii = course.obstacles[:, :2], course.obstacles[:, 2:]
    points = np.vstack([course.goals, centers - radii, centers + radii, *(moment.positions for moment in moments)])
    low, high = points.min(axis=0) - _BORDER, points.max(axis=0) + _BORDER
    width, depth = high - low
    height = min(_WIDTH * depth / width, _TALLEST)
    figure = Figure(figsize=(_WIDTH, height + _CAPTION))
    axes = figure.add_axes((0, 0, 1, height / (height + _CAPTION)))
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
    axes.set_axis_off()
    for x, y, radius in course.obstacles:
        axes.add_patch(Circle((x, y), radius, color=_OBSTACLE))
    return figure, axes


class _Sprite:
    """One robot: its goal, its track, its plan, and its body to scale. Without a valid decision it is hollow."""

    def __init__(self, axes: Axes, course: Course, number: int) -> None:
        self._number, self._radius = number, course.radius
        self._color = color = _COLORS[number % len(_COLORS)]
        axes.plot(*course.goals[number], marker="x", markersize=9, markeredgewidth=2, color=color)
        (self._track,) = axes.plot([], [], color=color, linewidth=1, alpha=0.4)
        (self._plan,) = axes.plot([], [], color=color, linestyle="", marker="o", markersize=3)
        self._body = Circle((0, 0), course.radius, linewidth=2, zorder=3)
        axes.add_patch(self._body)
        (self._nose,) = axes.plot([], [], color="black", linewidth=1.5, zorder=4)

    def show(self, moment: Moment, track: Array, alarmed: bool) -> None:
        pose, plan = moment.poses[self._number], moment.plans[self._number]
        self._track.set_data(track.T)
        self._plan.set_data(np.zeros((2, 0)) if plan is None else plan[1:].T)
        self._body.set_center((pose.position.real, pose.position.imag))
        self._body.set_facecolor("white" if plan is None else self._color)
        self._body.set_edgecolor(_ALARM if alarmed else self._color)
        nose = pose.position + cmath.rect(self._radius, pose.heading)
        self._nose.set_data([pose.position.real, nose.real], [pose.position.imag, nose.imag])
