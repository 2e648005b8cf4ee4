"""Numbers as people type them, and arithmetic in 60 digits."""

import decimal

import numpy as np

DIGITS = decimal.Context(prec=60)


def exact(values):
    """Doubles as decimals, with no rounding."""
    return np.vectorize(decimal.Decimal, otypes=[object])(np.asarray(values, float))[()]


def length(v):
    return sum(v * v).sqrt()


def short(values):
    """Four significant digits."""
    return np.vectorize(lambda v: float(f"{v:.4g}"))(values)[()]
