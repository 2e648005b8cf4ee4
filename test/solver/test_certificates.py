"""Certificates against exact rational arithmetic, on numbers that span sixteen decades."""

import itertools
import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from programs import CONES, block_of, each_cone, exactly, in_cone, in_dual_cone, program_of, rational, wild

from drco_ros.solver.block import Cone
from drco_ros.solver.certificates import dual_bound, minorant, quick_minorant
from drco_ros.solver.columns import VariableBox
from drco_ros.solver.finite import Feasibility, FiniteProblem
from drco_ros.solver.ranges import narrowed

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")  # the solver's callers silence NumPy


def random_program(rng):
    """With a point, and a vector of the dual cone whose terms cancel nearly all of the cost's slope."""
    cones = [*CONES, (Cone.SQUARES, 2, 0), (Cone.COST, 1, 0)]
    height, reach = sum(size for _, size, _ in cones), np.abs(wild(rng, 4))
    program = program_of(wild(rng, (height, 4)), wild(rng, height), cones, -reach, reach)
    v, z = reach * rng.uniform(-1, 1, 4), program.cones.into_dual(wild(rng, len(program.constant)))
    linear = program.matrix.transposed_times(z) - 2 * program.squares.transposed_times(program.residuals_at(v))
    return replace(program, linear=linear), v, z


def exact_minorant(program, v, z):
    w, z = rational(program.residuals_at(v)), rational(z)
    level = Fraction(program.fixed) + 2 * w @ rational(program.offsets) - w @ w - z @ rational(program.constant)
    return level, rational(program.linear) + 2 * w @ exactly(program.squares) - z @ exactly(program.matrix)


def exact_least(level, slope, columns):
    return level + sum(np.minimum(slope * rational(columns.lower), slope * rational(columns.upper)))


@pytest.mark.parametrize("seed", range(40))
def test_any_vector_is_moved_into_the_dual_cone(seed):
    rng = np.random.default_rng(seed)
    cones = random_program(rng)[0].cones
    for decades in (0, 1, 8, 100):
        z = cones.into_dual(wild(rng, len(cones.of_rows), decades) * (rng.random(len(cones.of_rows)) < 0.9))
        for kind, exponent, part in each_cone(cones, z):
            assert not np.isfinite(part).all() or in_dual_cone(kind, exponent, rational(part)), (kind, part)


@pytest.mark.parametrize("make", [minorant, quick_minorant])
@pytest.mark.parametrize("seed", range(40))
def test_a_minorant_is_never_above_the_exact_one(seed, make):
    rng = np.random.default_rng(seed)
    program, v, z = random_program(rng)
    if not np.isfinite(z).all():
        assert make(program, v, z).least(program.columns.lower, program.columns.upper) == -math.inf
        return
    found, (level, slope) = make(program, v, z), exact_minorant(program, v, z)
    ends = program.columns.lower, program.columns.upper
    assert found.level <= level
    assert all(abs(rational(found.slope) - slope) <= rational(found.error))
    assert found.least(*ends) <= exact_least(level, slope, program.columns)

    weight, added = float(abs(wild(rng, ()))), wild(rng, 2)
    other_level, other_slope = exact_minorant(program, -v, 0 * z)
    share = 1 / (1 + Fraction(weight))
    mixed = share * level + (1 - share) * other_level, share * slope + (1 - share) * other_slope
    assert found.mixed(make(program, -v, 0 * z), weight).least(*ends) <= exact_least(*mixed, program.columns)
    tilted = level - rational(added) @ rational(v[:2]), slope + rational([*added, 0, 0])
    assert found.plus(added, v[:2]).least(*ends) <= exact_least(*tilted, program.columns)


def test_no_slope_is_too_small_to_count():
    # Minimise -1e-30 * v with v >= 1. With no upper end there is no bound, and with one the slope counts in full.
    cones = [(Cone.NONNEGATIVE, 1, 0), (Cone.COST, 1, 0)]
    for end, expected in ((math.inf, -math.inf), (1e40, -1e10)):
        program = program_of(np.array([[1], [-1e-30]]), [-1, 0], cones, np.zeros(1), np.array([end]))
        assert dual_bound(program, np.ones(1), 0 * program.constant) == pytest.approx(expected)


