"""What a mixed solve leaves behind: no memory, and an answer that only the same problem gets again."""

import gc
from dataclasses import replace

import numpy as np
import pytest

from drco_ros.model.memo import Memo
from drco_ros.solver.backends.optional import run_mixed
from drco_ros.solver.block import Cone
from drco_ros.solver.cones import Cones
from drco_ros.solver.matrix import Matrix
from drco_ros.solver.mixed import Effort, Ending, MixedAnswer, ScaledMixed, remembering

EFFORT = Effort(1e-6, 0.0)


def nearest_whole(target, weight=1.0):
    """Minimise (u - target)**2 over the whole u of [0, 9] with weight * u <= 7.5."""
    one = Matrix(np.array([0]), np.array([0]), np.array([1.0]), (1, 1))
    return ScaledMixed(
        squares=one,
        offsets=np.array([-target]),
        linear=np.zeros(1),
        fixed=0.0,
        matrix=one.reweighted(np.array([-weight])),
        constant=np.array([7.5]),
        cones=Cones(np.array([Cone.NONNEGATIVE.value]), np.array([1]), np.zeros(1)),
        lower=np.zeros(1),
        upper=np.array([9.0]),
        integer=np.array([True]),
    )


def never(has_point):
    return False


def ending_as(*endings):
    """A remembering solver whose searches end so, one after the other."""
    left = iter(endings)
    return remembering(lambda problem, effort, stop: MixedAnswer(next(left)), Memo(8))


def test_scip_gives_its_memory_back_without_the_garbage_collector():
    pyscipopt = pytest.importorskip("pyscipopt")
    gc.collect()
    gc.disable()
    try:
        answer = run_mixed(nearest_whole(3.2), EFFORT, never)
        models = [each for each in gc.get_objects() if type(each) is pyscipopt.Model]
    finally:
        gc.enable()
    assert answer.point == pytest.approx([3.0])
    assert models == []


def test_only_the_same_problem_and_effort_get_the_same_answer():
    pytest.importorskip("pyscipopt")
    solve = remembering(run_mixed, Memo(8))
    first = solve(nearest_whole(5.2), EFFORT, never)
    assert first.point == pytest.approx([5.0])
    assert solve(nearest_whole(5.2), EFFORT, never) is first
    assert solve(nearest_whole(5.2), replace(EFFORT, tight=True), never) is not first
    assert solve(nearest_whole(5.8), EFFORT, never).point == pytest.approx([6.0])
    assert solve(nearest_whole(5.2, weight=2.0), EFFORT, never).point == pytest.approx([3.0])


def test_a_search_that_was_stopped_is_made_again():
    solve = ending_as(Ending.STOPPED, Ending.CLOSED)
    endings = [solve(nearest_whole(1.0), EFFORT, never).ending for _ in range(3)]
    assert endings == [Ending.STOPPED, Ending.CLOSED, Ending.CLOSED]


def test_a_robot_past_its_deadline_is_not_handed_a_finished_search():
    solve = ending_as(Ending.CLOSED, Ending.STOPPED)
    assert solve(nearest_whole(1.0), EFFORT, never).ending == Ending.CLOSED
    assert solve(nearest_whole(1.0), EFFORT, lambda has_point: has_point).ending == Ending.STOPPED
