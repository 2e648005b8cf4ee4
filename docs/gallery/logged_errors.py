"""Place a relay near its base and within 6 m of three robots, which have logged the errors of their position fixes.
Each robot's set holds its next error with a chance of 95%.
"""

import cvxpy as cp
import numpy as np

import drco_ros as drco

random = np.random.RandomState(0)
fixes = {"scout": [8, 3], "carrier": [6, -3], "digger": [3, 4]}
logs = {
    "scout": random.randn(200, 2) @ [[0.5, 0.3], [0, 0.1]],
    "carrier": random.laplace(0, 0.2, (200, 2)),
    "digger": random.exponential(0.3, (200, 2)),
}

spot = cp.Variable(2, name="spot", bounds=[-20, 20])
relay = drco.Agent("relay", cp.norm(spot))
robots = [
    drco.Agent(name, constraints=[cp.norm(spot - np.array(fix) - drco.learned(logs[name], 0.95, name="error")) <= 6])
    for name, fix in fixes.items()
]

result = drco.solve([relay, *robots])
print(result.status, result.lower, result.upper)
print("spot:", spot.value.round(2))
