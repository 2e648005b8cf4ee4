"""Prints a line for each random problem and a summary for each seed, and exits with 1 on any fault."""

import os

os.environ.setdefault("OMP_NUM_THREADS", "1")  # before NumPy loads

import argparse
import collections
import shutil
import signal
import tempfile
import time
from pathlib import Path

import drco_ros
from differential import trial
from differential.cases import SUITES, Case


class Late(KeyboardInterrupt):  # the product lets only this kind through its solver calls
    pass


def _late(*_):
    raise Late


def attempt(case, path, seconds):
    """The fault, and a line on what happened."""
    status, optimum = case.reference()
    began = time.process_time()
    try:
        try:
            signal.setitimer(signal.ITIMER_PROF, seconds, 0.5)  # and again, if Clarabel swallows it
            result = trial.solve(case, path)
        finally:
            signal.setitimer(signal.ITIMER_PROF, 0)
    except Late:
        fault, got = "too_slow", ""
    except Exception as error:
        fault, got = "refused" if isinstance(error, drco_ros.InputError) else "crash", repr(error)[:200]
    else:
        fault = trial.fault(case, result, status, optimum)
        got = f"{result.status} [{result.lower:.10g}, {result.upper:.10g}] {result.reason}"
    return fault, f"{time.process_time() - began:.1f}s {case} reference={status} {optimum} got={got}"


def sweep(suite, seed, options):
    """Whether the seed has no fault."""
    indices, faults = options.only or range(options.count), collections.Counter()
    for index in indices:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, f"{suite}_{seed}_{index}.yaml")
            fault, line = attempt(Case(suite, seed, index), path, options.seconds)
            if fault and options.keep:
                options.keep.mkdir(parents=True, exist_ok=True)
                shutil.copy(path, options.keep)
        faults.update([fault] if fault else [])
        print(index, fault or "ok", line, flush=True)
    print(f"{suite}, seed {seed}: {len(indices)} problems, {faults.total()} faults {dict(faults)}", flush=True)
    return not faults


def main():
    parser = argparse.ArgumentParser("python -m differential", description=__doc__)
    parser.add_argument("seeds", type=int, nargs="+")
    parser.add_argument("--suites", choices=SUITES, nargs="+", default=list(SUITES))
    parser.add_argument("--count", type=int, default=256, help="problems for each seed and suite")
    parser.add_argument("--only", type=int, nargs="+", help="just these problems")
    parser.add_argument("--keep", type=Path, help="a folder for the fleet files of faults")
    parser.add_argument("--seconds", type=float, default=20, help="processor time for one problem")
    options = parser.parse_args()
    signal.signal(signal.SIGPROF, _late)
    clean = [sweep(suite, seed, options) for suite in options.suites for seed in options.seeds]
    return 0 if all(clean) else 1


if __name__ == "__main__":
    raise SystemExit(main())
