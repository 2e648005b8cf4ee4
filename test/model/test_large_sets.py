"""Sets with many points or many dimensions: the short cuts give what the long way does."""

import cvxpy as cp
import numpy as np
import pytest
from scipy.optimize import linprog

from drco_ros.model.errors import InputError
from drco_ros.model.sets import polytope
from drco_ros.model.sets.points import Points
from drco_ros.model.sets.polytope import Polytope
from drco_ros.simulate import simulate
from fleets import assert_one_point, fleet_of

SIZE = 12


def cut_box(seed):
    """In mixed units, with scaled and repeated rows, an equality or none, and cuts near the middle or far from it."""
    dice = np.random.default_rng(seed)
    unit = 10.0 ** dice.integers(-3, 4)
    lower = unit * (dice.normal(size=SIZE) + 500 * (seed % 5 == 4))
    upper = lower + unit * dice.uniform(0.5, 2, SIZE)
    inside = lower + dice.uniform(0.1, 0.9, SIZE) * (upper - lower)
    cuts = dice.normal(size=(seed % 4, SIZE))
    sums = np.ones((seed % 2, SIZE))
    a = np.vstack([3 * np.eye(SIZE), -np.eye(SIZE), np.eye(2, SIZE), cuts, sums, -sums])
    room = unit * dice.uniform(0.05, 1, len(cuts))
    b = np.concatenate([3 * upper, -lower, upper[:2] + unit, cuts @ inside + room, sums @ inside, -(sums @ inside)])
    order = dice.permutation(len(b))
    return a[order], b[order], unit


@pytest.mark.parametrize("seed", range(20))
def test_a_box_with_cuts_has_the_support_of_its_linear_program(seed):
    a, b, unit = cut_box(seed)
    found = Polytope(a, b)
    assert (a @ found.member <= b + 1e-9 * np.abs(b).max()).all()
    for direction in np.random.default_rng(seed).normal(size=(3, SIZE)):
        best = linprog(-direction, a, b / unit, bounds=(None, None))
        noise = 1e-11 * np.abs(direction) @ found.reach
        assert -best.fun * unit - noise <= found.support(direction) <= -best.fun * unit + 1e-7 * unit + 10 * noise
        assert direction @ found.argmax(direction) == pytest.approx(-best.fun * unit, abs=1e-7 * unit + noise)
        assert (found.lower - noise <= best.x * unit).all()
        assert (best.x * unit <= found.upper + noise).all()


@pytest.mark.parametrize("seed", range(8))
def test_a_row_over_a_box_with_cuts_is_solved_to_the_optimum_of_its_dual(seed):
    a, b, unit = cut_box(seed)
    x, multipliers = cp.Variable(SIZE), cp.Variable(len(b), nonneg=True)
    rows = [a.T @ multipliers == x, b / unit @ multipliers <= 1, cp.abs(x) <= 5]
    optimum = cp.Problem(cp.Minimize(cp.sum_squares(x - 1)), rows).solve(cp.CLARABEL)
    guard = {"uncertain": {"y": {"polytope": {"A": a, "b": b}}}, "constraints": [f"y @ x <= {unit}"]}
    agents = {"a": {"objective": "sum_squares(x - 1)"}, "b": guard}
    result = simulate(fleet_of(agents, {"x": {"size": SIZE, "lower": -5, "upper": 5}}))
    assert_one_point(result)
    assert result.iterations == 1
    assert result.lower - 1e-6 <= optimum <= result.upper + 1e-6


def test_chances_that_sum_to_1_take_no_linear_program_to_declare(monkeypatch):
    monkeypatch.setattr(polytope, "maximise", None)
    a = np.vstack([np.eye(250), -np.eye(250), np.ones(250), -np.ones(250)])
    chances = Polytope(a, np.repeat([1.0, 0.0, 1.0, -1.0], [250, 250, 1, 1]))
    assert chances.member == pytest.approx(np.full(250, 1 / 250))


