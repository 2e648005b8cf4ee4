"""What crosses the wire. Every constant of a robot's problem is a number that nothing else would produce."""

import functools
from dataclasses import fields, is_dataclass

import numpy as np
import pytest

from drco_ros.algorithm.inner.drfp import solver as drfp
from drco_ros.protocol.messages import Gossip, Iterate, Report, Termination
from drco_ros.simulate import simulate
from fleets import Tape, assert_one_point, fleet_of, guard

SECRETS = {
    "a target": 1.2345678,
    "a price": 0.3141593,
    "another price": 0.2718282,
    "a surface's weight": 0.5772157,
    "a set's end": 0.8660254,
    "a certain weight": 0.6931472,
}


def numbers(value):
    if is_dataclass(value):
        value = [getattr(value, field.name) for field in fields(value)]
    if isinstance(value, list | tuple):
        return [number for item in value for number in numbers(item)]
    if isinstance(value, np.ndarray):
        return value.ravel().tolist()
    return [value] if isinstance(value, float) else []


def fleet(inner):
    target, price, other, weight, end, certain = SECRETS.values()
    agents = {
        "planner": {"objective": f"sum_squares(x - [{target}, 2])"},
        "buyer": {"objective": f"[{price}, {other}] @ x"},
        "guard": guard(f"x[0] + {weight}*x[1] + y <= 0", upper=end),
        "keeper": {"constraints": [f"{certain}*x[0] + x[1] <= -0.5"]},
    }
    algorithm = {"inner": inner, "stop": "method1", "tolerance": 0.3 if inner == "drfp" else 1e-5, "restriction": 0.1}
    return fleet_of(agents, {"x": {"size": 2, "lower": -5, "upper": 5}}, algorithm=algorithm)


@functools.cache
def overheard(inner):
    """Every number that any robot published, on any topic."""
    tape = Tape()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(drfp, "AGREEMENT", 0.01)
        patch.setattr(drfp, "SLOTS", 10_000)
        assert_one_point(simulate(fleet(inner), [tape]))
    assert all(tape.of(kind) for kind in (Gossip, Termination, Iterate, Report))
    return np.abs(numbers([message for _, message, _ in tape]))


def heard(inner, secret):
    return bool((np.abs(overheard(inner) - SECRETS[secret]) <= 1e-7).any())


@pytest.mark.parametrize("secret", SECRETS)
def test_exchange_discloses_it(secret):
    assert heard("exchange", secret)


@pytest.mark.parametrize("inner", ["admm", "drfp"])
@pytest.mark.long
def test_the_private_solvers_send_none_of_them(inner):
    assert [secret for secret in SECRETS if heard(inner, secret)] == []


def test_what_a_robot_sends_does_not_grow_with_its_problem():
    def longest(inner, constraints):
        tape, agents = Tape(), {"a": {"objective": "-x"}, "b": guard("x + y <= 1")}
        agents["b"]["constraints"] += [f"x + {k}*y <= {k + 1}" for k in range(1, constraints)]
        assert_one_point(simulate(fleet_of(agents, algorithm={"inner": inner}), [tape]))
        pieces = (piece for packet in tape.of(Gossip) for piece in packet.records if piece.author == "b")
        return max(len(piece.payload) for piece in pieces)

    assert longest("exchange", 6) > 3 * longest("exchange", 1)
    assert longest("admm", 6) <= 45  # five replies about one variable, and their lengths
