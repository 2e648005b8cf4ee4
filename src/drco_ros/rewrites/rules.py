"""An affine decision rule: a variable that is  constant + coefficients @ y.

The solver is given it about the centre c of each set, and with y in units near the set's width:

    (value at c - slopes @ (c / unit)) + slopes @ (y / unit)

The first bracket is reported, rounded once. Intervals that hold its exact value hold that double too, so what is
proven is the rule as it is reported.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from drco_ros.model import build, limits
from drco_ros.model.arrays import Array, Indices, Mask
from drco_ros.model.errors import InputError, quoted
from drco_ros.model.expression import Expr, constant
from drco_ros.model.graph import Picker, gather, join, make
from drco_ros.model.problem import Term, Variable
from drco_ros.model.sets.base import UncertaintySet
from drco_ros.model.sets.region import SetRegion
from drco_ros.model.sparse import Sparse
from drco_ros.rewrites.charts import free_coordinates, power_of_two, steepest_on


class Observed:
    """A parameter as rules see it. An entry that earlier ones determine tells nothing, and gets no coefficients."""

    def __init__(self, name: str, own: UncertaintySet) -> None:
        region = SetRegion(own)
        self.name, self.shape, self.size = name, own.shape, region.size
        self.expr = own.express(name)
        self.center, self.unit = region.center, power_of_two(region.width / 2)
        self.free = free_coordinates(region.span, region.width)
        self.steepest = np.zeros(region.size)  # for a variable whose bounds are 1 apart, in the units
        self.steepest[self.free] = steepest_on(region, self.free) * self.unit[self.free]


@dataclass(frozen=True, eq=False)
class Rule:
    """Slope k is that of the variable's entry `entries[k]` in `coordinates[k]` of all its parameters end to end."""

    variable: Variable
    parameters: tuple[Observed, ...]
    entries: Indices
    coordinates: Indices

    @staticmethod
    def of(variable: Variable, parameters: tuple[Observed, ...]) -> Rule:
        seen = np.hstack([_seen(variable, each) for each in parameters])
        return Rule(variable, parameters, *np.nonzero(seen & (variable.lower < variable.upper)[:, None]))

    def only(self, kept: Mask) -> Rule:
        return replace(self, entries=self.entries[kept], coordinates=self.coordinates[kept])

    def _of_slopes(self, attribute: str) -> Array:
        return np.asarray(np.concatenate([getattr(each, attribute) for each in self.parameters])[self.coordinates])

    @cached_property
    def slopes(self) -> Variable:
        """The variable stays within its bounds all over the sets, which bounds these."""
        most = (self.variable.upper - self.variable.lower)[self.entries] * self._of_slopes("steepest")
        return Variable(f"slopes of {self.variable.name}", most.shape, -most, most)

    @cached_property
    def expr(self) -> Expr:
        size, count = self.variable.size, len(self.entries)
        at_center = Expr("variable", (), (size,), self.variable.name)
        if not count:
            return at_center
        slopes = Expr("variable", (), (count,), self.slopes.name)
        summed = Sparse((size, count), self.entries, np.arange(count), np.ones(count))
        centers = self._of_slopes("center") / self._of_slopes("unit")
        observed = join([make("mul", each.expr, constant(1 / each.unit)) for each in self.parameters])
        moved = build.linear(summed, make("mul", slopes, gather(observed, self.coordinates)))
        if not centers.any():
            return make("add", at_center, moved)
        return make("add", build.subtract(at_center, build.linear(summed.with_values(centers), slopes)), moved)

    def bounds(self) -> Iterator[Term]:
        """Those that were written, on the entries that adapt. Derived ones follow from the constraints."""
        declared, adapts = self.variable.declared or self.variable, self.variable.adapts
        assert adapts
        adapting = np.isin(np.arange(declared.size), self.entries)
        for side, relation, ends in (("lower", ">=", declared.lower), ("upper", "<=", declared.upper)):
            if len(chosen := np.flatnonzero(adapting & (np.abs(ends) <= limits.WIDEST_BOUND))):
                sides = Picker().pick(self.expr, chosen), constant(ends[chosen])
                small, large = sides[::-1] if side == "lower" else sides
                place = replace(adapts.place, trail=(*adapts.place.trail[:1], f"{side} bound of {declared.name}"))
                text = f"{declared.name} {relation} its {side} bound"
                yield Term("<=", build.subtract(small, large), place, text, (small, large))

    def constant_part(self, values: Mapping[str, Array]) -> Array:
        return self._plus_slopes_at_center(values[self.variable.name], -self._values(values))

    def coefficients(self, values: Mapping[str, Array]) -> dict[str, Array]:
        table = np.zeros((self.variable.size, sum(each.size for each in self.parameters)))
        table[self.entries, self.coordinates] = self._values(values) / self._of_slopes("unit")
        parts = np.split(table, np.cumsum([each.size for each in self.parameters])[:-1], 1)
        pairs = zip(self.parameters, parts, strict=True)
        return {each.name: part.reshape(self.variable.shape + each.shape) for each, part in pairs}

    def restored(self, constant_part: Array, coefficients: Mapping[str, Array]) -> dict[str, Array]:
        """The solver's variables, from what was reported."""
        shapes = {each.name: self.variable.shape + each.shape for each in self.parameters}
        if {name: each.shape for name, each in coefficients.items()} != shapes:
            raise ValueError(f"the rule of {self.variable.name} has other parameters or shapes than in the fleet file")
        table = np.hstack([coefficients[name].reshape(self.variable.size, -1) for name in shapes])
        if not (np.isfinite(table).all() and np.isfinite(constant_part).all()):
            raise ValueError(f"the rule of {self.variable.name} is not finite")
        slopes = table[self.entries, self.coordinates] * self._of_slopes("unit")
        if np.count_nonzero(slopes) != np.count_nonzero(table):
            raise ValueError(f"the rule of {self.variable.name} uses an entry that it may not see")
        return {self.variable.name: self._plus_slopes_at_center(constant_part, slopes), self.slopes.name: slopes}

    def _values(self, values: Mapping[str, Array]) -> Array:
        return values[self.slopes.name] if len(self.entries) else np.zeros(0)

    def _plus_slopes_at_center(self, start: Array, slopes: Array) -> Array:
        """Rounded once."""
        centers = self._of_slopes("center") / self._of_slopes("unit")
        sums = list(map(Fraction, start.tolist()))
        for k in np.flatnonzero(centers).tolist():
            sums[self.entries[k]] += Fraction(slopes[k]) * Fraction(centers[k])
        return np.array(list(map(float, sums)))


