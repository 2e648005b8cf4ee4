"""The robots' paths, with their uncertainty, their obstacles and the clearances between them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from drco_ros.explain.distances import distances, ordering
from drco_ros.explain.offsets import Offset, displaced, offset_of
from drco_ros.explain.plans import SHARED, Key, Plans
from drco_ros.explain.spread import Situation, UnrecognisedError, uncertain_in
from drco_ros.model.arrays import Array
from drco_ros.model.problem import Problem, Term

PATH = "path"  # the variable that is a path if `runs.path` names none
_ANGLES = np.linspace(0, 2 * np.pi, 48, endpoint=False)
_TIGHT = 1.25  # times the required distance
_PAIRS = 400  # constraints between robots that are read. In a larger fleet, each robot's nearest get them.


@dataclass(frozen=True, eq=False)
class Route:
    robot: str  # `SHARED` for a shared variable
    name: str
    points: Array  # one row of 1, 2 or 3 coordinates for each step
    joined: bool  # its rows follow each other in time


@dataclass(frozen=True, eq=False)
class Halo:
    """The outline, seen from above, of the error that a robot's constraints allow for around one waypoint."""

    robot: str
    step: int
    outline: Array


@dataclass(frozen=True, eq=False)
class Hazard:
    """An obstacle is somewhere within `body`, and the `robots` keep `clearance` from it: outside `rim`."""

    name: str  # of its uncertain parameters
    robots: tuple[str, ...]
    body: Array
    rim: Array
    clearance: float
    step: int | None  # of one that moves or grows, only the step at which it is tightest


@dataclass(frozen=True, eq=False)
class Passing:
    """Two routes at the step where they have least to spare. `distance` is the worst case."""

    routes: tuple[Key, Key]
    steps: tuple[int, int]
    ends: Array
    distance: float
    required: float


@dataclass(frozen=True, eq=False)
class Chart:
    routes: tuple[Route, ...]  # all on a line, or none
    halos: tuple[Halo, ...]
    hazards: tuple[Hazard, ...]
    passings: tuple[Passing, ...]  # the tightest first

    @property
    def width(self) -> int:
        return max((each.points.shape[1] for each in self.routes), default=0)

    def tight(self, most: int) -> list[Passing]:
        """The tightest passing, and those others that have little to spare."""
        first, others = self.passings[:1], self.passings[1:]
        return [*first, *(each for each in others if each.distance < _TIGHT * each.required)][:most]


@np.errstate(all="ignore")
def chart(plans: Plans, problems: Mapping[str, Problem], path: str | None = None) -> Chart:
    """With no problems, it has the paths alone. A constraint of any other form than a distance adds nothing."""
    survey = _Survey(plans, path or PATH)
    for robot, problem in problems.items():
        survey.read(robot, problem, max(_PAIRS // len(problems), 2))
    passings = sorted(survey.passings.values(), key=lambda each: each.distance - each.required)
    routes = (Route(*key, rows, survey.joined[key]) for key, rows in survey.positions.items() if key in survey.joined)
    return Chart(tuple(routes), tuple(survey.halos), tuple(survey.hazards.values()), tuple(passings))


def _directions(width: int) -> Array:
    around = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES), np.zeros(len(_ANGLES))])
    return around[:, :width] if width > 1 else np.array([[-1.0], [1.0]])


