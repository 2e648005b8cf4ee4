"""Spread a fund over 199 assets and cash for the best return that is sure within an ellipsoid.
Model and figures: Bertsimas and den Hertog (2022), as in cvxro's Robust Mean-Variance Portfolio, at radius 2.
"""

import cvxpy as cp
import numpy as np

import drco_ros as drco

boldness = np.linspace(1, 0, 200)
mean = 1.05 + 0.3 * boldness
spread = np.append(0.05 + 0.6 * boldness[:-1], 0)

share = cp.Variable(200, name="share", nonneg=True)
investor = drco.Agent("investor", cp.Maximize(drco.ellipsoid(mean, 2 * spread, name="returns") @ share))
treasurer = drco.Agent("treasurer", constraints=[cp.sum(share) == 1])

result = drco.solve([investor, treasurer])
print(result.status, result.lower, result.upper)
print("assets with over 0.1% of the fund:", (share.value > 1e-3).sum())
