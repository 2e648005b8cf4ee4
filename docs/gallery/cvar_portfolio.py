"""Minimise the mean loss of the worst 5% of days, when the days' chances lie in a Kullback-Leibler ball.
Model: Zhu and Fukushima (2009), as in RSOME's Conditional Value-at-Risk in Robust Portfolio. The returns are our own.
"""

import cvxpy as cp
import numpy as np

import drco_ros as drco

random = np.random.RandomState(0)
days = np.linspace(0, 0.004, 8) + 0.008 * random.randn(100, 1) + np.linspace(0.005, 0.03, 8) * random.randn(100, 8)

share = cp.Variable(8, name="share", nonneg=True)
gain = drco.divergence(days, radius=0.001, name="returns") @ share
risk_office = drco.Agent("risk_office", drco.cvar(-gain, 0.05))
investor = drco.Agent("investor", constraints=[drco.expectation(gain) >= 0.001, cp.sum(share) == 1])

result = drco.solve([risk_office, investor], tolerance=1e-7)
print(result.status, result.lower, result.upper)
print("shares:", share.value.round(3))
