"""Spread a fund over 150 stocks for the best return when any five of them may fall to their worst.
Model and figures: Bertsimas and Sim (2004), as in RSOME's Robust Portfolio.
"""

import cvxpy as cp
import numpy as np

import drco_ros as drco

stocks = 150
rank = np.arange(1, stocks + 1)
mean = 1.15 + 0.05 * rank / stocks
swing = 0.05 / 450 * np.sqrt(2 * rank * stocks * (stocks + 1))

share = cp.Variable(stocks, name="share", nonneg=True)
shock = drco.budget(stocks, 5, name="shock")
investor = drco.Agent("investor", cp.Maximize((mean + cp.multiply(swing, shock)) @ share))
treasurer = drco.Agent("treasurer", constraints=[cp.sum(share) == 1])

result = drco.solve([investor, treasurer])
print(result.status, result.lower, result.upper)
print("largest share:", share.value.max().round(4))
