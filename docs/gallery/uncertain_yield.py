"""Choose when to set up a line and how much to start, when the share that comes out usable lies in a budget set.
Model: Metzker, Thevenin, Adulyasak and Dolgui (2023), as in cvxro's Robust Lot Sizing. The figures are our own.
"""

import cvxpy as cp
import numpy as np

import drco_ros as drco

demand = np.array([14, 18, 11, 16, 19])
setup, unit, holding, backorder = 12, 1, 0.5, 3

running = cp.Variable(5, name="running", boolean=True)
lot = cp.Variable(5, name="lot", nonneg=True)
line = drco.Agent("line", cp.sum(setup * running + unit * lot), [lot <= 1000 * running])

usable = 0.8 + 0.15 * drco.budget(5, 2, name="swing")
level = cp.cumsum(cp.multiply(usable, lot) - demand)
charge = cp.Variable(5, name="charge", bounds=[0, 1e4])  # each period pays for its own worst case
store = drco.Agent("store", cp.sum(charge), [charge >= holding * level, charge >= -backorder * level], private=charge)

result = drco.solve([line, store])
print(result.status, result.lower, result.upper)
print("lots:", lot.value.round(1))
