"""Gives a fleet the bounds that its variables lack, and each of its robots its premises."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from drco_ros.model import limits
from drco_ros.model.arrays import Mask
from drco_ros.model.errors import InputError, Place, quoted
from drco_ros.model.fleet import Fleet, Robot
from drco_ros.model.implied.affine import ONE, Affine
from drco_ros.model.implied.bounds import OpenEndError, close_ends
from drco_ros.model.implied.constraints import Constraints
from drco_ros.model.implied.inequalities import Ends
from drco_ros.model.implied.premises import SIDES, FleetPremises, Implied, Premises
from drco_ros.model.problem import Term, Variable


def complete(
    fleet: Fleet, places: Mapping[Variable, Place] | None = None, implied: Mapping[str, Implied] | None = None
) -> Fleet:
    """Raises `InputError` if a bound cannot be derived. One past `limits.MAGNITUDE` is replaced where it can be."""
    implied = implied or {}
    columns = _Columns(fleet, places or {}, implied)
    with np.errstate(all="ignore"):
        ends = columns.closed()

    def bounded(variables: tuple[Variable, ...]) -> tuple[Variable, ...]:
        pairs = {v: ends.most[2 * columns.first[v] : 2 * (columns.first[v] + v.size)] for v in variables}
        pairs = {v: np.ceil(pair) if v.integer else pair for v, pair in pairs.items()}  # outward, like all derived ends
        # Adding 0.0 turns -0.0 into 0.0.
        return tuple(replace(v, lower=0.0 - pair[::2], upper=pair[1::2] + 0.0, declared=v) for v, pair in pairs.items())

    common = FleetPremises(fleet.roster, ends, columns.constraints)
    return replace(
        fleet,
        variables=bounded(fleet.variables),
        robots=tuple(replace(robot, variables=bounded(robot.variables)) for robot in fleet.robots),
        premises={r.name: Premises(r.name, columns.starts(r), common, implied.get(r.name)) for r in fleet.robots},
    )


def complete_again(fleet: Fleet) -> Fleet:
    """From the bounds as they were written. For a complete fleet whose constraints have changed."""

    def declared(variables: tuple[Variable, ...]) -> tuple[Variable, ...]:
        return tuple(variable.declared or variable for variable in variables)

    robots = tuple(replace(robot, variables=declared(robot.variables)) for robot in fleet.robots)
    implied = {name: premises.implied for name, premises in fleet.premises.items() if premises.implied}
    # Without the old premises, which the new ones would keep alive.
    return complete(replace(fleet, variables=declared(fleet.variables), robots=robots, premises={}), implied=implied)


class _Columns:
    """All variables of a fleet, end to end after the constant: the shared ones, and then each robot's own."""

    def __init__(self, fleet: Fleet, places: Mapping[Variable, Place], implied: Mapping[str, Implied]) -> None:
        self._fleet, self._places, self._implied = fleet, places, implied
        self._variables = [*fleet.variables, *(v for robot in fleet.robots for v in robot.variables)]
        *firsts, self._count = np.cumsum([ONE + 1, *(v.size for v in self._variables)]).tolist()
        self.first: dict[Variable, int] = dict(zip(self._variables, firsts, strict=True))

    def starts(self, robot: Robot) -> dict[str, int]:
        named = {name: self.first[v] for name, v in self._fleet.named_by(robot).items()}
        return {v.name: self.first[v] for v in self._fleet.variables + robot.variables} | named

    def closed(self) -> Ends:
        written = self._written()
        generous = (written.most > limits.MAGNITUDE) & (written.most <= limits.WIDEST_BOUND)
        stated = replace(written, most=np.where(written.most > limits.MAGNITUDE, np.inf, written.most))
        if any(robot.withheld for robot in self._fleet.robots):
            shared = self._agreed()
            stated.most[shared & generous] = written.most[shared & generous]
            if len(missing := np.flatnonzero(shared & np.isinf(stated.most))):
                why = "all robots must agree on it, so it cannot be derived while some are defined elsewhere"
                raise self._refusal(int(missing[0]), why)
        while np.isinf(stated.most).any():
            rows, ends = self.constraints().propagated(stated)
            try:
                return close_ends(rows, ends, stated)
            except OpenEndError as error:
                if not (kept := generous & np.isinf(ends.most[: len(generous)])).any():
                    raise self._refusal(error.end, _why_open(error)) from None
                stated.most[kept] = written.most[kept]
        return stated

    def _agreed(self) -> Mask:
        """The ends that robots in other files know too: of the shared variables, and of those robots' own."""
        fleet = self._fleet
        agreed = np.zeros(2 * self._count, bool)
        for v in (*fleet.variables, *(v for robot in fleet.robots if robot.withheld for v in robot.variables)):
            agreed[2 * self.first[v] : 2 * (self.first[v] + v.size)] = True
        return agreed

    def _written(self) -> Ends:
        ends = Ends.stated(*(np.concatenate([[1.0], *(getattr(v, side) for v in self._variables)]) for side in SIDES))
        if len(beyond := np.flatnonzero(~(ends.most >= -limits.MAGNITUDE))):
            variable, side, _ = self._locate(int(beyond[0]))
            cause = f"the {side} bound of {quoted(variable.name)} must be at most {limits.MAGNITUDE:g} in size"
            raise InputError(cause, self._places.get(variable))
        return ends

    def constraints(self) -> Constraints:
        fleet = self._fleet
        constraints = Constraints(self._count)
        for bit, robot in enumerate(fleet.robots):
            constraints.add_terms(_certain_terms(fleet, robot), self.starts(robot), 1 << bit)
            entry = self._implied.get(robot.name)
            # Where the file holds those robots' constraints, they speak for themselves, and may have changed.
            if entry and not all(fleet.robot(name).constraints for name in entry.by):
                constraints.add(self._rows(entry, robot), sum(1 << fleet.index[name] for name in set(entry.by)))
        return constraints

    def _rows(self, entry: Implied, robot: Robot) -> Affine:
        rows = Affine.fixed(-entry.at_most, np.zeros_like(entry.at_most))
        for name, weights in entry.weights.items():
            variable = Affine.of_columns(self.starts(robot)[name], weights.shape[1])
            rows += variable.mapped(Affine(weights, np.zeros(len(weights.values))))
        return rows

    def _locate(self, end: int) -> tuple[Variable, str, int]:
        """The variable, the side and the flat position of an end."""
        variable = next(v for v in reversed(self._variables) if self.first[v] <= end // 2)
        return variable, SIDES[end % 2], end // 2 - self.first[variable]

    def _refusal(self, end: int, why: str) -> InputError:
        variable, side, position = self._locate(end)
        entry = f" for entry {list(map(int, np.unravel_index(position, variable.shape)))}" if position else ""
        fix = f"give it `{side}:`" if self._fleet.place.file else "declare it with `bounds=[lower, upper]`"
        if variable.matrix and not self._fleet.place.file:  # older cvxpy takes no bounds beside such an attribute
            fix = f"add a constraint such as `cp.abs({variable.name}) <= limit`, with a limit"
        cause = f"the variable {quoted(variable.name)} needs a finite {side} bound{entry}: {why}; {fix}"
        cause += f", which may be generous, up to {limits.WIDEST_BOUND:g} in size"
        return InputError(cause, self._places.get(variable))


def _why_open(error: OpenEndError) -> str:
    if error.programs is not None:
        return f"deriving them all would pass the limit of {error.programs:,} linear programs of this size"
    return f"none within {limits.MAGNITUDE:g} follows from the constraints with no uncertainty or live data"


def _certain_terms(fleet: Fleet, robot: Robot) -> Iterator[Term]:
    """Those that are the same in every run."""
    if robot.constraints or (not robot.withheld and any(each.matrix for each in fleet.variables + robot.variables)):
        terms = fleet.problem(robot.name).constraints
        for source, term in zip(robot.constraints, terms, strict=False):
            if not term.expr.uncertain and not (robot.live and robot.follows_topics(source)):
                yield term
        yield from terms[len(robot.constraints) :]  # of the variables' declarations
