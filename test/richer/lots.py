"""Adaptive lot-sizing: stores are stocked first, and goods move between them once the demand shows."""

import numpy as np


def lot_sizing(stores):
    """A fleet file, after Bertsimas and de Ruiter (2016), with seeded sites."""
    sites = 10 * np.random.default_rng(1).random((stores, 2))
    rows = np.vstack([np.eye(stores), -np.eye(stores), np.ones(stores)])
    limits = [20] * stores + [0] * stores + [20 * stores**0.5]
    carrier = {
        "data": {"distance": np.linalg.norm(sites[:, None] - sites, axis=2).round(4).tolist()},
        "uncertain": {"demand": {"polytope": {"A": rows.tolist(), "b": limits}}},
        "variables": {"move": {"size": [stores, stores], "lower": 0, "upper": 200, "adapts": ["demand"]}},
        "objective": "sum(distance*move)",
        "constraints": ["demand <= stock + sum(move, axis=0) - sum(move, axis=1)"],
    }
    return {
        "format": 1,
        "variables": {"stock": {"size": stores, "lower": 0, "upper": 20}},
        "agents": {"buyer": {"objective": "20*sum(stock)"}, "carrier": carrier},
    }
