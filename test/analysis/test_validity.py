"""When each robot's decision was valid, as a bag tells it."""

import math

import numpy as np
import pytest
from bagging import entries, forged, on, write

from drco_ros.analysis.recorder import Recorder
from drco_ros.analysis.recording import read
from drco_ros.analysis.validity import validity
from drco_ros.simulate import Simulation
from drco_ros.simulate.discs import discs

LIFETIME = 1.5
EXPIRED = "no new answer within `valid_for`, 1.5 s"


@pytest.fixture(scope="module")
def bag(tmp_path_factory):
    """Three runs, a second apart, and then robot3 dies."""
    path = tmp_path_factory.mktemp("validity") / "bag"
    fleet = discs(3, algorithm={"tolerance": 0.01}, runs={"period": 1, "valid_for": LIFETIME})
    with Recorder(path, fleet, "simulate") as recorder:
        simulation = Simulation(fleet, [recorder])
        simulation.start()
        simulation.run_for(2.9)
        simulation.crash("robot3")
        simulation.run_for(3)
    return path


def stretches(path, lifetime=None):
    recording = read([path])
    found = validity(recording.runs[0].scene, recording.end, lifetime)
    return {
        name: [(round(s.start, 3), round(s.end, 3), s.valid, s.reason) for s in each] for name, each in found.items()
    }


def test_validity_lasts_through_the_runs_and_ends_though_the_node_died(bag):
    recording, found = read([bag]), stretches(bag)
    assert list(found) == ["robot1", "robot2", "robot3"]
    for name, each in found.items():
        first, _, last = (round(time, 3) for time, _ in recording.runs[0].scene.results[name])
        expiry, end = round(last + LIFETIME, 3), round(recording.end, 3)
        assert each == [
            (0, first, False, "no run has ended yet"),
            (first, expiry, True, ""),
            (expiry, end, False, EXPIRED),
        ]


def test_a_decision_holds_the_point_of_its_run(bag):
    run = read([bag]).runs[1]
    ((time, decision),) = (entry for entry in run.scene.decisions["robot2"] if entry[1].run == 2)
    assert (decision.valid, decision.valid_for, decision.time) == (True, LIFETIME, pytest.approx(time))
    assert np.array_equal(decision.x[0].values, run.result.x["x"])


def test_without_decisions_they_are_inferred_only_from_a_lifetime(bag, tmp_path):
    messages = entries(bag)
    none = write(tmp_path / "none", [entry for entry in messages if "decision" not in entry[0].topic])
    assert stretches(none) == {}
    assert stretches(none, LIFETIME) == {name: each[1:] for name, each in stretches(bag).items()}
    assert [valid for _, _, valid, _ in stretches(none, math.inf)["robot1"]] == [True]
    some = write(tmp_path / "some", [entry for entry in messages if "robot2/drco/decision" not in entry[0].topic])
    assert list(stretches(some, LIFETIME)) == ["robot1", "robot3"]


@pytest.mark.parametrize(("robot", "skew"), [("robot1", 0), ("robot1", -500), ("robot1", 500), ("robot3", 0)])
def test_a_latched_decision_is_as_old_as_it_is(robot, skew, bag, tmp_path):
    """The recorder starts at 2.8 s. After that, robot1 withdraws its decision, and robot3 says no more."""
    messages = entries(bag)
    start = messages[0][1] + 2_800_000_000
    earlier = [entry for entry in messages if entry[1] < start]
    latched = [on(earlier, f"{robot}/drco/{topic}")[-1] for topic in ("decision", "result")]
    late = [*((each, start, data) for each, _, data in latched), *(entry for entry in messages if entry[1] > start)]
    made = latched[0][1]

    def shift(decision):
        decision.header.stamp.sec += skew

    (_, until, valid, _), *_ = stretches(write(tmp_path / "late", forged(late, "decision", shift)))[robot]
    assert (valid, until) == (True, pytest.approx(LIFETIME - (start - made) / 1e9, abs=0.002))
