"""What no tuning of our own code can remove from a run on six real nodes: `floor.py FLEET_FILE INNER`.

Six processes pass messages of a run's sizes over rclpy, round by round, and give Clarabel the very problems that a
simulated run gave it. They decode nothing, build nothing and prove nothing. It prints the run's time as JSON.
"""

from __future__ import annotations

import json
import math
import multiprocessing
import statistics
import sys
import time
from collections import defaultdict
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from drco_ros.model.file.reader import load
from drco_ros.model.fleet import Fleet
from drco_ros.network.links import Links
from drco_ros.protocol import codec
from drco_ros.protocol.messages import TOPICS, Gossip, Message
from drco_ros.ros import environment, wire
from drco_ros.ros.session import QOS, Session
from drco_ros.simulate import Simulation
from drco_ros.simulate.discs import own_records
from drco_ros.solver.backends.clarabel import run_clarabel
from drco_ros.solver.conic import Conic, RawSolution

RUNS = 7  # the first of them warms up


@dataclass
class Script:
    """One robot's part: before each of its records the conic problems that it solved, and that record as a packet."""

    solves: dict[int, list[Conic]] = field(default_factory=lambda: defaultdict(list))
    packets: dict[int, bytes] = field(default_factory=dict)

    def solve(self, problem: Conic, retries: int) -> RawSolution:
        self.solves[len(self.packets)].append(problem)
        return run_clarabel(problem, retries)


def scripts_of(fleet: Fleet) -> dict[str, Script]:
    scripts = {name: Script() for name in fleet.roster}

    def note(robot: str, message: Message, seconds: float) -> None:
        for record in own_records(message):
            scripts[robot].packets.setdefault(record.round, codec.encode(Gossip(fleet.name, 0, robot, 0, (record,))))

    simulation = Simulation(fleet, [note], backends={name: script.solve for name, script in scripts.items()})
    simulation.start()
    simulation.run_until(lambda: simulation.finished)
    return scripts


def play(fleet: Fleet, name: str, scripts: dict[str, Script], solving: bool, meeting: Any, seconds: Any) -> None:
    links, topic, script = Links(fleet, name), TOPICS[Gossip][0], scripts[name]
    known = {packet: (robot, number) for robot, each in scripts.items() for number, packet in each.packets.items()}
    heard: dict[int, set[str]] = defaultdict(set)
    with Session("floor", name, ["--ros-args", "--disable-external-lib-logs"], bare=True) as session:
        publisher = session.node.create_publisher(wire.ros_type(Gossip), topic, QOS[Gossip])

        def take(source: str, packet: bytes) -> None:
            author, number = known[packet]
            heard[number].add(author)
            if links.adds_reach(source) and not links.audience <= {author}:
                publisher.publish(packet)

        for source in links.sources:
            session.node.create_subscription(
                wire.ros_type(Gossip), f"/{source}/{topic}", partial(take, source), QOS[Gossip], raw=True
            )
        while publisher.get_subscription_count() < len(links.audience):
            session.wait(time.monotonic() + 0.05)
        time.sleep(0.5)
        for _ in range(RUNS):
            heard.clear()
            meeting.wait()
            began = time.perf_counter()
            for number, packet in script.packets.items():
                for problem in script.solves[number] if solving else ():
                    run_clarabel(problem, 0)
                publisher.publish(packet)
                while len(heard[number]) < len(scripts) - 1:
                    session.wait(math.inf)
            seconds.put(time.perf_counter() - began)
            meeting.wait()


def measure(fleet: Fleet, scripts: dict[str, Script], solving: bool) -> float:
    forking = multiprocessing.get_context("fork")
    meeting, seconds = forking.Barrier(len(scripts)), forking.Queue()
    with environment.free_domain() as domain, environment.confined(domain):
        robots = [
            forking.Process(target=play, args=(fleet, name, scripts, solving, meeting, seconds)) for name in scripts
        ]
        for robot in robots:
            robot.start()
        try:
            runs = [max(seconds.get(timeout=60) for _ in robots) for _ in range(RUNS)]
        finally:
            for robot in robots:
                robot.kill()
                robot.join()
    return float(statistics.median(runs[1:]))


if __name__ == "__main__":
    loaded = load(sys.argv[1], inner=sys.argv[2])
    parts = scripts_of(loaded)
    print(
        json.dumps(
            {
                "passing the messages": measure(loaded, parts, False),
                "and calling Clarabel": measure(loaded, parts, True),
            }
        )
    )
