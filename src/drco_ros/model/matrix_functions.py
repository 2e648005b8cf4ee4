"""The functions of a matrix that an expression may call. Those of eigenvalues take its symmetric part."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from drco_ros.model import build, limits
from drco_ros.model.arrays import Indices
from drco_ros.model.errors import InputError
from drco_ros.model.expression import Expr, constant


def _side(a: Expr) -> int:
    if a.size != 1 and (len(a.shape) != 2 or a.shape[0] != a.shape[1] or not a.size):
        raise InputError(f"needs a square matrix, not shape {a.shape}")
    return a.shape[0] if a.shape else 1


def _spectral(op: str, a: Expr) -> Expr:
    if (side := _side(a)) > limits.MATRIX_SIDE and not a.is_constant:
        raise InputError(f"has a matrix of {side:,} rows; the limit is {limits.MATRIX_SIDE:,}")
    if side == 1:
        return a.reshaped(()) if op == "lambda_max" else build.elementwise("log", a.reshaped(()))
    return build.node(op, [a], ())


def lambda_max(a: Expr) -> Expr:
    return _spectral("lambda_max", a)


def lambda_min(a: Expr) -> Expr:
    return build.negate(lambda_max(build.negate(a)))


def _log_det(a: Expr) -> Expr:
    value = _spectral("log_det", a)
    if value.is_constant and not np.isfinite(value.param).all():
        raise InputError("needs a positive definite matrix")
    return value


def _placed(a: Expr, places: Indices) -> Expr:
    """The entries of `a` where the places count them from 1, and zeros where they are 0."""
    return build.take(build.concatenate([constant(0), a]), places)


def _sigma_max(a: Expr) -> Expr:
    """The largest singular value is the largest eigenvalue of [[0, A], [A.T, 0]]."""
    if len(a.shape) != 2 or min(a.shape) == 1:
        return build.reduce("norm", a)
    rows, side = a.shape[0], sum(a.shape)
    build.check_size((side, side))
    places = np.zeros((side, side), np.intp)
    places[:rows, rows:] = build.positions(a) + 1
    return lambda_max(_placed(a, places + places.T))


def _diag(a: Expr) -> Expr:
    """As in NumPy: a matrix's diagonal, or the matrix with this diagonal."""
    if len(a.shape) == 2:
        return build.take(a, build.positions(a).diagonal())
    build.check_size((a.size, a.size))
    return _placed(a, np.diag(np.arange(1, a.size + 1)))


def _trace(a: Expr) -> Expr:
    return build.reduce("sum", build.take(a, np.arange(_side(a)) * (_side(a) + 1)))


def _eye(side: Expr) -> Expr:
    if not side.is_constant or side.size != 1 or side.param[0] % 1 != 0 or side.param[0] < 1:
        raise InputError("needs a whole number of rows, at least 1")
    build.check_size((int(side.param[0]),) * 2)
    return constant(np.eye(int(side.param[0])))


MATRIX_FUNCTIONS: dict[str, Callable[..., Expr]] = {
    "lambda_max": lambda_max,
    "lambda_min": lambda_min,
    "log_det": _log_det,
    "sigma_max": _sigma_max,
    "trace": _trace,
    "diag": _diag,
    "eye": _eye,
}
