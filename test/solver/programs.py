"""Random conic programs with numbers of any size, and their cones in exact arithmetic."""

from fractions import Fraction

import numpy as np
import pytest

from drco_ros.solver.block import Block, Cone
from drco_ros.solver.columns import Stack, VariableBox
from drco_ros.solver.program import Program

flint = pytest.importorskip("flint", reason="python-flint is absent")

rational = np.vectorize(Fraction, otypes=[object])

CONES = [
    (Cone.ZERO, 1, 0),
    (Cone.NONNEGATIVE, 2, 0),
    (Cone.MARGIN, 1, 0),
    (Cone.SECOND_ORDER, 3, 0),
    (Cone.ROTATED, 4, 0),
    (Cone.POWER, 3, 0.25),
    (Cone.POWER, 3, 0.9),
    (Cone.EXPONENTIAL, 3, 0),
]


def wild(rng, shape, decades=8):
    return rng.normal(size=shape) * 10.0 ** rng.uniform(-decades, decades, shape)


def block_of(matrix, constant, cones):
    rows, columns = matrix.nonzero()
    return Block(rows, columns, matrix[rows, columns], np.asarray(constant, float), np.array(cones, float), 0)


def program_of(matrix, constant, cones, lower, upper):
    box = VariableBox(len(lower), lower, upper)
    return Program.of(Stack(box, [(block_of(matrix, constant, cones), len(lower), 0)]))[0]


def exactly(matrix):
    array = np.zeros(matrix.shape)
    array[matrix.rows, matrix.columns] = matrix.weights
    return rational(array)


def each_cone(cones, values):
    parts = np.split(values, cones.starts[1:])
    return zip(cones.kinds.tolist(), cones.exponents.tolist(), parts, strict=True)


def _ball(fraction):
    return flint.arb(fraction.numerator) / fraction.denominator


@flint.ctx.workprec(300)
def in_cone(kind, exponent, v):
    """For fractions. A comparison of python-flint's balls is true only if it is certain."""
    if kind == Cone.ZERO:
        return not any(v)
    if kind in (Cone.NONNEGATIVE, Cone.MARGIN):
        return all(v >= 0)
    if kind == Cone.SECOND_ORDER:
        return v[0] >= 0 and sum(v[1:] ** 2) <= v[0] ** 2
    if kind == Cone.ROTATED:
        return min(v[:2]) >= 0 and sum(v[2:] ** 2) <= v[0] * v[1]
    if kind == Cone.POWER:
        a = flint.arb(exponent)
        return min(v[:2]) >= 0 and (v[2] == 0 or _ball(abs(v[2])) <= _ball(v[0]) ** a * _ball(v[1]) ** (1 - a))
    x, y, z = v
    return (y == 0 and x <= 0 <= z) or (y > 0 and z > 0 and _ball(x / y) <= _ball(z / y).log())


def in_dual_cone(kind, exponent, z):
    """Each dual cone is its own cone after a linear map."""
    if kind == Cone.ROTATED:
        z = z * [2, 2, *[1] * (len(z) - 2)]
    elif kind == Cone.POWER:
        z = z / [Fraction(exponent), 1 - Fraction(exponent), 1]
    elif kind == Cone.EXPONENTIAL:
        z = np.array([z[0] - z[1], -z[0], z[2]])
    return kind == Cone.ZERO or in_cone(kind, exponent, z)
