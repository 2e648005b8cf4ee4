"""Measures speed, scale and memory, and prints Markdown: `python benchmarks/speed.py [SECTION ...]`.

Run it on an idle machine. The sections `disropt` and `rsome` install those tools in environments of their own.
"""

from __future__ import annotations

import argparse
import os
import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from measuring import (  # first, because it limits NumPy's threads
    DRCO,
    HERE,
    PUBLISHED,
    fleet_file,
    spread,
    table,
    timed,
)

# isort: split
from peers import disropt, floor, rsome
from sizes import cold, large, limits

from drco_ros.agent.result import Result, merge
from drco_ros.model.file.reader import load
from drco_ros.simulate import Simulation


def _unshared(path: Path) -> Result:
    """Every robot does all of its own work, as a real one must."""
    simulation = Simulation(load(path, graph="cycle"))
    simulation.start()
    simulation.run_until(lambda: simulation.finished)
    return merge(simulation.finished[0])


def published(args: argparse.Namespace) -> None:
    """Processor time in the simulator, on a cycle at the default tolerance, beside the central baseline's."""
    import central

    def clocked(work: Callable[[], Any]) -> tuple[Any, float]:
        outcome, times = work(), []  # once for the imports
        for _ in range(args.repeats):
            began = time.process_time()
            work()
            times.append(time.process_time() - began)
        return outcome, statistics.median(times)

    rows, ratios, totals = [], [], []
    if not (paths := sorted(args.problems.glob("*.yaml"))):
        print(f"There are no fleet files in {args.problems}; give `--problems`.\n")
        return
    for path in paths:
        result, ours = clocked(lambda path=path: _unshared(path))
        (_, rounds), theirs = clocked(lambda path=path: central.solve(load(path)))
        each = ours / len(result.agents)
        ratios.append(theirs / each)
        totals.append(ours)
        times = (f"{1000 * seconds:.0f}" for seconds in (ours, each, theirs))
        rows.append([path.stem, result.status, result.iterations, *times, rounds, f"{theirs / each:.1f}x"])
    head = ["Problem", "Status", "Iterations", "Fleet, ms", "A robot, ms", "Central, ms", "Its rounds", "Ratio"]
    table(head, rows)
    print(f"Fleet: median {statistics.median(totals):.3g} s, longest {max(totals):.3g} s.", end=" ")
    print(f"Geometric mean of the ratios: **{statistics.geometric_mean(ratios):.1f}x**.\n")


def scale(args: argparse.Namespace) -> None:
    """The simulator as a whole process, by fleet size and graph. Its robots share identical work."""
    rows = []
    for graph, robots in [*(("cycle", m) for m in (10, 20, 50, 100)), ("customized", 50), ("complete", 50)]:
        command = [*DRCO, "simulate", fleet_file(args.folder, robots, graph), "--json"]
        results, times = zip(*(timed(command) for _ in range(args.repeats)), strict=True)
        counts = (results[0]["rounds"], results[0]["slots"], f"{results[0]['bytes'] // robots:,}")
        rows.append(
            [graph, robots, {"cycle": robots - 1, "customized": 2, "complete": 1}[graph], *counts, spread(times)]
        )
    table(["Graph", "Robots", "Diameter", "Rounds", "Slots", "Bytes a robot", "Whole process, s"], rows)


def nodes(args: argparse.Namespace) -> None:
    """Real ROS processes on a cycle, once each, and the bundled case study."""
    files = {"`case6.yaml`": "case6", **{f"{m} on a cycle": fleet_file(args.folder, m) for m in (30, 60)}}
    runs = {name: timed([*DRCO, "run", path, "--json"]) for name, path in files.items()}
    rows = ([name, run["status"], f"{run['solve_seconds']:.2f}", f"{whole:.1f}"] for name, (run, whole) in runs.items())
    table(["Fleet", "Status", "Solve, s", "Whole process, s"], rows)


def memory(args: argparse.Namespace) -> None:
    """Peak resident memory of `drco agent`, six of them, early and after 1,000 more runs."""
    from drco_ros.ros import environment

    def peak(process: subprocess.Popen[str]) -> float:
        return int(Path(f"/proc/{process.pid}/status").read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6

    command = [*DRCO, "agent", str(fleet_file(args.folder, 6)), "--period", "0.001", "--json", "--name"]
    with environment.free_domain() as domain:
        options: dict[str, Any] = {"env": environment.loopback(os.environ, domain), "stderr": subprocess.DEVNULL}
        outputs = [subprocess.PIPE, *[subprocess.DEVNULL] * 5]
        agents = [
            subprocess.Popen([*command, f"robot{n}"], stdout=to, text=True, **options)
            for n, to in enumerate(outputs, 1)
        ]
        try:
            rows = []
            for count, _ in zip(range(1, 1101), agents[0].stdout or (), strict=False):
                rows += [[count, spread([peak(agent) for agent in agents])]] if count in (100, 600, 1100) else []
        finally:
            for agent in agents:
                agent.kill()
                agent.wait()
    table(["After run", "MB"], rows)


_ALL = (disropt, floor, rsome, published, large, limits, scale, cold, nodes, memory)
SECTIONS = {section.__name__: section for section in _ALL}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=f"of {', '.join(SECTIONS)}; by default all")
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument(
        "--peers", type=Path, default=HERE.parent / "build", help="where the other tools' environments are"
    )
    parser.add_argument("--problems", type=Path, default=PUBLISHED)
    args = parser.parse_args()
    if unknown := set(args.sections) - set(SECTIONS):
        parser.error(f"there is no section {unknown.pop()}")
    with tempfile.TemporaryDirectory() as folder:
        args.folder = Path(folder)
        for name in args.sections or SECTIONS:
            print(f"## {name}\n\n{SECTIONS[name].__doc__}\n", flush=True)
            SECTIONS[name](args)


if __name__ == "__main__":
    main()
