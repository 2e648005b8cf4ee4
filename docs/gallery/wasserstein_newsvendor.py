"""Split a budget between two goods for the best expected sales, under the worst distribution near 50 days of demand.
Model: Chen, Sim and Xiong (2020), as in RSOME's Multi-Item Newsvendor, with no decision rule. The draw is our own.
"""

import cvxpy as cp
import numpy as np

import drco_ros as drco

price = np.array([3.2, 3.9])
most = np.array([80, 95])
days = most * np.random.RandomState(0).rand(50, 2)

order = cp.Variable(2, name="order", nonneg=True)
demand = drco.wasserstein(days, 0.8, support=drco.box([0, 0], most), name="demand")
buyer = drco.Agent("buyer", constraints=[cp.sum(order) == 100])
seller = drco.Agent("seller", cp.Maximize(drco.expectation(price @ cp.minimum(order, demand))))

result = drco.solve([buyer, seller])
print(result.status, result.lower, result.upper)
print("order:", order.value.round(2))
