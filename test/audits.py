"""Records random problems, and holds each replay to the truth: `python -m audits [--first SEED] [--count N]`.

An honest bag must pass its audit and be explained. A lower bound above a proven point's cost must not be verified.
"""

import os

os.environ.setdefault("OMP_NUM_THREADS", "1")  # before NumPy loads

import argparse
import collections
import math
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from differential.cases import Case
from drco_ros.analysis.audit import FAILED, PASSED, verdict
from drco_ros.analysis.recorder import Recorder
from drco_ros.analysis.replay import replay
from drco_ros.model.file.reader import load
from drco_ros.protocol.messages import Report
from drco_ros.simulate import simulate
from richer import cases
from searches.trial import FAMILIES, written

KINDS = {
    "conic": lambda seed: Case("conic", 1, seed).document(),
    "curved": lambda seed: Case("curved", 1, seed).document(),
    "richer": lambda seed: cases.case(seed).document,
    "searches": lambda seed: list(FAMILIES.values())[seed % len(FAMILIES)](np.random.default_rng(seed))[0],
}


def attempt(document, folder):
    """Words for what happened. Those in capitals are faults."""
    fleet = load(written(folder, document))
    with Recorder(folder / "honest", fleet, "simulate") as honest, Recorder(folder / "bold", fleet, "simulate") as bold:

        def overstate(robot, message, seconds):
            if isinstance(message, Report):
                bold(robot, replace(message, lower=message.upper + 11 * message.tolerance), seconds)

        result = simulate(fleet, [honest, overstate])
    found = replay([folder / "honest"], [fleet], patience=20)
    outcome = verdict(found.checks)
    yield "FAILED AN HONEST BAG" if outcome == FAILED else f"{result.status}, audit {outcome}"
    if result.status == "infeasible":
        conflict = found.conflict(found.run)
        yield "amount" if conflict and any(math.isfinite(each.alone) for each in conflict.parts) else "no amount"
    if result.safe:
        yield "no prices" if found.rederiver.bindings(found.run) is None else "prices"
        (check,) = (c for c in replay([folder / "bold"], [fleet], patience=20).checks if c.name == "lower bound")
        yield "PASSED A FALSE BOUND" if check.outcome == PASSED else f"false bound {check.outcome}"


def main():
    parser = argparse.ArgumentParser("python -m audits", description=__doc__)
    parser.add_argument("--kinds", choices=KINDS, nargs="+", default=list(KINDS))
    parser.add_argument("--first", type=int, default=0, help="seed")
    parser.add_argument("--count", type=int, default=100, help="problems of each kind")
    options = parser.parse_args()
    faults = 0
    for kind in options.kinds:
        seeds = collections.defaultdict(list)
        for seed in range(options.first, options.first + options.count):
            with tempfile.TemporaryDirectory() as folder:
                for words in attempt(KINDS[kind](seed), Path(folder)):
                    seeds[words].append(seed)
                    faults += words.isupper()
        for words, found in sorted(seeds.items()):
            print(f"{kind}: {words}: {len(found)}", found if len(found) <= 12 else "", flush=True)
    return int(faults > 0)


if __name__ == "__main__":
    raise SystemExit(main())
