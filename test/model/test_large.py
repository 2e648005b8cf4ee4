"""Sparse matrices, long sums and deep graphs stay as small as they are written."""

from dataclasses import replace

import numpy as np
import pytest

from drco_ros.agent.inputs import compile_problem
from drco_ros.model.errors import InputError, Place
from drco_ros.model.evaluate import as_batch, evaluate
from drco_ros.model.expression import Expr, constant
from drco_ros.model.file.parser import parse
from drco_ros.model.fleet import Source
from drco_ros.model.sparse import Sparse
from drco_ros.simulate import simulate
from drco_ros.solver.form import Form, stacked
from fleets import fleet_of

rng = np.random.default_rng(0)


def fleet_with(entry, variables, data=None, define=None):
    fleet = fleet_of({"a": entry}, variables)
    (robot,) = fleet.robots
    definitions = {name: Source(text, Place(trail=("a", name))) for name, text in (define or {}).items()}
    return replace(fleet, robots=(replace(robot, data={**robot.data, **(data or {})}, definitions=definitions),))


def differences(size):
    steps = np.arange(size - 1)
    return Sparse.of_entries((size - 1, size), [*steps, *steps], [*steps, *steps + 1], np.repeat([-1, 1], size - 1))


@pytest.mark.parametrize(
    "text",
    ["S @ x", "x[:3] @ S", "S.T @ x[:3]", "S @ X", "X.T @ S.T", "-S/2 @ x", "(S.T @ S + 2*S.T @ S) @ x", "S*x + S[0]"],
)
def test_a_sparse_matrix_means_what_the_dense_one_does(text):
    dense = np.array([[0, 2, 0, -1], [0, 0, 0, 0], [3, 0, 0, 4.0]])
    point = {"x": rng.normal(size=4), "X": rng.normal(size=(4, 2))}
    names = {name: Expr("variable", (), values.shape, name) for name, values in point.items()}
    ours, theirs = (parse(text, {**names, "S": constant(matrix)}) for matrix in (Sparse.of_dense(dense), dense))
    assert ours.shape == theirs.shape
    assert evaluate(ours, as_batch(point)) == pytest.approx(evaluate(theirs, as_batch(point)))


def test_a_large_sparse_matrix_stays_sparse_or_is_refused():
    variables, data = {"x": {"size": 20_000, "lower": 0, "upper": 1}}, {"S": differences(20_000)}
    rules = ["0.5*S @ x <= 1", "x @ S.T @ S <= 1", "concatenate(sum(x), x) <= 1", "cumsum(x) <= 1"]
    problem = compile_problem(fleet_with({"constraints": rules}, variables, data), "a")
    assert max(len(block.weights) for block in problem.certain) <= 5 * 20_000
    with pytest.raises(InputError, match=r"`abs\(S\)` has 399,980,000 entries"):
        fleet_with({"constraints": ["abs(S) @ x <= 1"]}, variables, data).problem("a")


@pytest.mark.parametrize("schedule", ["adaptive", "paper"])
@pytest.mark.parametrize(
    ("rule", "most"),
    [
        ("cumsum(x + y) <= 5", 3.8),
        ("sum(cumsum(x + y)[[10, 11]]) <= 5", 1.85),
        ("x[0] + 4*sum(S @ (x + y)) <= 1", 11.8),
    ],
)
def test_sparse_products_and_partial_sums_may_be_uncertain(rule, most, schedule):
    entry = {"uncertain": {"y": {"box": {"lower": [-0.1] * 12, "upper": 0.1}}}, "objective": "-sum(x)"}
    variables = {"x": {"size": 12, "lower": 0, "upper": 1}}
    fleet = fleet_with({**entry, "constraints": [rule]}, variables, {"S": differences(12)})
    result = simulate(replace(fleet, algorithm=replace(fleet.algorithm, schedule=schedule)))
    assert result.status == "solved"
    assert result.upper == pytest.approx(-most, abs=1e-3)


