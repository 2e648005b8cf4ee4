"""Maximise a portfolio's expected utility, knowing the returns' means, their variances and the variance of their sum.
Model: RSOME's Distributionally Robust Portfolio. The returns are our own.
"""

import cvxpy as cp
import numpy as np

import drco_ros as drco

random = np.random.RandomState(0)
days = np.linspace(0.002, 0.02, 6) + 0.005 * random.randn(250, 1) + np.linspace(0.004, 0.03, 6) * random.randn(250, 6)

# The sum is a seventh entry, which the support ties to the other six.
lift = np.vstack([np.eye(6), np.ones(6)])
tie = np.append(np.ones(6), -1)
ranges = drco.box(lift @ days.min(axis=0), lift @ days.max(axis=0))
support = drco.intersection(ranges, drco.halfspaces([tie, -tie], [0, 0]))
returns = drco.moments(lift @ days.mean(axis=0), variance=(days @ lift.T).var(axis=0), support=support, name="returns")

share = cp.Variable(6, name="share", nonneg=True)
gain = returns[:6] @ share
investor = drco.Agent("investor", cp.Maximize(drco.expectation(cp.minimum(6 * gain + 0.02, 3 * gain, gain))))
treasurer = drco.Agent("treasurer", constraints=[cp.sum(share) == 1])

result = drco.solve([investor, treasurer], tolerance=1e-7)
print(result.status, result.lower, result.upper)
print("shares:", share.value.round(3))