def test_a_generous_box_is_not_taken_for_the_range_of_the_set():
    a = np.vstack([np.eye(SIZE), -np.eye(SIZE), np.ones(SIZE)])
    simplex = Polytope(a, np.repeat([1e9, 0.0, 1.0], [SIZE, SIZE, 1]))
    assert simplex.upper == pytest.approx(np.ones(SIZE))


@pytest.mark.parametrize(("top", "total"), [(-1.0, 0.0), (1.0, SIZE + 1.0)])
def test_an_empty_box_with_cuts_is_refused(top, total):
    a = np.vstack([np.eye(SIZE), -np.eye(SIZE), np.ones(SIZE), -np.ones(SIZE)])
    with pytest.raises(InputError, match="the polytope is empty"):
        Polytope(a, np.repeat([top, 0.0, total, -total], [SIZE, SIZE, 1, 1]))


@pytest.mark.parametrize(("rank", "size"), [(0, 2), (1, 1), (1, 3), (2, 2), (2, 5), (3, 3)])
def test_the_corners_of_many_points_are_as_far_out_as_any(rank, size):
    dice = np.random.default_rng(size)
    points = Points(1e3 + dice.normal(size=(3000, rank)) @ dice.normal(size=(rank, size)))
    directions = dice.normal(size=(200, size))
    assert points.corners.shape[1] < 100
    assert (directions @ points.corners).max(1) == pytest.approx((directions @ points.points).max(1), abs=1e-9)


def test_points_whose_corners_are_too_many_for_all_rows_enter_one_by_one():
    dice = np.random.default_rng(0)
    points, mixes = dice.normal(size=(4000, 12)), dice.uniform(0.5, 1, (8, 12))
    guard = {"data": {"m": mixes}, "uncertain": {"y": {"points": points}}, "constraints": ["m @ (y*x) <= 1"]}
    agents = {"a": {"objective": "sum_squares(x - 1)"}, "b": guard}
    result = simulate(fleet_of(agents, {"x": {"size": 12, "lower": -5, "upper": 5}}))
    assert_one_point(result)
    assert 0.999 <= (mixes @ (points * result.x["x"]).T).max() <= 1
    assert result.bytes < points.nbytes


def test_a_domain_that_only_the_cuts_keep_is_still_proven():
    a = np.vstack([np.eye(SIZE), -np.eye(SIZE), -np.ones(SIZE)])
    b = np.repeat([1.0, 0.0, 0.5 - SIZE], [SIZE, SIZE, 1])  # no entry can be below 0.5
    guard = {"uncertain": {"y": {"polytope": {"A": a, "b": b}}}, "constraints": ["x <= log(y[0] - 0.25)"]}
    result = simulate(fleet_of({"a": {"objective": "-x"}, "b": guard}))
    assert result.lower <= -np.log(0.25) <= result.upper


@pytest.mark.parametrize("seed", range(30))
def test_one_cut_takes_no_linear_program(seed, monkeypatch):
    """An inequality or an equality, with weights of both signs and zeros, and directions with ties and zeros."""
    dice = np.random.default_rng(seed)
    cut = dice.integers(-2, 3, SIZE).astype(float)
    limit = cut @ dice.uniform(0.4, 0.6, SIZE)
    cuts, limits = ([cut, -cut], [limit, -limit]) if seed % 2 else ([cut], [cut.sum() / 2 + 1])
    a, b = np.vstack([np.eye(SIZE), -np.eye(SIZE), *cuts]), np.concatenate([np.ones(SIZE), np.zeros(SIZE), limits])
    found = Polytope(a, b)
    monkeypatch.setattr(polytope, "maximise", None)
    for direction in (*dice.integers(-3, 4, (4, SIZE)).astype(float), cut, -cut, 0 * cut):
        best = -linprog(-direction, a, b, bounds=(None, None)).fun
        point = found.argmax(direction)
        assert (a @ point <= b + 1e-13).all() and direction @ point == pytest.approx(best, abs=1e-9)
        assert best - 1e-12 <= found.support(direction) <= best + 1e-9
