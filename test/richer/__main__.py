"""Prints a line for each fault and a summary, and exits with 1 on any fault."""

import os

os.environ.setdefault("OMP_NUM_THREADS", "1")  # before NumPy loads

import argparse
import tempfile
import time
from pathlib import Path

from richer.trial import attempt


def main():
    parser = argparse.ArgumentParser("python -m richer", description=__doc__)
    parser.add_argument("--first", type=int, default=0, help="seed")
    parser.add_argument("--count", type=int, default=580, help="problems")
    parser.add_argument("--inner", default="exchange")
    parser.add_argument("--keep", metavar="DIR", help="where to leave the fleet files")
    options = parser.parse_args()
    faults, times = 0, []
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(options.first, options.first + options.count):
            began = time.process_time()
            kind, fault = attempt(seed, Path(options.keep or folder), inner=options.inner)
            times.append((time.process_time() - began, seed, kind))
            if fault:
                faults += 1
                print(f"{seed} {kind}: {fault}", flush=True)
    slowest = ", ".join(f"{seconds:.1f} s ({seed} {kind})" for seconds, seed, kind in sorted(times)[:-6:-1])
    print(f"{options.count} problems, {faults} faults; the slowest take {slowest}")
    return 1 if faults else 0


if __name__ == "__main__":
    raise SystemExit(main())
