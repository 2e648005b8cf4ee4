"""Each set's support function and projection agree with its definition."""

import itertools

import cvxpy as cp
import numpy as np
import pytest

from drco_ros.model import sets
from drco_ros.model.evaluate import evaluate
from drco_ros.model.file.document import Node, Value
from drco_ros.model.file.reader import read_set
from drco_ros.model.sets.intersection import Intersection
from drco_ros.model.sets.norm_balls import PowerBall
from drco_ros.solver.builder import Builder
from drco_ros.solver.columns import VariableBox
from drco_ros.solver.finite import FiniteProblem
from drco_ros.solver.form import Form
from drco_ros.solver.support import by_duality, support

SHAPE = np.array([[2.0, 1], [0, 1], [1, -1]])
SIMPLEX = {"A": np.vstack([-np.eye(3), np.ones(3), -np.ones(3)]), "b": [0, 0, 0, 1, -1]}
CORNERS = np.array(list(itertools.product([-1, 1], [-2, 2], [-3, 3])), float)
SETS = {
    "box": ({"box": {"lower": -1, "upper": [1, 2, 3]}}, lambda y, w: [y >= -1, y <= [1, 2, 3]]),
    "ball": ({"ball": {"center": [1, 0, 2], "radius": 2}}, lambda y, w: [cp.norm(y - [1, 0, 2]) <= 2]),
    "flat ellipsoid": (
        {"ellipsoid": {"center": [1, 1, 1], "shape": SHAPE}},
        lambda y, w: [y == 1 + SHAPE @ w, cp.norm(w) <= 1],
    ),
    "flat polytope": ({"polytope": SIMPLEX}, lambda y, w: [y >= 0, cp.sum(y) == 1]),
    "budget": ({"budget": {"size": 3, "gamma": 1.5}}, lambda y, w: [cp.abs(y) <= 1, cp.norm1(y) <= 1.5]),
    "points": ({"points": np.eye(3)}, lambda y, w: [y >= 0, cp.sum(y) == 1]),
    **{
        f"ball of order {p}": (
            {"ball": {"center": [1, 0, 2], "radius": 2, "norm": p}},
            lambda y, w, p=p: [cp.norm(y - [1, 0, 2], p) <= 2],
        )
        for p in (1, 1.5, 4, np.inf)
    },
    "flat hull": ({"hull": [*np.eye(3), [0.2, 0.3, 0.5]]}, lambda y, w: [y >= 0, cp.sum(y) == 1]),
    "hull": ({"hull": CORNERS}, lambda y, w: [cp.abs(y) <= [1, 2, 3]]),
    "box cut by a ball": (
        {"intersection": [{"box": {"lower": -1, "upper": 1}}, {"ball": {"center": [1, 0, 0], "radius": 1.5}}]},
        lambda y, w: [cp.abs(y) <= 1, cp.norm(y - [1, 0, 0]) <= 1.5],
    ),
    "simplex cut by a ball of order 3": (
        {"intersection": [{"polytope": SIMPLEX}, {"ball": {"center": 0, "radius": 0.8, "norm": 3}}]},
        lambda y, w: [y >= 0, cp.sum(y) == 1, cp.norm(y, 3) <= 0.8],
    ),
    "flat ellipsoid cut by a hull and a halfspace": (
        {
            "intersection": [
                {"ellipsoid": {"center": [1, 1, 1], "shape": SHAPE}},
                {"intersection": [{"hull": CORNERS}, {"polytope": {"A": [[0, 1, 1]], "b": [2.5]}}]},
            ]
        },
        lambda y, w: [y == 1 + SHAPE @ w, cp.norm(w) <= 1, cp.abs(y) <= [1, 2, 3], y[1] + y[2] <= 2.5],
    ),
    "budget cut by an open box": (
        {"intersection": [{"budget": {"size": 3, "gamma": 1.5}}, {"box": {"lower": 0, "upper": np.inf}}]},
        lambda y, w: [y >= 0, y <= 1, cp.sum(y) <= 1.5],
    ),
    "learned": (
        {"learned": {"samples": np.tile([*CORNERS, *0 * CORNERS], (8, 1)), "coverage": 0.9, "form": "box"}},
        lambda y, w: [cp.abs(y) <= [1, 2, 3]],
    ),
}


