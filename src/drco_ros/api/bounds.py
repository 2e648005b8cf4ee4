"""The bounds that a cvxpy variable was declared with. `model/implied` derives the others, as it does for a file."""

from __future__ import annotations

from typing import NamedTuple

import cvxpy as cp
import numpy as np

from drco_ros.api.constants import numbers
from drco_ros.api.refusals import unsupported_attribute
from drco_ros.model.arrays import Array
from drco_ros.model.errors import quoted

_SIGNS = {"nonneg": 0, "pos": 0, "nonpos": 1, "neg": 1}  # the side that each one bounds


class StatedBounds(NamedTuple):
    """In the variable's shape, and infinite where it has none."""

    lower: Array
    upper: Array


def declared_bounds(variable: cp.Variable) -> StatedBounds:
    name = quoted(variable.name())
    bounds = [np.full(variable.shape, -np.inf), np.full(variable.shape, np.inf)]
    for side, given in enumerate(variable.bounds or ()):
        if given is not None:
            bounds[side] = np.broadcast_to(numbers(given, f"a bound of {name}"), variable.shape)
    for attribute, setting in variable.attributes.items():
        if attribute in _SIGNS and setting:
            side = _SIGNS[attribute]
            bounds[side] = np.asarray((np.minimum if side else np.maximum)(bounds[side], 0))
        elif attribute != "bounds" and setting is not False and setting is not None:
            raise unsupported_attribute(variable, attribute)
    return StatedBounds(*bounds)
