"""What one robot said in one run, and how several accounts of that become one."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from drco_ros.agent.result import plain
from drco_ros.protocol.messages import Iterate, Record, Report, Termination
from drco_ros.protocol.status import Status

Life = tuple[int, int]  # the first and the last sign of a boot, counted through the bag
Slot = tuple[int, int]  # round, slot

LATENCY = 2.0  # seconds by which the robots' parts in one run may seem not to overlap


@dataclass(eq=False)
class Part:
    """One robot in one run. Times are seconds on the bag's clock."""

    robot: str
    first: float
    last: float
    boot: int | None = None
    reports: list[tuple[float, Report]] = field(default_factory=list)
    iterates: dict[int, tuple[float, Iterate]] = field(default_factory=dict)
    counters: dict[Slot, Termination] = field(default_factory=dict)
    slots: dict[int, tuple[float, float]] = field(default_factory=dict)  # by round: its first slot and its last
    records: dict[int, tuple[float, Record]] = field(default_factory=dict)  # its own, by round, without the payload
    held: dict[int, dict[str, float]] = field(default_factory=dict)  # when it had sent all of a round's author's record
    contradictions: list[str] = field(default_factory=list)
    # By the round that it said it was in: the authors that it had, as bits, and when it first and last said so.
    holdings: dict[int, list[tuple[int, float, float]]] = field(default_factory=dict)

    @property
    def report(self) -> Report | None:
        return self.reports[-1][1] if self.reports else None

    @property
    def history(self) -> int | None:
        """The digest of the run, if it has ended. It is 0 for one that ended in its opening round."""
        return report.history if (report := self.report) and not Status.of(report.status).provisional else None

    @property
    def began(self) -> float:
        return min([self.first, *(time - report.seconds for time, report in self.reports)])

    @property
    def histories(self) -> list[tuple[float, int]]:
        """Digests that no other run has, each with the time at which the robot knew it."""
        said = [(time, record.history) for time, record in self.records.values()]
        return [entry for entry in [*said, *((time, report.history) for time, report in self.reports)] if entry[1]]

    def differences(self, other: Part) -> list[str]:
        """Where two accounts of this robot disagree."""
        pairs: list[tuple[str, object, object]] = []
        for key in self.iterates.keys() & other.iterates.keys():
            pairs.append((f"iteration {key}", self.iterates[key][1], other.iterates[key][1]))
        for slot in self.counters.keys() & other.counters.keys():
            pairs.append((f"round {slot[0]}, slot {slot[1]}", self.counters[slot], other.counters[slot]))
        if self.history is not None and other.history is not None:
            pairs.append(("its result", self.report, other.report))
        return [what for what, mine, theirs in pairs if plain(mine) != plain(theirs)]

    def join(self, other: Part) -> bool:
        """Take in another account of the same robot and run number, unless that is of another life of the fleet."""
        if self.boot is not None and other.boot is not None:
            same = self.boot == other.boot
        elif self.history and other.history:
            same = self.history == other.history
        else:
            later_life = self.history is not None and other.boot is not None and _apart(self, other)
            same = not later_life and not self.differences(other)
        if not same:
            return False
        self.contradictions += [*other.contradictions, *sorted(self.differences(other))]
        self.first, self.last = min(self.first, other.first), max(self.last, other.last)
        self.boot = other.boot if self.boot is None else self.boot
        known = [plain(report) for _, report in self.reports]
        self.reports += [entry for entry in other.reports if plain(entry[1]) not in known]
        self.reports.sort(key=lambda entry: (not Status.of(entry[1].status).provisional, entry[1].seconds))
        self.iterates, self.counters = other.iterates | self.iterates, other.counters | self.counters
        self.slots, self.records = other.slots | self.slots, other.records | self.records
        self.holdings = other.holdings | self.holdings
        for number, authors in other.held.items():
            self.held[number] = authors | self.held.get(number, {})
        return True


def _apart(one: Part, other: Part) -> bool:
    return one.last < other.first or other.last < one.first


def _beside_a_twin(parts: Sequence[Part], lives: Mapping[int, Life]) -> Iterator[Part]:
    """Of one robot and run number, those that two live nodes may have filled. An ended boot never speaks again."""
    earlier: set[int] = set()
    twins: set[int] = set()
    for part in parts:
        if part.boot is not None:
            first, last = lives[part.boot]
            if beside := {boot for boot in earlier - {part.boot} if lives[boot][0] < last and first < lives[boot][1]}:
                twins |= beside | {part.boot}
            earlier.add(part.boot)
        if twins and (part.boot is None or part.boot in twins):
            yield part


def forget_twins(parts: Sequence[Part], lives: Mapping[int, Life]) -> bool:
    """Only gossip names its boot, so twins would read as one robot that contradicts itself. True if there were any."""
    mixed = list(_beside_a_twin(parts, lives))
    twins = {part.boot for part in mixed}
    if any(part.counters or part.iterates for part in mixed):
        for part in (part for part in parts if part.boot in twins):
            part.counters.clear()
            part.iterates.clear()
    for part in (part for part in mixed if part.reports):
        part.boot = None  # its result may be either's, so `Part.join` must go by its history
    return bool(mixed)


def into_runs(parts: Iterable[Part]) -> list[dict[str, Part]]:
    """The runs that had one number: the fleet counts from 1 again after all of it restarts."""
    groups: list[dict[str, Part]] = []
    by_history: dict[int, dict[str, Part]] = {}
    recent: list[dict[str, Part]] = []  # the latest first
    for part in sorted(parts, key=lambda part: part.began):
        histories = [history for _, history in part.histories]
        related = (by_history[history] for history in histories if history in by_history)
        if (group := next((g for g in related if part.robot not in g), None)) is None:
            recent = [g for g in recent if any(part.began <= each.last + LATENCY for each in g.values())]
            group = next((g for g in recent if part.robot not in g), None)
        if group is None:
            groups.append(group := {})
        if all(g is not group for g in recent):
            recent.insert(0, group)
        group[part.robot] = part
        by_history.update(dict.fromkeys(histories, group))
    # A robot that restarts opens run 1 for a moment, until it hears of a later one.
    real = [g for g in groups if any(part.reports or part.iterates or part.counters for part in g.values())]
    return real or [g for g in groups if any(part.records for part in g.values())]