@pytest.mark.parametrize("kind", SETS)
def test_support_and_retraction(kind):
    spec, definition = SETS[kind]
    region, rng = read_set(Value(Node.of(spec)), {}).build({}), np.random.default_rng(0)

    def parameter(points):
        return evaluate(region.express("y"), {"y": points})

    centre = parameter(np.zeros((region.size, 1)))
    axes = parameter(np.eye(region.size)) - centre
    inside = region.retract(rng.normal(0, 3, (region.size, 200)))
    assert all(region.contains(point) for point in inside.T)
    y, direction = cp.Variable(3), cp.Parameter(3)
    problem = cp.Problem(cp.Maximize(direction @ y), definition(y, cp.Variable(2)))
    for direction.value in rng.normal(size=(5, 3)):
        largest, own = problem.solve(cp.CLARABEL), direction.value @ axes
        assert region.support(own) + direction.value @ centre == pytest.approx(largest, abs=1e-6)
        assert direction.value @ parameter(region.argmax(own)[:, None]) == pytest.approx(largest, abs=1e-6)
        assert (direction.value @ parameter(inside)).max() <= largest + 1e-6


def test_every_kind_of_set_is_tried_here():
    assert {kind for spec, _ in SETS.values() for kind in spec} == sets.SETS.keys()


@pytest.mark.parametrize("kind", SETS)
def test_the_dual_of_the_conic_form_and_the_closed_form_both_give_the_support(kind):
    region = read_set(Value(Node.of(SETS[kind][0])), {}).build({})
    for direction in np.random.default_rng(0).normal(size=(5, region.size)):
        for write in (
            lambda builder, form: by_duality(region, builder, form),
            lambda b, form: support(b, region, form),
        ):
            builder = Builder(region.size)
            builder.cost(write(builder, Form.of(np.arange(region.size))))
            problem = FiniteProblem(VariableBox(region.size, direction, direction), [(builder.block(), region.size, 0)])
            assert problem.solve(lambda _: 1e-9).value == pytest.approx(region.support(direction), abs=1e-7)


@pytest.mark.parametrize("kind", SETS)
def test_what_a_set_says_of_itself_is_true(kind):
    region, rng = read_set(Value(Node.of(SETS[kind][0])), {}).build({}), np.random.default_rng(0)
    outside = rng.normal(0, 3, (region.size, 50))
    nearest, members = region.nearest(outside), region.retract(rng.normal(0, 3, (region.size, 200)))
    distances = np.linalg.norm(outside[:, :, None] - members[:, None, :], axis=0).min(1)
    assert all(map(region.contains, nearest.T))
    by_solver = isinstance(region, Intersection | PowerBall)
    assert (np.linalg.norm(outside - nearest, axis=0) <= distances + (1e-6 if by_solver else 1e-9)).all()
    offsets = members - region.deep_point()[:, None]
    assert region.span().shape[1] == np.linalg.matrix_rank(offsets, 1e-7)
    assert np.linalg.matrix_rank(np.hstack([offsets, region.span()]), 1e-7) == region.span().shape[1]
    if rows := region.halfspaces(outside):
        assert (np.einsum("rnb,nm->rbm", rows[0], members) <= rows[1][:, :, None] + 1e-10).all()
    points, supports = region.extremes(outside.T)
    assert (outside.T @ members <= supports[:, None] + 1e-10).all()
    assert np.einsum("ij,ij->i", outside.T, points) == pytest.approx(supports, abs=1e-6)
    assert region.finite == (not region.contains((members[:, 0] + members.mean(1)) / 2))
    assert not region.separable or (region.contains(region.lower) and region.contains(region.upper))
    assert not region.unit_ball or region.support(outside[:, 0]) == pytest.approx(np.linalg.norm(outside[:, 0]))
    for index in map(np.array, ([1], [0, 1]) if region.restrictable else ()):
        direction, part = rng.normal(size=len(index)), region.restricted(index)
        assert part.support(direction) == pytest.approx(region.support(np.bincount(index, direction, region.size)))
        lifted = region.member.copy()
        lifted[index] = part.argmax(direction)
        assert region.contains(lifted)
