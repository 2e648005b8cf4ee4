"""The fleets that the fault schedules strike.

Of each 200,000 seeds, those that end in the same three digits strike the same fleet, whose robots move among the same
few places. Those schedules therefore meet the same computations again and again, and share them through one memo.
"""

from __future__ import annotations

import math
import random
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from drco_ros.model.file.document import Node
from drco_ros.model.file.reader import read_fleet
from drco_ros.model.fleet import Fleet
from drco_ros.model.memo import Memo
from drco_ros.simulate import sensors
from drco_ros.simulate.cells import CellWitness, add_cells
from drco_ros.simulate.discs import Point, Witness, document, spell_as_printed
from drco_ros.simulate.keep_out import KeepOutWitness, add_keep_out
from drco_ros.simulate.lanes import PlanWitness, add_plans
from drco_ros.solver.backends.optional import HIGHS, SCIP, OptionalSolver

FLEETS = 1_000  # seeds in a row have so many different fleets
SCHEDULES = 200  # that strike one fleet
DEADLINES = 7  # one fleet in so many has a deadline, which most of its runs pass

CONVEX, COUPLED, PRIVATE, INTEGER, LOCAL, GLOBAL = KINDS = (
    "convex",
    "coupled",
    "coupled, private",
    "integer",
    "nonconvex, local",
    "nonconvex, global",
)
# By the last two digits of the seed. Those whose solves take longest have the smallest shares.
_KIND_OF = {
    **dict.fromkeys((9, 29, 39, 49, 59, 69, 79, 89, 99), COUPLED),
    **dict.fromkeys((3, 23, 43, 63, 83), INTEGER),
    **dict.fromkeys((6, 56), LOCAL),
    19: PRIVATE,
    16: GLOBAL,
}
_SOLVERS = {INTEGER: HIGHS, GLOBAL: SCIP}
_ROBOTS = (*[2, 3] * 9, 4, 5)  # a schedule costs about the square, and few robots show most faults
_PLACES = 2  # that a robot moves between, beside its first target
_REMEMBERED = 20_000  # results


@dataclass(frozen=True, eq=False)
class StruckFleet:
    fleet: Fleet
    kind: str
    witness: type[Witness]
    places: dict[str, list[Point]]  # by robot
    memo: Memo


def kind_of(seed: int) -> str:
    return _KIND_OF.get(seed % 100, CONVEX)


def missing_solver(seed: int) -> OptionalSolver | None:
    """The one that this seed's fleet needs, if it is not installed."""
    solver = _SOLVERS.get(kind_of(seed))
    return solver if solver and not solver.is_installed else None


def first_seed(seed: int) -> int:
    """Of those with the same fleet."""
    return seed - seed // FLEETS % SCHEDULES * FLEETS


def subject_of(seed: int) -> StruckFleet:
    return _subject(first_seed(seed))


@lru_cache(maxsize=1)
def _subject(seed: int) -> StruckFleet:
    dice, kind = random.Random(f"fleet {seed}"), kind_of(seed)
    robots = dice.choice(_ROBOTS)
    content = _document(dice, seed, min(robots, 3) if kind in (PRIVATE, GLOBAL) else robots)
    witness = _pose(kind, content, dice)
    if kind == CONVEX and seed % FLEETS >= FLEETS // 2:
        spell_as_printed(content)
    fleet = read_fleet(Node.of(content))
    places = {name: [(dice.uniform(-3, 3), dice.uniform(-6, 6)) for _ in range(_PLACES)] for name in fleet.roster}
    return StruckFleet(fleet, kind, witness, places, Memo(_REMEMBERED))


def _document(dice: random.Random, seed: int, robots: int) -> dict[str, Any]:
    roster = [f"robot{number + 1}" for number in range(robots)]
    algorithm = {
        "tolerance": dice.choice([0.01, 0.1]),
        "stop": dice.choice(["gap", "gap", "method1", "method2"]),
        "schedule": dice.choice(["adaptive", "adaptive", "adaptive", "paper"]),
        "quorum": dice.choice(["all", "majority"]),
        "timeout": dice.choice([0.5, 2]),
    }
    network = {"graph": _graph(dice, roster), "seed": seed, "window": dice.randint(1, 2)}
    runs = {"on_change": dice.random() < 0.7, "valid_for": dice.choice([math.inf, math.inf, 1.5])}
    if seed % DEADLINES == DEADLINES - 1:
        runs["deadline"] = 0.02
    content = document(len(roster), True, algorithm=algorithm, network=network, runs=runs)
    if dice.random() < 0.5:
        sensors.add_odometry(content, dice)
    return content


def _graph(dice: random.Random, roster: list[str]) -> Any:
    if dice.random() < 0.6:
        return dice.choice(["cycle", "complete", "customized"])
    order = dice.sample(roster, len(roster))
    steps: list[list[list[str]]] = [[dice.sample(roster, 2)] for _ in range(dice.randint(1, 4))]
    for edge in zip(order, [*order[1:], order[0]], strict=True):
        dice.choice(steps).append(list(edge))
    return {"sequence": steps}


def _pose(kind: str, content: dict[str, Any], dice: random.Random) -> type[Witness]:
    """Turns the case study into a problem of that kind."""
    if kind == CONVEX:
        return Witness
    algorithm = content["algorithm"]
    algorithm["schedule"] = "adaptive"
    if kind in (COUPLED, PRIVATE):
        algorithm["inner"] = "private" if kind == PRIVATE else "exchange"
        add_plans(content, in_lane=algorithm["quorum"] == "all" and dice.random() < 0.6)
        return PlanWitness
    if kind == INTEGER:
        add_cells(content)
        return CellWitness
    algorithm["nonconvex"] = "local" if kind == LOCAL else "global"
    add_keep_out(content)
    return KeepOutWitness
