"""Minimise a portfolio's CVaR when its mean and covariance are themselves uncertain, as a semidefinite program.
Model: Delage and Ye (2010), as in RSOME's Portfolio under Moment Uncertainty. The returns are our own.
"""

import cvxpy as cp
import numpy as np

import drco_ros as drco

random = np.random.RandomState(0)
days = np.linspace(0, 0.4, 8) + 0.8 * random.randn(250, 1) + np.linspace(0.5, 3, 8) * random.randn(250, 8)  # in percent
mean, covariance = days.mean(axis=0), np.cov(days.T)

share = cp.Variable(8, name="share", nonneg=True)
threshold = cp.Variable(name="threshold", bounds=[-100, 100])
# The quadratic [y, 1] @ cover @ [y, 1] lies above both pieces of the loss, so its worst mean bounds theirs.
cover = cp.Variable((9, 9), name="cover", symmetric=True)
square, linear, constant = cover[:8, :8], 2 * cover[:8, 8], cover[8, 8]
last = np.eye(9)[8]
pieces = [threshold * last, cp.hstack([-20 * share, -19 * threshold])]
above = [cover - (cp.outer(piece, last) + cp.outer(last, piece)) / 2 >> 0 for piece in pieces]
worst_mean = cp.trace((1.5 * covariance + np.outer(mean, mean)) @ square) + mean @ linear + constant
worst_mean += 0.5 * cp.norm(np.linalg.cholesky(covariance).T @ (linear + 2 * square @ mean))

risk_office = drco.Agent("risk_office", worst_mean, [*above, cp.abs(cover) <= 1000], private=[cover, threshold])
treasurer = drco.Agent("treasurer", constraints=[cp.sum(share) == 1])

result = drco.solve([risk_office, treasurer])
print(result.status, result.lower, result.upper)
print("shares:", share.value.round(3))