def rollout(steps, step):
    return {"s0": "start"} | {f"s{k + 1}": step.format(s=f"s{k}", k=k) for k in range(steps)}


@pytest.mark.long
def test_a_rollout_is_as_wide_as_its_variables():
    define = rollout(400, "{s} + 0.1*([[0, 1], [-1, -1]] @ {s} + [0, 1]*x[{k}])")
    entry = {"data": {"start": [1, 0]}, "constraints": ["s400 <= 1"]}
    problem = compile_problem(fleet_with(entry, {"x": {"size": 400, "lower": -1, "upper": 1}}, define=define), "a")
    assert len(problem.certain[0].weights) <= 800


@pytest.mark.parametrize(
    ("steps", "step", "most"),
    [(1000, "{s} + x + y[{k}]", 0.9), (60, "{s} + 0.2*(x + sin(y[{k}]) - {s})", 1000 - np.sin(0.1))],
)
@pytest.mark.long
def test_an_uncertain_rollout_may_be_deep_and_use_each_step_twice(steps, step, most):
    entry = {"data": {"start": 0}, "uncertain": {"y": {"box": {"lower": [-0.1] * steps, "upper": 0.1}}}}
    entry |= {"objective": "-x", "constraints": [f"s{steps} <= 1000"]}
    result = simulate(fleet_with(entry, {"x": {"lower": 0, "upper": 2000}}, define=rollout(steps, step)))
    assert (result.status, result.upper) == ("solved", pytest.approx(-most, rel=1e-4))


def test_a_definition_follows_the_live_data_that_it_names():
    entry = {"data": {"start": {"topic": "start", "type": "number"}}, "constraints": ["x <= s2", "x >= 0"]}
    fleet = fleet_with(entry, {"x": {"lower": 0, "upper": 9}}, define=rollout(2, "2*{s}"))
    earlier = fleet.problem("a")
    later = fleet.problem("a", {fleet.robots[0].live[0]: np.array(2.0)}, earlier)
    assert later.constraints[0].sides[1].param == 8
    assert later.constraints[1] is earlier.constraints[1]


@pytest.mark.parametrize(
    ("define", "message"),
    [
        ({"u": "v", "v": "x"}, "a, u: `v` is not a known name"),
        (rollout(2000, "-abs({s} + x)"), "deeper than the limit"),
    ],
)
def test_a_bad_definition_is_named(define, message):
    with pytest.raises(InputError, match=message):
        fleet_with({"data": {"start": 0}}, {"x": {"lower": 0, "upper": 9}}, define=define).problem("a")


def test_forms_with_rows_of_very_unequal_lengths_act_as_dense_matrices():
    size = 300
    own = Form.of(np.arange(size), rng.normal(size=size))
    ragged = stacked([own.summed(), own.take(slice(1, None))])
    point, factors, index = rng.normal(size=size), rng.normal(size=size), rng.integers(0, size, 500)
    matrix = rng.normal(size=(2, size))

    def at(form):
        rows, columns, weights = form.entries()
        values = form.constant + np.bincount(rows, weights * point[columns], form.size)
        assert values == pytest.approx(form.constant + (form.weights * point[form.columns]).sum(1))
        return values

    values = np.append(at(own).sum(), at(own)[1:])
    assert at(-ragged + 1.0) == pytest.approx(1 - values)
    assert at(own + ragged.scaled(factors)) == pytest.approx(at(own) + values * factors)
    assert at(ragged.take(index)) == pytest.approx(values[index])
    assert at(ragged.summed(3)) == pytest.approx(values.reshape(3, -1).sum(1))
    assert at(ragged.accumulated(100)) == pytest.approx(values.reshape(3, -1).cumsum(1).ravel())
    assert at(ragged.mapped(matrix)) == pytest.approx(matrix @ values)
    assert at(ragged.mapped(np.diag(factors))) == pytest.approx(factors * values)
    assert (ragged + ragged).width == size
