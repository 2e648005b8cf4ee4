"""The worst distribution for any loss of a few dimensions: a linear program over atoms that a grid search proposes."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from checking.expressions import Array
from checking.grid import peaks

GAP = 1e-9  # of the loss's range; the search ends once no atom could add more
ROUNDS = 60


def worst(family: Any, loss: Callable[[Array], Array], level: float) -> float:
    """For a Wasserstein or a moment family. An atom's class tells its source, and whether it is in the worst share."""
    from scipy.optimize import linprog

    middle, half = (side[:, None] for side in family.frame)
    count = len(family.sources)
    classes = np.arange(count * (1 + (level < 1)))
    sources = family.sources[classes % count].T
    shares = np.append(np.full(count, 1 / count), level)
    membership = np.vstack([np.eye(count)[:, classes % count], classes < count])

    if family.support.kind == "points":
        y = np.repeat(family.support.points.T, len(classes), axis=1)
    else:
        y = middle + half * sources
    kinds = np.resize(classes, y.shape[1])
    charts = family.support.charts()
    spread = np.hstack([y, *(chart(np.random.default_rng(0).uniform(-1, 1, (dim, 50))) for dim, chart in charts)])
    if not np.isfinite(loss(spread)).all():
        return np.inf
    base, size = loss(y).mean(), np.ptp(loss(spread)) or 1.0

    def worth(y: Array) -> Array:
        return (loss(y) - base) / (size * level)

    def gains(y: Array, prices: Array) -> Array:
        """For each class, what an atom at each y is worth, less the price of what it uses up."""
        u, value = (y - middle) / half, worth(y)
        return np.array([(k < count) * value + prices @ family.usage(u - sources[:, [k]]) for k in classes])

    for _ in range(ROUNDS):
        usage = family.usage((y - middle) / half - sources[:, kinds])
        options = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
        best = linprog(
            -worth(y) * (kinds < count), usage, np.zeros(len(usage)), membership[:, kinds], shares, options=options
        )
        if not best.success:
            raise ValueError(f"no distribution was found: {best.message}")
        if family.support.kind == "points":
            break
        ((dim, chart),) = charts
        prices = best.ineqlin.marginals
        found = chart(peaks(lambda u, chart=chart, prices=prices: gains(chart(u), prices), dim))
        profit = gains(found, prices) + (best.eqlin.marginals @ membership)[:, None]
        if profit.max() <= GAP:
            break
        chosen, column = np.nonzero(profit > GAP)
        y, kinds = np.hstack([y, found[:, column]]), np.append(kinds, chosen)
    return float(base - size * best.fun)
