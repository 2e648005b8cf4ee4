"""Run three factories for 24 periods by a rule of past demand, so that their warehouse stays within its limits.
Model and figures: Ben-Tal, Goryashko, Guslitzer and Nemirovski (2004), as in RSOME's Joint Production-Inventory.
"""

import cvxpy as cp
import numpy as np

import drco_ros as drco

season = 1 + 0.5 * np.sin(np.pi * np.arange(24) / 12)
price = np.outer(season, [1, 1.5, 2])

demand = drco.box(800 * season, 1200 * season, name="demand")
made = drco.adapting((24, 3), to=demand, causal=True, bounds=[0, 567], name="made")
floor, ceiling = (cp.Variable(name=name, bounds=[0, 1e4]) for name in ("floor", "ceiling"))

level = 500 + cp.cumsum(cp.sum(made, axis=1) - demand)
limits = [cp.sum(made, axis=0) <= 13600, level >= floor, level <= ceiling]
factories = drco.Agent("factories", cp.sum(cp.multiply(price, made)), limits)
warehouse = drco.Agent("warehouse", constraints=[floor >= 500, ceiling <= 2000])

result = drco.solve([factories, warehouse])
print(result.status, result.lower, result.upper)
print("made by each factory under the usual demand:", made.at(1000 * season).sum(axis=0).round())
