"""The sections of `speed.py` that time whole commands: on large files, at the stated limits, and from a cold start."""

from __future__ import annotations

import argparse
import io
import json
import os
import subprocess
import sys
import tarfile
import time
from pathlib import Path

from measuring import DRCO, HERE, PROBLEMS, spread, table

from drco_ros.model.file.document import Node, write_text

RELEASE = "262d95b"
# The kernel's `ru_maxrss` would be at least this process's own, from which the command is forked.
_TELLING_ITS_PEAK = """
import sys
from drco_ros.cli.main import main
status = main(sys.argv[1:])
print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
sys.exit(status)
"""


def _simulated(path: Path, *options: str) -> list[str]:
    """`drco simulate`: its status or its refusal, its seconds, and its peak memory in MB."""
    command = [sys.executable, "-c", _TELLING_ITS_PEAK, "simulate", str(path), "--json", *options]
    began = time.perf_counter()
    done = subprocess.run(command, capture_output=True, text=True)
    seconds = time.perf_counter() - began
    *printed, kibibytes = done.stdout.splitlines()
    outcome = "refused" if done.returncode == 2 else json.loads(printed[-1])["status"]
    return [outcome, f"{seconds:.1f}", f"{int(kibibytes) * 1024 / 1e6:,.0f}"]


def large(args: argparse.Namespace) -> None:
    """The files of test/problems/large, once each."""
    folder = PROBLEMS / "large"
    runs = {f"`{path.stem}`": [path] for path in sorted(folder.glob("*.yaml"))}
    runs["`range_ring_100`, on the complete graph"] = [folder / "range_ring_100.yaml", "--graph", "complete"]
    for rows in (2500, 5000):
        path = args.folder / f"diagonal_{rows}.yaml"
        path.write_text((folder / "diagonal_10000.yaml").read_text().replace("10000", str(rows)))
        runs[f"`diagonal_10000`, with {rows:,} rows"] = [path]
    table(["File", "Status", "Seconds", "Peak MB"], ([name, *_simulated(*runs[name])] for name in sorted(runs)))


def limits(args: argparse.Namespace) -> None:
    """A file that meets each limit on a problem's size, once each."""
    sys.path.append(str(HERE.parent / "test"))
    from at_limits import CASES

    def row(name: str) -> list[str]:
        limit, make = CASES[name]
        (path := args.folder / f"{name}.yaml").write_text(write_text(Node.of(make(0))))
        return [name.replace("_", " "), f"{limit:,}", *_simulated(path)]

    table(["What", "Limit", "Status", "Seconds", "Peak MB"], map(row, CASES))


def cold(args: argparse.Namespace) -> None:
    """The whole of `drco simulate`, in turns with the first release. Both have their bytecode."""
    archive = subprocess.run(["git", "archive", RELEASE], cwd=HERE.parent, capture_output=True, check=True).stdout
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(args.folder / RELEASE)
    sources = {f"At commit {RELEASE}": args.folder / RELEASE / "src", "Now": HERE.parent / "src"}
    subprocess.run([sys.executable, "-m", "compileall", "-q", *sources.values()], check=True)
    times: dict[str, list[float]] = {name: [] for name in sources}
    for _ in range(3 * args.repeats):
        for name, source in sources.items():
            began = time.perf_counter()
            subprocess.run(
                [*DRCO, "simulate"], env=os.environ | {"PYTHONPATH": str(source)}, capture_output=True, check=True
            )
            times[name].append(time.perf_counter() - began)
    table([f"{name}, s" for name in times], [list(map(spread, times.values()))])
