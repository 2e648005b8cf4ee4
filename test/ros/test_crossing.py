"""The closed loop, with real nodes and the real engine."""

import json

import pytest

from support import ROOT

pytest.importorskip("mujoco", reason="MuJoCo is absent")

PAIR = ROOT / "test" / "crossing" / "pair.yaml"


@pytest.mark.long
def test_two_robots_pass_each_other_and_an_obstacle_through_a_cut(processes):
    crossing = processes.drco("crossing", PAIR, "--cut", "--seed", 1, "--json", "--time-limit", 80)
    assert crossing.end() == 0, crossing.out
    score = json.loads(crossing.out)
    assert (score["arrived"], score["contacts"]) == (["east", "west"], [])
    assert score["least_gap"] > 0
    assert score["moved_without_decision"] < 0.01
    (cut,) = score["cuts"]
    assert cut["isolated"] == ["west"] and cut["stood"] > 0
    assert crossing.descendants() == []


def test_robots_that_never_get_a_decision_stand_still(processes):
    crossing = processes.drco("crossing", PAIR, "--loss", 1, "--time-limit", 1)
    assert crossing.end() == 1
    assert crossing.out.startswith("failed: 0 of 2 robots arrived")
    assert "0.000 m without a valid decision" in crossing.out
