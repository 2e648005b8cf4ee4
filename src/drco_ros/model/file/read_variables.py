"""Reads the declaration of one variable."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from drco_ros.model import limits
from drco_ros.model.arrays import Array, Shape
from drco_ros.model.errors import quoted
from drco_ros.model.file.document import Value
from drco_ros.model.problem import Adapts, Variable
from drco_ros.model.symmetry import KINDS

_KEYS = ("size", "lower", "upper", "integer", "boolean", "guess", "adapts", "causal", *KINDS)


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
    if matrix := _matrix_kind(keys, shape):
        lower = np.maximum(lower, lower.reshape(shape).T.ravel())
        upper = np.minimum(upper, upper.reshape(shape).T.ravel())
        if (lower > upper).any():
            raise entry.error("no symmetric matrix is within its bounds")
    adapts = _adapts(entry, keys)
    if adapts and (integer or boolean):
        raise entry.error("a whole number cannot adapt, since a rule is affine in what it sees")
    return Variable(name, shape, lower, upper, integer=integer or boolean, guess=guess, adapts=adapts, matrix=matrix)


def _matrix_kind(keys: Mapping[str, Value], shape: Shape) -> str:
    kinds = [kind for kind in KINDS if kind in keys and keys[kind].flag()]
    if kinds and (len(shape) != 2 or shape[0] != shape[1]):
        raise keys[kinds[0]].error("needs a square matrix, such as `size: [3, 3]`")
    if kinds[-2:] == ["psd", "nsd"]:
        raise keys["nsd"].error("cannot go with `psd`: only the zero matrix is both")
    return kinds[-1] if kinds else ""


def _adapts(entry: Value, keys: Mapping[str, Value]) -> Adapts | None:
    causal = "causal" in keys and keys["causal"].flag()
    given = keys.get("adapts")
    names = [] if not given else given.items() if isinstance(given.node.content, list) else [given]
    if causal and not names:
        raise keys["causal"].error("goes with `adapts`, which lists the uncertain parameters that the variable sees")
    return Adapts(tuple(dict.fromkeys(name.text() for name in names)), causal, entry.place) if names else None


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
