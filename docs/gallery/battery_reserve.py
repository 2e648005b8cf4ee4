"""Three rovers share 30 km of patrol. In its worst 10% of trips, each must on average keep a fifth of its battery.
One knows its drain per km from a log, one from a data sheet, and one by the kind of ground.
"""

import cvxpy as cp
import numpy as np

import drco_ros as drco

logged = np.random.RandomState(0).uniform(14, 26, 30)
drains = {  # Wh per km
    "logger": drco.wasserstein(logged, 0.2, support=drco.box(10, 40)),
    "newcomer": drco.moments(22, variance=4, support=drco.box(10, 40)),
    "veteran": drco.divergence([16, 21, 35], [0.7, 0.27, 0.03], radius=0.01),
}
pace = {"logger": 6, "newcomer": 5, "veteran": 9}  # minutes per km
patrol = drco.Resource("patrol", at_least=30)


def rover(name):
    km = cp.Variable(name="km", bounds=[0, 30])
    reserve = drco.cvar(drains[name] * km, 0.1) <= 0.8 * 400
    return drco.Agent(name, pace[name] * km, [reserve], private=km, uses={patrol: km})


result = drco.solve([rover(name) for name in drains])
print(result.status, result.lower, result.upper)
print("km:", {name: float(result.agents[name].private["km"].round(2)) for name in drains})
