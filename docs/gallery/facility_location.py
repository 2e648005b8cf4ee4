"""Choose which of five plants to open, and their size and output, to serve eight towns whose demand lies in a ball.
Model: Bertsimas and den Hertog (2022), as in cvxro's Robust Facility Location. The figures are our own.
"""

import cvxpy as cp
import numpy as np

import drco_ros as drco

plants, towns, periods = 5, 8, 4
random = np.random.RandomState(0)
making, building, opening = random.uniform([1, 2, 40], [3, 6, 90], (plants, 3)).T
shipping = random.uniform(0, 8, (plants, towns))
usual = random.uniform(2, 6, (periods, towns))

opened = cp.Variable(plants, name="opened", boolean=True)
size = cp.Variable(plants, name="size", nonneg=True)
made = cp.Variable((plants, periods), name="made", nonneg=True)
owner_cost = cp.sum(making @ made) + building @ size + opening @ opened
owner = drco.Agent("owner", owner_cost, [cp.max(made, axis=1) <= size, size <= 100 * opened])

demand = drco.ball(usual, 1.5, name="demand")
served = [cp.Variable((periods, towns), name=f"served{k}", nonneg=True) for k in range(plants)]  # shares of the demand
sold = [cp.multiply(share, demand) for share in served]
revenue = sum(cp.sum(sold[k] @ (12 - shipping[k])) for k in range(plants))
limits = [sum(served) <= 1, *(cp.sum(sold[k], axis=1) <= made[k] for k in range(plants))]
sales = drco.Agent("sales", cp.Maximize(revenue), limits, private=served)

result = drco.solve([owner, sales])
print(result.status, result.lower, result.upper)
print("sizes:", size.value.round(1))