def first_rules(variables: tuple[Variable, ...], sets: Mapping[str, UncertaintySet]) -> tuple[Rule, ...]:
    """With every coefficient that its declaration allows."""
    observed: dict[str, Observed] = {}
    rules, count = [], 0
    for variable in variables:
        if variable.adapts:
            count += variable.size * sum(math.prod(sets[name].shape) for name in variable.adapts.to)
            if count > limits.COEFFICIENTS:
                cause = f"takes the robot's rules to {count:,} coefficients; the limit is {limits.COEFFICIENTS:,}"
                raise InputError(f"{quoted(variable.name)} {cause}", variable.adapts.place)
            observed |= {name: Observed(name, sets[name]) for name in variable.adapts.to if name not in observed}
            rules.append(Rule.of(variable, tuple(observed[name] for name in variable.adapts.to)))
    return tuple(rules)


def _seen(variable: Variable, parameter: Observed) -> Mask:
    """Which of the parameter's entries each of the variable's may depend on."""
    assert variable.adapts
    seen = np.zeros((variable.size, parameter.size), bool)
    seen[:, parameter.free] = True
    if not variable.adapts.causal:
        return seen
    for name, shape in ((variable.name, variable.shape), (parameter.name, parameter.shape)):
        if not shape:
            cause = f"`causal` needs a row for each step, and {quoted(name)} is one number"
            raise InputError(cause, variable.adapts.place)
    step, known_after = (np.indices(shape)[0].ravel() for shape in (variable.shape, parameter.shape))
    return np.asarray(seen & (known_after < step[:, None]))
