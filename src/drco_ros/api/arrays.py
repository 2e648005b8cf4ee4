"""The user's numbers, as arrays of our own. It needs no cvxpy."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from drco_ros.model.arrays import Array, Shape
from drco_ros.model.errors import InputError
from drco_ros.model.sparse import Sparse

_REAL = "must be a real number or an array of real numbers"


def copied(given: Any, what: str) -> Array | Sparse:
    if np.ma.is_masked(given):
        raise InputError(f"{what} has masked entries; fill them in")
    try:
        if not np.iscomplexobj(given):
            if not sparse.issparse(given):
                return np.array(given, dtype=float)
            entries = given.tocoo()
            if entries.ndim == 2:
                return Sparse.of_entries(entries.shape, entries.row, entries.col, entries.data)
            return np.array(entries.toarray(), dtype=float)
    except (TypeError, ValueError):
        pass
    raise InputError(f"{what} {_REAL}")


def in_shape(given: Any, shape: Shape, what: str) -> Array | Sparse:
    """A copy. One number may come with any number of brackets."""
    if given is None:
        raise InputError(f"{what} {_REAL}")
    values = copied(given, what)
    if isinstance(values, np.ndarray) and values.size == 1 == np.prod(shape):
        return values.reshape(shape)
    if values.shape != shape:
        raise InputError(f"{what} has shape {shape}, and cannot take a value of shape {values.shape}")
    return values


def check_no_nan(values: Array | Sparse, what: str) -> None:
    if np.isnan(values.values if isinstance(values, Sparse) else values).any():
        raise InputError(f"{what} holds NaN; replace the missing values, or write `inf` for no limit")
