"""Changes a running robot's data that follows no topic, and refuses a change that other robots would need to know."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np

from drco_ros.model.arrays import Array
from drco_ros.model.errors import InputError, quoted
from drco_ros.model.fleet import Fleet, Robot, SetSpec
from drco_ros.model.implied.fleet import complete_again
from drco_ros.model.implied.premises import Facts
from drco_ros.model.problem import Variable
from drco_ros.model.sparse import Sparse
from drco_ros.oracle import check_problem


def with_data(robot: Robot, values: Mapping[str, Array | Sparse]) -> Robot:
    """With these entries of `data`, also in the sets that name them."""

    def revised(spec: SetSpec) -> SetSpec:
        fields = {key: values[name] for key, name in spec.named.items() if name in values}
        parts = tuple(map(revised, spec.parts))
        if not fields and parts == spec.parts:
            return spec
        if not all(np.isfinite(each.values if isinstance(each, Sparse) else each).all() for each in fields.values()):
            raise InputError("must hold finite numbers, since a set is bounded", spec.place)
        return replace(spec, fields={**spec.fields, **fields}, parts=parts)

    sets = {name: revised(spec) for name, spec in robot.sets.items()}
    return replace(robot, data={**robot.data, **values}, sets=sets)


class Reviser:
    """`first` is the fleet as the robot started with it, which is how the others still know it."""

    def __init__(self, first: Fleet, name: str) -> None:
        self._first, self._name = first, name

    def revised(self, fleet: Fleet, robot: Robot) -> Fleet:
        """The fleet with this version of the robot's entry. Raises `InputError`."""
        before = fleet.robot(self._name)
        fleet = replace(fleet, robots=tuple(robot if each is before else each for each in fleet.robots))
        if not _changes_lasting_constraints(before, robot):
            return fleet  # bounds and premises are derived from those alone
        fleet = complete_again(fleet)
        for old, new in zip(self._agreed(self._first), self._agreed(fleet), strict=True):
            if not new.has_bounds_of(old):
                raise InputError(
                    f"the bounds of {quoted(new.name)} would change, and other robots hold them too; "
                    "declare fixed bounds for it that fit every value"
                )
        for other, facts in self._relied_on:
            if fleet.premises[other].prove(facts.rows).rows.size < facts.rows.size:
                raise InputError(
                    f"{other} needs this robot's constraints as they were, for the domain or the convexity of its own; "
                    f"state what it needs as a constraint of {other}"
                )
        return fleet

    def _agreed(self, fleet: Fleet) -> Iterator[Variable]:
        yield from fleet.variables
        named = {pair for robot in fleet.robots for pair in robot.named}
        for robot in fleet.robots:
            yield from robot.outline(named).variables if robot.name == self._name else robot.variables

    @cached_property
    def _relied_on(self) -> list[tuple[str, Facts]]:
        """What other robots take from this one's constraints, as far as the file holds their entries."""
        found = []
        for other in self._first.robots:
            if other.name != self._name and not other.withheld:
                with suppress(InputError), np.errstate(all="ignore"):  # that robot's own check says so
                    facts = check_problem(self._first.problem(other.name))
                    found += [(other.name, each) for each in facts if self._name in each.by]
        return found


def _changes_lasting_constraints(before: Robot, after: Robot) -> bool:
    """Those with no live data."""
    if after.constraints is not before.constraints or after.variables is not before.variables:
        return True
    changed = after.naming(after.changes_from(before))
    return any(each.as_constraint in changed and not after.follows_topics(each) for each in after.constraints)
