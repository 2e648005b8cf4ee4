"""What the benchmarks share. Import it first, since it limits NumPy's threads."""

from __future__ import annotations

import json
import os
import statistics
import subprocess
import sys
import time
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"  # for both sides, before NumPy loads

from drco_ros.model.file.document import Node, write_text
from drco_ros.simulate import discs

HERE = Path(__file__).resolve().parent
PROBLEMS = HERE.parent / "test" / "problems"
PUBLISHED = PROBLEMS / "published"
DRCO = [sys.executable, "-m", "drco_ros"]
CENTRES = (-0.75, -0.5, -0.25, 0.25, 0.5, 0.75)  # the paper's


def table(head: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print("| " + " | ".join(head) + " |\n" + "|---" * len(head) + "|")
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
    print()


def spread(values: Sequence[float]) -> str:
    """The median, and the least and the most."""
    return f"{statistics.median(values):.3g} ({min(values):.3g} to {max(values):.3g})"


def timed(command: Sequence[object], **options: Any) -> tuple[Any, float]:
    """A command's last line as JSON, and its time from start to exit."""
    began = time.perf_counter()
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    if done.returncode:
        raise SystemExit(f"{command} failed:\n{done.stdout[-2000:]}{done.stderr[-2000:]}")
    return json.loads(done.stdout.splitlines()[-1]), time.perf_counter() - began


def fleet_file(folder: Path, robots: int, graph: str = "cycle", live: bool = False, **sections: Any) -> Path:
    content = discs.document(robots, live, network={"graph": graph}, algorithm={"tolerance": 0.01}, **sections)
    discs.spell_as_printed(content)
    for agent, centre in zip(content["agents"].values(), CENTRES if robots == 6 else (), strict=False):
        agent["data"]["v"] = centre
    path = folder / f"{graph}{robots}{'live' * live}.yaml"
    path.write_text(write_text(Node.of(content)))
    return path
