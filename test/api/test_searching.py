"""Whole numbers and `nonconvex` from cvxpy."""

import cvxpy as cp
import numpy as np
import pytest
from cvxpy_releases import needs_cvxpy

import drco_ros as drco
from support import needs_solvers


@needs_solvers
@needs_cvxpy("1.7.5")
def test_whole_numbers_solve_as_in_cvxpy_and_survive_a_file(tmp_path):
    take, trips = cp.Variable((2, 2), name="take", boolean=True), cp.Variable(name="trips", integer=True, nonneg=True)
    worth, weight = np.array([[5, 4], [3, 7]]), np.array([[2, 3], [4, 5]])
    load = cp.sum(cp.multiply(weight, take))
    agents = [
        drco.Agent("seller", cp.Maximize(cp.sum(cp.multiply(worth, take)))),
        drco.Agent("truck", 5 * trips, [drco.box(1, 1.2) * load <= 7 * trips, trips <= 9.5], private=trips),
    ]
    result = drco.solve(agents)
    assert (result.status, take.value.tolist(), trips.value) == ("solved", [[1, 1], [0, 1]], 2)
    drco.save(agents, tmp_path / "fleet.yaml")
    assert drco.solve(drco.load(tmp_path / "fleet.yaml")).upper == result.upper == pytest.approx(-6)


@needs_cvxpy("1.7.5")
def test_single_whole_entries_and_namesakes_of_two_kinds_are_refused():
    some = cp.Variable(3, name="n", integer=[(0,)], bounds=[0, 5])
    with pytest.raises(drco.InputError, match="only some entries of the variable `n`"):
        drco.solve([drco.Agent("a", cp.sum(some))])
    whole, plain = (cp.Variable(name="n", integer=kind, bounds=[0, 5]) for kind in (True, False))
    with pytest.raises(drco.InputError, match="called `n` with different kinds"):
        drco.solve([drco.Agent("a", whole), drco.Agent("b", plain)])


@pytest.mark.parametrize("side", [-1, 1])
def test_a_variables_value_is_the_guess_of_a_local_search(side):
    first, second = (cp.Variable(2, name=name, bounds=[-5, 5]) for name in "ab")
    first.value, second.value = np.array([0, side]), np.array([0, -side])
    apart = cp.norm(first + drco.ball([0, 0], 0.5) - second) >= 1.5
    agents = [
        drco.Agent("a", cp.sum_squares(first), [apart], private=first),
        drco.Agent("b", cp.sum_squares(second), private=second),
    ]
    with pytest.raises(drco.InputError, match="`nonconvex: local`"):
        drco.solve(agents)
    result = drco.solve(agents, nonconvex="local")
    assert (result.status, result.safe) == (drco.Status.FEASIBLE, True)
    assert np.linalg.norm(first.value - second.value) >= 2
    assert first.value == pytest.approx([0, side], abs=0.1)
