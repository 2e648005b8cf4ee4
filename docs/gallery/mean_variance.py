"""Spread a fund over 150 stocks for the best mean return less five times the variance.
Model and figures: Ben-Tal and Nemirovski (1999), as in RSOME's Mean-Variance Portfolio.
"""

import cvxpy as cp
import numpy as np

import drco_ros as drco

stocks = 150
rank = np.arange(1, stocks + 1)
mean = 1.15 + 0.05 * rank / stocks
spread = 0.05 / 450 * np.sqrt(2 * rank * stocks * (stocks + 1))

share = cp.Variable(stocks, name="share", nonneg=True)
investor = drco.Agent("investor", cp.Maximize(mean @ share), [cp.sum(share) == 1])
risk_office = drco.Agent("risk_office", 5 * cp.sum_squares(cp.multiply(spread, share)))

result = drco.solve([investor, risk_office])
print(result.status, result.lower, result.upper)
print("stocks with over 0.1% of the fund:", (share.value > 1e-3).sum())
