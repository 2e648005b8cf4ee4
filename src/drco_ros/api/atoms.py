"""Functions of an uncertain parameter that cvxpy lacks."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np
from cvxpy.atoms.elementwise.elementwise import Elementwise


class NonconvexAtom(Elementwise):  # type: ignore[misc]
    """An elementwise function that cvxpy can evaluate, and knows nothing else about."""

    ufunc: ClassVar[Callable[..., Any]]

    def numeric(self, values: Any) -> Any:
        return type(self).ufunc(*(np.asarray(value, dtype=float) for value in values))

    def sign_from_args(self) -> tuple[bool, bool]:
        return False, False

    def _unknown(self, *_: Any, **__: Any) -> bool:
        return False

    is_atom_convex = is_atom_concave = is_incr = is_decr = _unknown

    def _grad(self, values: Any) -> list[None]:
        return [None] * len(values)


class sin(NonconvexAtom):
    """The sine of each entry."""

    ufunc = np.sin


class cos(NonconvexAtom):
    """The cosine of each entry."""

    ufunc = np.cos


class tan(NonconvexAtom):
    """The tangent of each entry."""

    ufunc = np.tan


class tanh(NonconvexAtom):
    """The hyperbolic tangent of each entry."""

    ufunc = np.tanh


class power(NonconvexAtom):
    """`power(base, exponent)`, where the exponent may be an array, as in `power(y, np.arange(5))`, or uncertain."""

    ufunc = np.power


class expectation(NonconvexAtom):
    """Each entry's mean under its worst distribution. Its `value` is the argument's, as if y were certain."""

    ufunc = np.positive


class cvar(expectation):
    """`cvar(loss, level)`: the mean of each entry's largest share `level`, under its worst distribution."""

    def __init__(self, loss: Any, level: Any) -> None:
        self.level = level
        super().__init__(loss)

    def get_data(self) -> list[Any]:
        return [self.level]
