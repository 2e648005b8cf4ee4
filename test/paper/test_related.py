"""The three related algorithms, judged by closed forms."""

import math

import numpy as np
import pytest

from drco_ros.model.file.document import Node
from drco_ros.model.file.reader import read_fleet
from drco_ros.paper.related import (
    METHODS,
    CuttingPlane,
    CuttingSurface,
    NotApplicableError,
    PrimalDual,
    Trial,
    first_problems,
)
from drco_ros.paper.related.tangents import own_rows
from drco_ros.protocol import codec
from drco_ros.protocol.messages import Iterate, Verdict
from drco_ros.simulate import simulate
from drco_ros.simulate.discs import discs

BEST = np.array([0, math.sqrt(7) / 4])
PAPER = {"schedule": "paper", "tolerance": 0.01}


def fleet_of(agents, variables=None, **sections):
    variables = variables or {"x": {"size": 2, "lower": 0, "upper": 2}}
    return read_fleet(Node.of({"format": 1, "variables": variables, "agents": agents, **sections}))


def arc(**network):
    """Three robots hold a third each of the unit circle's arc. The least cost is -5, at (0.8, 0.6)."""
    agents = {
        f"r{k}": {
            "uncertain": {"y": {"box": {"lower": k * math.pi / 6, "upper": (k + 1) * math.pi / 6}}},
            "objective": cost,
            "constraints": ["cos(y)*x[0] + sin(y)*x[1] <= 1"],
        }
        for k, cost in enumerate(["-4*x[0]", "0", "-3*x[1]"])
    }
    return fleet_of(agents, network={"graph": "cycle", **network}, algorithm={"tolerance": 1e-3})


def run(fleet, method, slots=2000):
    trial = Trial(fleet, method, first_problems(fleet))
    while trial.status is None and trial.slot < slots:
        trial.step()
    return trial


def points(trial):
    return np.array([peer.point for peer in trial.peers.values()])


@pytest.mark.long
def test_cutting_planes_agree_on_the_optimum_with_a_small_basis():
    trial = run(discs(6, network={"graph": "cycle", "loss": 0.3}), CuttingPlane, 45)
    assert np.abs(points(trial) - BEST).max() < 1e-5
    assert all(len(peer.optimum.basis) <= 2 * 8 for peer in trial.peers.values())
    assert (trial.status, {peer.gap for peer in trial.peers.values()}) == (None, {math.inf})


def test_cutting_planes_approach_from_outside_and_their_bound_rises():
    trial, bounds = run(arc(), CuttingPlane, 3), []
    for _ in range(8):
        trial.step()
        assert (np.linalg.norm(points(trial), axis=1) > 1).all()
        bounds.append(trial.peers["r0"].optimum.bound)
    assert np.diff(bounds).min() > -1e-8 and -5.001 < bounds[-1] <= -5


def test_news_travels_one_hop_a_slot():
    trial = run(discs(5, network={"graph": "cycle"}), CuttingPlane, 0)
    for slot in range(4):
        assert {plane.author for plane in trial.peers["robot5"].optimum.basis} == set(range(4 - slot, 5))
        trial.step()


def test_of_many_optima_all_take_the_one_nearest_the_origin():
    agents = {"a": {"objective": "-x[0] - 2*x[1]"}, "b": {"constraints": ["x[0] + 2*x[1] <= 2.5"]}}
    assert np.abs(points(run(fleet_of(agents), CuttingPlane, 4)) - [0.5, 1]).max() < 1e-4


def test_cutting_planes_take_scalars_private_variables_equalities_and_uncertain_costs():
    agents = {
        "a": {
            "variables": {"p": {"lower": 100, "upper": 110}},
            "objective": "abs(p - 101)",
            "constraints": ["p == 100 + s"],
        },
        "b": {"uncertain": {"y": {"points": [3, 5]}}, "objective": "(s - y)**2"},
    }
    trial = run(fleet_of(agents, {"s": {"lower": 2, "upper": 9}}), CuttingPlane, 12)
    assert trial.peers["a"].point == pytest.approx([4, 104], abs=1e-4)
    assert trial.peers["b"].point == pytest.approx([4], abs=1e-4)


@pytest.mark.parametrize("cost", ["norm(x) - x[0]", "-sqrt(x[0]) + max(x)", "exp(x[0]) + abs(x[1])"])
def test_a_tangent_lies_below_its_function_even_at_a_kink(cost):
    (row,) = own_rows(fleet_of({"a": {"objective": cost}}).problem("a"))
    slope, offset = row.tangent(np.zeros(2), {})
    assert offset == pytest.approx(row.worst(np.zeros(2)).value, abs=1e-5)
    assert all(slope @ x + offset <= row.worst(x).value + 1e-9 for x in np.random.default_rng(0).uniform(0, 2, (20, 2)))


@pytest.mark.parametrize("loss", [0, 0.5])
def test_the_projection_ends_feasible_and_knows_its_accuracy(loss):
    trial = run(arc(loss=loss), PrimalDual)
    (x,), (gap,) = np.unique(points(trial), axis=0), {peer.gap for peer in trial.peers.values()}
    assert trial.status == "solved" and np.linalg.norm(x) <= 1
    assert 0 <= 5 - x @ [4, 3] <= gap <= 1e-3


@pytest.mark.parametrize(
    ("constraint", "cause"),
    [("norm(x) <= y", "not linear"), ("x[0] >= y", "no room at the origin"), ("sum(x) == 1", "no room at the origin")],
)
def test_the_projection_says_why_it_does_not_apply(constraint, cause):
    fleet = fleet_of({"a": {"uncertain": {"y": {"box": {"lower": 1, "upper": 2}}}, "constraints": [constraint]}})
    with pytest.raises(NotApplicableError, match=f"a, constraint 1: .*{cause}"):
        run(fleet, PrimalDual)


@pytest.mark.long
def test_cutting_surfaces_follow_algorithm_1s_upper_iterates():
    fleet, ours = discs(6, network={"graph": "cycle", "loss": 0.3}, algorithm=PAPER | {"stop": "method1"}), {}

    def note(robot, message, seconds):
        if isinstance(message, Iterate):
            ours.setdefault(message.iteration, []).append(message)

    simulate(fleet, [note])
    trial = run(fleet, CuttingSurface)
    last = ours[trial.peers["robot1"].iteration]
    assert trial.status == "stopped" and all(each.verdict == Verdict.PROVEN for each in last)
    assert np.abs(points(trial) - last[0].upper).max() < 1e-6


def test_cutting_surfaces_shrink_a_restriction_that_leaves_nothing():
    trial = run(discs(3, algorithm=PAPER | {"restriction": 5}), CuttingSurface)
    assert trial.status == "stopped" and np.abs(points(trial) - BEST).max() < 0.01


@pytest.mark.parametrize("method", [CuttingPlane, CuttingSurface])
def test_a_conflict_is_noticed(method):
    assert run(fleet_of({"a": {"constraints": ["x >= 1.5"]}, "b": {"constraints": ["x <= 1"]}}), method).status == (
        "infeasible"
    )


@pytest.mark.parametrize("method", METHODS)
def test_a_robot_that_is_cut_off_learns_nothing_and_every_broadcast_counts(method):
    fleet, sent = arc(outages=[{"isolate": ["r1"]}]), []

    class Tapped(method):
        def step(self, heard, now):
            assert not (heard and self.seat.context.me == "r1")
            sent.extend(packets := super().step(heard, now))
            return packets

    trial = run(fleet, Tapped, 20)
    assert trial.status is None
    assert (trial.messages, trial.bytes) == (len(sent), sum(map(codec.size, sent))) and sent
