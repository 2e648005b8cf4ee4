"""Find the box of most volume under limits on its walls, floor and proportions, in the logarithms of its sides.
Model and figures: the convex form in RSOME's Box with the Maximum Volume.
"""

import cvxpy as cp
import numpy as np

import drco_ros as drco

sides = cp.Variable(3, name="sides", bounds=[-10, 10])
width, height, depth = sides

buyer = drco.Agent("buyer", cp.Maximize(cp.sum(sides)))
areas = [2 * (cp.exp(width + height) + cp.exp(depth + height)) <= 200, cp.exp(width + depth) <= 150]
builder = drco.Agent("builder", constraints=areas)
ratios = cp.hstack([height - width, depth - width])
designer = drco.Agent("designer", constraints=[cp.exp(-ratios) <= 0.8, cp.exp(ratios) <= 1.5])

result = drco.solve([buyer, builder, designer])
print(result.status, result.lower, result.upper)
print("width, height and depth:", np.exp(sides.value).round(3))
