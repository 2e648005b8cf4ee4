"""Pack the most value from 50 items, when any three of them may weigh a fifth more than their labels say.
Model: Bertsimas and Sim (2004), as in RSOME's Robust/Robustness Knapsack. The draw is our own.
"""

import cvxpy as cp
import numpy as np

import drco_ros as drco

random = np.random.RandomState(0)
value = 2 * random.randint(5, 10, 50)
label = 2 * random.randint(10, 41, 50)

take = cp.Variable(50, name="take", boolean=True)
weight = cp.multiply(label, 1 + 0.2 * drco.budget(50, 3, name="excess"))
shipper = drco.Agent("shipper", cp.Maximize(value @ take))
carrier = drco.Agent("carrier", constraints=[weight @ take <= 2000])

result = drco.solve([shipper, carrier])
print(result.status, result.lower, result.upper)
print("left behind:", np.flatnonzero(take.value == 0))
