"""A cvxpy variable that is an affine function of uncertain parameters."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import cvxpy as cp
from numpy.typing import ArrayLike

from drco_ros.agent.rules import evaluated
from drco_ros.api.uncertain import Uncertain
from drco_ros.model.arrays import Array, Shape
from drco_ros.model.errors import InputError, quoted


class Adapting(cp.Variable):  # type: ignore[misc]
    """It belongs to the agent that uses it. After a solve, `value` is its constant part."""

    def __init__(self, shape: int | Shape, to: Sequence[Uncertain], causal: bool, **options: Any) -> None:
        super().__init__(shape, **options)
        self.to, self.causal = tuple(to), causal
        self.coefficients: tuple[Array, ...] | None = None  # for each of `to`: in its own shape, and then in that one's

    def at(self, *observed: ArrayLike) -> Array:
        """Its value, given one for each of `to`. It is NaN where it depends on a NaN, or on a row that is left out."""
        name = self.name()
        if self.coefficients is None or self.value is None:
            raise InputError(f"{quoted(name)} has no rule yet; solve first")
        if len(observed) != len(self.to):
            raise InputError(f"{quoted(name)} needs one value for each of its {len(self.to)} parameters")
        names = [f"{each.name()} (parameter {number})" for number, each in enumerate(self.to, 1)]
        rule = dict(zip(names, self.coefficients, strict=True))
        return evaluated({name: self.value}, {name: rule}, dict(zip(names, observed, strict=True)))[name]


def adapting(
    shape: int | Shape = (),
    to: Iterable[Uncertain] | Uncertain = (),
    causal: bool = False,
    bounds: Sequence[Any] | None = None,
    *,
    name: str | None = None,
) -> Adapting:
    """A decision rule. Its `bounds` hold for every value of the parameters. If `causal`, row k sees rows 0 to k - 1."""
    listed = [to] if isinstance(to, cp.Expression | str) or not isinstance(to, Iterable) else list(to)
    if not listed or not all(isinstance(each, Uncertain) for each in listed):
        raise InputError("`to` must list whole uncertain parameters, such as one that `drco.box` made")
    distinct = list({each.id: each for each in listed}.values())
    return Adapting(shape, distinct, bool(causal), name=name, bounds=None if bounds is None else list(bounds))
