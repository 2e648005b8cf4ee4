"""The vertices of polyhedral sets, against every choice of rows in rational arithmetic."""

import itertools
from fractions import Fraction

import cvxpy as cp
import numpy as np
import pytest

from drco_ros.model.file.document import Node, Value
from drco_ros.model.file.reader import read_set
from drco_ros.simulate import simulate
from fleets import assert_one_point, fleet_of

flint = pytest.importorskip("flint", reason="python-flint is absent")


def boxes_of(region, limit=10_000):
    return read_set(Value(Node.of(region)), {}).build({}).vertex_boxes(limit)


def exact(matrix):
    return flint.fmpq_mat([[flint.fmpq(*Fraction(each).as_integer_ratio()) for each in row] for row in matrix.tolist()])


def vertices_by_rows(a, b):
    found = set()
    for rows in map(list, itertools.combinations(range(len(b)), a.shape[1])):
        if exact(a[rows]).det() != 0:
            point = exact(a[rows]).solve(exact(b[rows, None]))
            if all(each <= 0 for each in (exact(a) * point - exact(b[:, None])).entries()):
                found.add(tuple(Fraction(int(each.p), int(each.q)) for each in point.entries()))
    return found


def assert_enclosed(vertices, boxes):
    assert (boxes[1] <= np.nextafter(boxes[0], np.inf)).all()
    ends = boxes.T.tolist()
    for vertex in vertices:
        assert any(all(low <= y <= high for y, (low, high) in zip(vertex, box, strict=True)) for box in ends)


@pytest.mark.parametrize("seed", range(24))
def test_a_polytope_has_each_vertex_once_and_no_other_point(seed):
    rng = np.random.default_rng(seed)
    size = 1 + seed % 4
    rows = rng.integers(-1, 2, (4, size)) if seed % 3 else rng.normal(size=(4, size))  # the first are degenerate
    a, b = np.vstack([rows, np.eye(size), -np.eye(size)]), np.ones(4 + 2 * size) * rng.choice([1, 0.1, 3e7])
    if seed % 5 == 0:  # flat
        a, b = np.vstack([a, np.ones(size), -np.ones(size)]), np.append(b, [0, 0])
    vertices, boxes = vertices_by_rows(a, b), boxes_of({"polytope": {"A": a, "b": b}})
    assert_enclosed(vertices, boxes)
    assert boxes.shape[2] <= len(vertices)


@pytest.mark.parametrize("seed", range(6))
def test_a_box_cut_by_a_ball_of_order_one(seed):
    rng = np.random.default_rng(seed)
    center, lower, upper = (rng.integers(*ends, 3) / 8 for ends in ((-2, 3), (-12, 0), (1, 12)))
    signs = np.array(list(itertools.product([-1.0, 1], repeat=3)))
    a, b = np.vstack([signs, np.eye(3), -np.eye(3)]), np.concatenate([1.25 + signs @ center, upper, -lower])
    parts = [{"box": {"lower": lower, "upper": upper}}, {"ball": {"center": center, "radius": 1.25, "norm": 1}}]
    boxes = boxes_of({"intersection": parts})
    assert_enclosed(vertices_by_rows(a, b), boxes)
    assert (a @ boxes[0] <= b[:, None] + 1e-15).all()


@pytest.mark.long
def test_too_many_vertices_are_not_listed():
    cube = {"polytope": {"A": np.vstack([np.eye(4), -np.eye(4)]), "b": np.ones(8)}}
    assert boxes_of(cube, 16).shape == (2, 4, 16)
    assert boxes_of(cube, 15) is None
    assert boxes_of({"polytope": {"A": np.vstack([np.eye(30), -np.eye(30)]), "b": np.ones(60)}}, 2**40) is None


@pytest.mark.parametrize(
    "cut", [{"polytope": {"A": [[-1] * 14], "b": [-13]}}, {"ball": {"center": [1] * 14, "radius": 1, "norm": 1}}]
)
def test_a_convex_row_is_proven_in_many_dimensions(cut):
    """Any two of fourteen sensors may lose half their gain."""
    mixing = np.random.default_rng(0).normal(size=(5, 14))
    robot = {
        "data": {"A": mixing},
        "uncertain": {"gain": {"intersection": [{"box": {"lower": 0.5, "upper": 1}}, cut]}},
        "objective": "norm(A @ (gain*x) - 1)",
    }
    result = simulate(fleet_of({"a": robot, "b": {}}, {"x": {"size": 14, "lower": -5, "upper": 5}}))
    assert_one_point(result)
    assert [proof.method for proof in result.agents["a"].proofs] == ["enumeration"]
    x = cp.Variable(14, bounds=[-5, 5])
    lost = [list(each) for count in range(3) for each in itertools.combinations(range(14), count)]
    gains = np.array([1 - np.eye(14)[each].sum(0) / 2 for each in lost])
    optimum = cp.Problem(cp.Minimize(cp.max(cp.norm(gains @ cp.diag(x) @ mixing.T - 1, axis=1)))).solve(cp.CLARABEL)
    assert result.lower - 1e-7 <= optimum <= result.upper + 1e-7
