"""The bounds of cvxpy variables: declared with them, or stated by simple constraints."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

import cvxpy as cp
import numpy as np

from drco_ros.api.constants import numbers, varies
from drco_ros.model.arrays import Array, Indices
from drco_ros.model.errors import InputError, quoted

_SIGNS = {"nonneg": 0, "pos": 0, "nonpos": 1, "neg": 1}  # the side that each one bounds
_SELECTIONS = ("index", "special_index", "transpose", "reshape")
_NORMS = ("norm1", "norm_inf", "Pnorm", "PnormApprox")


class StatedBounds:
    """What the constraints say about single entries, such as `x[0] >= 1` and `abs(x) <= 2`."""

    def __init__(self) -> None:
        self._stated: dict[int, Array] = {}

    def learn(self, constraint: Any) -> None:
        for small, large in _inequalities(constraint):
            if not varies(large, {}):
                limit = numbers(large, "a constant")
                kind = type(small).__name__
                if kind == "abs" or (kind in _NORMS and small.size == 1 and getattr(small, "p", 1) >= 1):
                    small = small.args[0]
                    limit = limit if kind == "abs" else limit.min()
                    self._note(small, 0, -limit)
                self._note(small, 1, limit)
            elif not varies(small, {}):
                self._note(large, 0, numbers(small, "a constant"))

    def _note(self, expr: Any, side: int, limit: Array) -> None:
        if selection := _selection(expr):
            variable, index = selection
            index, limit = np.broadcast_arrays(index, limit)
            stated = self._stated.setdefault(variable.id, _unbounded(variable))
            (np.minimum if side else np.maximum).at(stated[side], index.ravel(), limit.ravel())

    def of(self, variable: cp.Variable) -> tuple[Array, Array]:
        """The declared bounds, in the variable's shape. Constraints supply those that are missing."""
        declared = declared_bounds(variable)
        lower, upper = np.where(np.isfinite(declared), declared, self._stated.get(variable.id, declared))
        for side, bound in (("lower", lower), ("upper", upper)):
            if not np.isfinite(bound).all():
                entry = list(map(int, np.unravel_index(np.isfinite(bound).argmin(), variable.shape)))
                where = f" for entry {entry}" if np.isfinite(bound).any() else ""
                raise InputError(
                    f"the variable {quoted(variable.name())} needs a finite {side} bound{where}: without one the "
                    "first lower problem can be unbounded; declare it with `bounds=[lower, upper]`"
                )
        # Constraints that contradict each other stay in the model, which then ends as `infeasible`.
        lower, upper = np.clip([np.minimum(lower, upper), np.maximum(lower, upper)], *declared)
        return lower.reshape(variable.shape), upper.reshape(variable.shape)


def _inequalities(constraint: Any) -> Iterator[Iterable[Any]]:
    kind = type(constraint).__name__
    if kind in ("Inequality", "Equality"):
        yield constraint.args
    if kind == "Equality":
        yield reversed(constraint.args)


def _selection(expr: Any) -> tuple[cp.Variable, Indices] | None:
    """The variable and the flat positions of its entries, if the expression only picks some."""
    if isinstance(expr, cp.Variable):
        return expr, np.arange(expr.size).reshape(expr.shape)
    if type(expr).__name__ in _SELECTIONS and (inner := _selection(expr.args[0])):
        return inner[0], np.reshape(expr.numeric([inner[1]]), expr.shape).astype(np.intp)
    return None


def _unbounded(variable: cp.Variable) -> Array:
    return np.repeat([[-np.inf], [np.inf]], variable.size, axis=1)


def declared_bounds(variable: cp.Variable) -> Array:
    name = quoted(variable.name())
    bounds = _unbounded(variable)
    for side, given in enumerate(variable.bounds or ()):
        if given is not None:
            bounds[side] = np.broadcast_to(numbers(given, f"a bound of {name}"), variable.shape).ravel()
    for attribute, setting in variable.attributes.items():
        if attribute in _SIGNS and setting:
            side = _SIGNS[attribute]
            bounds[side] = (np.minimum if side else np.maximum)(bounds[side], 0)
        elif attribute != "bounds" and setting is not False and setting is not None:
            raise InputError(f"the variable {name} is `{attribute}`, which is not supported")
    return bounds
