"""Meet targets on a portfolio's mean and CVaR, and miss them most slowly as the distribution leaves the samples.
Model and figures: the linear form of Long, Sim and Zhou (2022), as in RSOME's Robust Satisficing example.
"""

import cvxpy as cp
import numpy as np

import drco_ros as drco

random = np.random.RandomState(1)
rank = np.arange(1, 11)
years = 0.05 * random.randn(300, 10) + rank * (0.02 + 0.03 * random.randn(300, 10))

share = cp.Variable(10, name="share", nonneg=True)
# For each unit of Wasserstein distance, the mean can lose max(share), and the CVaR 1/0.05 times that.
fragility = (1 + 10 / 0.05) * cp.max(share)
investor = drco.Agent("investor", fragility, [years.mean(axis=0) @ share >= 0.125, cp.sum(share) == 1])
loss = -drco.divergence(years, radius=0, name="returns") @ share
risk_office = drco.Agent("risk_office", constraints=[drco.cvar(loss, 0.05) <= 0.1])

result = drco.solve([investor, risk_office])
print(result.status, result.lower, result.upper)
print("shares:", share.value.round(4))
