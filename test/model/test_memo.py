"""Work is shared only between callers whose inputs are the same, bit for bit."""

import numpy as np
import pytest

from drco_ros.model.memo import NO_MEMO, Memo
from drco_ros.simulate import Simulation
from drco_ros.simulate.discs import discs
from drco_ros.solver.backends.clarabel import run_clarabel
from fleets import assert_one_point, next_result


def fresh(*inputs):
    return object()


@pytest.mark.parametrize(
    "other",
    [
        {"a": [np.array([np.nextafter(1.0, 2), 0.0])], "b": 2},
        {"a": [np.array([1.0, -0.0])], "b": 2},
        {"a": [np.array([[1.0, 0.0]])], "b": 2},
        {"a": [np.array([1.0]), np.array([0.0])], "b": 2},
        {"b": 2, "a": [np.array([1.0, 0.0])]},
        {"c": [np.array([1.0, 0.0])], "b": 2},
    ],
)
def test_any_difference_in_the_inputs_gives_work_of_its_own(other):
    memo = Memo(8)
    first = memo.call(fresh, {"a": [np.array([1.0, 0.0])], "b": 2})
    assert memo.call(fresh, other) is not first
    assert memo.call(fresh, {"a": [np.array([1.0, 0.0])], "b": 2}) is first


def test_it_forgets_what_was_not_asked_for_longest():
    memo = Memo(2)
    a, b = memo.call(fresh, "a"), memo.call(fresh, "b")
    assert memo.call(fresh, "a") is a
    memo.call(fresh, "c")
    assert memo.call(fresh, "a") is a
    assert memo.call(fresh, "b") is not b
    assert NO_MEMO.call(fresh, "a") is not NO_MEMO.call(fresh, "a")


def test_one_robot_solves_for_all_but_for_one_with_another_solver():
    def counted(memo):
        calls = {"usual": 0, "other": 0}

        def backend(kind):
            def solve(problem, retries):
                calls[kind] += 1
                return run_clarabel(problem, retries)

            return solve

        fleet = discs(5)
        backends = dict.fromkeys(fleet.roster, backend("usual")) | {"robot3": backend("other")}
        simulation = Simulation(fleet, backends=backends, memo=memo)
        simulation.start()
        assert_one_point(next_result(simulation))
        return calls

    shared, apart = counted(Memo(32)), counted(NO_MEMO)
    assert shared["usual"] == shared["other"] == apart["other"] == apart["usual"] / 4
