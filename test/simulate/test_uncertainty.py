"""The problems with richer sets, families, rules and matrices, judged by the independent checker."""

import numpy as np
import pytest
import yaml

from drco_ros.agent.inputs import check_robot
from drco_ros.cli.main import main
from drco_ros.model.file.reader import load
from drco_ros.simulate import Simulation, simulate
from fleets import assert_one_point, next_result
from richer.cases import KINDS
from richer.lots import lot_sizing
from richer.trial import attempt, unsafe
from support import PROBLEMS, long, problem_files, reference

RULES = ("mpc_disturbance_feedback", "production_inventory")


def assert_right(path, result):
    assert_one_point(result)
    expected = reference(path)
    optima = [float(each) for each in (expected["objective"], *expected["cross_check"].values())]
    printed = 5e-8 * abs(optima[0])  # they have eight digits
    assert result.lower - printed <= max(optima) and min(optima) <= result.upper + printed
    assert result.gap <= 1e-5 * max(1, abs(result.lower))
    assert unsafe(path, result) == []


@pytest.mark.parametrize("path", problem_files("uncertainty", slow=RULES))
def test_a_given_problem(path):
    assert_right(path, simulate(load(path, graph="cycle")))


@pytest.mark.long
@pytest.mark.parametrize("path", problem_files("uncertainty"))
def test_a_given_problem_under_admm(path):
    assert_right(path, simulate(load(path, inner="admm")))


@pytest.mark.parametrize("name", ["hull_rendezvous", "cvar_battery_reserve", long("production_inventory")])
@pytest.mark.long
def test_each_robot_needs_only_its_own_file(name, tmp_path):
    path = PROBLEMS / "uncertainty" / f"{name}.yaml"
    assert main(["split", str(path), str(tmp_path)]) == 0
    simulation = Simulation(whole := load(path))
    for robot in whole.roster:
        simulation.restart(robot, load(tmp_path / f"{robot}.yaml"))
    assert_right(path, next_result(simulation))


@pytest.mark.parametrize("seed", [*range(0, len(KINDS), 4), *map(long, range(len(KINDS), 3 * len(KINDS)))])
def test_a_random_problem(seed, tmp_path):
    assert attempt(seed, tmp_path)[1] == ""


@pytest.mark.long
@pytest.mark.parametrize("seed", [318, 536])
def test_under_admm_private_variables_keep_their_restrictions(seed, tmp_path):
    assert attempt(seed, tmp_path, inner="admm")[1] == ""


@pytest.mark.long
def test_lot_sizing_with_thirty_stores_fits_the_limits(tmp_path):
    """`make uncertainty` solves it."""
    (path := tmp_path / "lots.yaml").write_text(yaml.safe_dump(lot_sizing(30)))
    local = check_robot(load(path), "carrier")
    assert sum(each.size for each in local.problem.private) == 27_900
    assert all(row.whole for row in local.rows)


@pytest.mark.long
def test_two_thousand_exponential_cones(tmp_path):
    gains = np.random.default_rng(0).normal(0.05, 0.1, (2000, 6)).tolist()
    family = {"divergence": {"points": gains, "radius": 0.05}}
    agent = {"uncertain": {"gain": family}, "objective": "cvar(-gain @ x, 0.05)", "constraints": ["sum(x) == 1"]}
    document = {"format": 1, "variables": {"x": {"size": 6, "lower": 0}}, "agents": {"analyst": agent}}
    (path := tmp_path / "many.yaml").write_text(yaml.safe_dump(document))
    result = simulate(load(path))
    assert (result.status, result.iterations) == ("solved", 1)
