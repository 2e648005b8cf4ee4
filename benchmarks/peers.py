"""The sections of `speed.py` that run another tool beside ours. Each is GPL, and lives in an environment of its own."""

from __future__ import annotations

import argparse
import math
import os
import statistics
import subprocess
import sys
import time
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import robust
from clocked import TimedSimulation
from measuring import CENTRES, DRCO, HERE, fleet_file, spread, table, timed

from drco_ros.agent.result import merge
from drco_ros.algorithm.judge import Judge
from drco_ros.model.file.document import Node
from drco_ros.model.file.reader import load, read_fleet
from drco_ros.simulate import discs
from drco_ros.solver import scaling
from drco_ros.solver.finite import FiniteProblem

OPTIMUM = discs.optimum([discs.first_target(index) for index in range(6)], discs.centres(6))
# DISROPT's method and the most rounds that it is given, and our inner solver on the same graph.
PAIRS = (("consensus", 12, "exchange", "cycle"), ("admm", 80, "admm", "complete"))
_FOREIGN = {key: value for key, value in os.environ.items() if not key.startswith(("_ROS", "LD_", "PYTHON"))}


def _installed(home: Path, *packages: str) -> Path:
    if not (home / "installed").exists():
        subprocess.run([sys.executable, "-m", "venv", home], check=True)
        subprocess.run([home / "bin/pip", "install", "-q", *packages], check=True, env=_FOREIGN)
        (home / "installed").touch()
    return home


def _disropt(folder: Path) -> Callable[[str, int], tuple[Any, float]]:
    home = _installed(folder / "disropt", "disropt", "mpich", "mpi4py")
    environment = _FOREIGN | {"UCX_TLS": "self,sm", "FI_SOCKETS_IFACE": "lo", "FI_TCP_IFACE": "lo"}
    start = [home / "bin/mpiexec", "-launcher", "fork", "-iface", "lo", "-n", 6, home / "bin/python", HERE / "peer.py"]
    return lambda method, rounds: timed([*start, method, rounds], env=environment)


def _judge(paths: Any) -> tuple[int, int]:
    """The first round with the cost within 0.01 and agreement within 1e-4, and how many points are infeasible then."""
    for number, points in enumerate(np.array(paths).transpose(1, 0, 2), 1):
        cost = sum(math.dist(point, discs.first_target(index)) ** 2 for index, point in enumerate(points))
        if abs(cost - OPTIMUM) <= 0.01 and np.ptp(points, axis=0).max() <= 1e-4:
            return number, sum(max(math.dist(point, (v, 0)) for v in CENTRES) > 1 for point in points)
    raise SystemExit("DISROPT did not converge")


def _moving_targets(folder: Path) -> Path:
    return fleet_file(folder, 6, live=True, runs={"on_change": True, "count": 200})


def disropt(args: argparse.Namespace) -> None:
    """The case study on six processes. DISROPT is stopped from outside, at the first round that is good enough."""
    theirs, rows, firsts = _disropt(args.peers), [], []
    for method, longest, inner, graph in PAIRS:
        rounds, infeasible = _judge(theirs(method, longest)[0]["x"])
        command = [*DRCO, "run", fleet_file(args.folder, 6, graph), "--inner", inner, "--json"]
        pairs = [(theirs(method, rounds), timed(command)) for _ in range(args.repeats)]
        sides = (
            (f"DISROPT {method}", rounds, [(run["seconds"], whole) for (run, whole), _ in pairs], infeasible),
            (f"`{inner}`", pairs[0][1][0]["rounds"], [(run["solve_seconds"], whole) for _, (run, whole) in pairs], 0),
        )
        for name, count, times, bad in sides:
            rows.append([name, graph, count, *map(spread, zip(*times, strict=True)), bad])
        slow, fast = (np.median(times, axis=0) for _, _, times, _ in sides)
        rows.append(["ratio", "", "", *(f"**{ratio:.1f}x**" for ratio in slow / fast), ""])
        firsts.append(slow[0])
    table(["Method", "Graph", "Rounds", "Solve, s", "Whole process, s", "Infeasible points"], rows)

    path = _moving_targets(args.folder)
    runs = [timed([sys.executable, HERE / "resolves.py", path])[0] for _ in range(args.repeats)]
    rates, iterations = ([run[key] for run in runs] for key in ("rate", "iterations"))
    ratio = f"**{statistics.median(rates) * firsts[0]:.1f}x**"
    head = ["Warm re-solves a second", "Iterations each", "Against DISROPT's consensus"]
    table(head, [[spread(rates), spread(iterations), ratio]])


