"""What `inner: private` sends for plans of their own, searched at every offset of the bytes."""

import functools

import numpy as np
import pytest

from coupled import box, read
from drco_ros.protocol import codec
from drco_ros.protocol.messages import Gossip, Termination
from drco_ros.simulate import simulate
from fleets import Tape

SECRETS = {
    "a target": 1.2345678,
    "a price": 0.3141593,
    "a weight in a constraint": 0.5772157,
    "a set's end": 0.8660254,
    "a bound": 7.3890561,
}


def document(hidden=2):
    target, price, weight, end, bound = SECRETS.values()
    each = {
        "variables": {
            "place": {"size": 3, "lower": -9, "upper": 9},
            "inner": {"size": hidden, "lower": -9, "upper": bound},
        },
        "uncertain": {"y": box(0, end)},
        "objective": f"sum_squares(inner - {target}) + {price}*place[1] + sum_squares(place - at)"
        " + (inner[0] - place[0])**2",
        "constraints": [f"inner[1] + {weight}*place[2] + y <= 2"],
        "uses": {"r": "2*place[1] + inner[0]/3 + y/7"},
    }
    agents = {"a": {"data": {"at": [3, 2, 4]}}, "b": {"data": {"at": [-1, 3, 2]}}}
    agents["b"]["constraints"] = ["a.place[0] <= place[0] + 1"]
    return {"resources": {"r": {"at_most": 4}}, "each": each, "agents": agents}


@functools.cache
def overheard(inner, hidden=2):
    """The result, every double at any byte of what robots send each other, and a's longest record."""
    tape = Tape()
    result = simulate(read(document(hidden), inner=inner, stop="method1", tolerance=1e-4), [tape])
    assert result.solved
    sent = b"".join(codec.encode(message) for message in tape.of(Gossip | Termination))
    doubles = np.concatenate([np.frombuffer(sent, "<f8", (len(sent) - 8) // 8, offset) for offset in range(8)])
    longest = max(len(piece.payload) for packet in tape.of(Gossip, "b") for piece in packet.records)
    return result, np.abs(doubles[np.isfinite(doubles)]), longest


def heard(inner, value):
    return bool((np.abs(overheard(inner)[1] - abs(value)) <= 1e-7).any())


def unnamed_values(inner):
    """Of a's variables, only `place[0]` is named."""
    a, b = (overheard(inner)[0].agents[name].private for name in "ab")
    return [*a["place"][1:], *a["inner"], *b["place"], *b["inner"]]


@pytest.mark.parametrize("secret", SECRETS)
def test_no_number_of_a_problem_is_sent(secret):
    twice = secret == "a set's end"  # `exchange` sends it as what is left of the constraint's limit
    assert heard("exchange", 2 - SECRETS[secret] if twice else SECRETS[secret])
    assert not any(heard("private", value) for value in (SECRETS[secret], 2 - SECRETS[secret]))


def test_only_the_named_entries_of_a_plan_are_sent():
    assert all(heard("exchange", value) for value in unnamed_values("exchange"))
    assert not any(heard("private", value) for value in unnamed_values("private"))
    assert heard("private", overheard("private")[0].agents["a"].private["place"][0])


def test_what_a_robot_sends_does_not_grow_with_its_other_variables():
    assert overheard("private", 40)[2] == overheard("private")[2] <= 33  # four answers with a use and a copy each
