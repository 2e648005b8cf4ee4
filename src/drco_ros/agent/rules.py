"""Decision rules as a result holds them, and their values at what has been observed."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import numpy as np
from numpy.typing import ArrayLike

from drco_ros.model.arrays import Array, Shape
from drco_ros.model.errors import InputError, quoted, suggestion
from drco_ros.protocol.messages import VariableValue


def rules_of(entries: Iterable[VariableValue]) -> dict[str, dict[str, Array]]:
    """By variable, and then by parameter."""
    rules: dict[str, dict[str, Array]] = {}
    for each in entries:
        variable, parameter, _ = each.name.split(".")
        rules.setdefault(variable, {})[parameter] = each.values.reshape(each.shape)
    return rules


def evaluated(
    plan: Mapping[str, Array], rules: Mapping[str, Mapping[str, Array]], observed: Mapping[str, ArrayLike]
) -> dict[str, Array]:
    """An entry is NaN if it depends on one that has not been observed: a NaN, or a row past those that are given."""
    known = {name for rule in rules.values() for name in rule}
    if unknown := next((name for name in observed if name not in known), None):
        raise InputError(f"no variable adapts to {quoted(str(unknown))}{suggestion(str(unknown), sorted(known))}")
    values = {name: np.array(constant, float) for name, constant in plan.items()}
    for variable, rule in rules.items():
        for name, coefficients in rule.items():
            if name not in observed:
                raise InputError(f"{quoted(variable)} adapts to {quoted(name)}, so it needs a value for that")
            y = _padded(observed[name], coefficients.shape[values[variable].ndim :], name).ravel()
            table = coefficients.reshape(-1, len(y))
            seen = ~np.isnan(y)
            moved = np.where(table[:, ~seen].any(1), np.nan, table[:, seen] @ y[seen])
            values[variable] += moved.reshape(values[variable].shape)
    return values


def _padded(given: ArrayLike, shape: Shape, name: str) -> Array:
    try:
        values = np.array(given, float)
    except (TypeError, ValueError):
        raise InputError(f"the value of {quoted(name)} must be a number or an array of numbers") from None
    if values.size == 1 == np.prod(shape):
        return values.reshape(shape)
    first_rows = values.ndim == len(shape) > 0 and len(values) <= shape[0] and values.shape[1:] == shape[1:]
    if not first_rows and values.size:
        raise InputError(f"{quoted(name)} has shape {shape}, and cannot take a value of shape {values.shape}")
    return np.append(values, np.full(int(np.prod(shape)) - values.size, np.nan)).reshape(shape)
