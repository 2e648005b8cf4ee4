"""The bounds that a cvxpy variable was declared with. `model/implied` derives the others, as it does for a file."""

from __future__ import annotations

from typing import NamedTuple

import cvxpy as cp
import numpy as np

from drco_ros.api.constants import numbers
from drco_ros.api.refusals import unsupported_attribute
from drco_ros.model.arrays import Array
from drco_ros.model.errors import InputError, quoted
from drco_ros.model.file.read_variables import whole_bounds

_MATRICES = ("PSD", "NSD", "symmetric")
_SIGNS = {"nonneg": 0, "pos": 0, "nonpos": 1, "neg": 1}  # the side that each one bounds


class StatedBounds(NamedTuple):
    """In the variable's shape, and infinite where it has none."""

    lower: Array
    upper: Array


def is_integer(variable: cp.Variable) -> bool:
    """cvxpy can also mark single entries, which the fleet cannot."""
    marks = [variable.attributes[attribute] for attribute in ("integer", "boolean")]
    if any(mark is not None and not isinstance(mark, bool | np.bool_) for mark in marks):
        raise InputError(
            f"only some entries of the variable {quoted(variable.name())} are marked as whole numbers, "
            "which is not supported: declare those as a variable of their own, with `integer=True` or `boolean=True`"
        )
    return any(marks)


def matrix_kind(variable: cp.Variable) -> str:
    """As the fleet file calls it."""
    return next((kind.lower() for kind in _MATRICES if variable.attributes[kind]), "")


def declared_bounds(variable: cp.Variable) -> StatedBounds:
    name = quoted(variable.name())
    whole = is_integer(variable)
    bounds = [np.full(variable.shape, -np.inf), np.full(variable.shape, np.inf)]
    for side, given in enumerate(variable.bounds or ()):
        if given is not None:
            bounds[side] = np.broadcast_to(numbers(given, f"a bound of {name}"), variable.shape)
    for attribute, setting in variable.attributes.items():
        if attribute in _SIGNS and setting:
            side = _SIGNS[attribute]
            bounds[side] = np.asarray((np.minimum if side else np.maximum)(bounds[side], 0))
        elif attribute == "boolean" and setting:
            bounds = [np.maximum(bounds[0], 0), np.minimum(bounds[1], 1)]
        elif attribute not in ("bounds", "integer", *_MATRICES) and setting is not False and setting is not None:
            raise unsupported_attribute(variable, attribute)
    return StatedBounds(*(whole_bounds(*bounds) if whole else bounds))
