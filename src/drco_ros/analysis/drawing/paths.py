"""The robots' paths, with their uncertainty, obstacles and clearances."""

from __future__ import annotations

from collections import Counter
from functools import cached_property

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from drco_ros.analysis.drawing.labels import Labels
from drco_ros.analysis.drawing.picture import PanelPicture, robot_keys
from drco_ros.analysis.drawing.sheet import Keys, Sheet, coordinates, stroke
from drco_ros.analysis.drawing.style import FAINT, LOST, number, short, whole_numbers
from drco_ros.explain.plans import SHARED
from drco_ros.explain.routes import Chart, Hazard, Passing, Route, chart
from drco_ros.model.arrays import Array

_MARKED = 3  # pairs
_NAMED_HAZARDS = 10
_OUTLINES = 400  # more than these would swell the page, and become an image
_BODY, _ZONE = "0.3", (0.5, 0.5, 0.5, 0.16)
_COMMON = "#222222"  # a shared path


def _about(hazards: list[Hazard], owners: set[str]) -> str:
    """An obstacle's name, and if it does not hold for all robots at all times, for whom and when."""
    robots = {robot for each in hazards for robot in each.robots}
    steps = sorted({each.step for each in hazards if each.step is not None})
    whom = short(min(robots), 14) if len(robots) == 1 else f"{len(robots)} robots"
    words = [short(hazards[0].name, 14)] + [f"for {whom}"] * (not owners <= robots)
    return " ".join(words + [f"at step {step}" for step in steps[:1]]).strip()


