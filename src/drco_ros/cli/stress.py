"""`drco stress`."""

from __future__ import annotations

import argparse
import json
import os
import signal
import sys
import time
from concurrent.futures.process import BrokenProcessPool
from pathlib import Path

from drco_ros.model.errors import InputError, printable
from drco_ros.simulate.campaign import Logbook, Tally, batches, in_parallel
from drco_ros.simulate.faults import HAZARDS
from drco_ros.simulate.subjects import KINDS, missing_solver

_PERIOD = 10.0  # seconds between lines of progress
_SHOWN = 3  # faults of one schedule


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--schedules", type=int, default=10_000, metavar="N", help="how many (default: 10000)")
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="the first one's seed (default: 0)")
    parser.add_argument("--jobs", type=int, default=os.cpu_count() or 1, metavar="N", help="processes to use")
    parser.add_argument("--resume", type=Path, metavar="FILE", help="keep results in this file, and go on from it")
    parser.add_argument("--json", action="store_true", help="print JSON, and nothing else, on standard output")


def execute(args: argparse.Namespace) -> int:
    if args.schedules < 1 or args.jobs < 1 or args.seed < 0:
        raise InputError("--schedules and --jobs must be at least 1, and --seed at least 0")
    began, seeds = time.perf_counter(), range(args.seed, args.seed + args.schedules)
    logbook = Logbook(args.resume, seeds) if args.resume else None
    total = logbook.earlier if logbook else Tally()
    for advice in {solver.advice for solver in map(missing_solver, seeds[:100]) if solver}:
        print(f"some schedules are left out: {advice}", file=sys.stderr)
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the processes end too
    try:
        _run(args, seeds, total, logbook)
    except BrokenProcessPool:
        print("a process died, perhaps for lack of memory; the schedules below were finished", file=sys.stderr)
        return 1
    finally:  # also after Ctrl-C
        signal.signal(signal.SIGTERM, before)
        _print(total, time.perf_counter() - began, args.json)
    return 1 if total.broken else 0


def _run(args: argparse.Namespace, seeds: range, total: Tally, logbook: Logbook | None) -> None:
    began = shown = time.perf_counter()
    before = len(total.seeds)
    _print_broken(total, args.json)
    for tally in in_parallel(batches(seeds, set(total.seeds)), args.jobs):
        if logbook:
            logbook.note(tally)
        total.add(tally)
        _print_broken(tally, args.json)
        if (now := time.perf_counter()) > shown + _PERIOD:
            shown, done = now, len(total.seeds)
            minutes = (len(seeds) - done) * (now - began) / (done - before) / 60
            progress = f"{done:,} of {len(seeds):,} schedules, {len(total.broken)} broken"
            print(f"{progress}, about {minutes:,.0f} minutes left", file=sys.stderr, flush=True)


def _print_broken(tally: Tally, quiet: bool) -> None:
    for seed, faults in () if quiet else tally.broken.items():
        more = [f"and {len(faults) - _SHOWN:,} more"] * (len(faults) > _SHOWN)
        print(printable(f"seed {seed}: {'; '.join([*faults[:_SHOWN], *more])}"), flush=True)


def _print(total: Tally, seconds: float, as_json: bool) -> None:
    count, met = len(total.seeds), {name: total.met[name] for name in (*KINDS, *HAZARDS)}
    if as_json:
        counts = {"schedules": count, "solved": total.solved, "broken": total.broken, "met": met}
        print(json.dumps({**counts, "seconds": seconds, "processor_seconds": total.processor_seconds}))
        return
    print(f"{count:,} schedules, {total.solved:,} safe reports checked, {len(total.broken)} broken, {seconds:.0f} s")
    for name, schedules in met.items():
        print(f"  {name:<18} {schedules:>9,}")
