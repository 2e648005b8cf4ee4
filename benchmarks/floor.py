"""What no tuning of our own code can remove from a run on six real nodes: `floor.py FLEET_FILE INNER [warm]`.

Bare nodes replay a simulated run over rclpy. They pass its packets round by round, publish its other messages as
ready-made bytes, and give Clarabel the very problems that it solved. They build nothing, verify nothing, prove nothing
and keep no protocol. A monitor starts and times them, as that of `drco run` does. With `warm`, each result is answered
with new data, which starts the next run.

The last figure is for our real nodes, with an algorithm that costs nothing: it too only replays the records, and calls
Clarabel. It prints each time for a run as JSON.
"""

from __future__ import annotations

import json
import math
import multiprocessing
import statistics
import sys
import time
from collections import Counter, defaultdict
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from functools import partial
from types import SimpleNamespace
from typing import Any
from unittest.mock import patch

import resolves
from drco_msgs import msg
from std_msgs.msg import Float64MultiArray, UInt64

from drco_ros.agent.agent import StateMachine
from drco_ros.algorithm.question import Outcome
from drco_ros.algorithm.solve import Solve
from drco_ros.model.file.reader import load
from drco_ros.model.fleet import Fleet
from drco_ros.network.links import Links
from drco_ros.protocol import codec
from drco_ros.protocol.context import RunContext, Steps
from drco_ros.protocol.messages import TOPICS, Gossip, Iterate, Message, Neighbors, Record, Report, Termination
from drco_ros.ros import environment, local, plan, wire
from drco_ros.ros.monitor import reading_qos
from drco_ros.ros.session import QOS, Session, best_effort, latched
from drco_ros.simulate import Simulation
from drco_ros.simulate.discs import TOPIC, own_records
from drco_ros.solver.backends.clarabel import run_clarabel
from drco_ros.solver.conic import Conic, RawSolution

RUNS, WARM_RUNS = 11, 200  # the first of them warms up
REST = 0.1  # seconds between runs that are not warm
MESSAGES, DECODING, SOLVING = LEVELS = ("passing the messages", "and decoding them", "and calling Clarabel")
_QUIET = ["--ros-args", "--disable-external-lib-logs"]


@dataclass
class Script:
    """One robot's part: before each of its records the conic problems that it solved, and that record as a packet."""

    solves: dict[int, list[Conic]] = field(default_factory=lambda: defaultdict(list))
    packets: dict[int, bytes] = field(default_factory=dict)
    records: dict[int, Record] = field(default_factory=dict)
    shown: dict[type, bytes] = field(default_factory=dict)  # to onlookers

    def solve(self, problem: Conic, retries: int) -> RawSolution:
        self.solves[len(self.packets)].append(problem)
        return run_clarabel(problem, retries)


def scripts_of(fleet: Fleet) -> dict[str, Script]:
    scripts = {name: Script() for name in fleet.roster}

    def note(robot: str, message: Message, seconds: float) -> None:
        scripts[robot].shown[type(message)] = codec.encode(message)
        for record in own_records(message):
            scripts[robot].records.setdefault(record.round, record)
            scripts[robot].packets.setdefault(record.round, codec.encode(Gossip(fleet.name, 0, robot, 0, (record,))))

    simulation = Simulation(fleet, [note], backends={name: script.solve for name, script in scripts.items()})
    simulation.start()
    simulation.run_until(lambda: simulation.finished)
    return scripts


class BareNode:
    """Plays its script once for each start or new datum."""

    def __init__(self, session: Session, fleet: Fleet, name: str, scripts: dict[str, Script], level: str) -> None:
        self._session, self._script, self._level = session, scripts[name], level
        self._links, self._others = Links(fleet, name), len(scripts) - 1
        self._known = {packet: (robot, n) for robot, each in scripts.items() for n, packet in each.packets.items()}
        self._heard: Counter[int] = Counter()  # by round, over all runs
        self._asked = 0
        node, kinds = session.node, (Gossip, Neighbors, Termination, Iterate, Report)
        self._topics = {kind: node.create_publisher(wire.ros_type(kind), TOPICS[kind][0], QOS[kind]) for kind in kinds}
        self._decisions = node.create_publisher(msg.Decision, plan.DECISION, latched())
        for source in self._links.sources:
            topic, take = f"/{source}/{TOPICS[Gossip][0]}", partial(self._take, source)
            node.create_subscription(wire.ros_type(Gossip), topic, take, QOS[Gossip], raw=True)
        session.subscribe(UInt64, f"/{plan.START}", latched(), self._ask)
        session.subscribe(Float64MultiArray, TOPIC, best_effort(), self._ask)

    def _ask(self, _: Any) -> None:
        self._asked += 1

    def _take(self, source: str, packet: bytes) -> None:
        author, number = self._known[packet]
        if self._level != MESSAGES:
            codec.decode(Gossip, packet)
        self._heard[number] += 1
        if self._links.adds_reach(source) and not self._links.audience <= {author}:
            self._topics[Gossip].publish(packet)

    def play(self, run: int, warm: bool) -> None:
        script, decision = self._script, msg.Decision()
        while self._asked < run:
            self._session.wait(math.inf)
        if not warm:
            self._topics[Neighbors].publish(script.shown[Neighbors])
        for number, packet in script.packets.items():
            for problem in script.solves[number] if self._level == SOLVING else ():
                run_clarabel(problem, 0)
            self._topics[Gossip].publish(packet)
            while self._heard[number] < run * self._others:
                self._session.wait(math.inf)
        self._decisions.publish(decision)
        for kind in (Termination, Iterate, Report):
            self._topics[kind].publish(script.shown[kind])


