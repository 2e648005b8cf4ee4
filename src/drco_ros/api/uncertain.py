"""A cvxpy parameter that carries its uncertainty set."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from drco_ros.api.constants import Varying, expressions_in, is_fixed, numbers, parameters, varies
from drco_ros.model.arrays import Array
from drco_ros.model.file.document import Node, Value
from drco_ros.model.file.reader import read_set


class Uncertain(Varying):
    """A parameter that may take any value in `region`, a set written as in the fleet file.

    The set's numbers may be cvxpy parameters, or expressions of them. Its own `value` is free for the user's own
    checks: solving neither reads nor sets it.
    """

    def __init__(self, region: Mapping[str, Any], name: str | None = None) -> None:
        self._region = region
        trail = (name,) if name else ()
        spec = read_set(Value(Node.of(_filled(region, "the set", _present_or_ones)), trail=trail), {})
        # A set with parameters is checked when it is used: until then they may have no values, or unfit ones.
        super().__init__(spec.recipe({}).shape if has_parameters(region) else spec.build({}).shape, name or "y")

    @property
    def region(self) -> Mapping[str, Any]:
        """With the values that its parameters hold now."""
        filled: Mapping[str, Any] = _filled(self._region, "the set", numbers)
        return filled

    @region.setter
    def region(self, region: Mapping[str, Any]) -> None:
        self._region = region

    @property
    def written(self) -> Mapping[str, Any]:
        """The set, with its parameters as they are."""
        return self._region

    def region_parameters(self) -> list[cp.Parameter]:
        return parameters(self._region)


def has_parameters(given: Any) -> bool:
    return any(not is_fixed(each, {}) for each in expressions_in(given))


def _filled(given: Any, what: str, value: Callable[[Any, str], Array]) -> Any:
    if isinstance(given, Mapping):
        return {key: _filled(item, f"`{key}`", value) for key, item in given.items()}
    if isinstance(given, list | tuple):
        return [_filled(item, what, value) for item in given]
    return value(given, what) if isinstance(given, cp.Expression) or sparse.issparse(given) else given


def _present_or_ones(given: Any, what: str) -> Array:
    unset = has_parameters(given) and not varies(given, {}) and given.value is None
    return np.ones(given.shape) if unset else numbers(given, what)
