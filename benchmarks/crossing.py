"""The bundled crossing on ten seeds: as it is, with a link cut, and with the uncertainty at zero.

    python benchmarks/crossing.py [plain] [cut] [zero] [--seeds N]

Each crossing runs alone and in real time. It prints a line for each, and then the table of `docs/crossing.md`. The exit
status is 1 if a crossing with uncertainty fails.
"""

from __future__ import annotations

import argparse
import json
import statistics
import subprocess
import sys
from collections.abc import Callable, Iterable
from typing import Any

CASES = {"plain": [], "cut": ["--cut"], "zero": ["--no-uncertainty"]}

Score = dict[str, Any]


def cross(case: str, seed: int) -> Score:
    command = [sys.executable, "-m", "drco_ros", "crossing", "--json", f"--seed={seed}", *CASES[case]]
    ended = subprocess.run(command, capture_output=True, text=True, check=False)
    if not ended.stdout:
        raise SystemExit(ended.stderr)
    score = json.loads(ended.stdout)
    outcome = f"{len(score['arrived'])} arrived, {len(score['contacts'])} contacts"
    print(f"{case}, seed {seed}: {outcome}, {score['seconds']:.1f} s", file=sys.stderr, flush=True)
    return score


def spread(values: Iterable[float | None], form: str) -> str:
    """The median, the least and the most."""
    known = sorted(value for value in values if value is not None)
    return f"{statistics.median(known):{form}} ({known[0]:{form}} to {known[-1]:{form}})" if known else ""


def share(flags: list[bool]) -> str:
    return f"{sum(flags)} of {len(flags)}"


def valid_runs(scores: list[Score]) -> str:
    counts = [(status, count) for score in scores for status, count in score["runs"].items()]
    valid = sum(count for status, count in counts if status in ("solved", "feasible"))
    return f"{valid} of {sum(count for _, count in counts)}"


def cuts(scores: list[Score], key: str) -> list[float]:
    return [cut[key] for score in scores for cut in score["cuts"]]


ROWS: dict[str, Callable[[list[Score]], str]] = {
    "Seeds on which all arrived": lambda scores: share([not score["missing"] for score in scores]),
    "Seeds with no contact": lambda scores: share([not score["contacts"] for score in scores]),
    "Pairs that touched": lambda scores: spread((len(score["contacts"]) for score in scores), "g"),
    "Least gap, m": lambda scores: spread((score["least_gap"] for score in scores), ".3f"),
    "Crossing, s": lambda scores: spread((score["seconds"] for score in scores), ".0f"),
    "Runs with a proven plan, of those that ended": valid_runs,
    "A crossing's median run, s": lambda scores: spread((score["run_seconds"] for score in scores), ".2f"),
    "Most moved without a valid decision, m": lambda scores: (
        f"{max(score['moved_without_decision'] for score in scores):.3f}"
    ),
    "Share of the way at the cut": lambda scores: spread(cuts(scores, "progress"), ".0%"),
    "All stood during the cut, s": lambda scores: spread(cuts(scores, "stood"), ".1f"),
    "Engine time over real time, at least": lambda scores: (
        f"{min(score['engine_seconds'] / score['seconds'] for score in scores):.2f}"
    ),
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"{', '.join(CASES)} (default: all)")
    parser.add_argument("--seeds", type=int, default=10, metavar="N", help="run the seeds 0 to N - 1 (default: 10)")
    args = parser.parse_args()
    if args.seeds < 1 or not CASES.keys() >= set(args.cases):
        parser.error(f"--seeds is at least 1, and a case is one of {', '.join(CASES)}")

    results = {case: [cross(case, seed) for seed in range(args.seeds)] for case in args.cases or CASES}
    print(f"| Measure | {' | '.join(results)} |")
    print("|---" * (1 + len(results)) + "|")
    for title, cell in ROWS.items():
        print(f"| {title} | {' | '.join(map(cell, results.values()))} |")
    return 0 if all(score["passed"] for case in results if case != "zero" for score in results[case]) else 1


if __name__ == "__main__":
    sys.exit(main())