def serve(fleet: Fleet, name: str, scripts: dict[str, Script], level: str, warm: bool) -> None:
    with Session("floor", name, _QUIET, bare=True) as session:
        node = BareNode(session, fleet, name, scripts, level)
        for run in range(1, sys.maxsize):
            node.play(run, warm)


def watch(session: Session, fleet: Fleet, warm: bool) -> float:
    """The median time from a start to the last result, or the mean time from one warm run to the next."""
    node, results = session.node, Counter[str]()
    start = node.create_publisher(UInt64, plan.START, latched())
    targets = {name: node.create_publisher(Float64MultiArray, f"/{name}/{TOPIC}", 1) for name in fleet.roster}

    def hear(robot: str, message: Message) -> None:
        results[robot] += isinstance(message, Report)
        if warm and isinstance(message, Report):
            targets[robot].publish(Float64MultiArray(data=[0.0, 0.0]))

    def wait_for(run: int, seconds: float = 60.0) -> float:
        end = time.monotonic() + seconds
        while min(results[name] for name in fleet.roster) < run and time.monotonic() < end:
            session.wait(end)
        return time.monotonic()

    for name in fleet.roster:
        for kind in (Neighbors, Iterate, Report):
            session.follow(name, kind, reading_qos(QOS[kind]), hear)
    while start.get_subscription_count() < len(fleet.roster):
        session.wait(time.monotonic() + 0.05)
    wait_for(1, 2.0)  # for the nodes to find each other
    times = []
    for run in range(1, 2 if warm else RUNS + 1):
        began = wait_for(run, REST)
        start.publish(UInt64(data=run))
        times.append(wait_for(run) - began)
    began = time.monotonic()
    return (wait_for(1 + WARM_RUNS) - began) / WARM_RUNS if warm else statistics.median(times[1:])


def measure(fleet: Fleet, scripts: dict[str, Script], level: str, warm: bool) -> float:
    forking = multiprocessing.get_context("fork")
    answer = forking.Queue()

    def monitor() -> None:
        with Session(plan.MONITOR, arguments=_QUIET, bare=True) as session:
            answer.put(watch(session, fleet, warm))

    processes = [forking.Process(target=serve, args=(fleet, name, scripts, level, warm)) for name in scripts]
    processes.append(forking.Process(target=monitor))
    with environment.free_domain() as domain, environment.confined(domain):
        try:
            for process in processes:
                process.start()
            return float(answer.get(timeout=50))
        finally:
            for process in filter(multiprocessing.process.BaseProcess.is_alive, processes):
                process.kill()
                process.join()


def measure_nodes(fleet: Fleet, warm: bool) -> float:
    """Each in a process of its own, since ROS cannot be forked once it has started."""
    forking = multiprocessing.get_context("fork")
    answer = forking.Queue()
    replayed = _replaying(fleet)

    def once() -> None:
        with replayed:
            answer.put(1 / resolves.measure(fleet)["rate"] if warm else local.run(fleet).solve_seconds)

    times = []
    for _ in range(1 if warm else 5):
        (process := forking.Process(target=once)).start()
        times.append(answer.get(timeout=120))
        process.join()
    return float(statistics.median(times))


def _replaying(fleet: Fleet) -> AbstractContextManager[Any]:
    """While it lasts, the fleet's runs compile nothing, and their steps are those of a simulated run."""
    ended: dict[str, tuple[Solve, Outcome, list[Any]]] = {}
    steps, begin = Solve.steps, StateMachine._begin

    def noting(self: Solve) -> Steps[Outcome]:
        outcome = yield from steps(self)
        ended[self.context.me] = self, outcome, list(self.context.outbox)
        return outcome

    with patch.object(Solve, "steps", noting):
        scripts = scripts_of(fleet)

    def replay(context: RunContext) -> Steps[Outcome]:
        script, (_, outcome, shown) = scripts[context.me], ended[context.me]
        for number, record in script.records.items():
            for problem in script.solves[number]:
                run_clarabel(problem, 0)
            yield record
        context.outbox += [codec.decode(Termination, script.shown[Termination]), *shown]
        return outcome

    def begin_replay(agent: StateMachine, context: RunContext, *more: Any) -> Any:
        if context.fleet != fleet.name:  # the rehearsal
            return begin(agent, context, *more)
        solved = ended[context.me][0]
        kept = {"best": solved.best, "local": solved.local, "warm": {}, "memory": None}
        return SimpleNamespace(steps=partial(replay, context), **kept)

    return patch.object(StateMachine, "_begin", begin_replay)


if __name__ == "__main__":
    loaded = load(sys.argv[1], inner=sys.argv[2])
    parts, is_warm = scripts_of(loaded), "warm" in sys.argv[3:]
    found = {f"Bare nodes, {each}": measure(loaded, parts, each, is_warm) for each in LEVELS}
    print(json.dumps(found | {"Our nodes, with an algorithm that costs nothing": measure_nodes(loaded, is_warm)}))
