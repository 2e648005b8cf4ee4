"""What one robot may take for granted, because the fleet's certain constraints imply it."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from drco_ros.model.arrays import Array, Indices
from drco_ros.model.implied.affine import ONE, Affine
from drco_ros.model.implied.constraints import Constraints
from drco_ros.model.implied.inequalities import Ends
from drco_ros.model.implied.multipliers import LinearSystem
from drco_ros.model.problem import Variable
from drco_ros.model.sparse import Sparse

SIDES = ("lower", "upper")

_TOUCHING = 1e-13  # of the size of its terms: by so much a row may pass zero through rounding


@dataclass(frozen=True, eq=False)
class Implied:
    """An agent's `implied` entry: what it takes from the robots `by`, in a file that may not hold them.

    Each row says  sum over the variables of weights[name] @ variable <= at_most.
    """

    by: tuple[str, ...]
    weights: Mapping[str, Sparse]
    at_most: Array


@dataclass(frozen=True, eq=False)
class Facts:
    """Rows that are at most zero at every feasible point, and the other robots whose constraints say so."""

    rows: Affine
    by: frozenset[str]


class FleetPremises:
    """The box of all variables, and the rows of all constraints. Those are collected only if a proof needs them."""

    def __init__(self, roster: tuple[str, ...], ends: Ends, collect: Callable[[], Constraints]) -> None:
        self.roster, self.ends, self._collect = roster, ends, collect

    @property
    def variables(self) -> int:
        """The number of their entries, shared and private."""
        return len(self.ends.most) // 2 - (ONE + 1)

    @cached_property
    def system(self) -> LinearSystem:
        """Over every variable's entries, the first of which is in the column after `ONE`."""
        rows, ends = self._collect().propagated(self.ends)
        columns = ONE + 1 + np.arange(self.variables)
        return LinearSystem(rows.over(np.isin(np.arange(len(ends.most) // 2), columns), ends), columns, ends)

    def names(self, sources: int) -> frozenset[str]:
        return frozenset(name for bit, name in enumerate(self.roster) if sources >> bit & 1)


@dataclass(frozen=True, eq=False)
class Premises:
    """`starts` gives the first column of each variable that the robot can name."""

    robot: str
    starts: Mapping[str, int]
    fleet: FleetPremises
    implied: Implied | None = None  # as its file says

    @property
    def implied_by(self) -> frozenset[str]:
        return frozenset(self.implied.by if self.implied else ())

    def ends(self, variable: Variable, side: str) -> Indices:
        return 2 * (self.starts[variable.name] + np.arange(variable.size)) + SIDES.index(side)

    def sources(self, ends: Indices) -> frozenset[str]:
        """The robots whose constraints gave these ends of the box."""
        return self.fleet.names(np.bitwise_or.reduce(self.fleet.ends.sources[ends], initial=0))

    def narrowed(self, variable: Variable) -> tuple[Variable, Facts]:
        """The variable with the tighter bounds that single rows state, such as `x >= 0`, and those rows."""
        ends = 2 * self.starts[variable.name] + np.arange(2 * variable.size)
        signs = np.where(ends % 2, 1.0, -1.0)
        most, sources = self.fleet.ends.most[ends], 0
        for k, end in enumerate(ends.tolist()):
            found = self.fleet.system.by_likeness(np.array([end // 2 - (ONE + 1)]), signs[k : k + 1])
            if found and found[0] < most[k]:
                most[k] = max(found[0], -most[k ^ 1])  # rows that contradict each other imply anything
                sources |= found[1]
        (tighter,) = np.nonzero(most < self.fleet.ends.most[ends])
        count, none = len(tighter), np.zeros(len(tighter))
        entries = Affine.of_terms(count, np.arange(count), ends[tighter] // 2, signs[tighter], none)
        facts = Facts(entries + Affine.fixed(-most[tighter], none), self.fleet.names(sources) - {self.robot})
        return replace(variable, lower=-most[::2], upper=most[1::2]), facts

    def prove(self, rows: Affine) -> Facts:
        """As many of the first rows as are at most zero wherever the constraints hold. One more is a refusal."""
        system = self.fleet.system
        rows = _majorant(rows, np.abs(self.fleet.ends.most).reshape(-1, 2).max(1))
        terms = rows.weights
        count, sources, programs = 0, 0, system.programs
        for start, stop in itertools.pairwise(terms.starts.tolist()):
            columns, weights = terms.columns[start:stop], terms.values[start:stop]
            if not np.isfinite(weights).all():
                break
            limit = -weights[columns == ONE].sum()
            columns, weights = columns[columns != ONE] - (ONE + 1), weights[columns != ONE]
            source = _by_one_row(system, columns, weights, limit)
            if source is None and programs > 0:
                programs -= 1
                source = _by_program(system, columns, weights, limit)
            if source is None:
                break
            count += 1
            sources |= source
        return Facts(rows.take(np.arange(count)), self.fleet.names(sources) - {self.robot})


def _majorant(rows: Affine, reach: Array) -> Affine:
    """Rows with no errors that are nowhere less in the box, but for rounding. `reach` is each column's largest size."""
    terms = rows.weights
    doubt = np.where(rows.errors <= _TOUCHING * np.abs(terms.values), 0.0, rows.errors) * reach[terms.columns]
    doubt *= 1 - _TOUCHING  # or a parameter whose set ends at 0 would pass it by the rounding of its range
    none = np.zeros(rows.size)
    total = Affine(terms, np.zeros(len(doubt))) + Affine.fixed(terms.by_row(np.add, doubt, 0.0), none)
    return Affine(total.weights, np.zeros(len(total.errors)))


def _by_one_row(system: LinearSystem, columns: Indices, weights: Array, limit: float) -> int | None:
    """The sources of  weights @ v[columns] <= limit,  if it holds."""
    found = system.by_likeness(columns, weights) if weights.any() else None
    return found[1] if found and found[0] <= limit + _TOUCHING * abs(limit) else None


def _by_program(system: LinearSystem, columns: Indices, weights: Array, limit: float) -> int | None:
    direction = np.bincount(columns, weights, len(system.most)).astype(float)
    if (multipliers := system.by_program(direction)) is None:
        return None
    most, magnitude, sources = system.up_to_rounding(direction, multipliers)
    return sources if most <= limit + _TOUCHING * magnitude else None
