"""Dispatch four plants at the least cost over a DC grid of twelve buses, whose lines have ratings.
Model: RSOME's Optimal DC Power Flow. The grid is our own.
"""

import cvxpy as cp
import numpy as np

import drco_ros as drco

random = np.random.RandomState(0)
lines = np.array([(bus, (bus + 1) % 12) for bus in range(12)] + [(0, 6), (2, 9), (4, 10)])
incidence = np.eye(12)[lines[:, 0]] - np.eye(12)[lines[:, 1]]
susceptance = random.uniform(500, 1500, len(lines))
load = random.uniform(20, 80, 12)
sites = [0, 3, 5, 8]
prices = np.array([[0.01, 12, 200], [0.03, 20, 150], [0.02, 35, 100], [0.05, 16, 120]])  # square, linear, fixed

output = cp.Variable(4, name="output", bounds=[20, 300])
angle = cp.Variable(12, name="angle")
flow = cp.multiply(susceptance, incidence @ angle)
balance = np.eye(12)[sites].T @ output - incidence.T @ flow == load
grid = drco.Agent("grid", constraints=[balance, cp.abs(flow) <= 90, angle[0] == 0], private=angle)
plants = [drco.Agent(f"plant{k}", a * output[k] ** 2 + b * output[k] + c) for k, (a, b, c) in enumerate(prices)]

result = drco.solve([grid, *plants])
print(result.status, result.lower, result.upper)
print("output:", output.value.round(1))
