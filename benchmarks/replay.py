"""Time and memory of `drco replay` against the size of the bag: `python benchmarks/replay.py [RUNS ...] [--report]`.

Each bag holds so many runs of the bundled case study, and each replay audits and proves all of them. With
`--report` it also writes the page. A thousand runs may take 12 times as long as a hundred, in twice the memory.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

DRCO = [sys.executable, "-m", "drco_ros"]
REPEATS = 3  # of which the best counts


def replay(bag, flags):
    """Processor seconds, wall seconds and peak megabytes of one whole command."""
    began = time.perf_counter()
    command = [*DRCO, "replay", bag, "--fleet", "case6", "--json", *flags]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        found = json.load(process.stdout)
        _, _, usage = os.wait4(process.pid, 0)
    if found["audit"]["verdict"] != "passed":
        sys.exit(f"the audit of {bag} did not pass")
    return usage.ru_utime + usage.ru_stime, time.perf_counter() - began, usage.ru_maxrss / 1024


def measure(runs, args):
    """The bag's megabytes, and what `replay` gives."""
    with tempfile.TemporaryDirectory() as folder:
        bag = (args.bags or Path(folder)) / f"c{runs}"
        if not bag.exists():
            command = [*DRCO, "simulate", "--count", str(runs), "--record", bag, "--json"]
            subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        size = sum(file.stat().st_size for file in bag.iterdir()) / 1e6
        flags = ["--report", Path(folder, "report.html")] if args.report else []
        return size, *map(min, zip(*(replay(bag, flags) for _ in range(args.repeats)), strict=True))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("runs", nargs="*", type=int, default=[1, 10, 100, 1000])
    parser.add_argument("--report", action="store_true", help="also write the page")
    parser.add_argument("--repeats", type=int, default=REPEATS)
    parser.add_argument("--bags", type=Path, help="keep the bags in this folder, as c1, c10 and so on, and reuse them")
    args = parser.parse_args()
    print(f"{'runs':>5} {'bag MB':>8} {'CPU s':>7} {'wall s':>7} {'peak MB':>8}")
    rows = {}
    for runs in args.runs:
        size, cpu, wall, peak = rows[runs] = measure(runs, args)
        print(f"{runs:>5} {size:>8.1f} {cpu:>7.2f} {wall:>7.2f} {peak:>8.0f}", flush=True)
    if len(rows) > 1:
        few, many = sorted(rows)[-2:]
        _, cpu, wall, peak = (more / less for more, less in zip(rows[many], rows[few], strict=True))
        print(f"{many} runs against {few}: {wall:.1f} times the time ({cpu:.1f} in CPU), {peak:.2f} times the memory")


if __name__ == "__main__":
    main()
