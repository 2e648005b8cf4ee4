"""Separate two classes of 100 points by a line, when each class may be displaced by up to 1 in any direction.
Model: cvxro's Robust Support Vector Machine, where the k-th points of the classes share a slack. The draw is our own.
"""

import cvxpy as cp
import numpy as np

import drco_ros as drco

random = np.random.RandomState(0)
low = random.randn(100, 2) @ np.linalg.cholesky([[1, 0.5], [0.5, 1]]).T
high = 3 + random.randn(100, 2) @ np.linalg.cholesky([[1, -0.7], [-0.7, 1]]).T

normal = cp.Variable(2, name="normal", bounds=[-100, 100])
offset = cp.Variable(name="offset", bounds=[-100, 100])
slack = cp.Variable(100, name="slack", bounds=[0, 100])


def observer(name, points, side):
    shift = drco.ball([0, 0], 1, name="shift")
    return drco.Agent(name, constraints=[side * (points @ normal + shift @ normal + offset) >= 1 - slack])


trainer = drco.Agent("trainer", cp.sum_squares(normal) / 2 + 0.01 * cp.sum(slack))

result = drco.solve([trainer, observer("low", low, 1), observer("high", high, -1)])
print(result.status, result.lower, result.upper)
print("normal:", normal.value.round(3), "offset:", np.round(offset.value, 3))
