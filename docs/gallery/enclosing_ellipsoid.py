"""Find the least ellipse, norm(shape @ y - offset) <= 1, around the hulls of the points that two scouts have seen.
Model and points: RSOME's Minimal Enclosing Ellipsoid.
"""

import cvxpy as cp
import numpy as np

import drco_ros as drco

seen = np.random.RandomState(1).randn(50, 2) @ [[1, 0.08], [0, 1]]

shape = cp.Variable((2, 2), name="shape", PSD=True)
offset = cp.Variable(2, name="offset", bounds=[-100, 100])
mapper = drco.Agent("mapper", cp.Maximize(cp.log_det(shape)), [cp.trace(shape) <= 100])
scouts = [
    drco.Agent(name, constraints=[cp.norm(shape @ drco.hull(points, name="point") - offset) <= 1])
    for name, points in (("east", seen[:25]), ("west", seen[25:]))
]

result = drco.solve([mapper, *scouts])
print(result.status, result.lower, result.upper)
print("determinant:", np.linalg.det(shape.value).round(5))
