"""A drone and a rover agree on where to meet in eight seconds. The drone's thrust is a rule of the wind so far.
Without that feedback it could not be sure to land within 0.5 m of the rover along each axis.
"""

import cvxpy as cp
import numpy as np

import drco_ros as drco

steps = 8
pad = cp.Variable(2, name="pad", bounds=[-20, 20])
rover = drco.Agent("rover", 0.5 * cp.norm(pad - np.array([10, 4])))

wind = drco.box(np.full((steps, 2), -0.1), np.full((steps, 2), 0.2), name="wind")
thrust = drco.adapting((steps, 2), to=wind, causal=True, bounds=[-1, 1], name="thrust")
speed = cp.cumsum(thrust + wind, axis=0)
place = cp.sum(speed - (thrust + wind) / 2, axis=0)
landing = [cp.abs(place - pad) <= 0.5, cp.abs(speed[-1]) <= 0.4]
drone = drco.Agent("drone", 10 * cp.max(cp.abs(thrust)), landing)

result = drco.solve([drone, rover])
print(result.status, result.lower, result.upper)
print("pad:", pad.value.round(2))
felt = [[0.2, 0], [0.15, -0.1], [0.2, 0.05]]
print("thrust after three seconds of wind:", result.agents["drone"].at(wind=felt)["thrust"][3].round(3))
