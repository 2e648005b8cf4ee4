"""A robot's live data, and its problem with that data frozen in."""

from __future__ import annotations

import logging
from collections.abc import Container
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from drco_ros.agent.compatibility import check_reserves, check_settings
from drco_ros.agent.limits import check_sizes
from drco_ros.agent.readings import Frozen as Frozen
from drco_ros.agent.readings import Readings
from drco_ros.algorithm.local import LocalProblem
from drco_ros.algorithm.schedule import SCHEDULE_CLASSES
from drco_ros.model.errors import InputError
from drco_ros.model.fleet import Fleet
from drco_ros.model.formula import Formula
from drco_ros.model.memo import NO_MEMO, Memo

PROGRESS = logging.getLogger("drco.progress")


def compile_problem(
    fleet: Fleet,
    name: str,
    live: Frozen | None = None,
    earlier: LocalProblem | None = None,
    changed: Container[Formula] = (),
) -> LocalProblem:
    problem = fleet.problem(name, live, earlier.rewritten.written if earlier else None, changed)
    local = LocalProblem(problem, SCHEDULE_CLASSES[fleet.algorithm.schedule].whole_rows, earlier)
    check_reserves(fleet, local)
    return local


def followed_topics(fleet: Fleet, name: str) -> dict[str, str]:
    """The topics that a robot needs, with their types."""
    robot = fleet.robot(name)
    topics: dict[str, str] = {}
    wanted = [(entry.topic, entry.type) for entry in robot.live]
    if robot.radio and robot.radio.topic:
        wanted.append((robot.radio.topic, robot.radio.type))
    for topic, kind in wanted:
        if topics.setdefault(topic, kind) != kind:
            raise InputError(f"the topic `{topic}` is given two types, {topics[topic]} and {kind}", robot.place)
    return topics


@np.errstate(all="ignore")  # an overflow is refused by name
def check_robot(fleet: Fleet, name: str) -> LocalProblem | None:
    """Raise `InputError` for a bad entry. None if it can be checked in full only once its live data has come."""
    followed_topics(fleet, name)
    PROGRESS.debug("checking %s, robot %d of %d", name, fleet.index[name] + 1, len(fleet.roster))
    check_settings(fleet, name)
    live = fleet.robot(name).live
    local = None
    if any(entry.initial is None for entry in live):
        fleet.problem(name)
        with suppress(InputError):  # the placeholders may be to blame
            local = compile_problem(fleet, name)
    else:
        local = compile_problem(fleet, name)
    if local:
        check_sizes(fleet, name, local)  # which also makes the first surfaces, ahead of the first run
    if live and (fullest := _fullest(fleet, name, local)):
        check_sizes(fleet, name, fullest)
    return local


def _fullest(fleet: Fleet, name: str, earlier: LocalProblem | None) -> LocalProblem | None:
    """The problem with ones for the zeros of its live data, which take no room. None if it has none, or is refused."""
    values = {entry: entry.placeholder() for entry in fleet.robot(name).live}
    if all(each.all() for each in values.values()):
        return None
    try:
        filled = {entry: np.where(each == 0, 1.0, each) for entry, each in values.items()}
        return compile_problem(fleet, name, filled, earlier)
    except InputError:
        return None


@dataclass(frozen=True, eq=False)
class Snapshot:
    """All that a run's problem is made from. A change makes a new one, so a job can hold it."""

    fleet: Fleet
    values: Frozen


@dataclass(frozen=True, eq=False)
class _Compiled:
    snapshot: Snapshot
    local: LocalProblem
    uses_premises: bool  # a proof of its domains or its convexity, made now or kept, took from the certain constraints


class Inputs(Readings):
    """A robot's readings, and its problem with them frozen in."""

    def __init__(self, fleet: Fleet, name: str, memo: Memo = NO_MEMO) -> None:
        super().__init__(fleet, name, memo)
        self._name = name
        self._snapshot = Snapshot(fleet, self.values)
        checked = memo.call(check_robot, fleet, name)
        self._compiled = None  # any will do, since it only saves work, so threads may replace it at will
        if checked and not self.lacking:
            self._compiled = _Compiled(self._snapshot, checked, bool(checked.facts))

    @property
    def snapshot(self) -> Snapshot:
        if self._snapshot.values is not self.values:
            self._snapshot = Snapshot(self._snapshot.fleet, self.values)
        return self._snapshot

    def check(self, fleet: Fleet) -> Snapshot:
        """For `revise`. Raises `InputError` if the problem is refused, and its readings are not to blame.

        Any thread may call it.
        """
        before, values = self._snapshot.fleet, self.values
        snapshot = Snapshot(fleet, values)
        if all(entry in values for entry in fleet.robot(self._name).live):
            try:
                self.problem(snapshot)
            except InputError:
                if self._is_accepted(Snapshot(before, values)):
                    raise
        return snapshot

    def _is_accepted(self, snapshot: Snapshot) -> bool:
        try:
            self.problem(snapshot)
        except InputError:
            return False
        return True

    def revise(self, snapshot: Snapshot) -> None:
        self._snapshot = snapshot

    @np.errstate(all="ignore")  # an overflow is refused by name
    def problem(self, snapshot: Snapshot) -> LocalProblem:
        """For the thread that solves."""
        last = self._compiled
        if last and last.snapshot is snapshot:
            return last.local
        inputs = compile_problem, snapshot.fleet, self._name, snapshot.values
        local, uses_premises = self._memo.recall(inputs, lambda: self._compile(snapshot, last))
        self._compiled = _Compiled(snapshot, local, uses_premises)
        return local

    def _compile(self, snapshot: Snapshot, last: _Compiled | None) -> tuple[LocalProblem, bool]:
        if last and (changed := self._changed(last, snapshot.fleet)) is not None:
            local = compile_problem(snapshot.fleet, self._name, snapshot.values, last.local, changed)
            return local, last.uses_premises or bool(local.facts)
        local = compile_problem(snapshot.fleet, self._name, snapshot.values)
        return local, bool(local.facts)

    def _changed(self, last: _Compiled, fleet: Fleet) -> frozenset[Formula] | None:
        """The constraints that must be compiled again beside those with live data, or None if all must."""
        if (earlier := last.snapshot.fleet) is fleet:
            return frozenset()
        before, after = earlier.robot(self._name), fleet.robot(self._name)
        same_box = all(new.has_bounds_of(old) for old, new in zip(before.variables, after.variables, strict=True))
        same_proofs = fleet.premises is earlier.premises or not last.uses_premises
        if same_box and same_proofs and after.constraints is before.constraints:
            return after.naming(after.changes_from(before))
        return None
