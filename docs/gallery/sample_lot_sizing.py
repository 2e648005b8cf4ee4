"""Stock ten stores for demand near any of three logged days. Each day has its own rule for moving goods.
Model: Bertsimas, Shtern and Sturt (2021), as "MP affine" in RSOME's Distributionally Robust Lot-Sizing. Our own draw.
"""

import cvxpy as cp
import numpy as np

import drco_ros as drco

stores = 10
random = np.random.RandomState(0)
sites = random.uniform(0, 10, (stores, 2))
distance = np.linalg.norm(sites[:, None] - sites, axis=2)
capacity = 20 / (stores - 1) * random.rand(stores, stores)
days = random.uniform(0, 20, (3, stores))

stock = cp.Variable(stores, name="stock", bounds=[0, 20])


def haulier(name, day):
    demand = drco.intersection(drco.ball(day, 5), drco.box(0, 20), name="demand")
    moved = drco.adapting((stores, stores), to=demand, bounds=[0, capacity], name="moved")  # from row to column
    served = stock + cp.sum(moved, axis=0) - cp.sum(moved, axis=1) >= demand
    return drco.Agent(name, cp.sum(cp.multiply(distance, moved)) / len(days), [served])


buyer = drco.Agent("buyer", cp.sum(stock))

result = drco.solve([buyer, *(haulier(f"day{k}", day) for k, day in enumerate(days))])
print(result.status, result.lower, result.upper)
print("stock:", stock.value.round(1))
