"""One expression of a robot, with all that it names but the variables."""

from __future__ import annotations

import ast
from dataclasses import dataclass, field, replace

import numpy as np

from checking import pieces
from checking.expressions import Array, Values, degree, evaluate, flat
from checking.families import Family
from checking.sets import Set


@dataclass(frozen=True)
class Term:
    """An agent's objective, its use of a resource, or a constraint rearranged to `expr <= 0` or `expr == 0`."""

    agent: str
    text: str
    role: str  # "objective", "use", "<=" or "=="
    expr: ast.expr
    data: Values
    sets: dict[str, Set]  # only those that the expression names; for a family, its support
    families: dict[str, Family] = field(default_factory=dict)

    def env(self, y: Array) -> Values:
        """Data and uncertain parameters; each column of y stacks one value of every set."""
        parts = np.split(y, np.cumsum([s.size for s in self.sets.values()]))
        return self.data | {k: v.reshape(*s.shape, -1) for (k, s), v in zip(self.sets.items(), parts, strict=False)}

    def rows(self, x: Values, y: Array) -> Array:
        """Values at one x for a batch of y, shaped (components, batch); undefined counts as inf."""
        with np.errstate(all="ignore"):
            v = flat(evaluate(self.expr, self.env(y) | {k: a[..., None] for k, a in x.items()}))
        return np.broadcast_to(np.where(np.isnan(v), np.inf, v), (len(v), y.shape[1]))

    def slopes(self, x: Values) -> Array:
        """For an expression affine in y, the matrix M with value M @ [1, *y]."""
        size = sum(s.size for s in self.sets.values())
        v = self.rows(x, np.eye(size, size + 1, 1))
        with np.errstate(invalid="ignore"):
            return np.column_stack([v[:, 0], v[:, 1:] - v[:, :1]])

    def about(self, expr: ast.expr) -> Term:
        """The term of another expression, with only the sets that this one names."""
        return replace(self, expr=expr, sets={k: s for k, s in self.sets.items() if degree(expr, {k: s})})

    def opened(self, x: Values, frame: tuple[Array, Array]) -> list[pieces.Entry]:
        """Each component at one x as a function of u, where y = middle + half * u."""
        middle, half = frame
        y = middle[:, None] + half[:, None] * np.eye(len(half), len(half) + 1, 1)
        return pieces.entries(self.expr, self.env(y) | {k: a[..., None] for k, a in x.items()}, self.sets, len(half))