def on_the_cones(rng):
    """Rows that are inside each of `CONES` by a hair."""
    a, b, c, d = np.abs(wild(rng, 4, 3))
    hair, t = 1 + 1e-9, rng.normal()
    return [
        *(0, 0, a, 0),
        *(math.hypot(a, b) * hair, a, -b),
        *(c * hair, (a * a + b * b) / c, a, b),
        *(a * hair, d, -(a**0.25) * d**0.75),
        *(b * hair, c, b**0.9 * c**0.1),
        *(t * d, d, d * math.exp(t) * hair),
    ]


@pytest.mark.parametrize("seed", range(60))
def test_narrowed_ranges_keep_a_point_that_is_exactly_feasible(seed):
    rng = np.random.default_rng(seed)
    rows = np.array(on_the_cones(rng))
    # Each row has a column of its own, whose value makes it what it should be. Whole numbers keep that exact.
    shared, point = rng.integers(-3, 4, (len(rows), 2)) * (rng.random((len(rows), 2)) < 0.4), rng.integers(-9, 10, 2)
    v = np.append(rows, point)
    reach = np.abs(v) * rng.choice([0, 1e-12, 1, 1e9, math.inf], (2, len(v)))
    lower, upper = v - np.nan_to_num(reach[0], posinf=math.inf), v + np.nan_to_num(reach[1], posinf=math.inf)
    program = program_of(np.hstack([np.eye(len(rows)), shared]), -shared @ point, CONES, lower, upper)
    values = exactly(program.matrix) @ rational(v) + rational(program.constant)
    assert all(in_cone(*cone) for cone in each_cone(program.cones, values))

    lower, upper = narrowed(program, lower, upper)
    assert (lower <= v).all() and (v <= upper).all()


def test_a_ball_narrows_generous_bounds():
    matrix, ends = np.array([[0, 0], [1, 0], [0, 1.0]]), np.full(2, 1e20)
    program = program_of(matrix, [2, -5e6, 0], [(Cone.SECOND_ORDER, 3, 0)], -ends, ends)
    assert np.array(narrowed(program, -ends, ends)) == pytest.approx(np.array([[5e6 - 2, -2], [5e6 + 2, 2]]), abs=1e-5)


def exact_optimum(program):
    """Of a linear program in two variables, over its vertices. None if it has no point."""
    a, b, costs = exactly(program.matrix), rational(program.constant), []
    for i, j in itertools.combinations(range(len(b)), 2):
        if determinant := a[i, 0] * a[j, 1] - a[i, 1] * a[j, 0]:
            vertex = np.array([a[i, 1] * b[j] - a[j, 1] * b[i], a[j, 0] * b[i] - a[i, 0] * b[j]]) / determinant
            costs += [rational(program.linear) @ vertex] if all(a @ vertex + b >= 0) else []
    return min(costs, default=None)


@pytest.mark.parametrize("seed", range(120))
def test_the_verdict_on_a_linear_program_is_exactly_true(seed):
    # Rows that surround a point, and that leave it some room, none to the last digit, or less than none.
    rng = np.random.default_rng(seed)
    unit, room = 10.0 ** rng.uniform(-6, 6, 2), [1, 1e-3, 1e-9, 0, -1e-9, -1e-3][seed % 6]
    normals = rng.normal(size=(4, 2))
    normals = np.vstack([normals, -rng.random(4) @ normals]) / unit
    centre, gains = unit * rng.normal(size=2) * rng.choice([1, 1e4]), np.abs(wild(rng, 5, 6))
    matrix = np.vstack([gains[:, None] * normals, wild(rng, ()) * rng.normal(size=2) / unit])
    block = block_of(matrix, [*gains * (room - normals @ centre), 0], [(Cone.NONNEGATIVE, 5, 0), (Cone.COST, 1, 0)])
    reach = unit * rng.choice([1e5, 1e9, 1e14])
    problem = FiniteProblem(VariableBox(2, -reach, reach), [(block, 2, 0)])

    found, optimum = problem.solve(lambda value: 1e-8 * abs(value)), exact_optimum(problem.program)
    if optimum is not None:
        assert found.feasibility != Feasibility.EMPTY
        assert found.bound <= optimum
    if room >= 1e-3:
        assert found.bound >= optimum - 1e-6 * np.abs(matrix[-1]) @ (np.abs(centre) + unit)
    if room <= -1e-3:
        assert found.feasibility == Feasibility.EMPTY