class _Survey:
    def __init__(self, plans: Plans, path: str) -> None:
        self._plans, self._path = plans, path
        tables = {key: each for key, each in plans.values.items() if each.ndim in (1, 2)}
        named = {key: each.reshape(len(each), -1) for key, each in tables.items() if key[1] == path}
        self._on_a_line = bool(named) and all(each.shape[1] == 1 for each in named.values())
        spatial = {key: named.get(key, np.atleast_2d(each)) for key, each in tables.items()}
        self.positions = named if self._on_a_line else {k: v for k, v in spatial.items() if v.shape[1] in (2, 3)}
        self.joined = {key: True for key in named if key in self.positions}  # it has all that are drawn
        self.halos: list[Halo] = []
        self.hazards: dict[bytes, Hazard] = {}
        self.passings: dict[frozenset[tuple[Key, int]], Passing] = {}

    def read(self, robot: str, problem: Problem, pairs: int) -> None:
        keys = self._plans.keys(robot, problem)
        at = Situation(problem.sets, {name: self._plans.values[key].ravel() for name, key in keys.items()})
        ranked = sorted(keys, key=lambda name: (keys[name][0] != robot, keys[name][0] != SHARED))
        widths = {name: self.positions[keys[name]].shape[1] for name in ranked if keys[name] in self.positions}
        foreign = {name for name in widths if keys[name][0] not in (robot, SHARED)}
        known, placed = frozenset(keys), frozenset(widths)
        terms = [t for t in problem.constraints if t.role == "<=" and t.expr.variables <= known]
        alone = [each for each in terms if each.expr.variables & placed and not each.expr.variables & foreign]
        together = [each for each in terms if each.expr.variables & foreign]
        if len(together) > pairs:
            together = sorted(together, key=lambda each: self._apart(each, keys))[:pairs]
        found: list[Offset] = []
        for term in (*alone, *together):
            for offset in self._offsets(term, widths, at):
                with suppress(UnrecognisedError):
                    (self._pass if offset.other else self._avoid)(robot, offset, keys, at)
                    found.append(offset)
        # Between two robots, an error may stand for both. So it shows only where nothing else gives the robot's own.
        drawn = {name: width for name, width in widths.items() if keys[name] in self.joined}
        errors = [each for each in found if not each.other]
        errors += [each for term in alone for each in displaced(term.expr, drawn, at)]
        errors = [each for each in errors if each.errors] or [each for each in found if each.errors]
        self._surround(robot, [each for each in errors if each.own.variable not in foreign], keys, at)

    def _apart(self, term: Term, keys: Mapping[str, Key]) -> float:
        """How near the first two of its routes come at one step."""
        first, *others = (self.positions[keys[n]] for n in sorted(term.expr.variables) if keys[n] in self.positions)
        alike = (each for each in others if each.shape == first.shape)
        return min((float(np.square(each - first).sum(1).min()) for each in alike), default=0.0)

    def _offsets(self, term: Term, widths: Mapping[str, int], at: Situation) -> Iterator[Offset]:
        found = list(distances(term.expr, at))
        if self._on_a_line and not found:
            with suppress(UnrecognisedError):
                found = [ordering(term.expr)]
        for each in found:
            with suppress(UnrecognisedError):
                if (each.required > 0).any() and np.isfinite(each.required).all():
                    yield offset_of(each, widths, at)

    def _pass(self, robot: str, offset: Offset, keys: Mapping[str, Key], at: Situation) -> None:
        sides = [side for side in (offset.own, offset.other) if side]
        first, second = (keys[side.variable] for side in sides)
        if first == second and (first[0] != SHARED or first[1] == self._path):
            raise UnrecognisedError  # a least speed, and no clearance
        spread = at.spread(offset.pieces, len(offset.required), offset.width)
        row, distance = spread.tightest(np.where(offset.required > 0, offset.required, -np.inf))
        steps = int(offset.own.steps[row]), int(sides[1].steps[row])
        ends = [self.positions[key][step] for key, step in zip((first, second), steps, strict=True)]
        padded = np.array([np.append(each, np.zeros(3 - len(each))) for each in ends])
        new = Passing((first, second), steps, padded, distance, float(offset.required[row]))
        pair = frozenset(zip(new.routes, steps if first == second else (0, 0), strict=True))
        self.passings[pair] = min(self.passings.get(pair, new), new, key=lambda each: each.distance - each.required)
        for key, side in zip(new.routes, sides, strict=True):
            self.joined[key] = first != second and self.joined.get(key, bool(np.ptp(side.steps)))

    def _avoid(self, robot: str, offset: Offset, keys: Mapping[str, Key], at: Situation) -> None:
        key, required, steps = keys[offset.own.variable], offset.required, offset.own.steps
        if self._on_a_line or not (offset.rest or offset.errors or key[1] == self._path):
            raise UnrecognisedError  # a vector of some least length need not be a position
        directions = _directions(offset.width)
        bodies = -at.spread(offset.rest, len(required), offset.width).outlines(-directions)
        alike: dict[bytes, list[int]] = {}
        for row in np.flatnonzero(required > 0).tolist():
            alike.setdefault(bodies[:, row].tobytes() + required[row].tobytes(), []).append(row)
        rows, step = [each[0] for each in alike.values()], None
        if len({frozenset(steps[each].tolist()) for each in alike.values()}) > 1:
            spread = at.spread(offset.pieces, len(required), offset.width)
            row, _ = spread.tightest(np.where(required > 0, required, -np.inf))
            rows, step = [row], int(steps[row])
        name = ", ".join(sorted(uncertain_in(offset.rest)))
        for row in rows:
            for body in bodies[:, row]:
                new = Hazard(name, (), body, body + required[row] * directions, float(required[row]), step)
                mark = np.round(np.append(body, [new.clearance, -1 if step is None else step]), 7) + 0.0
                known = self.hazards.get(mark.tobytes(), new)
                self.hazards[mark.tobytes()] = replace(known, robots=tuple(dict.fromkeys((*known.robots, robot))))
        self.joined.setdefault(key, bool(np.ptp(steps)))

    def _surround(self, robot: str, offsets: list[Offset], keys: Mapping[str, Key], at: Situation) -> None:
        done: set[tuple[str, int]] = set()
        for each in offsets:
            rows = {step: row for row, step in enumerate(each.own.steps.tolist())}
            rows = {step: row for step, row in rows.items() if (each.own.variable, step) not in done}
            if not rows:
                continue
            done |= {(each.own.variable, step) for step in rows}
            points = self.positions[keys[each.own.variable]]
            with suppress(UnrecognisedError):
                moves = at.spread(each.errors, len(each.required), each.width).outlines(_directions(each.width))
                moves = np.pad(moves, ((0, 0), (0, 0), (0, 0), (0, points.shape[1] - each.width)))
                for step, row in rows.items():
                    self.halos += [Halo(robot, step, points[step] + case) for case in moves[:, row] if case.any()]
