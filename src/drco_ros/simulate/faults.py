"""Seeded fault schedules: loss, delay, copies, partitions, crashes, restarts, cancels, twins and failing sensors."""

from __future__ import annotations

import math
import random
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np

from drco_ros.agent.agent import StateMachine
from drco_ros.agent.fitness import twin_words
from drco_ros.model.live import Reading
from drco_ros.model.memo import NO_MEMO
from drco_ros.protocol.messages import Incoming, Message, Report
from drco_ros.protocol.status import Status
from drco_ros.simulate import sensors
from drco_ros.simulate.discs import TOPIC, first_target
from drco_ros.simulate.simulation import TWIN, Listener, Simulation
from drco_ros.simulate.subjects import FLEETS, StruckFleet, subject_of
from drco_ros.solver.backends.clarabel import run_clarabel
from drco_ros.solver.conic import Backend, Conic, RawSolution

RECOVERY = 120.0  # virtual seconds that a healed fleet may take before it counts as hung
TWINS, STALE, UNFIT, DEADLINE = HAZARDS = ("twins", "stale readings", "rejected readings", "a deadline")
_SETTLING = 5  # runs that packets still under way may open, once a fleet has stopped
_STRIKES = ("crash", "restart", "restart", "twin", "cut", "cut", "heal", "data", "data", "request", "cancel")
_SENSOR_STRIKES = ("sensor", "sensor", "sensor", "mend", "move")


class _Storm(NamedTuple):
    strikes: int  # at most
    pauses: tuple[float, ...]  # seconds: the one before a strike is a random share of one of these


LONG_STORMS = 10  # one schedule in so many has one, as do the first thousand
_LONG, _SHORT = _Storm(8, (0.03, 0.1, 0.3, 3)), _Storm(3, (0.03, 0.1, 0.3, 1))


@dataclass(frozen=True)
class FaultTrial:
    seed: int
    solved: int  # reports
    broken: tuple[str, ...]
    met: frozenset[str] = frozenset()  # its kind of problem, and those of `HAZARDS` that it had


@cache
def unlike_processor(ulps: int) -> Backend:
    """Clarabel, with answers that differ in their last bits."""

    def solve(problem: Conic, attempt: int) -> RawSolution:
        answer = run_clarabel(problem, attempt)
        return replace(answer, point=answer.point * (1 + ulps * 2.0**-52), dual=answer.dual * (1 - ulps * 2.0**-52))

    return solve


class Weather:
    """A channel that loses, delays, copies and reorders messages, and can cut a group off in one or both directions."""

    def __init__(self, seed: int, loss: float = 0.0, delay: int = 1, copies: float = 0.0) -> None:
        self.loss, self.delay, self.copies = loss, delay, copies
        self.deaf: set[str] = set()  # these hear only each other
        self.mute: set[str] = set()  # only these hear each other
        self._random = random.Random(seed)

    def __call__(self, sender: str, receiver: str, message: Incoming) -> Iterable[int]:
        chance = self._random.random
        cut = (receiver in self.deaf and sender not in self.deaf) or (sender in self.mute and receiver not in self.mute)
        if cut or chance() < self.loss:
            return ()
        late = [self._random.randint(1, 30 * self.delay)] if chance() < self.copies else []
        return [self._random.randint(1, self.delay), *late]


