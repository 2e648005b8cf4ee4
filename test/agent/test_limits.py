"""What a run could not send or hold is refused beforehand, and what is accepted fits."""

import numpy as np
import pytest

from drco_ros.agent import limits
from drco_ros.agent.inputs import check_robot
from drco_ros.algorithm import examiner
from drco_ros.model.errors import InputError
from drco_ros.protocol import pieces
from drco_ros.protocol.messages import Gossip, Kind
from drco_ros.simulate import simulate
from fleets import Tape, fleet_of, guard

MATRIX = np.random.default_rng(0).normal(size=(12, 6))
BALL = {"ball": {"center": np.zeros(4), "radius": 1}}


def fleet_with(entry, size=6, **algorithm):
    agents = {"robot": {"data": {"A": MATRIX}, "objective": "-sum(x)", **entry}}
    return fleet_of(agents, {"x": {"size": size, "lower": -2, "upper": 2}}, algorithm=algorithm)


def record_sizes(fleet):
    tape = Tape()
    result = simulate(fleet, [tape])
    sizes = {}
    for piece in (piece for packet in tape.of(Gossip) for piece in packet.records):
        sizes.setdefault((piece.round, piece.kind), {})[piece.piece] = len(piece.payload)
    return result, {key: sum(parts.values()) for key, parts in sizes.items()}


@pytest.mark.parametrize(("inner", "constraint"), [("exchange", "A @ x <= 1"), ("admm", "A[:3] @ x == 1")])
def test_the_opening_is_refused_exactly_where_it_would_not_fit(monkeypatch, inner, constraint):
    fleet = fleet_with({"constraints": [constraint]}, inner=inner)
    size = record_sizes(fleet)[1][0, Kind.OPEN]
    monkeypatch.setattr(limits, "RECORD_NUMBERS", size)
    assert check_robot(fleet, "robot")
    monkeypatch.setattr(limits, "RECORD_NUMBERS", size - 1)
    with pytest.raises(InputError, match=f"robot, constraint 1: .* past the limit of {size - 1:,}"):
        check_robot(fleet, "robot")


@pytest.mark.parametrize(
    ("entry", "settings", "message"),
    [
        ({"constraints": ["1e200*(1e200*x) <= 1"]}, {}, "has numbers too large to compute"),
        ({"constraints": ["1e200*(1e200*x) <= 1"]}, {"inner": "admm"}, "has numbers too large to compute"),
        ({"variables": {"z": {"size": 99, "lower": 0, "upper": 1}}}, {}, "the iterates of all robots' variables"),
        (guard("norm((A + sin(y + 1)) @ x) <= 1"), {"schedule": "paper"}, "for one scenario, past the limit of 200"),
        ({}, {"size": 8000, "inner": "drfp"}, "past the limit of 50,000,000"),
        ({"uncertain": {"a": BALL, "b": BALL}, "constraints": ["norm(a + b + x[0]) <= 3"]}, {}, "ties together 8"),
    ],
)
def test_a_limit_is_named(monkeypatch, entry, settings, message):
    monkeypatch.setattr(pieces, "HALF", 200)
    monkeypatch.setattr(limits, "TIED_DIMENSIONS", 7)
    with pytest.raises(InputError, match=message):
        check_robot(fleet_with(entry, **settings), "robot")


def test_live_data_is_measured_as_if_it_held_no_zeros(monkeypatch):
    monkeypatch.setattr(limits, "RECORD_NUMBERS", 200)
    entry = {"data": {"A": 0 * MATRIX}, "constraints": ["A @ x <= 1"]}
    assert check_robot(fleet_with(entry), "robot")
    entry["data"] = {"A": {"topic": "rows", "type": "array", "initial": 0 * MATRIX}}
    with pytest.raises(InputError, match="past the limit of 200"):
        check_robot(fleet_with(entry), "robot")


@pytest.mark.long
def test_new_surfaces_take_turns_when_they_do_not_all_fit(monkeypatch):
    fleet = fleet_with(guard("(A + sin(9*y + A)) @ x <= 1"))
    whole, sizes = record_sizes(fleet)
    largest = max(size for (_, kind), size in sizes.items() if kind == Kind.VERDICT)
    monkeypatch.setattr(examiner, "HALF", largest // 5)
    in_turns, sizes = record_sizes(fleet)
    assert (in_turns.status, in_turns.upper) == ("solved", pytest.approx(whole.upper, abs=1e-4))
    assert max(size for (_, kind), size in sizes.items() if kind == Kind.VERDICT) < largest / 3
