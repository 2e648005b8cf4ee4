"""A robot's processor time beside one central solve of the same problem with the same solver.

    python benchmarks/integers.py [PROBLEM ...] [--repeats 5]

It prints a Markdown table. `docs/performance.md` explains its columns.
"""

from __future__ import annotations

import os

os.environ.setdefault("OMP_NUM_THREADS", "1")  # before NumPy loads
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import argparse
import math
import statistics
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import cvxpy as cp
import numpy as np
import yaml
from clocked import TimedSimulation

from drco_ros.agent.result import Result, merge
from drco_ros.model.file.reader import load

PROBLEMS = Path(__file__).resolve().parents[1] / "test" / "problems" / "integer"
GAP = 1e-5  # the fleet's default tolerance, which the central solve gets too

Robots = list[dict[str, Any]]  # each one's data, with the fleet's


def _assignment(robots: Robots, costs: list[Any], overrun: float) -> cp.Problem:
    takes = [cp.Variable(len(robot["energy"]), boolean=True) for robot in robots]
    constraints = [sum(takes) == 1]
    for robot, take in zip(robots, takes, strict=True):
        energy = cp.multiply(robot["energy"], take)
        constraints.append(cp.sum(energy) + overrun * cp.sum_largest(energy, 2) <= robot["battery"])
    return cp.Problem(cp.Minimize(sum(cost @ take for cost, take in zip(costs, takes, strict=True))), constraints)


def task_assignment(robots: Robots) -> cp.Problem:
    return _assignment(robots, [robot["cost"] for robot in robots], 0.15)


def pallets_infeasible(robots: Robots) -> cp.Problem:
    return _assignment(robots, [robot["wear"] * robot["energy"] for robot in robots], 0.25)


def charging_slots(robots: Robots) -> cp.Problem:
    docks = cp.Variable(integer=True, bounds=[1, 10])
    plugs = [cp.Variable(10, boolean=True) for _ in robots]
    costs, constraints = [], [sum(plugs) <= docks]
    for robot, plug in zip(robots, plugs, strict=True):
        costs.append(robot["speed"] * (robot["worth"] @ plug) + 0.6 * docks)
        drained = robot["drain"] * (1 - plug)
        level = robot["gauge"] + robot["so_far"] @ (22 * plug - drained)
        for slot in range(10):
            doubt = 2 + 0.3 * (cp.sum_largest(drained[: slot + 1], 2) if slot > 1 else cp.sum(drained[: slot + 1]))
            constraints += [level[slot] - doubt >= 15, level[slot] + doubt <= 100]
    return cp.Problem(cp.Minimize(sum(costs)), constraints)


def relay_placement(robots: Robots) -> cp.Problem:
    costs, constraints, served = [], [], []
    for robot in robots:
        flies, serves = cp.Variable(boolean=True), cp.Variable(8, boolean=True)
        spot = cp.Variable(2, bounds=[-200, 200])
        costs.append(robot["launch"] * flies + 0.3 * cp.norm(spot - robot["pad"]))
        constraints += [serves <= flies, cp.sum(serves) <= 3, cp.norm(spot) <= 190]
        for number, team in enumerate(robot["teams"]):
            constraints.append(cp.norm(spot - team) + 15 <= robot["reach"] + 400 * (1 - serves[number]))
        served.append(serves)
    return cp.Problem(cp.Minimize(sum(costs)), [*constraints, sum(served) >= 1])


_HIGHS = {"solver": cp.HIGHS, "mip_rel_gap": GAP}
_SCIP = {"solver": cp.SCIP, "scip_params": {"limits/gap": GAP}}
CENTRAL: dict[str, tuple[Callable[[Robots], cp.Problem], dict[str, Any]]] = {
    "task_assignment": (task_assignment, _HIGHS),
    "charging_slots": (charging_slots, _HIGHS),
    "pallets_infeasible": (pallets_infeasible, _HIGHS),
    "relay_placement": (relay_placement, _SCIP),
}


def central(name: str) -> tuple[float, float]:
    """The optimum of the exact robust counterpart, and the processor time to state and solve it."""
    document = yaml.safe_load((PROBLEMS / f"{name}.yaml").read_text())
    entries = ({**document.get("data", {}), **entry["data"]} for entry in document["agents"].values())
    robots = [{key: np.array(value, float) for key, value in entry.items()} for entry in entries]
    model, options = CENTRAL[name]
    began = time.process_time()
    optimum = model(robots).solve(**options)
    return float(optimum), time.process_time() - began


def timed_run(path: Path) -> tuple[Result, float, float]:
    """The result, and the processor time of the busiest robot and of the mean one, from their compilation on."""
    simulation = TimedSimulation(load(path), time.process_time)  # which counts the solver's thread
    simulation.start()
    simulation.run_until(lambda: simulation.finished)
    times = simulation.total.values()
    return merge(simulation.finished[0]), max(times), statistics.fmean(times)


def fleet(name: str, optimum: float) -> tuple[float, float]:
    """The times of a run that agrees with the central solve."""
    result, busiest, mean = timed_run(PROBLEMS / f"{name}.yaml")
    agrees = result.solved and math.isclose(result.upper, optimum, rel_tol=2 * GAP)
    if not (result.status == "infeasible" if optimum == math.inf else agrees):
        raise SystemExit(f"{name}: {result.status} at {result.upper}, and the central solve gives {optimum}")
    return busiest, mean


def measure(name: str, repeats: int) -> list[str]:
    """The two take turns, after one pass that pays for imports."""
    times = []
    for _ in range(1 + repeats):
        optimum, seconds = central(name)
        times.append((seconds, *fleet(name, optimum)))
    alone, busiest, mean = map(statistics.median, zip(*times[1:], strict=True))
    solver = "HiGHS" if CENTRAL[name][1] is _HIGHS else "SCIP"
    return [f"`{name}`", solver, *(f"{each:.2f}" for each in (alone, busiest, busiest / alone, mean, mean / alone))]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", default=list(CENTRAL))
    parser.add_argument("--repeats", type=int, default=5)
    args = parser.parse_args()
    head = ["Problem", "Solver", "Central, s", "Leader, s", "Over central", "Mean robot, s", "Over central"]
    print(f"| {' | '.join(head)} |\n|{'---|' * len(head)}")
    for name in args.problems:
        print(f"| {' | '.join(measure(name, args.repeats))} |", flush=True)


if __name__ == "__main__":
    main()
