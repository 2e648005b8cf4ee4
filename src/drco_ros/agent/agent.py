"""One robot, as a state machine with no ROS, clock or thread in it.

Messages, readings and the time go in. Messages and jobs come out. The algorithm runs only inside those jobs.

A run is a series of rounds, and a round ends at a robot when it holds one record from every member.
Nobody can be more than one round ahead of anybody else, so a robot holds two rounds and repeats them.
Each record names its writer's boot and a digest of the rounds before. Robots that complete a round
have therefore seen the same records all along, and they decide from those records alone.

Anything that does not fit (a record from an earlier life, another history, another list of members)
makes a robot open the next run. Run numbers only rise and everybody joins the highest, so the fleet
comes back together by itself. After an opening of kind FOLLOW, slower robots have one `timeout` to finish their run.

A robot whose data is unfit, or that has a twin, leaves its run and holds back in the next. Its notice brings the others
there too and withdraws their decisions, so the fleet solves again as soon as the cause is gone.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from drco_ros.agent.decision import Decider, Decision
from drco_ros.agent.fitness import Fitness
from drco_ros.agent.freshness import Freshness
from drco_ros.agent.health import Health
from drco_ros.agent.inputs import Inputs, Snapshot, followed_topics
from drco_ros.agent.lookout import Lookout
from drco_ros.agent.outbox import Outbox
from drco_ros.agent.run import Job, Phase, Run
from drco_ros.algorithm.finite_sets import WarmStart
from drco_ros.algorithm.question import Outcome
from drco_ros.algorithm.solve import Solve
from drco_ros.model.arrays import Array
from drco_ros.model.errors import InputError
from drco_ros.model.fleet import Fleet
from drco_ros.model.live import Reading
from drco_ros.model.memo import NO_MEMO, Memo
from drco_ros.model.settings import EARLY
from drco_ros.network.links import Links
from drco_ros.protocol import pieces
from drco_ros.protocol.clock import REAL, RunClock, Timing
from drco_ros.protocol.context import RunContext
from drco_ros.protocol.holdings import is_holdings
from drco_ros.protocol.messages import (
    Gossip,
    Incoming,
    Kind,
    Message,
    PeerError,
    Profile,
    Record,
    Report,
    Termination,
)
from drco_ros.protocol.notices import Notices, is_notice
from drco_ros.protocol.profiles import PATIENCE, Profiles
from drco_ros.protocol.repeats import Repeats
from drco_ros.protocol.rounds import Rounds
from drco_ros.protocol.slots import Slots
from drco_ros.protocol.status import Status
from drco_ros.solver.backends.clarabel import run_clarabel
from drco_ros.solver.conic import Backend

MOST_LENIENCY = 16.0  # times `timeout` that a robot waits before it excludes another
# Python 3.11 is slow to find a member of an Enum, and every slot asks for a dozen.
_DATA, _READY, _WORKING, _ROUND, _SLOT, _ENDED = Phase
_WAITING = (_ROUND, _DATA)  # for other robots, which may time out


class StateMachine:
    """After any call that takes `now`, run the jobs that `take_job` gives, and send what `drain` gives."""

    def __init__(
        self,
        fleet: Fleet,
        name: str,
        boot: int,
        now: float = 0.0,
        backend: Backend = run_clarabel,
        timing: Timing = REAL,
        memo: Memo = NO_MEMO,
    ) -> None:
        self.name = name
        self.fleet = fleet = memo.call(fleet.as_known_to, name)
        self.topics = followed_topics(fleet, name)
        self.drops: Counter[str] = Counter()
        self._boot, self._backend, self._timing, self._memo = boot, backend, timing, memo
        self._inputs = Inputs(fleet, name, memo)
        self.links = Links(fleet, name, now)
        self._profiles = Profiles(fleet, name, boot, memo)
        seed = f"{fleet.network.seed} {name}"
        notices = Notices(name, boot, self._profiles.fingerprint, fleet.index, seed)
        self._fitness = Fitness(name, self._inputs, notices, self.drops)
        self._rounds = Rounds(fleet.index)
        signature = Profile(name, boot, 0, self._profiles.fingerprint, "")
        self._repeats = Repeats(self._rounds, self.links, fleet.index, signature, seed)
        self._lookout = Lookout(fleet, name, self.links, self._repeats, now)
        self._slots = Slots(len(fleet.roster))
        self._largest_state = 4 * (fleet.layout.size + len(fleet.roster))  # in a message of counters
        self._sources = frozenset(self.links.sources)
        self._run = Run(self._context(0, ()), Kind.OPEN, (), now, _ENDED)
        self._job: Job | None = None
        self._decider = Decider(fleet.runs.lifetime, now)
        self._freshness = Freshness(self._inputs, fleet.runs.lifetime)
        self._warm: tuple[WarmStart, object] = ({}, None)  # the last run's values of y, and its inner solver's memory
        self._outbox = Outbox(fleet.name, self._profiles.fingerprint, name)
        self._calm_until = -math.inf  # while only counters come and go, nothing else is due before then
        self._started = self._pending = False
        self._leniency = 1.0  # a factor on `timeout`, or a majority on slow links could break up every run
        self._next_period = math.inf

    # What the user asks for.

    def start(self, now: float) -> None:
        """Start the clock of simulated outages and motion, and make sure that there is a first run."""
        self.links.epoch, self._started = now, True
        self._lookout.begin(now)
        self._calm_until = -math.inf
        self._next_period = now + (self.fleet.runs.period or math.inf)
        if self._run.number == 0:
            self.request(now)

    def request(self, now: float) -> int:
        """Ask for a run with the current data. Returns the lowest run number that serves the request."""
        run = self._run
        if run.phase is _ENDED:
            self._open(run.number + 1, run.excluded, now)
        elif run.steps is not None or run.phase is _WORKING:  # its data is frozen
            self._pending = True
            return run.number + 1
        return self._run.number

    def cancel(self, now: float) -> None:
        self._pending = False
        if self._run.phase is not _ENDED:
            record = Record(self.name, self._boot, self._run.number, pieces.CANCEL_ROUND, Kind.CANCEL)
            self._cancelled(pieces.split(record)[0], now)

    def stop_work(self) -> None:
        """Interrupt a solver that is still at work for the current run."""
        self._run.context.clock.stopped = True

    def observe(self, topic: str, reading: Reading, now: float) -> None:
        changed = False
        try:
            changed = self._inputs.observe(topic, reading, now)
        except InputError:
            self.drops["bad reading"] += 1
        if self._inputs.position is not None:
            self.links.move(self._inputs.position)
        self._take_data(changed, now)

    def revision(self, fleet: Fleet) -> Callable[[float], None]:
        """Check and compile this robot's entry with other data. Any thread may call this.

        Returns a function of `now` that makes later runs use it.
        """
        snapshot = self._inputs.check(fleet.as_known_to(self.name))

        def revise(now: float) -> None:
            self._inputs.revise(snapshot)
            self._take_data(True, now)

        return revise

    def _take_data(self, changed: bool, now: float) -> None:
        was_held = self._run.phase is _DATA
        self._review(now)
        if not changed or self._fitness.obstacle:
            return
        if was_held:
            self._resume(now)
        elif self._started and self.fleet.runs.on_change:
            self.request(now)

    @property
    def silent_topics(self) -> list[str]:
        """Those that have given no reading yet, or none that is still fresh."""
        return self._inputs.silent

    @property
    def decision(self) -> Decision:
        """Another object whenever there is something new to publish."""
        return self._decider.current

    # What the network brings.

    def receive(self, message: Incoming, now: float) -> None:
        sender, links = message.sender, self.links
        if message.fleet != self.fleet.name:
            self.drops["other fleet"] += 1
        elif sender not in self._sources:
            if sender == self.name and isinstance(message, Gossip):
                self._receive_notices(message, now)  # a transport may follow this robot's own topic, to hear a twin
            else:
                self.drops["stranger"] += 1
        elif isinstance(message, Termination):
            if links.admit(sender, now):
                self._receive_counters(message, now)
        elif isinstance(message, Gossip):
            if not links.perfect:
                links.weigh(sender, message.serial, pieces.rough_size(message), now)
            if links.admit(sender, now):
                self._receive_gossip(message, now)
                self._advance(now)
        elif not links.locate(sender, message.position, message.range, now):
            self.drops["malformed"] += 1

    def _receive_counters(self, message: Termination, now: float) -> None:
        if not (message.e >= 0 and pieces.all_finite(message.state)):
            self.drops["non-finite"] += 1
        elif len(message.state) > self._largest_state or len(message.heard) > len(self.fleet.roster):
            self.drops["oversized"] += 1
        elif message.run != self._run.number or not self._run.round <= message.round <= self._run.round + 1:
            self.drops["stale"] += self.fleet.algorithm.stop != "gap"
        else:
            self._slots.add(message)
            if self._slots.awaited in (message.sender, None):
                self._advance(now)

    def _receive_gossip(self, packet: Gossip, now: float) -> None:
        self.links.count(packet.sender, packet.serial)
        if len(packet.records) > pieces.PACKET // 64 or len(packet.profiles) > 64:
            self.drops["oversized"] += 1
            return
        self._receive_notices(packet, now)
        descriptions = [each for each in packet.profiles if not (is_holdings(each) or is_notice(each))]
        if descriptions and not self._profiles.hear(descriptions, now):
            self.drops["malformed"] += 1
        if packet.fingerprint != self._profiles.fingerprint:
            self.drops["mismatch"] += 1
            self._profiles.alarm(now)
            return
        relay = bool(packet.records) and self._repeats.reach.needs_relay(packet.sender)
        for piece in packet.records:
            if self._rounds.has(piece):
                self._repeats.heard_again()
                if not relay:
                    self._rounds.note_echo(piece)
            elif self._is_past(piece):
                self.drops["stale"] += 1
                self._repeats.heard_again()
            elif cause := pieces.fault(piece, self.fleet.index):
                self.drops[cause] += 1
            else:
                self._follow(piece, now, relay)
        for profile in filter(is_holdings, packet.profiles):
            try:
                self._repeats.hear(profile, now)
            except PeerError:
                self.drops["malformed"] += 1

    def _is_past(self, piece: Record) -> bool:
        """A majority that has restarted may use this robot's run number again, without it. That is news."""
        run = self._run
        return (piece.run, piece.round) < run.position and not (piece.run == run.number and self.name in piece.excluded)

    def _receive_notices(self, packet: Gossip, now: float) -> None:
        self._calm_until = -math.inf
        self._fitness.see(packet, now)
        for profile in filter(is_notice, packet.profiles):
            if (notice := self._fitness.hear(profile, self._repeats.reach.needs_relay(packet.sender), now)) is None:
                continue
            self._review(now)
            author, run = profile.author, self._run
            if author == self.name or profile.fingerprint != self._profiles.fingerprint:
                continue
            if notice.holds and notice.void >= run.number and author not in run.excluded:
                self._open(notice.void + 1, run.excluded, now)
            if notice.void:
                self._decider.void(author, min(notice.void, self._run.number), f"{author}: {notice.cause}", now)

    def _follow(self, piece: Record, now: float, relay: bool) -> None:
        """Place a sound piece that is neither held nor past."""
        run = self._run
        if piece.kind == Kind.CANCEL:
            self._cancelled(piece, now)
        elif run.outcome and run.outcome.status == Status.CANCELLED and piece.run == run.number:
            self.drops["stale"] += 1
        elif self.name in piece.excluded:
            self._open(piece.run + 1, tuple(name for name in piece.excluded if name != self.name), now, Kind.FOLLOW)
        elif piece.author == self.name or piece.round > (run.written + 1 if piece.run == run.number else 0):
            self._open(piece.run + 1, piece.excluded, now)  # only an earlier life of this robot explains it
        else:
            patient = piece.kind == Kind.FOLLOW and piece.run == run.number + 1 and run.phase is not _ENDED
            if patient:
                run.progress = now  # the rest of this run has one more `timeout` to come
            elif piece.run > run.number:
                self._open(piece.run, piece.excluded, now)
            self._profiles.settle(piece.author)
            self._hold(piece, now, relay)

    def _hold(self, piece: Record, now: float, relay: bool = True) -> None:
        if not self._rounds.add(piece, now, relay):
            others = self._rounds.held[piece.run, piece.round].excluded
            self._open(piece.run + 1, tuple(name for name in piece.excluded if name in others), now)
        elif piece.run == self._run.number and piece.round == self._run.round:
            self._run.progress = now

    def _cancelled(self, piece: Record, now: float) -> None:
        run = self._run
        if piece.run > run.number:
            fresh = run.phase is not _ENDED and run.round == 0  # this robot asked for a run, unaware of that one
            self._open(piece.run + fresh, run.excluded, now)
            if fresh:
                return
        self._rounds.add(piece, now)
        if self._run.phase is not _ENDED:
            self._rounds.forget_before((piece.run, piece.round))
            self._end(Outcome(Status.CANCELLED, f"cancelled by {piece.author}"), now)

    # The life of a run.

    def _context(self, number: int, excluded: tuple[str, ...]) -> RunContext:
        fleet = self.fleet
        members = tuple(name for name in fleet.roster if name not in excluded)
        settings = (fleet.algorithm, fleet.network.window, fleet.network.seed)
        absent, clock = len(fleet.roster) - len(members), RunClock(fleet.runs.deadline, self._timing)
        return RunContext(
            fleet.name, self.name, members, number, *settings, absent=absent, clock=clock, memo=self._memo
        )

    def _open(self, number: int, excluded: tuple[str, ...], now: float, kind: Kind = Kind.OPEN) -> None:
        last = self._run
        self.stop_work()
        if last.solve and not last.outcome:  # a search that is broken off goes on from where it was
            self._warm = (self._warm[0], last.solve.memory)
        if last.phase is not _ENDED and (excluded or last.excluded):
            self._leniency = min(2 * self._leniency, MOST_LENIENCY)
        if last.outcome and last.outcome.status != Status.CANCELLED and number == last.number + 1:
            kind = Kind.FOLLOW  # and the last round stays, for those who still lack it
        else:
            self._rounds.forget_before((number, 0))
        if opened := self._rounds.held.get((number, 0)):
            excluded = opened.excluded
        if self.fleet.algorithm.quorum == "all" or 2 * len(excluded) >= len(self.fleet.roster):
            excluded = ()
        self._run = Run(self._context(number, excluded), kind, excluded, now, progress=now, ready=now)
        self._freshness.begin(now)
        if self._fitness.obstacle:
            self._hold_back(self._fitness.obstacle, now)
        self._pending, self._calm_until = False, -math.inf
        if self._started:
            self._next_period = now + (self.fleet.runs.period or math.inf)

    def _review(self, now: float) -> None:
        """Leave the run if something now keeps this robot out, and take part again when nothing does."""
        run, before = self._run, self._fitness.obstacle
        self._fitness.review(now)
        self._calm_until = -math.inf
        if (obstacle := self._fitness.obstacle) == before:
            return
        if not obstacle:
            self._resume(now)
        elif run.phase is _DATA or (run.phase is _READY and run.steps is None):
            self._hold_back(obstacle, now)
        elif not before and run.number:
            self._open(run.number + 1, run.excluded, now)

    def _hold_back(self, cause: str, now: float) -> None:
        self._run.phase, self._run.note = _DATA, cause
        self._decider.withdraw(cause, now)

    def _resume(self, now: float) -> None:
        if self._run.phase is _DATA:
            self._run.phase, self._run.note, self._run.ready = _READY, "", now
            self._freshness.begin(now)
            self._decider.withdraw(f"run {self._run.number} has not ended yet", now)

    def take_job(self) -> Job | None:
        """The next stretch of computation, if there is one and the last has been handed to `finish`."""
        run = self._run
        if self._job or run.phase is not _READY:
            return None
        if run.steps is None or run.data is None:
            run.data = self._inputs.snapshot
        run.phase = _WORKING
        self._job = Job(run, None if run.steps else partial(self._begin, run.context, run.data, self._warm))
        return self._job

    def _begin(self, context: RunContext, data: Snapshot, warm: tuple[WarmStart, object]) -> Solve:
        """In the thread of a run's first job."""
        return Solve(context, self._inputs.problem(data), self._backend, *warm)

    def finish(self, job: Job, now: float) -> None:
        run, outcome, self._job = job.owner, job.outcome, None
        if now + EARLY >= self._fitness.next_review:
            self._review(now)
        if run is not self._run or run.phase is _ENDED:
            return
        if isinstance(outcome, InputError):
            self._hold_back(str(outcome), now)
            if run.data is not self._inputs.snapshot:
                self._resume(now)
            return
        if self._is_stale(now):
            self._open(run.number + 1, run.excluded, now)
            return
        while run.context.outbox:
            self._outbox.add(run.context.outbox.pop(0), run)
        if isinstance(outcome, Termination):
            run.phase = _SLOT
            self._outbox.add(outcome, run)
            self._slots.begin(outcome, now, self.links.pace.drain_time(now))
        elif isinstance(outcome, Outcome):
            self._warm = (run.solve.warm, run.solve.memory) if run.solve else ({}, None)
            self._pending |= self._freshness.end()
            self._end(outcome, now)
        else:
            self._write(outcome, now)
        self._advance(now)

    def _is_stale(self, now: float) -> bool:
        """Whether the run must begin again. If it may go on although it is too slow, its answer is made void."""
        run = self._run
        if run.data and self._freshness.is_stale(run.data, now):
            return True
        if cause := self._freshness.outlived:
            self._calm_until = -math.inf
            self._fitness.void(run.number, cause, now)
            self._decider.void(self.name, run.number, cause, now)
        return False

    def _write(self, record: Record, now: float) -> None:
        run = self._run
        self._calm_until = -math.inf
        run.phase, run.written, run.note = _ROUND, run.round, ""
        place = {"run": run.number, "round": run.round, "history": run.history, "excluded": run.excluded}
        kind = record.kind if run.round else run.kind
        for piece in pieces.split(replace(record, author=self.name, boot=self._boot, kind=kind, **place)):  # type: ignore[arg-type]
            if self._run is run:
                self._hold(piece, now)

    def _advance(self, now: float) -> None:
        """End the current wait, if what it waits for has come."""
        run = self._run
        if run.phase is _ROUND:
            held = self._rounds.held[run.number, run.round]
            if len(held.whole) == len(run.context.members):
                self._rounds.forget_before((run.number, run.round))
                self._profiles.agree()
                self._repeats.reach.note_round(held.whole)
                run.reply, run.history = held.close(run.context.members)
                run.phase, run.ready = _READY, now
                run.round += 1
                run.reported = None
        elif run.phase is _SLOT:
            ahead = self._rounds.held.get((run.number, run.round))
            neighbors = self.links.neighbors(now)
            neighbors = neighbors.difference(run.excluded) if run.excluded else neighbors
            if (heard := self._slots.end(neighbors, ahead.held if ahead else (), now)) is not None:
                run.phase, run.reply, run.ready = _READY, heard, now

    def _end(self, outcome: Outcome, now: float) -> None:
        run = self._run
        run.phase, run.outcome, self._calm_until = _ENDED, outcome, -math.inf
        self.stop_work()
        self._leniency = max(1.0, self._leniency / 2)
        self._report(outcome, (), now)
        if self._pending or (run.number + 1, 0) in self._rounds.held:
            self._open(run.number + 1, run.excluded, now)

    def _report(self, outcome: Outcome, missing: tuple[str, ...], now: float) -> None:
        report = self._run.report(outcome, self.fleet.roster, missing, now, self.links.epoch)
        self._outbox.add(report, self._run)
        self._decider.decide(report, now)

    # What time brings.

    @property
    def deadline(self) -> float:
        duty = self._next_duty if self._calm_until == -math.inf else self._calm_until
        return min(duty, self._lookout.deadline, self._slots.deadline if self._run.phase is _SLOT else self._give_up)

    @property
    def _next_duty(self) -> float:
        fitness = self._fitness
        return min(
            self._repeats.deadline, fitness.next_notice, fitness.next_review, self._next_period, self._decider.expiry
        )

    @property
    def _give_up(self) -> float:
        run = self._run
        waiting = run.phase in _WAITING and run.reported != run.progress
        return run.progress + self._leniency * self.fleet.algorithm.timeout if waiting else math.inf

    def tick(self, now: float) -> None:
        soon = now + EARLY
        if soon >= self._calm_until:
            self._do_duties(now)
        if beacon := self._lookout.beacon(now):
            self._outbox.add(beacon, self._run)
        self._advance(now)
        if self._run.phase in _WAITING and soon >= self._give_up:
            self._time_out(now)

    def _do_duties(self, now: float) -> None:
        if now + EARLY >= self._fitness.next_review:
            self._review(now)
        self._decider.expire(now)
        if now + EARLY >= self._next_period:
            self._next_period = now + (self.fleet.runs.period or math.inf)
            self.request(now)

    def _time_out(self, now: float) -> None:
        run = self._run
        missing = self._awaited()
        run.reported = run.progress
        absent = tuple(name for name in self.fleet.roster if name in missing or name in run.excluded)
        left_behind = (run.number + 1, 0) in self._rounds.held
        if self.fleet.algorithm.quorum == "majority" and run.phase is _ROUND:
            if 2 * len(absent) < len(self.fleet.roster) or left_behind:
                self._open(run.number + 1, absent, now)
                return
            if run.excluded:  # these members are no majority any more, but with the excluded robots there may be one
                self._report(self._timeout(now), missing, now)
                self._open(run.number + 1, (), now)
                return
        if not self._differences(now):
            self._report(self._timeout(now), missing, now)
        if left_behind:  # those who finished this run may have restarted since, and then nobody holds its last round
            self._leniency *= 2  # or else the links are slow, and a later run must be given the time to end here
            self._open(run.number + 1, run.excluded, now)

    def _timeout(self, now: float) -> Outcome:
        run, awaited = self._run, self._awaited()
        silence = [f"no word from {', '.join(awaited)}", *self._fitness.excuses(run, awaited, now)]
        return Outcome(Status.TIMEOUT, run.note or "; ".join(silence))

    def _awaited(self) -> tuple[str, ...]:
        run = self._run
        if run.phase not in _WAITING:
            return ()
        held = self._rounds.held.get((run.number, run.round))
        return tuple(name for name in run.context.members if not held or name not in held.whole)

    def _differences(self, now: float) -> list[str]:
        """The causes of `mismatch`."""
        return self._fitness.twins(self._run, self._awaited, now) + self._profiles.differences(now)

    # What goes out.

    def drain(self, now: float) -> list[Message]:
        """The messages to publish."""
        in_slot = self._run.phase is _SLOT
        if not in_slot or now + EARLY >= self._calm_until:
            self._gossip(now)
            self._calm_until = self._next_duty if in_slot else -math.inf
        messages = self._outbox.take()
        if neighbors := self._lookout.look(now, in_slot):
            messages.insert(0, neighbors)
            self._calm_until = -math.inf  # a new link hurries the repeats
        return messages

    def _gossip(self, now: float) -> None:
        run = self._run
        packets, holdings = self._repeats.due(run.position, now + EARLY)
        notices = self._fitness.due(run, now, heartbeat=holdings is not None)
        if packets or notices or holdings:
            for records, profiles in pieces.bundled(packets, notices, holdings):
                self._outbox.gossip(records, profiles, run)
        opening = run.round == 0 and run.phase is not _ENDED
        # A listener whose holdings come has this robot's fingerprint, and no use for its profile.
        waited = now - run.progress if opening else 0.0
        if waited > PATIENCE and self._repeats.listeners.all_heard(now):
            waited = 0.0
        if profiles := self._profiles.due(now, waited):
            self._outbox.gossip((), profiles, run)
        if notices or profiles:
            differences = "\n".join(self._differences(now))
            if opening and differences and differences != run.mismatch:
                self._report(Outcome(Status.MISMATCH, differences), self._awaited(), now)
            run.mismatch = differences

    # What onlookers ask.

    def unwatch(self) -> None:
        """Nobody reads `Neighbors`, so the robot need not wake for each slot of a graph's sequence."""
        self._lookout.watched = False

    @property
    def run_number(self) -> int:
        return self._run.number

    @property
    def twin_proven_at(self) -> float:
        """When this node last had proof of a live twin."""
        return self._fitness.twin_proven_at

    def state(self, now: float) -> str:
        """That of `health`."""
        run = self._run
        if self._differences(now):
            return "mismatch"
        if self._fitness.obstacle or run.phase is _DATA:
            return "waiting for data"
        if run.phase is _ROUND:
            return "timeout" if run.reported == run.progress else "waiting"
        return "idle" if run.phase is _ENDED else "solving"

    def health(self, now: float) -> Health:
        run, state, differences = self._run, self.state(now), self._differences(now)
        note = (
            "\n".join(differences) or self._fitness.obstacle or run.note or (run.outcome.reason if run.outcome else "")
        )
        warnings = (*self._fitness.excuses(run, self._awaited(), now), *self._fitness.warnings(now))
        progress = (run.number, run.round, len(run.best.history))
        links = (self._awaited(), self.links.quality(now), +self.drops)
        return Health(state, *progress, *links, note, warnings)

    def report_so_far(self, now: float) -> Report:
        """For a caller that waits no longer. The run goes on, and the decision stands as it is."""
        differences = "\n".join(self._differences(now))
        outcome = Outcome(Status.MISMATCH, differences) if differences else self._timeout(now)
        if not self._awaited() and not differences:
            outcome = Outcome(Status.TIMEOUT, f"{self.name} is still solving")
        return self._run.report(outcome, self.fleet.roster, self._awaited(), now, self.links.epoch)

    def goal(self, report: Report) -> Array | None:
        """The value of `runs.goal` in a run with a safe point, if the decision is valid."""
        found = (each.values for each in (*report.x, *report.own) if each.name == self.fleet.runs.goal)
        return next(found, None) if Status.of(report.status).safe and self.decision.valid else None
