"""Measures deployed robots on one radio channel, and prints Markdown: `python benchmarks/radio.py [SECTION ...]`.

It needs root, iproute2 and nftables. Each robot is a `drco agent` in a network namespace of its own.
"""

from __future__ import annotations

import argparse
import json
import secrets
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import yaml
from measuring import DRCO, HERE, table

from drco_ros.simulate import discs

sys.path.append(str(HERE.parent / "test"))

from hosts import Hosts

LINKS = ("DDS", "DDS with a key", "direct", "direct with a key")
PATIENCE = 90.0  # seconds for a first result
SETTLING = 5.0  # seconds after it, in which DDS ends its discovery


class Deployment:
    """The case study on a complete graph, which is the default. With direct links, each robot has a ROS domain."""

    def __init__(self, hosts: Hosts, folder: Path, links: str, period: float | None) -> None:
        self.hosts, self.names = hosts, list(hosts.addresses)
        self._folder, self._direct = folder, links.startswith("direct")
        self._agents: dict[str, subprocess.Popen[bytes]] = {}
        network: dict[str, Any] = {"addresses": hosts.addresses} if self._direct else {}
        if links.endswith("key"):
            (folder / "fleet.key").write_text(secrets.token_hex(32))
            network["key_file"] = "fleet.key"
        runs = {"period": period} if period else {}
        content = discs.document(len(self.names), network=network, runs=runs, algorithm={"tolerance": 0.01})
        (folder / "fleet.yaml").write_text(yaml.safe_dump(content, sort_keys=False))

    def start(self) -> bool:
        """Whether all robots solve in time."""
        for number, name in enumerate(self.names, 1):
            host = self.hosts.on(name, domain=number if self._direct else 0)
            command = [*host["prefix"], *DRCO, "agent", str(self._folder / "fleet.yaml"), "--name", name, "--json"]
            with (self._folder / f"{name}.json").open("w") as out:
                self._agents[name] = subprocess.Popen(command, env=host["env"], stdout=out, stderr=subprocess.DEVNULL)
        end = time.monotonic() + PATIENCE
        while not self.solved() and time.monotonic() < end:
            time.sleep(0.1)
        time.sleep(SETTLING)
        return bool(self.solved())

    def solved(self) -> dict[int, float]:
        """The runs that every robot has solved, each with the slowest robot's seconds."""
        each = []
        for name in self.names:
            results = map(json.loads, (self._folder / f"{name}.json").read_text().split("\n")[:-1])
            each.append({r["run"]: r["solve_seconds"] for r in results if r["status"] == "solved"})
        return {run: max(robot[run] for robot in each) for run in set(each[0]).intersection(*each)}

    def runs_within(self, seconds: float) -> list[float]:
        before = self.solved()
        time.sleep(seconds)
        return [taken for run, taken in self.solved().items() if run not in before]

    def kbits(self, seconds: float) -> str:
        before = self.hosts.sent()
        time.sleep(seconds)
        return f"{(self.hosts.sent() - before) * 8 / 1000 / seconds:,.0f}"

    def kill(self, *names: str) -> None:
        for name in names:
            if agent := self._agents.pop(name, None):
                agent.kill()
                agent.wait()


@contextmanager
def deployed(robots: int, links: str, period: float | None = 1.0) -> Iterator[Deployment]:
    with tempfile.TemporaryDirectory() as folder, Hosts([f"robot{n + 1}" for n in range(robots)]) as hosts:
        fleet = Deployment(hosts, Path(folder), links, period)
        try:
            yield fleet
        finally:
            fleet.kill(*fleet.names)


def traffic(args: argparse.Namespace) -> None:
    """All IP traffic in kbit/s, over 15 s. The wait is measured from the moment that a robot is killed."""

    def row(robots: int, links: str) -> list[object]:
        with deployed(robots, links) as fleet:
            assert fleet.start()
            running = fleet.kbits(15)
            fleet.kill(fleet.names[-1])
            waiting = fleet.kbits(15)
        with deployed(robots, links, period=None) as fleet:
            assert fleet.start()
            return [robots, links, running, waiting, fleet.kbits(15)]

    rows = (row(robots, links) for robots in args.robots for links in args.links)
    table(["Robots", "Links", "One run a second", "Waiting for a dead robot", "Idle"], rows)


CHANNELS: dict[str, Callable[[Hosts], object]] = {
    "good": lambda hosts: None,
    "250 kbit/s, shared": lambda hosts: hosts.share(250),
    "one-way ring": Hosts.one_way_ring,
    "20% loss": lambda hosts: hosts.lose(20),
    "50% loss": lambda hosts: hosts.lose(50),
    "300 ms, reordered": lambda hosts: hosts.delay(0.3, 0.1),
}


def channels(args: argparse.Namespace) -> None:
    """Runs that all robots solve in 30 s at one a second, and a run's median time. All start under the fault."""

    def cell(robots: int, links: str, channel: str) -> str:
        with deployed(robots, links) as fleet:
            CHANNELS[channel](fleet.hosts)
            times = fleet.runs_within(30) if fleet.start() else []
        return f"{len(times)}, {statistics.median(times):.2f} s" if times else "0"

    columns = [(robots, links) for robots in args.robots for links in args.links]
    rows = ([channel, *(cell(*column, channel) for column in columns)] for channel in args.channels)
    table(["Channel", *(f"{robots}, {links}" for robots, links in columns)], rows)


SECTIONS = {section.__name__: section for section in (traffic, channels)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=f"of {', '.join(SECTIONS)}; by default all")
    parser.add_argument("--robots", type=int, nargs="+", default=[4, 12])
    parser.add_argument("--links", nargs="+", choices=LINKS, default=[LINKS[0], LINKS[-1]])
    parser.add_argument("--channels", nargs="+", choices=CHANNELS, default=list(CHANNELS))
    args = parser.parse_args()
    if unknown := set(args.sections) - set(SECTIONS):
        parser.error(f"there is no section {unknown.pop()}")
    for name in args.sections or SECTIONS:
        print(f"## {name}\n\n{SECTIONS[name].__doc__}\n", flush=True)
        SECTIONS[name](args)


if __name__ == "__main__":
    main()
