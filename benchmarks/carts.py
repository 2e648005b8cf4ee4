"""The charging problem with carts drawn afresh, under `inner: private`, beside one central cvxpy solve.

    python benchmarks/carts.py [CARTS ...] [--seed N] [--gap 1e-4]

It prints a Markdown table. `docs/performance.md` explains its columns.
"""

from __future__ import annotations

import argparse
import gc
import statistics
import time
import warnings
from typing import Any

import cvxpy as cp
import numpy as np
from clocked import TimedSimulation

from drco_ros.agent.result import merge
from drco_ros.model.file.document import Node
from drco_ros.model.file.reader import read_fleet

SLOTS = 24
KILOWATTS = 3.0  # of the feeder, for each cart
_EACH = {
    "variables": {"rate": {"size": SLOTS, "lower": 0, "upper": 1}},
    "uncertain": {
        "arrival": {"box": {"center": "gauge", "lower": -0.3, "upper": 0.3}},
        "efficiency": {"box": {"center": "rated", "lower": -0.015, "upper": 0.015}},
        "draw": {"box": {"lower": 0.97, "upper": 1.03}},
        "spike": {"budget": {"size": SLOTS, "gamma": 2}},
    },
    "objective": "power/30*((price*(1 + 0.1*spike)) @ rate)",
    "constraints": [
        "arrival + efficiency*power/3*sum(rate) >= wanted",
        "arrival + efficiency*power/3*sum(rate) <= capacity",
    ],
    "uses": {"feeder": "draw*power*rate"},
}


def document(carts: int, seed: int) -> dict[str, Any]:
    """The ranges are those of DISROPT's PEV example."""
    dice = np.random.default_rng(seed)
    price = dice.uniform(19, 35, SLOTS)
    agents = {}
    for number in range(1, carts + 1):
        capacity = dice.uniform(8, 16)
        data = {
            "power": dice.uniform(3, 5),
            "capacity": capacity,
            "gauge": capacity * dice.uniform(0.2, 0.5),
            "wanted": capacity * dice.uniform(0.55, 0.8),
            "rated": dice.uniform(0.925, 0.985),
        }
        agents[f"cart{number}"] = {"data": data}
    resources = {"feeder": {"size": SLOTS, "at_most": KILOWATTS * carts}}
    return {"format": 1, "data": {"price": price}, "resources": resources, "each": _EACH, "agents": agents}


def central(problem: dict[str, Any]) -> float:
    """The optimum of the exact robust counterpart, written cart by cart as the fleet file is."""
    price, costs, constraints, draws = problem["data"]["price"], [], [], []
    for entry in problem["agents"].values():
        cart = entry["data"]
        rate = cp.Variable(SLOTS, bounds=[0, 1])
        bill = cart["power"] / 30 * cp.multiply(price, rate)
        costs.append(cp.sum(bill) + 0.1 * cp.sum_largest(bill, 2))
        charged = cart["power"] / 3 * cp.sum(rate)
        constraints.append(cart["gauge"] - 0.3 + (cart["rated"] - 0.015) * charged >= cart["wanted"])
        constraints.append(cart["gauge"] + 0.3 + (cart["rated"] + 0.015) * charged <= cart["capacity"])
        draws.append(1.03 * cart["power"] * rate)
    constraints.append(sum(draws) <= problem["resources"]["feeder"]["at_most"])
    return float(cp.Problem(cp.Minimize(sum(costs)), constraints).solve(cp.CLARABEL))


def _central_seconds(problem: dict[str, Any]) -> tuple[float, float]:
    """The optimum, and the median time of three solves."""
    times = []
    for _ in range(3):
        began = time.process_time()
        optimum = central(problem)
        times.append(time.process_time() - began)
    return optimum, statistics.median(times)


def measure(carts: int, seed: int, gap: float) -> list[str]:
    problem = document(carts, seed)
    optimum, central_seconds = _central_seconds(problem)
    settings = {"inner": "private", "tolerance": gap * optimum, "timeout": 600}
    fleet = read_fleet(Node.of({**problem, "algorithm": settings}))
    gc.collect()
    gc.disable()  # a collection walks all robots' objects, which no single robot has
    simulation = TimedSimulation(fleet)
    simulation.start()
    simulation.run_until(lambda: simulation.finished)
    gc.enable()
    (reports,) = simulation.finished
    result = merge(reports)
    if not (result.solved and result.lower <= optimum * (1 + 1e-7) and optimum * (1 - 1e-7) <= result.upper):
        raise SystemExit(f"{carts} carts: {result.status}, {result.lower} <= {optimum} <= {result.upper}")
    mean = statistics.fmean(simulation.total.values())
    others = [seconds for name, seconds in simulation.solving.items() if name != fleet.roster[0]]
    return [
        f"{carts:,}",
        str(result.rounds),
        f"{result.gap / optimum:.1e}",
        f"{central_seconds:.2f}",
        f"{mean:.3f}",
        f"{mean / central_seconds:.2f}",
        f"{statistics.fmean(others):.3f}",
        f"{max(simulation.total.values()):.2f}",
        f"{statistics.fmean(report.bytes for report in reports) / 1e3:,.0f}",
        f"{max(report.bytes for report in reports) / 1e3:,.0f}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("carts", type=int, nargs="*", default=[100, 1000])
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--gap", type=float, default=1e-4)
    args = parser.parse_args()
    warnings.filterwarnings("ignore", "Objective contains too many subexpressions")
    measure(3, args.seed, args.gap)  # the first pass through any code pays for imports
    times = ["Central, s", "Mean robot, s", "Over central", "Own solving, s", "Busiest, s"]
    head = ["Carts", "Rounds", "Gap", *times, "Mean, kB", "Busiest, kB"]
    print(f"| {' | '.join(head)} |\n|{'---|' * len(head)}")
    for carts in args.carts:
        print(f"| {' | '.join(measure(carts, args.seed, args.gap))} |", flush=True)


if __name__ == "__main__":
    main()
