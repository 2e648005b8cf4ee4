"""One robot's part of a cvxpy model."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike

from drco_ros.api.constants import numbers, walk
from drco_ros.api.resource import Resource
from drco_ros.model.errors import InputError, Place, quoted


@dataclass(frozen=True, eq=False, init=False)
class Agent:
    """A robot's cost, its constraints, its own variables, and what it `uses` of each resource.

    `objective` is an expression to minimise, or a `Minimize` or `Maximize`. Its terms may name another
    agent's `private` variable. `radio` and `origin` are as in the fleet file.
    """

    name: str
    cost: cp.Expression
    constraints: tuple[cp.Constraint, ...]
    private: tuple[cp.Variable, ...]
    radio: Mapping[str, Any] | None
    origin: Sequence[float] | None
    uses: Mapping[Resource, cp.Expression]

    def __init__(
        self,
        name: str,
        objective: cp.Expression | cp.Minimize | cp.Maximize | float = 0.0,
        constraints: Iterable[cp.Constraint | bool] | cp.Constraint = (),
        *,
        private: Iterable[cp.Variable] | cp.Variable = (),
        radio: Mapping[str, Any] | None = None,
        origin: Sequence[float] | None = None,
        uses: Mapping[Resource, cp.Expression | ArrayLike] | None = None,
    ) -> None:
        if not isinstance(name, str):
            raise InputError("an agent's first argument is its name")
        place = Place(trail=(name,))
        vars(self).update(
            name=name,
            cost=_cost(objective, place),
            constraints=listed(_as_constraints(constraints), cp.Constraint, place.within("constraints")),
            private=listed(private, cp.Variable, place.within("private")),
            radio=radio,
            origin=None if origin is None else numbers(origin, f"the `origin` of {name}").tolist(),
            uses=_uses({} if uses is None else uses, place.within("uses")),
        )

    def variables(self) -> list[cp.Variable]:
        return [part for part in walk([*self.private, *self.expressions()]) if isinstance(part, cp.Variable)]

    def expressions(self) -> list[cp.Expression]:
        return [self.cost, *(arg for constraint in self.constraints for arg in constraint.args), *self.uses.values()]


def listed(given: Any, kind: type, place: Place) -> tuple[Any, ...]:
    """One object of this kind, or a collection of them."""
    single = isinstance(given, cp.Expression | str) or not isinstance(given, Iterable)
    items = (given,) if single else tuple(given)
    for number, item in enumerate(items, 1):
        if not isinstance(item, kind):
            raise InputError(f"item {number} is a {type(item).__name__}, not a cvxpy {kind.__name__}", place)
    return items


def _as_constraints(given: Any) -> Any:
    """A comparison of numbers alone has already become True or False."""
    if isinstance(given, bool | np.bool_ | np.ndarray) and np.asarray(given).dtype == bool:
        return cp.Constant(0) <= 1 if np.all(given) else cp.Constant(1) <= 0
    nested = isinstance(given, Iterable) and not isinstance(given, cp.Expression | str)
    return list(map(_as_constraints, given)) if nested else given


def _uses(given: Any, place: Place) -> dict[Resource, cp.Expression]:
    if not isinstance(given, Mapping) or not all(isinstance(key, Resource) for key in given):
        raise InputError("must be a dict from each `drco.Resource` itself to an expression", place)
    if len({resource.name for resource in given}) < len(given):
        raise InputError("has two resources of one name; give the sum of both uses once", place)
    return {resource: _expression(use, f"the use of {quoted(resource.name)}") for resource, use in given.items()}


def _expression(given: Any, what: str) -> cp.Expression:
    if isinstance(given, list | tuple) and any(isinstance(item, cp.Expression) for item in given):
        return cp.hstack(given)
    return given if isinstance(given, cp.Expression) else cp.Constant(numbers(given, what))


def _cost(objective: Any, place: Place) -> cp.Expression:
    if isinstance(objective, cp.Minimize | cp.Maximize):
        cost: cp.Expression = -objective.expr if isinstance(objective, cp.Maximize) else objective.expr
        return cost
    if isinstance(objective, cp.Expression):
        return objective
    try:
        return cp.Constant(float(objective))
    except (TypeError, ValueError):
        cause = f"is a {type(objective).__name__}, not an expression; pass constraints as `constraints=`"
        raise InputError(cause, place.within("objective")) from None
