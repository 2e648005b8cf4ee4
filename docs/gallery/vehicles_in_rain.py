"""Send taxis to ten districts, knowing the mean, variance and range of their demand in each kind of weather.
Model and fares: Hao et al. (2020), as in RSOME's Distributionally Robust Vehicle Pre-Allocation. Our own demand.
"""

import cvxpy as cp
import numpy as np

import drco_ros as drco

fare = np.array([4.50, 4.41, 3.61, 4.49, 4.38, 4.58, 4.53, 4.64, 4.58, 4.32])
random = np.random.RandomState(0)
usual = np.linspace(15, 70, 10)
weathers = {"dry": (30, 1), "drizzle": (15, 1.2), "rain": (10, 1.5), "storm": (5, 0.7)}  # of 60 days; demand's factor
logs = {name: factor * usual * random.uniform(0.5, 1.5, (days, 10)) for name, (days, factor) in weathers.items()}

sent = cp.Variable(10, name="sent", nonneg=True)


def weather(name, log):
    support = drco.box(log.min(axis=0), log.max(axis=0))
    demand = drco.moments(log.mean(axis=0), variance=log.var(axis=0), support=support, name="demand")
    return drco.Agent(name, len(log) / 60 * drco.expectation(-fare @ cp.minimum(sent, demand)))


depot = drco.Agent("depot", 3 * cp.sum(sent), [cp.sum(sent) <= 400])

result = drco.solve([depot, *(weather(name, log) for name, log in logs.items())])
print(result.status, result.lower, result.upper)
print("sent:", sent.value.round(1))
