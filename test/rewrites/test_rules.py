"""Decision rules against closed forms."""

import itertools
from fractions import Fraction

import numpy as np
import pytest

from drco_ros import InputError
from drco_ros.agent.inputs import check_robot
from drco_ros.simulate import simulate
from fleets import assert_one_point, fleet_of

SIMPLEX = {"A": np.vstack([-np.eye(2), [1, 1], [-1, -1]]), "b": [0, 0, 1, -1]}


def fleet(uncertain, constraints, rule=None, **sections):
    rule = {"size": 2, "lower": -10, "upper": 10, "adapts": list(uncertain), **(rule or {})}
    agents = {
        "rover": {"variables": {"v": rule}, "uncertain": uncertain, "constraints": constraints},
        "base": {"objective": "x"},
    }
    return fleet_of(agents, {"x": {"lower": -100, "upper": 100}}, **sections)


def solved(*args, **sections):
    result = simulate(fleet(*args, **sections))
    assert_one_point(result)
    return result, result.agents["rover"]


@pytest.mark.parametrize(
    "region",
    [
        {"box": {"lower": [1, -2], "upper": [3, 0.5]}},
        {"ball": {"center": [2, -1], "radius": 0.3}},
        {"ball": {"center": [2, -1], "radius": 0.3, "norm": 3}},
        {"ellipsoid": {"center": [2, -1], "shape": [[1, 0.5, 0], [0, 0.1, 0.2]]}},
        {"budget": {"size": 2, "gamma": 1.5}},
        {"points": [[0, 0], [1, 0], [1, 3]]},
        {"intersection": [{"hull": [[0, 0], [2, 0], [1, 3]]}, {"ball": {"center": [0, 0], "radius": 2}}]},
    ],
    ids=lambda region: next(iter(region)),
)
def test_the_rule_is_in_the_parameter_s_own_coordinates(region):
    result, rover = solved({"y": region}, ["v == [[1, 2], [0, -1]] @ y + [x, 3]", "x >= 1"])
    assert rover.rules["v"]["y"] == pytest.approx(np.array([[1, 2], [0, -1]]), abs=1e-7)
    assert rover.private["v"] == pytest.approx([float(result.x["x"]), 3], abs=1e-7)
    assert rover.at(y=[1, 0.5])["v"] == pytest.approx([3, 2.5], abs=1e-4)


@pytest.mark.parametrize("region", [{"polytope": SIMPLEX}, {"hull": [[1, 0], [0, 1]]}, {"points": [[1, 0], [0, 1]]}])
def test_on_a_flat_set_coefficients_need_match_only_along_it(region):
    result, _ = solved({"y": region}, ["v[0] == y[0]", "v[1] == 1 - y[0]", "x*sum(y) == 2*sum(v)"])
    assert result.lower <= 2 <= result.upper + 1e-9


def test_coefficients_that_cannot_match_are_infeasible():
    result = simulate(fleet({"y": {"box": {"lower": [0, 0], "upper": 1}}}, ["v == y"], {"causal": True}))
    assert (result.status, result.conflict) == ("infeasible", ("rover",))


@pytest.mark.parametrize(("offset", "unit"), [(0, 1), (5e6, 1), (300, 1e-3), (0, 1e6)])
def test_the_reported_rule_keeps_its_bounds_exactly_at_every_corner(offset, unit):
    ends = [offset - 0.7 * unit, offset + 1.9 * unit]
    region = {"box": {"lower": [ends[0]] * 2, "upper": ends[1]}}
    result, rover = solved({"y": region}, [f"abs(v - (y - {offset})/{unit}) <= x"], {"lower": -0.3, "upper": 0.9})
    assert result.lower <= 1 + 1e-9 and result.upper >= 1 - 1e-9
    for corner in itertools.product(map(Fraction, ends), repeat=2):
        for constant, slopes in zip(rover.private["v"].tolist(), rover.rules["v"]["y"].tolist(), strict=True):
            value = Fraction(constant) + sum(Fraction(slope) * y for slope, y in zip(slopes, corner, strict=True))
            assert -0.3 <= value <= 0.9


def test_a_causal_rule_sees_only_earlier_rows_of_each_parameter():
    sets = {"y": {"box": {"lower": -np.ones((3, 2)), "upper": 1}}, "z": {"ball": {"center": [0, 0, 0], "radius": 1}}}
    result, rover = solved(sets, ["abs(cumsum(v + y[:, 0] + z)) <= x"], {"size": 3, "causal": True})
    assert result.lower <= 2 <= result.upper
    assert (rover.rules["v"]["y"].shape, rover.rules["v"]["z"].shape) == ((3, 3, 2), (3, 3))
    assert not np.triu(np.abs(rover.rules["v"]["y"]).sum(2) + np.abs(rover.rules["v"]["z"])).any()
    assert rover.at(y=[[0.5, 0]], z=[0.25])["v"] == pytest.approx([0, -0.75, np.nan], abs=1e-3, nan_ok=True)


def test_a_first_state_may_lie_on_its_bound():
    sets = {"y": {"box": {"lower": [1, 1], "upper": 2}}}
    result, rover = solved(sets, ["v[0] == 0", "v[1:] == v[:-1] + x - y"], {"size": 3, "lower": 0})
    assert result.lower <= 2 <= result.upper
    assert rover.at(y=[2, 1])["v"][0] == 0


def test_bounds_may_be_derived():
    rule = {"lower": "-inf", "upper": "inf"}
    result, _ = solved({"y": {"budget": {"size": 2, "gamma": 1}}}, ["abs(v) <= 0.25", "abs(v - y) <= x"], rule)
    assert result.lower <= 0.75 <= result.upper


def test_a_domain_follows_from_the_rule_s_bounds():
    sets = {"y": {"box": {"lower": [1, 1], "upper": 2}}}
    result, _ = solved(sets, ["v <= 2*y", "-sum(log(v)) <= x"], {"lower": 0.5})
    assert result.lower <= -2 * np.log(2) <= result.upper


@pytest.mark.parametrize(
    ("observed", "words"),
    [({}, "`v` adapts to `y`, so it needs"), ({"Y": 1}, "did you mean `y`"), ({"y": [1, 2, 3]}, r"has shape \(2,\)")],
)
def test_a_wrong_observation_is_refused(observed, words):
    _, rover = solved({"y": {"budget": {"size": 2, "gamma": 1}}}, ["v - y <= x"])
    with pytest.raises(InputError, match=words):
        rover.at(observed)


def test_too_many_coefficients_are_refused():
    with pytest.raises(InputError, match="300,000 coefficients; the limit is 50,000"):
        check_robot(fleet({"y": {"budget": {"size": 300, "gamma": 1}}}, [], {"size": 1000}), "rover")
