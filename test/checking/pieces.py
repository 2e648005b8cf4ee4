"""How each entry of an expression depends on y, once x is fixed: its affine pieces, or else its curvature."""

from __future__ import annotations

import ast
import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from checking.expressions import (
    BILINEAR,
    LINEAR,
    NUMPY,
    Array,
    Values,
    along,
    degree,
    evaluate,
    keywords,
    split,
    subscript,
)

CONVEX, CONCAVE = 1, -1
MOST_NESTED = 4096  # pieces of a sum of maxima that stands inside another maximum


@dataclass(frozen=True, eq=False)
class Entry:
    """`affine @ v + sum(max(m @ v) for m in rising) - sum(max(m @ v) for m in falling)`, where v = [1, *u].

    With `bends`, the entry is not piecewise affine, and only its curvature is known.
    """

    affine: Array
    rising: tuple[Array, ...] = ()
    falling: tuple[Array, ...] = ()
    bends: frozenset[int] = frozenset()

    @property
    def curvatures(self) -> frozenset[int]:
        return self.bends | {kind for kind, part in ((CONVEX, self.rising), (CONCAVE, self.falling)) if part}

    @property
    def count(self) -> int:
        return math.prod(len(m) for m in self.rising)

    def pieces(self, chunk: int = 1 << 14) -> Iterator[Array]:
        """Blocks of rows whose maximum is the entry without its `falling` part."""
        block, rest = self.affine[None], list(self.rising)
        while rest and (len(block) == 1 or len(block) * len(rest[-1]) <= chunk):
            block = (block[:, None] + rest.pop()).reshape(-1, len(self.affine))
        for choice in np.ndindex(*(len(m) for m in rest)):
            yield block + sum(m[k] for m, k in zip(rest, choice, strict=True))

    def __add__(self, other: Entry | float) -> Entry:
        other = _lifted(other, self)
        parts = self.rising + other.rising, self.falling + other.falling
        return Entry(self.affine + other.affine, *parts, self.bends | other.bends)

    def __mul__(self, factor: float) -> Entry:
        if factor == 0:
            return _lifted(0.0, self)
        rising, falling = (tuple(abs(factor) * m for m in part) for part in (self.rising, self.falling))
        if factor > 0:
            return Entry(factor * self.affine, rising, falling, self.bends)
        return Entry(factor * self.affine, falling, rising, frozenset(-bend for bend in self.bends))

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> Entry:
        return self * -1

    def __sub__(self, other: Entry | float) -> Entry:
        return self + -other

    def __rsub__(self, other: float) -> Entry:
        return -self + other

    def __truediv__(self, divisor: float) -> Entry:
        return self * (1 / divisor)


def _lifted(value: Entry | float, like: Entry) -> Entry:
    return value if isinstance(value, Entry) else Entry(np.concatenate([[value], np.zeros(len(like.affine) - 1)]))


def _larger(a: Entry | float, b: Entry | float) -> Entry | float:
    if not isinstance(a, Entry):
        return _larger(b, a) if isinstance(b, Entry) else max(a, b)
    b = _lifted(b, a)
    if a.bends or b.bends or a.falling or b.falling or a.count + b.count > MOST_NESTED:
        return Entry(a.affine, bends=a.curvatures | b.curvatures | {CONVEX})
    rows = np.vstack([*a.pieces(), *b.pieces()])
    rows = rows[rows[:, 0] != -np.inf]
    return Entry(np.zeros_like(a.affine), (rows,)) if rows[:, 1:].any() else _lifted(rows[:, 0].max(), a)


_maximum = np.frompyfunc(_larger, 2, 1)


def _abs(v: Any) -> Any:
    return _maximum(v, -v)


def _max(v: Any, *, axis: Array | None = None) -> Any:
    return functools.reduce(_maximum, along(v, axis))


_PIECEWISE = {
    "abs": _abs,
    "pos": lambda v: _maximum(v, 0.0),
    "neg": lambda v: _maximum(-v, 0.0),
    "maximum": lambda *v: functools.reduce(_maximum, v),
    "minimum": lambda *v: -functools.reduce(_maximum, [-a for a in v]),
    "max": _max,
    "min": lambda v, *, axis=None: -_max(-v, axis=axis),
}
# The curvature of each function of an affine argument. Those that rise keep it for an argument that is curved alike.
_CURVED = dict.fromkeys(("square", "sum_squares", "norm", "exp", "lambda_max", "sigma_max"), CONVEX)
_CURVED |= dict.fromkeys(("sqrt", "log", "lambda_min", "log_det"), CONCAVE)
_RISING = ("exp", "sqrt", "log")


class _Opener:
    """Evaluates to arrays of entries. `env` holds the batch of y at u = 0 and at each unit vector."""

    def __init__(self, env: Values, uncertain: dict[str, Any], size: int) -> None:
        self.env, self.uncertain, self.size = env, uncertain, size

    def open(self, node: ast.expr) -> Any:
        order = degree(node, self.uncertain)
        if order == 0:
            return evaluate(node, self.env)
        if order == 1:
            v = evaluate(node, self.env)
            rows = np.concatenate([v[..., :1], np.nan_to_num(v[..., 1:] - v[..., :1])], axis=-1)
            return np.array([Entry(row) for row in rows.reshape(-1, self.size + 1)]).reshape(*v.shape[:-1], 1)
        if isinstance(node, ast.Subscript):
            return self.open(node.value)[(*np.index_exp[subscript(node.slice, self.env)], ..., slice(None))]
        name, args = split(node)
        parts, options = [self.open(a) for a in args], keywords(node, self.env)
        fixed = [part.dtype != object for part in parts]
        if name in LINEAR or (name in BILINEAR and any(fixed)) or (name == "Div" and fixed[1]):
            return np.asarray(NUMPY[name](*parts, **options), object)
        if name in _PIECEWISE:
            return _PIECEWISE[name](*parts, **options)
        if name == "norm" and len(parts) == 2 and parts[1].item() in (1, np.inf):
            return (NUMPY["sum"] if parts[1].item() == 1 else _max)(_abs(parts[0]), **options)
        bent = Entry(np.zeros(self.size + 1), bends=_bends(name, parts))
        return np.full((*evaluate(node, self.env).shape[:-1], 1), bent)


def _bends(name: str, parts: list[Any]) -> frozenset[int]:
    if name == "Pow" and parts[1].dtype != object and (parts[1] > 0).all() and (parts[1] % 2 == 0).all():
        name = "square"
    inner = frozenset().union(*(e.curvatures for e in parts[0].ravel() if isinstance(e, Entry)))
    if name in _CURVED and (not inner or name in _RISING):
        return inner | {_CURVED[name]}
    return frozenset({CONVEX, CONCAVE})


def entries(expr: ast.expr, env: Values, uncertain: dict[str, Any], size: int) -> list[Entry]:
    """In row order. `env` holds the batch of y at u = 0 and at each of the `size` unit vectors."""
    with np.errstate(all="ignore"):
        opened = _Opener(env, uncertain, size).open(expr)
    return [_lifted(e, Entry(np.zeros(size + 1))) for e in opened.ravel()]
