"""Measures the private inner solvers in the simulator, and prints Markdown: `python benchmarks/private.py`.

Times are processor seconds for the whole fleet. The drfp runs take minutes; `--no-drfp` leaves them out.
"""

from __future__ import annotations

import argparse
import statistics
import time
from collections.abc import Iterator
from pathlib import Path

from measuring import PUBLISHED, table  # first, because it limits NumPy's threads

from drco_ros.model.file.reader import load
from drco_ros.model.fleet import Fleet
from drco_ros.model.settings import SLOT
from drco_ros.resources import config
from drco_ros.simulate import Simulation, simulate

COLUMNS = ("Status", "Iterations", "Rounds", "Slots", "Seconds")


def measured(fleet: Fleet) -> tuple[object, ...]:
    began = time.process_time()
    result = simulate(fleet)
    return result.status, result.iterations, result.rounds, result.slots, f"{time.process_time() - began:.1f}"


def case_study(inners: list[str]) -> Iterator[tuple[object, ...]]:
    for inner in inners:
        for schedule, stop in (("paper", "method2"), ("adaptive", "gap")):
            for loss in (0.0, 0.3) if inner == "admm" else (0.0,):
                fleet = load(config("case6.yaml"), inner=inner, graph="cycle", schedule=schedule, stop=stop, loss=loss)
                yield (inner, f"{schedule}, {stop}", loss, *measured(fleet))


def slots() -> Iterator[tuple[object, ...]]:
    """Microseconds for a slot of all six robots under `drfp` and Method II: in 300 stretches of ten."""
    for graph in ("cycle", "customized", "complete"):
        simulation = Simulation(load(config("case6.yaml"), inner="drfp", graph=graph, loss=0.0))
        simulation.start()
        times = []
        while len(times) < 300 and not simulation.finished:
            began = time.process_time()
            simulation.run_for(10 * SLOT)
            times.append(1e6 * (time.process_time() - began) / 10)
        yield graph, f"{statistics.median(times):.0f}", f"{statistics.mean(times):.0f}"


def published(folder: Path) -> Iterator[tuple[object, ...]]:
    for path in sorted(folder.glob("*.yaml")):
        fleet = load(path, inner="admm", graph="cycle")
        yield (path.stem, fleet.layout.size, len(fleet.roster), *measured(fleet))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=PUBLISHED, help="fleet files to solve with admm")
    parser.add_argument("--no-drfp", action="store_true")
    parser.add_argument("--slots", action="store_true", help="only the cost of a slot of drfp")
    args = parser.parse_args()
    if args.slots:
        table(("Graph", "Median slot, microseconds", "Mean, with the rounds of ADMM"), slots())
        return
    table(("Problem", "Variables", "Robots", *COLUMNS), published(args.folder))
    table(("Solver", "Schedule, stop", "Loss", *COLUMNS), case_study(["exchange", "admm", "drfp"][: 3 - args.no_drfp]))


if __name__ == "__main__":
    main()
