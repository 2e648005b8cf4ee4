"""Robots that swap places on a circle."""

import math

import numpy as np

SPELLINGS = {
    "norm": "norm(path + error - other.path, axis=1) >= apart",
    "squares": "sum((path + error - other.path)**2, axis=1) >= apart**2",
    "reversed": "apart - norm(other.path - (path + error), axis=1) <= 0",
    "boxes": "max(abs(path + error - other.path), axis=1) >= apart",
    "scaled": "norm((path + error - other.path)/apart, axis=1) >= 1",
}


def swap(robots=8, steps=20, unit=1.0, origin=0.0, spelling="norm", dimensions=2, boxed=False, price=1.0):
    """Exactly symmetric. Straight plans cost `price` times 64 / steps for each robot, and all meet in the middle."""
    angles = 2 * np.pi * np.arange(robots) / robots
    places = 4 * unit * np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])[:, :dimensions]
    zero = np.zeros(dimensions)
    region = {"box": {"lower": zero - 0.1 * unit, "upper": zero + 0.1 * unit}}
    each = {
        "variables": {
            "path": {"size": [steps + 1, dimensions], "lower": origin - 6 * unit, "upper": origin + 6 * unit}
        },
        "data": {"apart": 0.7 * unit},
        "uncertain": {"error": region if boxed else {"ball": {"center": zero, "radius": 0.1 * unit}}},
        "objective": f"{price / unit**2}*sum_squares(path[1:] - path[:-1])",
        "constraints": [
            "path[0] == start",
            "path[-1] == goal",
            f"norm(path[1:] - path[:-1], axis=1) <= {11 * unit / steps}",
            SPELLINGS[spelling],
        ],
    }
    agents = {f"r{k}": {"data": {"start": origin + place, "goal": origin - place}} for k, place in enumerate(places)}
    return {"each": each, "agents": agents, "algorithm": {"nonconvex": "local"}}


def swapping(dice):
    """The optimum is unknown, but there is a point."""
    unit = 10.0 ** dice.integers(-3, 5)
    document = swap(
        robots=int(dice.integers(2, 7)),
        steps=int(dice.integers(14, 25)),
        unit=unit,
        origin=float(dice.choice([0, 1e5])) * unit,
        spelling=str(dice.choice(list(SPELLINGS))),
        dimensions=int(dice.choice([2, 2, 3])),
        boxed=bool(dice.integers(2)),
        price=10.0 ** dice.integers(0, 5),
    )
    return document, math.nan
