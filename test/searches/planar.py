"""Problems in two variables that are not convex. The best point of a fine grid bounds the optimum from above."""

import math

import numpy as np

_GRID = np.stack(np.meshgrid(*[np.linspace(-2, 2, 801)] * 2), -1).reshape(-1, 2)
_BOX = {"box": {"lower": 0.8, "upper": 1.2}}
_DISC = {"ball": {"center": [0, 0], "radius": 0.2}}
_SQUARE = {"box": {"lower": [-0.3, -0.1], "upper": [0.3, 0.1]}}
_ARC = {"box": {"lower": 0, "upper": 2}}
_HALF = np.array([0.3, 0.1])


def _length(d):
    return np.linalg.norm(d, axis=1)


def _from_arc(d):
    angle = np.clip(np.arctan2(d[:, 1], d[:, 0]), 0, 2)
    return np.minimum(*(_length(d - 0.5 * np.column_stack([np.cos(a), np.sin(a)])) for a in (angle, 2 + 0 * angle)))


# With D the offset of the point from a centre: the text, the set of y, and the worst value.
COSTS = (
    ("sum_squares(D)", None, lambda d: _length(d) ** 2),
    ("norm(D)", None, _length),
    ("-y*sum_squares(D) + D[0]", _BOX, lambda d: -0.8 * _length(d) ** 2 + d[:, 0]),
    ("sum_squares(D) - 3*norm(D - 0.3)", None, lambda d: _length(d) ** 2 - 3 * _length(d - 0.3)),
    ("sum(D**4 - 3*D**2 + D)", None, lambda d: (d**4 - 3 * d**2 + d).sum(1)),
    ("sum(D**3 - 2*D)", None, lambda d: (d**3 - 2 * d).sum(1)),
    ("D[0]*D[1] + sum(abs(D))/2", None, lambda d: d.prod(1) + np.abs(d).sum(1) / 2),
    ("y*sum(sqrt(D + 4)) - sum(D)/3.4", _BOX, lambda d: 1.2 * np.sqrt(d + 4).sum(1) - d.sum(1) / 3.4),
    ("log(1 + sum_squares(D)) - exp(D[0])/9", None, lambda d: np.log(1 + _length(d) ** 2) - np.exp(d[:, 0]) / 9),
    ("min(abs(D - 0.5)) - max(D)/2", None, lambda d: np.abs(d - 0.5).min(1) - d.max(1) / 2),
    (
        "maximum(0, 1 - norm(D + y)) + sum_squares(D)/5",
        _DISC,
        lambda d: np.clip(1.2 - _length(d), 0, 1) + _length(d) ** 2 / 5,
    ),
)
CONSTRAINTS = (
    ("norm(D) >= 1", None, lambda d: 1 - _length(d)),
    ("norm(D + y) >= 0.9", _DISC, lambda d: 1.1 - _length(d)),
    ("sum_squares(D - y) >= 0.81", _DISC, lambda d: 1.1 - _length(d)),
    ("norm(D - y) >= 0.7", _SQUARE, lambda d: 0.7 - _length(np.maximum(np.abs(d) - _HALF, 0))),
    ("max(abs(D + y)) >= 0.6", _SQUARE, lambda d: 0.6 - (np.abs(d) - _HALF).max(1)),
    ("sum(abs(D)) >= y", _BOX, lambda d: 1.2 - np.abs(d).sum(1)),
    ("norm(y*D) >= 0.8", _BOX, lambda d: 1 - _length(d)),
    (
        "norm(D - y) >= 0.6",
        {"points": [[0, 0], [0.7, 0.2]]},
        lambda d: 0.6 - np.minimum(_length(d), _length(d - [0.7, 0.2])),
    ),
    ("norm(D - 0.5*[cos(y), sin(y)]) >= 0.4", _ARC, lambda d: 0.4 - np.minimum(_from_arc(d), _length(d - [0.5, 0]))),
    ("norm(D) >= y*norm(D - 1)/2", _BOX, lambda d: 0.6 * _length(d - 1) - _length(d)),
    ("y*D[0]*D[1] <= -0.2", _BOX, lambda d: d.prod(1) + 0.25),
    ("D[1] <= y*D[0]**2 - 0.5", _BOX, lambda d: d[:, 1] - 0.8 * d[:, 0] ** 2 + 0.5),
    ("exp(D[0]) + exp(-D[1]) >= 2.5*y", _BOX, lambda d: 3 - np.exp(d[:, 0]) - np.exp(-d[:, 1])),
    ("norm(D + y) <= 2", _DISC, lambda d: _length(d) - 1.8),
)


def _planar(dice, setting):
    unit, price = 10.0 ** dice.integers(-3, 5), 10.0 ** dice.integers(0, 5)
    agents, cost, worst = {}, 0.0, -math.inf
    for number, table in enumerate((COSTS, CONSTRAINTS, CONSTRAINTS)):
        text, region, value = table[dice.integers(len(table))]
        centre = dice.uniform(-1, 1, 2)
        text = text.replace("D", f"(x/{unit} - centre)")
        entry = {"data": {"centre": centre}, **({"uncertain": {"y": region}} if region else {})}
        if table is COSTS:
            cost, agents["user"] = price * value(_GRID - centre), entry | {"objective": f"{price}*({text})"}
        else:
            worst, agents[f"guard{number}"] = np.maximum(worst, value(_GRID - centre)), entry | {"constraints": [text]}
    variables = {"x": {"size": 2, "lower": -2 * unit, "upper": 2 * unit}}
    document = {"variables": variables, "agents": agents, "algorithm": {"nonconvex": setting}}
    return document, cost[worst <= 0].min(initial=math.inf)


def globally(dice):
    return _planar(dice, "global")


def locally(dice):
    return _planar(dice, "local")
