"""`drco stress`."""

from __future__ import annotations

import argparse
import json
import os
import signal
import time
from multiprocessing import Pool

from drco_ros.model.errors import InputError
from drco_ros.simulate.faults import trial


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--schedules", type=int, default=10_000, metavar="N", help="how many (default: 10000)")
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="the first one's seed (default: 0)")
    parser.add_argument("--jobs", type=int, default=os.cpu_count() or 1, metavar="N", help="processes to use")
    parser.add_argument("--json", action="store_true", help="print JSON, and nothing else, on standard output")


def execute(args: argparse.Namespace) -> int:
    if args.schedules < 1 or args.jobs < 1 or args.seed < 0:
        raise InputError("--schedules and --jobs must be at least 1, and --seed at least 0")
    began = time.perf_counter()
    solved = 0
    broken = {}
    with Pool(args.jobs, signal.signal, (signal.SIGINT, signal.SIG_IGN)) as pool:
        for outcome in pool.imap(trial, range(args.seed, args.seed + args.schedules), chunksize=10):
            solved += outcome.solved
            if outcome.broken:
                broken[outcome.seed] = outcome.broken
                if not args.json:
                    print(f"seed {outcome.seed}: {'; '.join(outcome.broken)}", flush=True)
    seconds = time.perf_counter() - began
    if args.json:
        print(json.dumps({"schedules": args.schedules, "solved": solved, "broken": broken, "seconds": seconds}))
    else:
        print(f"{args.schedules:,} schedules, {solved:,} safe reports checked, {len(broken)} broken, {seconds:.0f} s")
    return 1 if broken else 0
