"""A quick slice of the random problems. `make differential` runs them all."""

import dataclasses

import pytest

from differential import trial
from differential.cases import Case

SLICE = [
    *(("conic", 1, index) for index in (2, 3, 8, 9, 10, 11, 13, 14, 17, 18, 19, 20, 21, 71, 135, 143)),
    *(("curved", 1, index) for index in (3, 5, 6, 9, 10, 12, 14, 18, 19, 20, 24, 25, 28, 31, 34, 36, 40, 43, 47)),
    *(("conic", 8, index) for index in (41, 123)),  # costs of 0 whose terms cancel
    ("curved", 4, 28),  # a variable that sits on its target, where its unit becomes tiny
    ("curved", 8, 104),  # a contradiction that only the linear rows alone show
]


@pytest.mark.long
@pytest.mark.parametrize(("suite", "seed", "index"), SLICE)
def test_a_random_problem(suite, seed, index, tmp_path):
    case = Case(suite, seed, index)
    status, optimum = case.reference()
    assert status != "unknown"
    assert trial.fault(case, trial.solve(case, tmp_path / "fleet.yaml"), status, optimum) == ""


def test_the_judge_sees_each_kind_of_wrong_result(tmp_path):
    case = Case("curved", 1, 3)
    status, optimum = case.reference()
    result = trial.solve(case, tmp_path / "fleet.yaml")
    for changes, fault in (
        ({"status": "infeasible"}, "wrong_infeasible"),
        ({"status": "unproven"}, "unsolved:unproven"),
        ({"lower": optimum + 1e-4}, "lower_above_optimum"),
        ({"gap": 1.0}, "gap_above_tolerance"),
        ({"upper": result.upper - 1e-6}, "upper_is_not_the_cost"),
        ({"x": {"x": result.x["x"] + 4}}, "wrong_solved"),
    ):
        assert trial.fault(case, dataclasses.replace(result, **changes), status, optimum) == fault