class _Schedule:
    """A fleet, and the faults that strike it. Its targets are either published once, or measured by odometry."""

    def __init__(self, seed: int, subject: StruckFleet, listeners: Sequence[Listener]) -> None:
        dice = self._dice = random.Random(seed)
        fleet = self._fleet = subject.fleet
        self._places = subject.places
        self.met = {subject.kind, *[DEADLINE] * bool(fleet.runs.deadline)}
        self._weather = Weather(seed, dice.choice([0, 0.1, 0.5]), dice.choice([1, 1, 5]), dice.choice([0, 0.2]))
        backends = {name: unlike_processor(dice.randint(1, 8)) for name in fleet.roster if dice.random() < 0.1}
        self.witness = subject.witness(fleet)
        self._sensors = sensors.Sensors(self.witness.targets, self.witness.broken, subject.memo)
        self._measured = fleet.runs.frame_stated
        self._moving: set[str] = set()
        self._needs_request = False  # something has happened that the fleet need not solve again after
        self._latest: dict[str, Report] = {}
        listeners = [self.witness, self._note, *[self._sensors] * self._measured, *listeners]
        self._simulation = Simulation(fleet, listeners, self._weather, backends, memo=subject.memo, watched=False)
        self._next_reading = 0.0

    def storm(self, storm: _Storm) -> None:
        self._simulation.start()
        for _ in range(self._dice.randint(1, storm.strikes)):
            self._run_until(lambda: False, self._dice.choice(storm.pauses) * self._dice.random())
            self._strike(self._dice.choice(_STRIKES + _SENSOR_STRIKES * self._measured))

    def _run_until(self, done: Callable[[], object], seconds: float) -> bool:
        simulation = self._simulation
        end = simulation.now + seconds
        while self._measured and self._next_reading <= end:
            if simulation.run_until(done, self._next_reading - simulation.now):
                return True
            self._next_reading += sensors.PERIOD
            for node in list(simulation.agents):
                if node in self._moving:
                    here, there = self._places[node]
                    self._sensors.positions[node] = there if self._sensors.positions[node] == here else here
                self._sensors.publish(simulation, node)
            self._sensors.check_decisions(simulation)
        return simulation.run_until(done, max(0.0, end - simulation.now))

    def _strike(self, fault: str) -> None:
        dice, simulation, weather, roster = self._dice, self._simulation, self._weather, self._fleet.roster
        name = dice.choice(roster)
        match fault:
            case "crash":
                simulation.crash(name)
            case "restart":
                self._restart(name)
            case "twin":
                self.met.add(TWINS)
                self.witness.twinned.add(name)
                self._restart(name + TWIN)
            case "cut":
                group = set(dice.sample(roster, dice.randint(1, len(roster) - 1)))
                weather.deaf, weather.mute = dice.choice([(group, group)] * 2 + [(group, set()), (set(), group)])
            case "heal":
                weather.deaf, weather.mute = set(), set()
            case "data":
                self._sensors.positions[name] = dice.choice(self._places[name])
                self._publish(name)
            case "request":
                simulation.act(name, StateMachine.request)
            case "cancel":
                self._needs_request = True
                simulation.act(name, StateMachine.cancel)
            case "sensor":
                self._sensors.faults[name] = dice.choice(sensors.FAULTS)
                self.met.add(STALE if self._sensors.faults[name] in sensors.STALE else UNFIT)
                self._publish(name)
            case "mend":
                self._sensors.faults.clear()
            case "move":
                self._needs_request = True  # its runs may all have been too slow
                self._moving.add(name)

    def _publish(self, name: str) -> None:
        if self._measured:
            self._sensors.publish(self._simulation, name)
        else:
            self.witness.targets[name] = self._sensors.positions[name]
            self._simulation.observe(name, TOPIC, Reading(np.array(self.witness.targets[name])))

    def _restart(self, node: str) -> None:
        self.witness.targets[node] = first_target(self._fleet.index[node.removesuffix(TWIN)])
        self._sensors.forget(node)
        self._simulation.restart(node)

    def _expect(self, done: Callable[[], object], failure: str) -> None:
        if not self.witness.broken and not self._run_until(done, RECOVERY):
            self.witness.broken.append(failure)

    def _together(self, *states: str) -> bool:
        """Whether all nodes are in one run, and each in one of these states."""
        now, agents = self._simulation.now, self._simulation.agents.values()
        return len({agent.run_number for agent in agents}) == 1 and all(agent.state(now) in states for agent in agents)

    def heal_network(self) -> None:
        """Where every robot is needed, a twin or a failed sensor must then stop all of them, in one run."""
        simulation, agents = self._simulation, self._simulation.agents
        healed = simulation.now
        self._weather.deaf, self._weather.mute = set(), set()
        self._weather.loss = min(self._weather.loss, 0.1)
        for name in [name for name in self._fleet.roster if name not in agents]:
            self._restart(name)
        twins = [name for name in self._fleet.roster if name + TWIN in agents]
        if self._fleet.algorithm.quorum != "all" or not (twins or self._sensors.faults):
            return
        if self._needs_request:  # a cancelled fleet rests, and says nothing
            for node in list(agents):
                simulation.act(node, StateMachine.request)

        def is_aware(node: str) -> bool:
            """A proof from before the healing may be about to lapse, and the twins must then find each other anew."""
            says = agents[node].health(simulation.now).note.split("\n")
            return agents[node].twin_proven_at >= healed and twin_words(node.removesuffix(TWIN)) in says

        def stopped() -> bool:
            together = self._together(*(["mismatch"] if twins else ["waiting for data", "timeout"]))
            aware = together and all(is_aware(name + copy) for name in twins for copy in ("", TWIN))
            # Until a failed sensor's last reading has grown old, a timeout may be the storm's, and runs may follow.
            unfit = not any(self._sensors.is_fit(name, simulation.now) for name in self._sensors.faults)
            return aware and unfit and not any(agent.decision.valid for agent in agents.values())

        self._expect(stopped, "the fleet goes on despite a twin or a failed sensor")
        first = agents[self._fleet.roster[0]]
        before = first.run_number
        self._run_until(lambda: False, 2.0)
        if (after := first.run_number) > before + _SETTLING:
            self.witness.broken.append(f"the run number races, from {before} to {after}")

    def heal_robots(self) -> None:
        """The fleet must then come to rest with a valid decision, by itself unless a run was cancelled."""
        simulation, agents = self._simulation, self._simulation.agents
        self._sensors.faults.clear()
        self._moving.clear()
        for name in self._fleet.roster:
            simulation.crash(name + TWIN)

        def at_rest() -> bool:
            return self._together("idle")

        def solved() -> bool:
            lasting = self._fleet.runs.lifetime == math.inf
            valid = all(agent.decision.valid or not lasting for agent in agents.values())
            return valid and at_rest() and all(Status(each.status).safe_for_all for each in self._latest.values())

        self._expect(at_rest, "the fleet hangs after the network has healed")
        if self._needs_request and not solved():
            simulation.act(self._dice.choice(self._fleet.roster), StateMachine.request)
        self._expect(solved, "the healed fleet does not solve")

    def _note(self, node: str, message: Message, seconds: float) -> None:
        if isinstance(message, Report) and node in self._fleet.index:
            self._latest[node] = message


def trial(seed: int, listeners: Sequence[Listener] = (), shared: bool = True) -> FaultTrial:
    """One schedule of faults, and the recovery from them. Unless work is `shared`, every robot does all of its own."""
    subject = subject_of(seed)
    schedule = _Schedule(seed, subject if shared else replace(subject, memo=NO_MEMO), listeners)
    schedule.storm(_LONG if seed // FLEETS % LONG_STORMS == 0 else _SHORT)
    schedule.heal_network()
    schedule.heal_robots()
    return FaultTrial(seed, schedule.witness.solved, tuple(schedule.witness.broken), frozenset(schedule.met))
