"""Order two goods for the best profit that is sure within an ellipsoid, which is fitted to 200 days of demand.
Model: the robust problem of cvxro's Newsvendor Intro Example, without its training of the set. The draw is our own.
"""

import cvxpy as cp
import numpy as np

import drco_ros as drco

cost, price = np.array([4, 5]), np.array([5, 6.5])
days = [12, 5] + np.random.RandomState(0).randn(200, 2) @ np.linalg.cholesky([[8, 3], [3, 2]]).T

order = cp.Variable(2, name="order", bounds=[0, 100])
demand = drco.learned(days, 0.9, name="demand")
buyer = drco.Agent("buyer", cost @ order)
seller = drco.Agent("seller", cp.Maximize(cp.minimum(price @ order, price @ demand)))

result = drco.solve([buyer, seller])
print(result.status, result.lower, result.upper)
print("order:", order.value.round(2))
