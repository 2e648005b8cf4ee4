"""A robot's processor time beside one central solve, for the problems that are not convex.

    python benchmarks/nonconvex.py [PROBLEM ...] [--repeats 5]

It prints a Markdown table. `docs/performance.md` explains its columns.
"""

from __future__ import annotations

import os

os.environ.setdefault("OMP_NUM_THREADS", "1")  # before NumPy loads
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import argparse
import itertools
import math
import statistics
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import cvxpy as cp
import numpy as np
import pyscipopt
import yaml
from integers import GAP, timed_run

PROBLEMS = Path(__file__).resolve().parents[1] / "test" / "problems" / "nonconvex"
MOST_STEPS = 100

Document = dict[str, Any]


class Apart:
    """Each row of `offset` is at least `distance` from a box around 0, whose half sides are `half`."""

    def __init__(self, offset: cp.Expression, distance: Any, half: Any = (0.0, 0.0)) -> None:
        self._offset, self._half = offset, np.array(half)
        self._normal, self._support = cp.Parameter(offset.shape), cp.Parameter(offset.shape[0])
        self.miss = cp.Variable(offset.shape[0], nonneg=True)
        self.tangent = cp.sum(cp.multiply(self._normal, offset), axis=1) + self.miss >= distance + self._support

    def linearise(self) -> None:
        offset = self._offset.value
        away = offset - np.clip(offset, -self._half, self._half)
        away = np.where(away.any(axis=1, keepdims=True), away, offset)  # a row inside the box
        self._normal.value = away / np.linalg.norm(away, axis=1, keepdims=True)
        self._support.value = np.abs(self._normal.value) @ self._half


def descend(cost: cp.Expression, convex: list[Any], aparts: list[Apart]) -> float:
    """One descent of the penalty convex-concave procedure, from the variables' values."""
    price = cp.Parameter(nonneg=True, value=1.0)
    missed = sum(cp.sum(each.miss) for each in aparts)
    problem = cp.Problem(cp.Minimize(cost + price * missed), [*convex, *(each.tangent for each in aparts)])
    last = math.inf
    for _ in range(MOST_STEPS):
        for each in aparts:
            each.linearise()
        problem.solve(solver=cp.CLARABEL)
        if missed.value > 1e-6:
            price.value *= 4
        elif abs(last - cost.value) <= GAP * cost.value:
            return float(cost.value)
        last = cost.value
    raise SystemExit("the central descent found no point")


def _paths(document: Document, steps: int, bounds: list[float]) -> tuple[list[cp.Variable], list[Any]]:
    """Each starts at its guess, or near its straight line. The constraints hold the ends."""
    dice = np.random.default_rng(0)
    paths, ends = [], []
    for entry in document["agents"].values():
        start = np.array(entry["data"]["start"], float)
        goal = entry["data"].get("goal", -start)
        near = np.linspace(start, goal, steps + 1) + dice.normal(0, 0.05, (steps + 1, 2))
        path = cp.Variable((steps + 1, 2), bounds=bounds)
        path.value = np.array(entry["variables"]["path"]["guess"]) if "variables" in entry else near
        paths.append(path)
        ends += [path[0] == start, path[-1] == goal]
    return paths, ends


def _shortest(paths: list[cp.Variable], ends: list[Any], stride: float, aparts: list[Apart]) -> float:
    steps = [cp.diff(path) for path in paths]
    limits = [cp.norm(each, axis=1) <= stride for each in steps]
    return descend(sum(map(cp.sum_squares, steps)), ends + limits, aparts)


def head_on(document: Document) -> float:
    paths, ends = _paths(document, 16, [-5, 5])
    return _shortest(paths, ends, 0.45, [Apart(paths[0] - paths[1], 0.8 + 0.2)])


def obstacles(document: Document) -> float:
    paths, ends = _paths(document, 30, [0, 10])
    discs = [((2, 2.2), 1.1), ((6, 8), 0.4), ((5, 8.5), 0.4), ((7, 6), 1.6), ((8.5, 9), 0.6)]
    aparts = [Apart(first - second, 0.8) for first, second in itertools.combinations(paths, 2)]
    for path in paths:
        aparts += [Apart(path - np.tile(centre, (31, 1)), radius) for centre, radius in discs]
        aparts.append(Apart(path - np.tile((4.5, 5), (31, 1)), 0.8, half=(0.4, 0.1)))
    return _shortest(paths, ends, 0.6, aparts)


def swap4(document: Document) -> float:
    paths, convex = _paths(document, 20, [-5, 5])
    forces = [cp.Variable((20, 2), bounds=[-0.5, 0.5]) for _ in paths]
    for path, force in zip(paths, forces, strict=True):
        velocity = cp.Variable((21, 2), bounds=[-1, 1])
        convex += [velocity[0] == 0, velocity[-1] == 0, cp.diff(path) == 0.5 * velocity[:-1]]
        convex.append(velocity[1:] == 0.77 * velocity[:-1] + 0.5 * force)
    drifts = [entry["data"]["accuracy"] + 0.1 for entry in document["agents"].values()]
    aparts = [
        Apart(paths[i] - paths[j], 0.6 + np.linspace(0, max(drifts[i], drifts[j]), 21))
        for i, j in itertools.combinations(range(len(paths)), 2)
    ]
    return descend(sum(map(cp.sum_squares, forces)), convex, aparts)


def uplink(document: Document) -> float:
    model = pyscipopt.Model()
    model.hideOutput()
    model.setParam("limits/gap", GAP)
    robots = [(entry["data"], model.addVar(lb=0, ub=1)) for entry in document["agents"].values()]
    cost = model.addVar(lb=None)
    model.addCons(sum(data["energy"] * share - 49.5 * share**2 for data, share in robots) <= cost)
    model.addCons(sum(1.03 * data["megabits"] * share for data, share in robots) <= 40)
    model.setObjective(cost)
    model.optimize()
    return float(model.getObjVal())


CENTRAL: dict[str, Callable[[Document], float]] = {
    "head_on": head_on,
    "swap4": swap4,
    "obstacles": obstacles,
    "uplink": uplink,
}


def measure(name: str, repeats: int) -> list[str]:
    """The two take turns, after one pass that pays for imports."""
    path = PROBLEMS / f"{name}.yaml"
    document = yaml.safe_load(path.read_text())
    times = []
    for _ in range(1 + repeats):
        began = time.process_time()
        cost = CENTRAL[name](document)
        seconds = time.process_time() - began
        result, busiest, mean = timed_run(path)
        if not result.safe:
            raise SystemExit(f"{name}: {result.status}")
        times.append((seconds, busiest, mean))
    alone, busiest, mean = map(statistics.median, zip(*times[1:], strict=True))
    ratios = (f"{alone:.3f}", f"{busiest:.3f}", f"{busiest / alone:.1f}", f"{mean:.3f}", f"{mean / alone:.1f}")
    return [f"`{name}`", f"{cost:.5g}", f"{result.upper:.5g}", *ratios]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", default=list(CENTRAL))
    parser.add_argument("--repeats", type=int, default=5)
    args = parser.parse_args()
    print("| Problem | Central cost | `upper` | Central, s | Leader, s | Over central | Mean robot, s | Over central |")
    print(f"|{'---|' * 8}")
    for name in args.problems:
        print(f"| {' | '.join(measure(name, args.repeats))} |", flush=True)


if __name__ == "__main__":
    main()
