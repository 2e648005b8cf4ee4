"""Prints a line for each fault and a summary for each family, and exits with 1 on any fault."""

import os

os.environ.setdefault("OMP_NUM_THREADS", "1")  # before NumPy loads

import argparse
import collections
import tempfile
import time
from pathlib import Path

from searches.trial import FAMILIES, attempt


def sweep(family, seeds):
    """Whether the family has no fault."""
    statuses, faults, slowest = collections.Counter(), 0, (0.0, 0)
    for seed in seeds:
        with tempfile.TemporaryDirectory() as folder:
            began = time.process_time()
            fault, result, reference = attempt(family, seed, Path(folder))
        slowest = max(slowest, (time.process_time() - began, seed))
        statuses[result.status] += 1
        if fault:
            faults += 1
            got = f"{result.status} [{result.lower:.10g}, {result.upper:.10g}] {result.reason}"
            print(f"{family} {seed}: {fault}; reference {reference:.10g}; got {got}", flush=True)
    print(
        f"{family}: {dict(statuses)}, {faults} faults, the slowest takes {slowest[0]:.1f} s (seed {slowest[1]})",
        flush=True,
    )
    return not faults


def main():
    parser = argparse.ArgumentParser("python -m searches", description=__doc__)
    parser.add_argument("--families", choices=FAMILIES, nargs="+", default=list(FAMILIES))
    parser.add_argument("--first", type=int, default=0, help="seed")
    parser.add_argument("--count", type=int, default=100, help="problems of each family")
    options = parser.parse_args()
    clean = [sweep(family, range(options.first, options.first + options.count)) for family in options.families]
    return 0 if all(clean) else 1


if __name__ == "__main__":
    raise SystemExit(main())
