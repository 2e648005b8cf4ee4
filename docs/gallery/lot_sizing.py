"""Stock ten stores before the demand is known, and then move goods between them by an affine rule of that demand.
Model: Bertsimas and de Ruiter (2016), as in RSOME's Adaptive Robust Lot-Sizing. The map is our own.
"""

import cvxpy as cp
import numpy as np

import drco_ros as drco

stores = 10
sites = np.random.RandomState(0).uniform(0, 10, (stores, 2))
distance = np.linalg.norm(sites[:, None] - sites, axis=2)

in_all = drco.halfspaces(np.ones((1, stores)), [20 * np.sqrt(stores)])
demand = drco.intersection(drco.box(0, 20), in_all, name="demand")
stock = cp.Variable(stores, name="stock", bounds=[0, 20])
moved = drco.adapting((stores, stores), to=demand, bounds=[0, 1000], name="moved")  # from row to column

buyer = drco.Agent("buyer", 20 * cp.sum(stock))
served = stock + cp.sum(moved, axis=0) - cp.sum(moved, axis=1) >= demand
haulier = drco.Agent("haulier", cp.sum(cp.multiply(distance, moved)), [served])

result = drco.solve([buyer, haulier])
print(result.status, result.lower, result.upper)
print("stock:", stock.value.round(1))
