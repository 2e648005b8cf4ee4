"""Invest 55 in stocks and bonds over three periods, each good or bad, to reach 80. A shortfall counts fourfold.
Model and figures: Birge and Louveaux (2011), as in RSOME's Multi-Stage Stochastic Financial Planning.
"""

import cvxpy as cp
import numpy as np

import drco_ros as drco

growth = np.array([[1.25, 1.14], [1.06, 1.12]])  # of stocks and bonds, in a good period and in a bad one
first = cp.Variable(2, name="first", nonneg=True)


def branch(name, wealth):
    second = cp.Variable(2, name="second", nonneg=True)
    third = cp.Variable((2, 2), name="third", nonneg=True)  # a row for each outcome of the second period
    surplus = third @ growth.T - 80
    reinvested = [cp.sum(second) == wealth, cp.sum(third, axis=1) == growth @ second]
    utility = cp.sum(cp.minimum(surplus, 4 * surplus)) / 8
    return drco.Agent(name, cp.Maximize(utility), reinvested, private=[second, third])


saver = drco.Agent("saver", constraints=[cp.sum(first) == 55])

result = drco.solve([saver, branch("good_start", growth[0] @ first), branch("bad_start", growth[1] @ first)])
print(result.status, result.lower, result.upper)
print("stocks and bonds at first:", first.value.round(2))
