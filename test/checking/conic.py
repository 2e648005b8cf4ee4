"""Sets as cvxpy constraints, in coordinates u of ordinary size: y = middle + half * u."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from accuracy import solve_finely
from checking.expressions import Array

if TYPE_CHECKING:
    from checking.sets import Set

ACCURACIES = (1e-12, 1e-11, 1e-10, 1e-9, 1e-8)  # the first that the solver reaches counts


def maximise(value: Any, constraints: list[Any]) -> float:
    import cvxpy as cp

    problem = cp.Problem(cp.Maximize(value), constraints)
    if solve_finely(problem, ACCURACIES):
        return float(problem.value)
    raise ValueError(f"a worst case was not found: the solver's status is {problem.status}")


def norms(rows: Any, order: float) -> Any:
    import cvxpy as cp

    if order in (1, 2, np.inf):
        return cp.norm(rows, order, axis=1)
    return cp.hstack([cp.pnorm(rows[k], order) for k in range(rows.shape[0])])


def within(region: Set, frame: tuple[Array, Array], mass: Any, moment: Any) -> list[Any]:
    """Each `moment[k] / mass[k]` is the u of a point of the set. This is convex in the two together."""
    import cvxpy as cp

    middle, half = frame
    count = moment.shape[0]
    column = cp.reshape(mass, (count, 1), order="C")
    found = []
    for member in region.members:
        if member.kind == "polytope":
            if len(member.b):
                rows = np.column_stack([member.a @ middle - member.b, member.a * half])
                rows /= np.maximum(np.abs(rows).max(1, keepdims=True), 1e-300)
                found.append(cp.hstack([column, moment]) @ rows.T <= 0)
        elif member.kind == "hull":
            shares = cp.Variable((count, len(member.points)), nonneg=True)
            found += [cp.sum(shares, axis=1) == mass, moment == shares @ ((member.points - middle) / half)]
        elif member.kind == "points":
            raise ValueError("a finite set is not convex")
        else:
            matrix, center = member.matrix / half[:, None], (member.center - middle) / half
            offset = moment - column @ center[None]
            if matrix.shape[0] == matrix.shape[1] == np.linalg.matrix_rank(matrix):
                w = offset @ np.linalg.inv(matrix).T
            else:
                w = cp.Variable((count, matrix.shape[1]))
                found.append(offset == w @ matrix.T)
            found.append(norms(w, member.order) <= mass)
    return found


def argmax(region: Set, directions: Array) -> Array:
    """For each row c, a point of the set that maximises c @ y."""
    import cvxpy as cp

    middle, half = region.frame
    scaled = directions * half
    scaled /= np.maximum(np.abs(scaled).max(1, keepdims=True), 1e-300)
    u = cp.Variable(scaled.shape)
    maximise(cp.sum(cp.multiply(scaled, u)), within(region, region.frame, np.ones(len(scaled)), u))
    return np.clip(middle + half * u.value, *region.extent)
