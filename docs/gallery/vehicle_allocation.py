"""Send taxis to ten districts before their demand is known. The number left idle is a rule of that demand.
Model and fares: Hao, He, Hu and Jiang (2020), as in RSOME's Robust Vehicle Pre-Allocation. The demand is our own.
"""

import cvxpy as cp
import numpy as np

import drco_ros as drco

fare = np.array([4.50, 4.41, 3.61, 4.49, 4.38, 4.58, 4.53, 4.64, 4.58, 4.32])
logged = np.random.RandomState(0).uniform(0.5, 1.5, (60, 10)) * np.linspace(30, 150, 10)

sent = cp.Variable(10, name="sent", nonneg=True)
demand = drco.box(logged.min(axis=0), logged.max(axis=0), name="demand")
idle = drco.adapting(10, to=demand, bounds=[0, 1000], name="idle")
depot = drco.Agent("depot", 3 * cp.sum(sent), [cp.sum(sent) <= 400])
city = drco.Agent("city", cp.Maximize(fare @ (sent - idle)), [idle >= sent - demand])

result = drco.solve([depot, city])
print(result.status, result.lower, result.upper)
print("sent:", sent.value.round(1))
