"""Problems with whole numbers. Each is drawn in plain units, solved there by enumeration, and written in others."""

import itertools
import math
from fractions import Fraction

import cvxpy as cp
import numpy as np


def _units(dice):
    """Of a length and of the cost."""
    return 10.0 ** dice.integers(-3, 7), 10.0 ** dice.integers(0, 7)


def _least(problems):
    """The least optimum of some convex problems."""
    values = [math.inf]
    for problem in problems:
        problem.solve(solver=cp.CLARABEL)
        values += [problem.value] * problem.status.startswith("optimal")
    return min(values)


def assignment(dice):
    """All numbers are exact in binary, so many assignments meet a battery with no room at all."""
    robots, tasks = int(dice.integers(2, 4)), int(dice.integers(4, 8))
    unit, price = 2.0 ** dice.integers(-10, 20), _units(dice)[1]
    energy, cost = 4 * dice.integers(1, 5, (robots, tasks)), dice.integers(1, 20, (robots, tasks))
    battery = dice.integers(9 * tasks // robots, 15 * tasks // robots, robots)
    gamma = int(dice.choice([1, 2, tasks]))
    region = {"budget": {"size": tasks, "gamma": gamma}}
    if gamma == tasks:
        region = {"box": {"lower": [-1] * tasks, "upper": [1] * tasks}}

    def fits(robot, taken):
        mine = sorted(energy[robot, taken].tolist(), reverse=True)
        return sum(mine) + Fraction(sum(mine[:gamma]), 4) <= battery[robot]

    owners = map(np.array, itertools.product(range(robots), repeat=tasks))
    costs = (cost[each, range(tasks)].sum() for each in owners if all(fits(r, each == r) for r in range(robots)))
    each = {
        "variables": {"take": {"size": tasks, "boolean": True}},
        "uncertain": {"over": region},
        "objective": "cost @ take",
        "constraints": ["(energy*(1 + over/4)) @ take <= battery"],
        "uses": {"tasks": "take"},
    }
    data = (
        {"cost": price * c, "energy": unit * e, "battery": unit * b}
        for c, e, b in zip(cost, energy, battery, strict=True)
    )
    agents = {f"r{k}": {"data": own} for k, own in enumerate(data)}
    document = {"resources": {"tasks": {"size": tasks, "exactly": 1}}, "each": each, "agents": agents}
    return document, price * min(costs, default=math.inf)


def packing(dice):
    """Whole crates share one truck, whose limit their worst weights often meet exactly."""
    robots = int(dice.integers(2, 5))
    weight, worth = 2 * dice.integers(1, 6, robots), dice.integers(1, 20, robots)
    limit, price = int(dice.integers(10, 60)), _units(dice)[1]
    counts = map(np.array, itertools.product(range(5), repeat=robots))
    best = max(worth @ each for each in counts if 1.25 * (weight @ each) <= limit)
    each = {
        "variables": {"crates": {"integer": True, "lower": 0, "upper": 4.5}},
        "uncertain": {"wet": {"box": {"lower": 1, "upper": 1.25}}},
        "objective": "-worth*crates",
        "uses": {"truck": "wet*weight*crates"},
    }
    agents = {f"r{k}": {"data": {"weight": weight[k], "worth": price * worth[k]}} for k in range(robots)}
    return {"resources": {"truck": {"at_most": limit}}, "each": each, "agents": agents}, -price * best


def commitment(dice):
    """Generators that cost something to start. One that is off has no room in its uncertain constraint."""
    count, (unit, price) = int(dice.integers(2, 5)), _units(dice)
    start, rate, most = dice.uniform(1, 8, count), dice.uniform(1, 3, count), dice.uniform(2, 6, count)
    bend = dice.uniform(0.05, 0.4, count) * dice.integers(2)
    demand, big = dice.uniform(0.2, 0.9) * most.sum(), 10.0 ** dice.integers(1, 4)

    def with_on(on):
        power = cp.Variable(count)
        limits = [power >= 0.5 * on, 1.1 * power <= most * on, 0.9 * cp.sum(power) >= demand]
        return cp.Problem(cp.Minimize(start @ on + rate @ power + bend @ power**2), limits)

    optimum = _least(with_on(np.array(on)) for on in itertools.product((0, 1), repeat=count))
    spelling = dice.choice(["heat*power <= most*running", f"heat*power <= most; power <= {big * unit}*running"])
    each = {
        "variables": {"running": {"boolean": True}, "power": {"lower": 0, "upper": big * unit}},
        "uncertain": {"heat": {"box": {"lower": 0.9, "upper": 1.1}}},
        "objective": "start*running + rate*power" + " + bend*power**2" * bool(bend.any()),
        "constraints": [f"power >= {0.5 * unit}*running", *spelling.split("; ")],
        "uses": {"supply": "heat*power"},
    }
    numbers = {"start": start * price, "rate": rate * price / unit, "bend": bend * price / unit**2, "most": most * unit}
    agents = {f"g{k}": {"data": {name: values[k] for name, values in numbers.items()}} for k in range(count)}
    return {"resources": {"supply": {"at_least": demand * unit}}, "each": each, "agents": agents}, price * optimum


_COSTS = {
    "sum_squares(d)": lambda d: (d**2).sum(1),
    "norm(d)": lambda d: np.linalg.norm(d, axis=1),
    "sum(abs(d))": lambda d: np.abs(d).sum(1),
    "sum(exp(d/3) - d/3)": lambda d: (np.exp(d / 3) - d / 3).sum(1),
    "sum(abs(d)**1.5)": lambda d: (np.abs(d) ** 1.5).sum(1),
    "sum(d/10 - log(d + 20))": lambda d: (d / 10 - np.log(d + 20)).sum(1),
    "sum(10/(d + 20)) + max(d)/20": lambda d: (10 / (d + 20)).sum(1) + d.max(1) / 20,
}


def lattice(dice):
    """Shared whole numbers, perhaps far from 0, under an ellipsoid and under a curve that is not affine in y."""
    size, price = int(dice.integers(2, 4)), _units(dice)[1]
    origin = float(dice.choice([0, 1000, 500_000]))
    target, normal, axes = dice.uniform(-5, 5, size), dice.normal(size=size), dice.uniform(0.05, 0.4, size)
    limit, radius, cost = dice.uniform(-2, 3), dice.uniform(0.5, 5), str(dice.choice(list(_COSTS)))
    points = np.array(list(itertools.product(range(-6, 7), repeat=size)), float)
    angles = np.linspace(0, 1.5, 20_001)
    reach = np.max(points[:, :2] @ np.array([np.cos(angles), np.sin(angles)]), 1)
    safe = (points @ normal + np.linalg.norm(points * axes, axis=1) <= limit) & (reach <= radius)
    n = f"(n - {origin})"
    agents = {
        "user": {"data": {"target": target}, "objective": f"{price}*({cost.replace('d', f'({n} - target)')})"},
        "wall": {
            "uncertain": {"a": {"ellipsoid": {"center": normal, "shape": axes}}},
            "constraints": [f"a @ {n} <= {limit}"],
        },
        "arc": {
            "uncertain": {"y": {"box": {"lower": 0, "upper": 1.5}}},
            "constraints": [f"cos(y)*{n}[0] + sin(y)*{n}[1] <= {radius}"],
        },
    }
    variables = {"n": {"size": size, "integer": True, "lower": origin - 6, "upper": origin + 6}}
    return {"variables": variables, "agents": agents}, price * _COSTS[cost](points - target)[safe].min(initial=np.inf)


def covering(dice):
    """Two drones serve teams whose places are in boxes or in balls, with a big M, perhaps in map coordinates."""
    teams, (unit, price) = dice.uniform(-5, 5, (4, 2)), _units(dice)
    pads, reach, launch = dice.uniform(-2, 2, (2, 2)), dice.uniform(2, 5, 2), dice.uniform(1, 5, 2)
    boxed, origin = dice.integers(2), dice.choice([0, 1e5]) * unit
    strays = np.array(list(itertools.product((-0.3, 0.3), repeat=2))) if boxed else np.zeros((1, 2))

    def with_owners(owners):
        spots = cp.Variable((2, 2))
        limits = [
            cp.norm(spots[k] - team - stray) <= reach[k] - 0.3 * (not boxed)
            for k, team in zip(owners, teams, strict=True)
            for stray in strays
        ]
        flown = cp.sum(cp.norm(spots - pads, axis=1))
        return cp.Problem(cp.Minimize(launch[list(set(owners))].sum() + flown), limits)

    region = {"box": {"lower": [-0.3 * unit] * 2, "upper": [0.3 * unit] * 2}}
    each = {
        "variables": {
            "flies": {"boolean": True},
            "serves": {"size": 4, "boolean": True},
            "spot": {"size": 2, "lower": origin - 10 * unit, "upper": origin + 10 * unit},
        },
        "uncertain": {"stray": region if boxed else {"ball": {"center": [0, 0], "radius": 0.3 * unit}}},
        "objective": f"launch*flies + {price / unit}*norm(spot - pad)",
        "constraints": ["serves <= flies", f"norm(spot - teams - stray, axis=1) <= reach + {30 * unit}*(1 - serves)"],
        "uses": {"served": "serves"},
    }
    numbers = {"pad": origin + pads * unit, "reach": reach * unit, "launch": launch * price}
    agents = {f"d{k}": {"data": {name: values[k] for name, values in numbers.items()}} for k in range(2)}
    document = {"data": {"teams": origin + teams * unit}, "resources": {"served": {"size": 4, "at_least": 1}}}
    return document | {"each": each, "agents": agents}, price * _least(
        map(with_owners, itertools.product((0, 1), repeat=4))
    )


FAMILIES = (assignment, packing, commitment, lattice, covering)


def endless(cost="sum(abs(weights @ pick - halves))"):
    """A market split problem. Any pick is a point, and no solver proves the best one in hours."""
    weights = np.random.default_rng(0).integers(0, 100, (6, 50))
    user = {"data": {"weights": weights, "halves": weights.sum(1) // 2}, "objective": cost}
    guard = {"uncertain": {"y": {"box": {"lower": 1, "upper": 1.1}}}, "constraints": ["y*sum(pick) <= 40"]}
    return {"variables": {"pick": {"size": 50, "boolean": True}}, "agents": {"user": user, "guard": guard}}
