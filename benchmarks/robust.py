"""Three robust problems of a central tool's kind, as data for both sides and as fleet files' contents."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

Data = dict[str, Any]
Posed = tuple[Data, dict[str, Any]]


def _fleet(variables: dict[str, Any], agents: dict[str, Any]) -> dict[str, Any]:
    return {"format": 1, "variables": variables, "agents": agents}


def portfolio() -> Posed:
    """Bertsimas and Sim's. One robot knows the returns, and the other their risk."""
    assets = np.arange(1, 151)
    data = {"mean": 1.15 + assets * 0.05 / 150, "spread": 0.05 / 450 * np.sqrt(2 * assets * 150 * 151), "gamma": 5}
    desk = {"data": {"mean": data["mean"]}, "objective": "-mean @ x"}
    risk = {
        "data": {"spread": data["spread"]},
        "uncertain": {"z": {"budget": {"size": 150, "gamma": data["gamma"]}}},
        "objective": "-(spread * z) @ x",
        "constraints": ["sum(x) == 1"],
    }
    return data, _fleet({"x": {"size": 150, "lower": 0, "upper": 1}}, {"desk": desk, "risk": risk})


def classifier() -> Posed:
    """A support vector machine in 10 features. Each of two robots has 100 rows."""
    dice = np.random.default_rng(1)
    labels = dice.choice([-1.0, 1.0], 200)
    data = {"points": dice.normal(size=(200, 10)) + 0.5 * labels[:, None], "labels": labels, "radius": 0.2}
    agents = {
        name: {
            "data": {"points": data["points"][rows], "labels": labels[rows]},
            "variables": {"slack": {"size": 100, "lower": 0, "upper": 1000}},
            "uncertain": {"error": {"ball": {"center": [0] * 10, "radius": data["radius"]}}},
            "objective": "sum_squares(w) / 4 + sum(slack)",
            "constraints": ["labels * (points @ w + error @ w + b) >= 1 - slack"],
        }
        for name, rows in (("north", slice(100)), ("south", slice(100, None)))
    }
    return data, _fleet({"w": {"size": 10, "lower": -100, "upper": 100}, "b": {"lower": -100, "upper": 100}}, agents)


def cvar() -> Posed:
    """Of 10 assets in 250 scenarios, whose chances lie in a box and sum to 1. One robot has all but the budget."""
    dice = np.random.default_rng(2)
    returns = 0.01 * np.arange(10) + dice.normal(size=(250, 10)) * np.linspace(0.02, 0.2, 10)
    data = {"returns": returns, "least": 0.5 / 250, "most": 1.5 / 250, "tail": 0.05}
    rows = np.vstack([np.eye(250), -np.eye(250), np.ones(250), -np.ones(250)])
    limits = np.repeat([data["most"], -data["least"], 1, -1], [250, 250, 1, 1])
    risk = {
        "data": {"returns": returns},
        "variables": {"level": {"lower": -10, "upper": 10}, "excess": {"size": 250, "lower": 0, "upper": 20}},
        "uncertain": {"p": {"polytope": {"A": rows, "b": limits}}},
        "objective": f"level + p @ excess / {data['tail']}",
        "constraints": ["excess >= -returns @ x - level"],
    }
    agents = {"desk": {"constraints": ["sum(x) == 1"]}, "risk": risk}
    return data, _fleet({"x": {"size": 10, "lower": 0, "upper": 1}}, agents)


PROBLEMS: dict[str, Callable[[], Posed]] = {each.__name__: each for each in (portfolio, classifier, cvar)}
