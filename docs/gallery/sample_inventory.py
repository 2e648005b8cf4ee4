"""Order stock for ten periods, for demand near any of five logged seasons. Each season has its own causal rule.
Model and costs: the third of the three in RSOME's Multi-Stage Inventory Control. The draw is our own.
"""

import cvxpy as cp
import numpy as np

import drco_ros as drco

seasons = np.random.RandomState(0).uniform(-10, 10, (5, 10))
carry_over = np.eye(10) + 0.25 * np.tri(10, k=-1)
backorder = np.append(np.full(9, 0.4), 4)

first = cp.Variable(name="first", bounds=[0, 260])


def planner(name, season):
    shock = drco.intersection(drco.ball(season, 0.2, norm=1), drco.box(-10, 10), name="shock")
    order = drco.adapting(10, to=shock, causal=True, bounds=[0, 260], name="order")
    # A period's charge sees that period's shock too, so it is one row later.
    charge = drco.adapting(11, to=shock, causal=True, bounds=[0, 1e4], name="charge")[1:]
    level = cp.cumsum(order - 200 - carry_over @ shock)
    limits = [order[0] == first, charge >= 0.02 * level, charge >= -cp.multiply(backorder, level)]
    return drco.Agent(name, cp.sum(0.1 * order + charge) / len(seasons), limits)


result = drco.solve([planner(f"season{k}", season) for k, season in enumerate(seasons)])
print(result.status, result.lower, result.upper)
print("first order:", np.round(first.value, 1))