def _profile(path: Path, inner: str) -> dict[str, float]:
    """Processor seconds of one simulated run, with no work shared. Compilation, which nodes do beforehand, is apart."""
    seconds: Counter[str] = Counter()
    simulation = TimedSimulation(load(path, inner=inner))
    simulation.total.clear()

    def clocked(name: str, call: Callable[..., Any]) -> Callable[..., Any]:
        def counted(*given: Any, **named: Any) -> Any:
            began = time.thread_time()
            value = call(*given, **named)
            seconds[name] += time.thread_time() - began  # type: ignore[assignment]
            return value

        return counted

    with ExitStack() as patches:
        for owner, name in ((scaling, "ask"), (FiniteProblem, "solve"), (FiniteProblem, "__init__"), (Judge, "judge")):
            patches.enter_context(patch.object(owner, name, clocked(name, getattr(owner, name))))
        simulation.start()
        simulation.run_until(lambda: simulation.finished)
    jobs = simulation.solving.total()
    return {
        "Clarabel": seconds["ask"],
        "Scaling, and verifying its bound": seconds["solve"] - seconds["ask"],
        "Stacking the blocks": seconds["__init__"],
        "Searching and proving": seconds["judge"],
        "Reading records, and the rest of the algorithm": jobs
        - seconds["solve"]
        - seconds["__init__"]
        - seconds["judge"],
        "The protocol, without ROS": simulation.total.total() - jobs,
    }


def floor(args: argparse.Namespace) -> None:
    """Milliseconds of the same runs: on six nodes that do less, and all robots' processor time in the simulator."""
    columns = {}
    for _, _, inner, graph in PAIRS:
        path = fleet_file(args.folder, 6, graph)
        profiles = [_profile(path, inner) for _ in range(1 + args.repeats)][1:]
        parts = {key: statistics.median(each[key] for each in profiles) for key in profiles[0]}
        columns[f"`{inner}`"] = timed([sys.executable, HERE / "floor.py", path, inner])[0] | parts
    columns["Warm"] = timed([sys.executable, HERE / "floor.py", _moving_targets(args.folder), "exchange", "warm"])[0]
    cells = {name: {key: f"{1000 * value:.1f}" for key, value in each.items()} for name, each in columns.items()}
    table(["", *cells], ([key, *(each.get(key, "") for each in cells.values())] for key in cells["`exchange`"]))


def _robots_seconds(content: dict[str, Any]) -> tuple[Any, float, float]:
    """The result, and the mean and the largest of the robots' processor times. Each is charged with reading all."""
    began = time.thread_time()
    fleet = read_fleet(Node.of(content))
    reading = time.thread_time() - began
    simulation = TimedSimulation(fleet)
    simulation.start()
    simulation.run_until(lambda: simulation.finished)
    times = simulation.total.values()
    return merge(simulation.finished[0]), reading + statistics.mean(times), reading + max(times)


def rsome(args: argparse.Namespace) -> None:
    """A robot's processor time, and RSOME's with ECOS. Both start from NumPy's arrays, and have solved once before."""
    python, rows = _installed(args.peers / "rsome", "rsome", "ecos") / "bin/python", []
    for name, pose in robust.PROBLEMS.items():
        data, content = pose()
        np.savez(path := args.folder / "data.npz", **data)
        theirs = timed([python, HERE / "rsome_peer.py", name, path], env=_FOREIGN)[0]
        results, *times = zip(*[_robots_seconds(content) for _ in range(1 + args.repeats)][1:], strict=True)
        slack = 1e-7 * max(1.0, abs(theirs["optimum"]))
        if not (results[0].solved and results[0].lower - slack <= theirs["optimum"] <= results[0].upper + slack):
            raise SystemExit(f"{name}: {results[0].status}, and RSOME's optimum is {theirs['optimum']}")
        central, mean, busiest = map(statistics.median, (theirs["seconds"], *times))
        milliseconds = (f"{1000 * each:.0f}" for each in (central, mean, busiest))
        rows.append([name, *milliseconds, f"**{mean / central:.2f}**", f"{busiest / central:.2f}"])
    table(["Problem", "RSOME, ms", "Mean robot, ms", "Busiest, ms", "Mean over RSOME", "Busiest over RSOME"], rows)
