"""The case study for any number of robots, and a check of the promise that uses none of the solver or the oracle.

For y in [-1, 1] the constraint says exactly that x is within 1 of (v, 0), so the optimum has a closed form.
As printed, it enters the finite problems whole, and a run takes one iteration. These fleets spell it so that it takes
several, like most constraints, and so puts the protocol through more.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any, ClassVar

from drco_ros.model.file.document import Node
from drco_ros.model.file.reader import read_fleet
from drco_ros.model.fleet import Fleet
from drco_ros.protocol.messages import Gossip, Message, Record, Report
from drco_ros.protocol.status import Status

TOPIC = "target"
AS_PRINTED = "(x[0] - v)**2 + 2*y*x[1] - y**2 - 1 <= 0"
FACTORED = "(x[0] - v)**2 + y*(2*x[1] - y) - 1 <= 0"
Point = tuple[float, float]
_TARGETS = ((0.0, 6.0), (0.0, 0.0), (1.0, 1.0), (-1.0, -1.0), (1.0, -1.0), (-1.0, 1.0))


def centres(robots: int) -> list[float]:
    """The paper's v_i."""
    return [-0.75 + 1.5 * index / max(1, robots - 1) for index in range(robots)]


def first_target(index: int) -> Point:
    """The paper's u_i."""
    return _TARGETS[index % len(_TARGETS)]


def document(robots: int, live: bool = False, **sections: Any) -> dict[str, Any]:
    """The fleet file's content. With `live`, each robot's target follows `TOPIC`."""
    agents = {}
    for index, centre in enumerate(centres(robots)):
        target = list(first_target(index))
        agents[f"robot{index + 1}"] = {
            "data": {"u": {"topic": TOPIC, "type": "array", "initial": target} if live else target, "v": centre},
            "uncertain": {"y": {"box": {"lower": -1, "upper": 1}}},
            "objective": "sum_squares(x - u)",
            "constraints": [FACTORED],
        }
    variables = {"x": {"size": 2, "lower": [-2, -1], "upper": [2, 1]}}
    return {"format": 1, "name": "discs", "variables": variables, "agents": agents, **sections}


def spell_as_printed(content: dict[str, Any]) -> None:
    for agent in content["agents"].values():
        agent["constraints"] = [AS_PRINTED if each == FACTORED else each for each in agent["constraints"]]


def discs(robots: int, live: bool = False, **sections: Any) -> Fleet:
    return read_fleet(Node.of(document(robots, live, **sections)))


def cost(x: Point, targets: Sequence[Point]) -> float:
    return math.fsum(math.dist(x, target) ** 2 for target in targets)


def optimum(targets: Sequence[Point], middles: Sequence[float]) -> float:
    """The cost at the mean target's projection on the lens that the two outermost discs share."""
    a, b = (math.fsum(axis) / len(targets) for axis in zip(*targets, strict=True))
    left, right = min(middles), max(middles)
    candidates = [((left + right) / 2, math.copysign(math.sqrt(1 - (right - left) ** 2 / 4), b))]
    for middle in (left, right):
        shrink = max(1.0, math.hypot(a - middle, b))
        candidates.append((middle + (a - middle) / shrink, b / shrink))
    inside = (x for x in candidates if max(math.dist(x, (middle, 0)) for middle in (left, right)) <= 1 + 1e-14)
    return min(cost(x, targets) for x in inside)


def own_records(message: Message) -> list[Record]:
    """Those that its sender wrote, and does not just relay."""
    return [each for each in message.records if each.author == message.sender] if isinstance(message, Gossip) else []


class Witness:
    """A listener that notes every way in which a report breaks the promise."""

    closes_gaps: ClassVar[bool] = True  # a run may end as `feasible` only at a deadline

    def __init__(self, fleet: Fleet) -> None:
        self.targets = {name: first_target(index) for index, name in enumerate(fleet.roster)}  # keep these current
        self.twinned: set[str] = set()  # and these: the names that two nodes have ever shared
        self.broken: list[str] = []
        self.solved = 0  # reports with a safe point
        self._may_stop_short = fleet.runs.deadline is not None or not self.closes_gaps
        self._centres = dict(zip(fleet.roster, centres(len(fleet.roster)), strict=True))
        self._frozen: dict[tuple[str, int, int], Point] = {}  # by robot, boot and run
        self._casts: dict[tuple[int, int], dict[str, int]] = defaultdict(dict)  # by run and history: each boot
        self._histories: dict[tuple[str, int], int] = {}  # by node and run
        self._points: dict[int, list[tuple[dict[str, int], bytes]]] = defaultdict(list)

    def __call__(self, node: str, message: Message, seconds: float) -> None:
        for record in own_records(message):
            if record.round == 0:
                self._frozen.setdefault((record.author, record.boot, record.run), self.targets[node])
            elif record.round == 1:
                self._histories[node, record.run] = record.history
                self._casts[record.run, record.history][record.author] = record.boot
        if isinstance(message, Report):
            self.broken += [f"{node}, run {message.run}: {fault}" for fault in self._faults(node, message)]

    def _faults(self, node: str, report: Report) -> list[str]:
        status = Status(report.status)
        of_twins = status == Status.MISMATCH and all(
            line.split()[-1] in self.twinned for line in report.reason.split("\n")
        )
        if not status.safe and status not in (Status.TIMEOUT, Status.CANCELLED) and not of_twins:
            return [f"{report.status}: {report.reason}"]
        if not report.has_point:
            return ["solved with no point"] if status.safe else []
        members = [name for name in report.roster if name not in report.excluded]
        cast = self._casts[report.run, self._histories[node, report.run]]
        if set(cast) != set(members):
            return ["a point that not every member has seen"]
        checks = self._checks(report, {name: self._frozen[name, cast[name], report.run] for name in members})
        if status.safe:
            self.solved += 1
            point = self._common(report)
            others = self._points[report.run]
            allowed = report.tolerance * (1 if report.stop == "gap" else len(members))
            cut_short = self._may_stop_short and not status.optimal
            checks["the gap is too wide"] = cut_short or report.upper - report.lower <= allowed
            checks["it is no majority"] = 2 * len(members) > len(report.roster)
            # A run's number can recur only among robots that have all forgotten it.
            checks["x differs between robots"] = all(x == point for them, x in others if them.items() & cast.items())
            others.append((cast, point))
        return [fault for fault, holds in checks.items() if not holds]

    def _common(self, report: Report) -> bytes:
        """What all robots must hold bit for bit."""
        return report.x[0].values.tobytes()

    def _checks(self, report: Report, targets: Mapping[str, Point]) -> dict[str, bool]:
        """Of a report with a point, against the members' targets."""
        a, b = report.x[0].values.tolist()
        points, middles = list(targets.values()), [self._centres[name] for name in targets]
        its_cost = self._cost((a, b), points)
        return {
            "x is infeasible": self._is_feasible((a, b), middles),
            "the bounds miss the optimum": report.lower <= self._optimum(points, middles) <= report.upper,
            "upper is not the cost at x": math.isclose(report.upper, its_cost, rel_tol=1e-8, abs_tol=1e-8),
        }

    # The problem, with each member's target u and its v.

    def _cost(self, x: Point, targets: Sequence[Point]) -> float:
        return cost(x, targets)

    def _is_feasible(self, x: Point, middles: Sequence[float]) -> bool:
        a, b = map(Fraction, x)
        return all((a - Fraction(middle)) ** 2 + b**2 <= 1 for middle in middles)

    def _optimum(self, targets: Sequence[Point], middles: Sequence[float]) -> float:
        return optimum(targets, middles)
