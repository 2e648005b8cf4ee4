"""Minimise the mean loss plus ten times its CVaR, under the worst distribution near 30 years of returns.
Model and figures: Mohajerin Esfahani and Kuhn (2018), as in RSOME's Mean-Risk Portfolio Optimization.
"""

import cvxpy as cp
import numpy as np

import drco_ros as drco

random = np.random.RandomState(1)
rank = np.arange(1, 11)
years = 0.02 * random.randn(30, 10) + rank * (0.03 + 0.025 * random.randn(30, 10))

# Only falls hurt, so the support's upper end changes nothing.
returns = drco.wasserstein(years, 0.01, norm=1, support=drco.box(-1, 10), name="returns")
share = cp.Variable(10, name="share", nonneg=True)
threshold = cp.Variable(name="threshold", bounds=[-10, 10])

# One expectation, so that the mean and the CVaR meet the same distribution.
loss = -returns @ share
risk = drco.expectation(loss + 10 * (threshold + cp.pos(loss - threshold) / 0.2))
investor = drco.Agent("investor", risk, private=threshold)
treasurer = drco.Agent("treasurer", constraints=[cp.sum(share) == 1])

result = drco.solve([investor, treasurer])
print(result.status, result.lower, result.upper)
print("shares:", share.value.round(3))
