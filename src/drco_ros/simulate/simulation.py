"""The fleet's agents in one process, on a virtual clock: 10 ms a slot, and one hop a slot."""

from __future__ import annotations

import math
import random
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

from drco_ros.agent.agent import StateMachine
from drco_ros.agent.collector import Collector
from drco_ros.agent.decision import Decision
from drco_ros.agent.result import Result, merge
from drco_ros.model.fleet import Fleet
from drco_ros.model.live import Reading
from drco_ros.model.memo import NO_MEMO, Memo
from drco_ros.model.settings import EARLY, SLOT
from drco_ros.network.links import Links
from drco_ros.protocol.clock import REPEATABLE, SIMULATED, Timing
from drco_ros.protocol.messages import Beacon, Incoming, Message, Report, carried
from drco_ros.protocol.status import Status
from drco_ros.simulate.world import World
from drco_ros.solver.backends.clarabel import run_clarabel
from drco_ros.solver.conic import Backend

Listener = Callable[[str, Message, float], None]  # who published what, and when
Channel = Callable[[str, str, Incoming], Iterable[int]]  # from, to, what: the slots that each copy takes
_Flight = tuple[Incoming, float]  # with when it was sent

_REMEMBERED = 32  # results; robots are never more than a round apart, so they ask for the same few
TWIN = "\ttwin"  # no robot's name has a tab


class Simulation:
    """Computation takes no virtual time. Tests may crash and restart robots, and bring a `channel` of their own.

    The robots share their work through the `memo`. Unless they are `watched`, they spare the `Neighbors` messages.
    """

    def __init__(
        self,
        fleet: Fleet,
        listeners: Sequence[Listener] = (),
        channel: Channel | None = None,
        backends: Mapping[str, Backend] | None = None,
        timing: Timing = REPEATABLE,
        memo: Memo = NO_MEMO,
        watched: bool = True,
    ) -> None:
        self.fleet = fleet
        self.slot = 0
        self.agents: dict[str, StateMachine] = {}  # those that are up
        self.collector = Collector(fleet.roster)
        self.finished: list[list[Report]] = []  # each run that has ended at every robot, or has timed out
        self.world = World(fleet)
        self._listeners = listeners
        self._carried = carried(fleet)
        self._channel = channel
        self._backends = backends or {}
        self._timing, self._memo, self._watched = timing, memo, watched
        self._boots = random.Random(fleet.network.seed)
        self._flying: dict[int, dict[str, list[_Flight]]] = defaultdict(
            partial(defaultdict, list)
        )  # by slot, and to whom
        self._audiences: dict[str, list[str]] = {}
        self._order = {node: (place, node) for name, place in fleet.index.items() for node in (name, name + TWIN)}
        self._nodes: dict[str, list[str]] = defaultdict(list)  # that have ever had a robot's name
        self._deadlines: dict[str, float] = {}
        self._decisions: dict[str, Decision] = {}  # the last that the listeners were told
        for name in fleet.roster:
            self._boot(name, fleet)

    @property
    def now(self) -> float:
        return self.slot * SLOT

    def _boot(self, node: str, fleet: Fleet) -> StateMachine:
        name = node.removesuffix(TWIN)
        boot = self._boots.getrandbits(63)
        backend = self._backends.get(name, run_clarabel)
        self.agents[node] = StateMachine(fleet, name, boot, self.now, backend, self._timing, self._memo)
        self.agents[node].links.perfect = self._channel is None
        self._nodes[name] = sorted({*self._nodes[name], node})
        self._deadlines[node] = self.now
        if not self._watched:
            self.agents[node].unwatch()
        # A set's order would decide a seeded channel's draws.
        self._audiences[node] = sorted(self.agents[node].links.audience)
        return self.agents[node]

    def start(self) -> None:
        """Start every robot that is up."""
        self._sense()
        for name, agent in self.agents.items():
            agent.start(self.now)
            self._serve(name)

    def crash(self, name: str) -> None:
        self.agents.pop(name, None)
        self._deadlines.pop(name, None)

    def restart(self, name: str, fleet: Fleet | None = None) -> None:
        """Start a robot anew, with no memory, and perhaps with another file.

        `name + TWIN` starts a second node under that robot's name, which the other methods and the listeners know so.
        """
        agent = self._boot(name, fleet or self.fleet)
        agent.start(self.now)
        agent.links.epoch = 0.0
        self._serve(name)

    def act(self, name: str, action: Callable[[StateMachine, float], object]) -> None:
        """Call a method of a robot that is up, such as `StateMachine.request` or `StateMachine.cancel`."""
        if name in self.agents:
            action(self.agents[name], self.now)
            self._serve(name)

    def observe(self, name: str, topic: str, reading: Reading) -> None:
        self.act(name, lambda agent, now: agent.observe(topic, reading, now))

    def run_until(self, done: Callable[[], object], seconds: float = math.inf) -> bool:
        """Advance until `done()`, or for so many virtual seconds at most. Returns whether it is done."""
        end = self.slot + round(seconds / SLOT) if seconds < math.inf else math.inf
        while not done():
            wake = min(self.world.deadline, math.inf, *self._deadlines.values()) / SLOT - 1e-7
            slot = min(wake, math.inf, *self._flying)
            if slot > end or self.slot >= end or slot == math.inf:
                self.slot = max(self.slot, int(end)) if end < math.inf else self.slot
                return False
            self.slot = max(self.slot + 1, math.ceil(slot))
            self._step()
        return True

    def run_for(self, seconds: float) -> None:
        self.run_until(lambda: False, seconds)

    def _step(self) -> None:
        now = self.now
        due = {name for name, deadline in self._deadlines.items() if deadline <= now + EARLY}
        if self.world.deadline <= now + EARLY:
            due |= self._sense()
        for name, arrivals in self._flying.pop(self.slot, {}).items():
            for node in self._nodes[name]:
                if agent := self.agents.get(node):
                    self._deliver(agent, arrivals, now)
                    due.add(node)
        for node in sorted(due, key=self._order.__getitem__):
            self._serve(node)

    def _deliver(self, agent: StateMachine, arrivals: Iterable[_Flight], now: float) -> None:
        if agent.links.perfect and not agent.links.steady:
            arrivals = _audible(agent.links, arrivals, now)
        for message, sent in arrivals:
            if self._channel:
                agent.links.pace.queueing.measure(message.sender, sent, now, now)
            agent.receive(message, now)

    def _sense(self) -> set[str]:
        touched = set()
        for name, topic, reading in self.world.advance(self.now):
            if name in self.agents:
                self.agents[name].observe(topic, reading, self.now)
                touched.add(name)
                for listener in self._listeners:
                    if hasattr(listener, "observe"):  # one that records the live data too
                        listener.observe(name, topic, reading, self.now)
        return touched

    def _serve(self, name: str) -> None:
        agent = self.agents[name]
        now = self.now
        agent.tick(now)
        while job := agent.take_job():
            job.run()
            agent.finish(job, now)
        messages = agent.drain(now)
        if agent.decision is not self._decisions.get(name):
            self._tell_decision(name, agent.decision)  # first, as a node does
        for message in messages:
            for listener in self._listeners:
                listener(name, message, now)
            if isinstance(message, self._carried):
                self._carry(name, message, now)
                continue
            if reports := self.collector.add(message):
                self.finished.append(reports)
            if isinstance(message, Report) and (goal := agent.goal(message)) is not None:
                self.world.aim(name, goal)
        self._deadlines[name] = agent.deadline

    def _carry(self, node: str, message: Incoming, now: float) -> None:
        flight, channel = (message, now), self._channel
        if channel is None and self._audiences[node]:
            arriving = self._flying[self.slot + 1]
            for receiver in self._audiences[node]:
                arriving[receiver].append(flight)
        elif channel:
            for receiver in self._audiences[node]:
                for delay in channel(message.sender, receiver, message):
                    self._flying[self.slot + delay][receiver].append(flight)

    def _tell_decision(self, name: str, decision: Decision) -> None:
        self._decisions[name] = decision
        for listener in self._listeners:
            if hasattr(listener, "decide"):
                listener.decide(name, decision, self.now)


