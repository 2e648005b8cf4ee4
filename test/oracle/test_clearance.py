"""The oracle of constraints that keep things apart, against dense samples and against rational arithmetic."""

from fractions import Fraction

import numpy as np
import pytest

from drco_ros.agent.inputs import compile_problem
from drco_ros.model.evaluate import as_batch, evaluate
from drco_ros.oracle.clearance import ClearanceOracle
from drco_ros.oracle.search import samples
from drco_ros.oracle.space import Space
from fleets import fleet_of

PATH = {"p": {"size": [4, 2], "lower": -4, "upper": 4}}
SETS = {
    "ball": {"ball": {"center": [0.2, 0], "radius": 0.3}},
    "wall": {"box": {"lower": [-1.5, -0.1], "upper": [1.5, 0.2]}},
    "ellipsoid": {"ellipsoid": {"center": [0, 0], "shape": [[0.9, 0.3], [0, 0.1]]}},
    "budget": {"budget": {"size": 2, "gamma": 1.3}},
    "triangle": {"polytope": {"A": [[-1, 0], [0, -1], [1, 1]], "b": [0.3, 0.3, 0.5]}},
    "points": {"points": [[0, 0], [1, 0.5], [-1, 1]]},
}
CONSTRAINTS = [
    "norm(p - y, axis=1) >= 0.5",
    "sum((p + y)**2, axis=1) >= 0.25 + r + abs(p[:, 0])/9",
    "max(abs(p - y), axis=1) >= 0.4",
    "norm(p - y - [r, 0], 1, axis=1) + p[:, 1]/5 >= 0.6",
]


def oracle_of(constraint, region):
    sets = {"y": region, "r": {"box": {"lower": 0, "upper": 0.1}}}
    fleet = fleet_of({"a": {"uncertain": sets, "constraints": [constraint]}}, PATH, algorithm={"nonconvex": "local"})
    (row,) = compile_problem(fleet, "a").rows
    assert isinstance(row.oracle, ClearanceOracle)
    return row.oracle


def sampled(oracle, point):
    space = Space(list(oracle.sets.values()))
    points = samples(space, 2000)
    scenarios = {name: points[where] for name, (_, where) in zip(oracle.sets, space, strict=True)}
    return evaluate(oracle.expr, as_batch(point) | scenarios).max()


@pytest.mark.parametrize("constraint", CONSTRAINTS)
@pytest.mark.parametrize("region", SETS)
def test_a_bound_and_a_majorant_are_never_below_a_worst_case(constraint, region):
    dice, oracle = np.random.default_rng(1), oracle_of(constraint, SETS[region])
    for _ in range(3):
        point, elsewhere = ({"p": dice.uniform(-3, 3, 8)} for _ in range(2))
        proof = oracle.maximise(point, 0.0, 0)
        (peak,) = proof.peaks
        assert all(each.contains(peak.scenario[name]) for name, each in oracle.sets.items())
        assert evaluate(oracle.expr, as_batch(point | peak.scenario)).max() == pytest.approx(peak.value)
        assert proof.bound >= max(sampled(oracle, point), peak.value)
        assert evaluate(oracle.majorant(point), as_batch(elsewhere)).max() >= sampled(oracle, elsewhere) - 1e-12


@pytest.mark.parametrize("room", [1e-6, -1e-15, -1e-6])
def test_a_point_beside_a_long_wall_is_proven_only_if_it_is_clear(room):
    height = 0.7 + room
    point = {"p": np.array([0.3, height, -1.2, height, 1.45, height, 3, 3])}
    proof = oracle_of(CONSTRAINTS[0], SETS["wall"]).prove(point, 0.0, 10_000)
    exact = Fraction(0.5) - (Fraction(height) - Fraction(0.2))
    assert proof.bound >= exact
    assert (proof.bound <= 0) == (room > 0)
