"""Fix three factories' output for eight periods, so that their warehouse stays within its limits for any demand.
Model and figures: cvxro's Robust Production-Inventory, with demand within 10%.
"""

import cvxpy as cp
import numpy as np

import drco_ros as drco

season = 1 + 0.5 * np.sin(np.pi * np.arange(8) / 4)

made = cp.Variable((3, 8), name="made", bounds=[0, 567])
factories = [
    drco.Agent(f"factory{k}", price * season @ made[k], [cp.sum(made[k]) <= 13600])
    for k, price in enumerate([1, 1.5, 2])
]
level = 500 + cp.cumsum(cp.sum(made, axis=0) - drco.box(900 * season, 1100 * season, name="demand"))
warehouse = drco.Agent("warehouse", constraints=[level >= 300, level <= 10000])

result = drco.solve([*factories, warehouse])
print(result.status, result.lower, result.upper)
print("made in each period:", made.value.sum(axis=0).round())
