"""The problems with richer uncertainty, and lot-sizing with decision rules.

    PYTHONPATH=test python benchmarks/uncertainty.py [--stores 10 18 30]

It prints two Markdown tables. `docs/performance.md` explains their columns.
"""

from __future__ import annotations

import os

os.environ.setdefault("OMP_NUM_THREADS", "1")  # before NumPy loads
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import argparse
import resource
import tempfile
import time
from pathlib import Path

import yaml

from drco_ros.agent.result import Result
from drco_ros.model.file.reader import load
from drco_ros.simulate import simulate
from richer.lots import lot_sizing

PROBLEMS = Path(__file__).resolve().parents[1] / "test" / "problems" / "uncertainty"


def solved(path: Path, inner: str = "exchange") -> tuple[Result, str]:
    """The result, and the whole fleet's processor time from the reading of the file on."""
    began = time.process_time()
    result = simulate(load(path, inner=inner, graph="cycle"))
    if not result.solved:
        raise SystemExit(f"{path.name} under {inner}: {result.status}, {result.reason}")
    return result, f"{time.process_time() - began:.1f}"


def row(*cells: object) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def head(*titles: str) -> None:
    row(*titles)
    print("|" + "---|" * len(titles))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stores", type=int, nargs="*", default=[10, 18, 30])
    args = parser.parse_args()
    head("Problem", "Robots", "`upper`", "Iterations", "`exchange`, s", "`admm`, s")
    for path in sorted(PROBLEMS.glob("*.yaml")):
        solved(path)  # which pays for imports
        result, seconds = solved(path)
        admm = solved(path, "admm")[1]
        row(f"`{path.stem}`", len(result.agents), f"{result.upper:.7g}", result.iterations, seconds, admm)
    print()
    head("Stores", "Coefficients", "`lower`", "`upper`", "Time, s", "Peak memory, MB")
    with tempfile.TemporaryDirectory() as folder:
        for stores in sorted(args.stores):
            path = Path(folder) / "lots.yaml"
            path.write_text(yaml.safe_dump(lot_sizing(stores)))
            result, seconds = solved(path)
            peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
            row(stores, f"{stores**2 * (stores + 1):,}", f"{result.lower:.7g}", f"{result.upper:.7g}", seconds, peak)


if __name__ == "__main__":
    main()
