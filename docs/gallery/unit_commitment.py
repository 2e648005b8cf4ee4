"""Switch four generators on and off over twelve hours, within their ramps and their least times up and down.
Model: RSOME's The Unit Commitment Problem. The figures are our own.
"""

import cvxpy as cp
import numpy as np

import drco_ros as drco

demand = np.array([210, 190, 200, 280, 390, 460, 430, 340, 360, 480, 400, 260])
hours = len(demand)
# Output at the start, least and most; ramp; hours up and down; cost per hour on, per unit with CO2, and per start
units = {
    "coal": (200, 100, 260, 60, 4, 4, 200, 45, 4000),
    "gas": (0, 40, 150, 80, 3, 2, 150, 58, 1200),
    "peaker": (0, 15, 80, 80, 2, 2, 90, 75, 500),
    "diesel": (0, 5, 40, 40, 1, 1, 40, 110, 100),
}
power = drco.Resource("power", exactly=demand)


def generator(name, initial, least, most, ramp, up, down, hourly, per_unit, per_start):
    on, start, stop = (cp.Variable(hours, name=each, boolean=True) for each in ("on", "start", "stop"))
    output = cp.Variable(hours, name="output", bounds=[0, most])
    switch = cp.diff(cp.hstack([float(initial > 0), on]))
    limits = [start >= switch, stop >= -switch, output >= least * on, output <= most * on]
    limits += [cp.abs(cp.diff(cp.hstack([initial, output]))) <= ramp]
    limits += [cp.sum(start[end - up : end]) <= on[end - 1] for end in range(up, hours + 1)]
    limits += [cp.sum(stop[end - down : end]) <= 1 - on[end - 1] for end in range(down, hours + 1)]
    cost = cp.sum(hourly * on + per_unit * output + per_start * start)
    return drco.Agent(name, cost, limits, private=[on, start, stop, output], uses={power: output})


result = drco.solve([generator(name, *figures) for name, figures in units.items()])
print(result.status, result.lower, result.upper)
for name in units:
    print(name, result.agents[name].private["output"].round())
