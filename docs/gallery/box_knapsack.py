"""Pack the most value from 200 items, each of whose weights is known only within an interval.
Model and figures: cvxro's Robust Knapsack, with a capacity of 100 in place of 1,000, at which every item fits.
"""

import cvxpy as cp
import numpy as np

import drco_ros as drco

random = np.random.RandomState(1234)
value, label, error = random.rand(200), 1 + random.rand(200), 0.1 * random.rand(200)

take = cp.Variable(200, name="take", boolean=True)
shipper = drco.Agent("shipper", cp.Maximize(value @ take))
carrier = drco.Agent("carrier", constraints=[drco.box(label - error, label + error, name="weight") @ take <= 100])

result = drco.solve([shipper, carrier])
print(result.status, result.lower, result.upper)
print("items taken:", int(take.value.sum()))
