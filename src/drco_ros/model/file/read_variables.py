"""Reads the declaration of one variable."""

from __future__ import annotations

import numpy as np

from drco_ros.model import limits
from drco_ros.model.arrays import Array, Shape
from drco_ros.model.errors import quoted
from drco_ros.model.file.document import Value
from drco_ros.model.problem import Variable

_KEYS = ("size", "lower", "upper", "integer", "boolean", "guess")


def read_variable(name: str, entry: Value) -> Variable:
    if "binary" in entry.entries():
        raise entry.entries()["binary"].error("is called `boolean` here")
    keys = entry.fields(optional=_KEYS)
    shape = keys["size"].shape(limits.VARIABLE_SIZE) if "size" in keys else ()
    lower, upper = (_bound(entry, keys.get(side), side, shape) for side in ("lower", "upper"))
    if (lower > upper).any():
        raise entry.error("its lower bound is above its upper bound")
    integer, boolean = (key in keys and keys[key].flag() for key in ("integer", "boolean"))
    if boolean:
        lower, upper = np.maximum(lower, 0.0), np.minimum(upper, 1.0)
    if integer or boolean:
        lower, upper = whole_bounds(lower, upper)
        if (lower > upper).any():
            raise entry.error(f"its bounds leave it {'neither 0 nor 1' if boolean else 'no whole number'}")
    guess = _shaped(entry, keys["guess"].array(), "`guess`", shape) if "guess" in keys else None
    return Variable(name, shape, lower, upper, integer=integer or boolean, guess=guess)


def whole_bounds(lower: Array, upper: Array) -> tuple[Array, Array]:
    """The least and the greatest whole number within them. Adding 0.0 turns -0.0 into 0.0."""
    return np.asarray(np.ceil(lower) + 0.0), np.asarray(np.floor(upper) + 0.0)


def _bound(variable: Value, given: Value | None, side: str, shape: Shape) -> Array:
    if given and isinstance(name := given.node.content, str) and name.isidentifier() and name[:3].lower() != "inf":
        raise given.error(f"must hold numbers; to bound it by {quoted(name)}, write a constraint instead")
    bound = given.array(finite=False) if given else np.array(-np.inf if side == "lower" else np.inf)
    return _shaped(variable, bound, f"`{side}` bound", shape)


def _shaped(variable: Value, numbers: Array, what: str, shape: Shape) -> Array:
    """One number for each entry, flat."""
    if numbers.shape not in ((), shape):
        expected = f"its `size` is {' x '.join(map(str, shape))}" if shape else "it has no `size`"
        raise variable.error(f"its {what} has {numbers.size} entries, but {expected}")
    return np.broadcast_to(numbers, shape).ravel()