class PathsPicture(PanelPicture):
    @cached_property
    def _chart(self) -> Chart:
        subject = self.subject
        problems = {name: each.local.rewritten.written for name, each in subject.checks.items()}
        return chart(subject.plans, problems, subject.fleets[0].runs.path if subject.fleets else None)

    @property
    def has_content(self) -> bool:
        found = self._chart
        return bool(found.hazards) or sum(len(each.points) for each in found.routes) > 1

    @property
    def caption(self) -> tuple[str, str]:
        found = self._chart
        view = ("Each plan against its step", "Each plan in the plane", "Each plan seen from above")[found.width - 1]
        errors = ", with the error that its constraints allow for around it" * bool(found.halos)
        zones = ", even with their error" * bool(found.halos)
        more = [f"the waypoints that are constrained must stay out of the grey zones{zones}"] * bool(found.hazards)
        more += ["they may pass above or below one"] * bool(found.hazards and found.width == 3)
        more += ["red lines join the tightest pairs, with their worst-case distance"] * bool(found.passings)
        more += ["the fleet file adds uncertainty, obstacles and clearances"] * (not self.subject.fleets)
        return "Paths", f"{view}{errors}." + f" {'; '.join(more).capitalize()}." * bool(more)

    @cached_property
    def _colors(self) -> dict[str, str]:
        tightest = (robot for each in self._chart.tight(_MARKED) for robot, _ in each.routes if robot != SHARED)
        return self.subject.named(tightest)

    def _color(self, robot: str) -> str:
        return _COMMON if robot == SHARED else self._colors.get(robot, FAINT if self._colors else "#5b8fb9")

    def figure(self, sheet: Sheet) -> Figure:
        height = 3.2 if sheet.narrow else 4.2
        if self._chart.width > 1:
            parts = [*(each.points for each in self._chart.routes), *(each.rim for each in self._chart.hazards)]
            across, up = np.ptp(np.vstack([each[:, :2] for each in parts]), axis=0)
            tall = 1.2 + (sheet.width - 0.8) * up / max(across, 1e-3 * up, 1e-300)
            height = float(np.clip(tall, 2.8, 4.4 if sheet.narrow else 6.4))
        figure, (axes,) = sheet.pair(1, height)
        return sheet.legend(figure, self.panel(axes, sheet))

    def panel(self, axes: Axes, sheet: Sheet) -> Keys:
        found, labels = self._chart, Labels(axes)
        robots = dict.fromkeys(each.robot for each in found.routes if each.robot != SHARED)
        keys = robot_keys(self._colors, robots) if self._colors else {}
        keys |= {f"{short(each.name)} (shared)": stroke(_COMMON) for each in found.routes if each.robot == SHARED}
        passings = self._passings(axes, labels, sheet)  # first, so that their letters get room
        keys |= self._routes(axes) | self._halos(axes) | self._hazards(axes, labels) | passings
        names = ", ".join(dict.fromkeys(each.name for each in found.routes))
        axes.margins(0.1)
        axes.autoscale_view()
        if found.width == 1:
            axes.set(title="Paths", xlabel="step", ylabel=short(names))
            axes.margins(x=0.03)
            whole_numbers(axes.xaxis)
        else:
            what = "Paths" if any(each.joined for each in found.routes) else "Positions"
            axes.set(title=what + ", from above" * (found.width == 3), xlabel=f"{short(names)}: x", ylabel="y")
            axes.set_aspect("equal", adjustable="datalim")
            coordinates(axes, sheet, max(float(np.abs(each.points[:, 0]).max()) for each in found.routes))
        return keys

    def _flat(self, points: Array, steps: object) -> Array:
        """In the panel's two coordinates."""
        if self._chart.width > 1:
            return points[:, :2]
        return np.column_stack([np.broadcast_to(np.array(steps), len(points)), points[:, 0]])

    def _line(self, route: Route) -> Array:
        return self._flat(route.points, range(len(route.points)))

    def _routes(self, axes: Axes) -> Keys:
        routes = sorted(self._chart.routes, key=lambda each: each.robot in self._colors)  # the named lie on top
        few = len(routes) <= 20
        joined = [each for each in routes if each.joined and len(each.points) > 1]
        widths = [1.5 if few or each.robot in self._colors else 0.7 for each in joined]
        colors = [self._color(each.robot) for each in joined]
        axes.add_collection(LineCollection([self._line(each) for each in joined], colors=colors, lw=widths, zorder=3))
        dots = [
            (*point, 7 if each in joined else 30 if few else 12, *to_rgba(self._color(each.robot)))
            for each in routes
            if each not in joined or (few and len(each.points) <= 60)
            for point in self._line(each)
        ]
        if dots:
            table = np.array(dots)
            axes.scatter(table[:, 0], table[:, 1], s=table[:, 2], c=table[:, 3:], linewidths=0, zorder=4)
        if not joined or self._chart.width == 1:
            return {}
        starts = np.array([each.points[0, :2] for each in joined])
        axes.scatter(
            starts[:, 0], starts[:, 1], s=40 if few else 10, marker="s", c="white", edgecolors=colors, zorder=5
        )
        return {"start": stroke("0.3", linestyle="", marker="s", mfc="white")}

    def _halos(self, axes: Axes) -> Keys:
        halos = self._chart.halos
        if not halos:
            return {}
        outlines = [self._flat(each.outline, each.step) for each in halos]
        colors = [self._color(each.robot) for each in halos]
        if self._chart.width == 1:
            axes.add_collection(LineCollection(outlines, colors=colors, linewidths=7, alpha=0.35, capstyle="butt"))
        else:
            faces, rims = ([to_rgba(each, alpha) for each in colors] for alpha in (0.08, 0.55))
            many = len(halos) > _OUTLINES
            shapes = [each[::2] for each in outlines] if many else outlines
            axes.add_collection(PolyCollection(shapes, facecolors=faces, edgecolors=rims, lw=0.6, rasterized=many))
            # One point of a finite set has no extent.
            if spots := [(each[0], c) for each, c in zip(outlines, colors, strict=True) if not np.ptp(each, 0).any()]:
                xs, ys = np.array([at for at, _ in spots]).T
                axes.scatter(xs, ys, s=8, c=[c for _, c in spots], marker="x", lw=0.6)
        return {"error allowed for": Patch(facecolor=to_rgba("#5b8fb9", 0.2), edgecolor="#5b8fb9", linewidth=0.6)}

    def _hazards(self, axes: Axes, labels: Labels) -> Keys:
        hazards = self._chart.hazards
        if not hazards:
            return {}
        owners = {each.robot for each in self._chart.routes} - {SHARED}
        several = len(owners) > 1
        rims = [self._color(each.robots[0]) if several and len(each.robots) == 1 else "0.45" for each in hazards]
        zones = [each.rim[:, :2] for each in hazards]
        # Robots of different sizes give one obstacle many zones, which would add up to black.
        stacked = Counter(each.body.tobytes() for each in hazards)
        faces = [(*_ZONE[:3], _ZONE[3] / stacked[each.body.tobytes()]) for each in hazards]
        axes.add_collection(PolyCollection(zones, facecolors=faces, edgecolors=rims, lw=0.8, linestyles="--", zorder=1))
        bodies = [each.body[:, :2] for each in hazards]
        axes.add_collection(PolyCollection(bodies, facecolors=_BODY, edgecolors=_BODY, linewidths=1, zorder=2))
        centers = np.array([(each.min(0) + each.max(0)) / 2 for each in bodies])
        xs, ys = centers[[not np.ptp(each, 0).any() for each in bodies]].T
        axes.scatter(xs, ys, s=9, c=_BODY, zorder=2)
        places: dict[tuple[float, ...], list[Hazard]] = {}
        for each, at in zip(hazards, centers.tolist(), strict=True):
            places.setdefault(tuple(at), []).append(each)
        texts = [(text, at) for at, alike in places.items() if (text := _about(alike, owners))]
        for text, at in texts[:_NAMED_HAZARDS]:
            labels.add(text, at, _BODY)
        zone = Patch(facecolor=_ZONE, edgecolor="0.45", linestyle="--", linewidth=0.8)
        return {"obstacle's centre": Patch(color=_BODY), "required clearance": zone}

    def _passings(self, axes: Axes, labels: Labels, sheet: Sheet) -> Keys:
        """A letter on the panel, and the words in the legend, where they cover no path."""
        keys: Keys = {}
        for letter, each in zip("ABC", self._chart.tight(1 if sheet.brief else _MARKED), strict=False):
            ends = self._flat(each.ends, each.steps)
            (line,) = axes.plot(*ends.T, "o-", color=LOST, linewidth=1.8, markersize=3.5, zorder=6)
            keys[f"{letter}: {self._told(each)}"] = line
            labels.add(letter, ends.mean(0), LOST)
        return keys

    def _told(self, passing: Passing) -> str:
        routes = {(each.robot, each.name): each for each in self._chart.routes}
        first, second = (routes[key] for key in passing.routes)
        names = [
            short(each.robot or each.name, 12) + f"[{step}]" * (not each.joined and len(each.points) > 1)
            for each, step in zip((first, second), passing.steps, strict=True)
        ]
        steps = dict.fromkeys(step for each, step in zip((first, second), passing.steps, strict=True) if each.joined)
        when = f", step {' and '.join(map(str, steps))}" * bool(steps)
        return f"{' & '.join(names)}{when}\n{number(passing.distance)} apart at worst; needs {number(passing.required)}"