def _audible(links: Links, arrivals: Iterable[_Flight], now: float) -> Iterator[_Flight]:
    """Without what comes over a link that is down, which a robot on a perfect channel would drop unseen."""
    up, stale = frozenset[str](), True
    for message, sent in arrivals:
        if isinstance(message, Beacon):
            yield message, sent
            stale = True  # it may have brought a link up or down
            continue
        if stale:
            up, stale = links.neighbors(now), False
        if message.sender in up:
            yield message, sent


def simulate(fleet: Fleet, listeners: Sequence[Listener] = ()) -> Result:
    """The last of `runs.count` runs, or the first that has no safe point."""
    simulation = Simulation(fleet, listeners, timing=SIMULATED, memo=Memo(_REMEMBERED))
    simulation.world.check_sources()
    began = time.perf_counter()
    finished = simulation.finished
    simulation.start()
    for count in range(1, fleet.runs.count + 1):
        if count > 1 and not fleet.runs.period and not (fleet.runs.on_change and simulation.world.deadline < math.inf):
            simulation.act(next(r.robot for r in finished[-1] if Status.of(r.status).safe), StateMachine.request)
        simulation.run_until(lambda count=count: len(finished) >= count)  # type: ignore[misc]
        if not merge(finished[count - 1]).safe:
            break
    seconds = time.perf_counter() - began
    return replace(merge(finished[count - 1], simulation.collector.links), solve_seconds=seconds)
