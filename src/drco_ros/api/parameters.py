"""Carries new values of a running robot's cvxpy parameters into its entry."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from drco_ros.agent.revision import with_data
from drco_ros.api.arrays import check_no_nan, in_shape
from drco_ros.api.bounds import declared_bounds
from drco_ros.api.constants import numbers_or_sparse, parameters
from drco_ros.api.model import Model
from drco_ros.api.part import TranslatedAgent
from drco_ros.model.errors import InputError, Place, located, quoted, suggestion
from drco_ros.model.file.document import Node, Value
from drco_ros.model.file.reader import read_set
from drco_ros.model.fleet import Fleet, Robot, SetSpec
from drco_ros.model.live import Live
from drco_ros.model.problem import Variable
from drco_ros.model.sparse import Sparse


class Parameters:
    """The plain parameters that one robot depends on, and the values that its entry has for them."""

    def __init__(self, model: Model, name: str) -> None:
        self._name, self._part = name, model.parts[name]
        self._variables = {each.name: each.objects[0] for each in model.variables if each.owner in (None, name)}
        found = parameters([self._part.agent.expressions(), [each.bounds for each in self._variables.values()]])
        found += [each for uncertain in self._part.uncertain.values() for each in uncertain.region_parameters()]
        self._all = {each.id: each for each in found}
        self._taken: dict[int, Any] = {}
        self.take(self._all.values())

    def find(self, key: object) -> cp.Parameter:
        """By its name, or by the parameter itself."""
        if isinstance(key, cp.Parameter):
            named = [self._all[key.id]] if key.id in self._all else []
            key = key.name()
        else:
            named = [each for each in self._all.values() if each.name() == key]
        if not named:
            hint = suggestion(str(key), [each.name() for each in self._all.values()])
            raise InputError(f"{self._name} has no plain parameter {quoted(str(key))}{hint}")
        if len(named) > 1:
            raise InputError(f"{self._name} has {len(named)} parameters called {quoted(str(key))}; pass the one itself")
        return named[0]

    @staticmethod
    def assign(parameter: cp.Parameter, given: Any) -> None:
        what = f"the parameter {quoted(parameter.name())}"
        values = in_shape(given, parameter.shape, what)
        check_no_nan(values, what)
        try:
            parameter.value = given.copy() if isinstance(values, Sparse) else values
        except ValueError as error:  # it breaks an attribute, such as `nonneg`
            raise InputError(f"{what} cannot take that value: {error}") from None

    def changed(self) -> list[cp.Parameter]:
        """Those whose values are no longer the ones that were taken."""
        return [each for each in self._all.values() if not _are_equal(each.value, self._taken[each.id])]

    def take(self, some: Iterable[cp.Parameter]) -> None:
        """The entry now has their present values."""
        self._taken |= {each.id: each.value.copy() if hasattr(each.value, "copy") else each.value for each in some}

    def refreshed(self, fleet: Fleet, changed: Collection[cp.Parameter]) -> Robot:
        """The robot's entry with the present values. What does not depend on the `changed` ones is kept as it is."""
        robot, part = fleet.robot(self._name), self._part
        ids = {each.id for each in changed}
        if part.folded:  # an atom that the file's language lacks was computed from a parameter
            part = TranslatedAgent(part.agent, part.variables)
            robot = part.fill(robot)
        else:
            robot = with_data(
                robot, {part.entries[each.id]: _value(each) for each in changed if each.id in part.entries}
            )
        sets = dict(robot.sets)
        for name, uncertain in part.uncertain.items():
            if ids.intersection(each.id for each in uncertain.region_parameters()):
                with located(Place(trail=(self._name, "uncertain", name))):
                    sets[name] = _read_again(sets[name], uncertain.region)
        bounded = {name for name, each in self._variables.items() if ids & {p.id for p in parameters(each.bounds)}}
        if shared := next((each.name for each in fleet.variables if each.name in bounded), None):
            raise InputError(f"the bounds of {quoted(shared)} are the whole fleet's; write that limit as a constraint")
        if bounded:
            robot = replace(robot, variables=tuple(map(self._declared, robot.variables)))
        return replace(robot, sets=sets)

    def _declared(self, variable: Variable) -> Variable:
        lower, upper = declared_bounds(self._variables[variable.name])
        if not (lower <= upper).all():
            raise InputError(f"the lower bound of {quoted(variable.name)} is not at or below its upper bound")
        return replace(variable, lower=lower.ravel(), upper=upper.ravel(), declared=None)


def _value(parameter: cp.Parameter) -> Any:
    what = f"the parameter {quoted(parameter.name())}"
    values = numbers_or_sparse(parameter, what)
    check_no_nan(values, what)
    return values


def _read_again(spec: SetSpec, region: Mapping[str, Any]) -> SetSpec:
    return _with_live(read_set(Value(Node.of(region), trail=spec.place.trail), {}), spec)


def _with_live(new: SetSpec, old: SetSpec) -> SetSpec:
    """Live fields stay the very same, since their readings are kept by them."""
    live = {key: each for key, each in old.fields.items() if isinstance(each, Live)}
    return replace(new, fields={**new.fields, **live}, parts=tuple(map(_with_live, new.parts, old.parts)))


def _are_equal(a: Any, b: Any) -> bool:
    if sparse.issparse(a) or sparse.issparse(b):
        return bool(sparse.issparse(a) and sparse.issparse(b) and not (a != b).nnz)
    return a is not None and np.array_equal(a, b)
