"""What the scorecard says of robots that a script drives, and how they are drawn."""

import json

import matplotlib.image
import numpy as np
import pytest

from drco_ros.crossing.animation import write_animation
from drco_ros.crossing.floor import Floor
from drco_ros.crossing.motion import Pose, Velocity
from drco_ros.crossing.umpire import Umpire
from drco_ros.model.settings import Network, Outage

pytest.importorskip("mujoco", reason="MuJoCo is absent")

PLAN = np.array([[0.0, 0.0], [0.3, 0.0]])


def watch(course, script, outages=()):
    """One robot sets out from the origin along x. For each tenth of a second, the script has its speed and its plan."""
    floor = Floor(course, [Pose(0j, 0.0)])
    umpire = Umpire(course, floor, Network(outages=outages), time_limit=(len(script) - 1) / 10)
    for tenth, (speed, plan) in enumerate(script):
        umpire.look(tenth / 10, [plan])
        if umpire.is_over:
            return umpire
        floor.drive(0, Velocity(speed))
        floor.advance(0.1)
    raise AssertionError("the time limit did not end it")


def test_a_robot_that_stops_at_its_goal_passes(make_course):
    course = make_course([[1, 0]], obstacles=[[0.5, 0.5, 0.2]])
    score = watch(course, [(0.5, PLAN)] * 20 + [(0, PLAN)] * 20).score()
    assert score.passed and score.arrived == ("a",) and score.seconds < 3
    assert score.least_gap == pytest.approx(0.5 - 0.2 - 0.17, abs=0.005)
    assert score.moved_without_decision == 0
    assert json.loads(json.dumps(score.to_json()))["passed"] is True


def test_a_robot_that_rolls_through_its_goal_has_not_arrived(make_course):
    score = watch(make_course([[1, 0]]), [(0.5, PLAN)] * 41).score()
    assert not score.passed and score.least_gap is None
    assert score.missing == {"a": pytest.approx(0.95, abs=0.05)}


def test_a_contact_fails_a_robot_that_arrives(make_course):
    course = make_course([[1, 0]], obstacles=[[0.5, 0.365, 0.2]])
    score = watch(course, [(0.5, PLAN)] * 20 + [(0, PLAN)] * 20).score()
    assert score.arrived == ("a",) and not score.passed
    assert [contact.pair for contact in score.contacts] == [("a", "obstacle 0")]


@pytest.mark.parametrize(("speed", "moved", "stood"), [(0, 0, 1.7), (0.1, 0.15, 0)])
def test_a_cut_shows_whether_the_robots_stood(make_course, speed, moved, stood):
    outages = (Outage(frozenset("a"), 2.0, 4.0), Outage(frozenset("a"), 60.0))
    score = watch(make_course([[2, 0]]), [(0.5, PLAN)] * 20 + [(speed, None)] * 21, outages).score()
    (cut,) = score.cuts
    assert (cut.isolated, cut.start, cut.end) == (("a",), 2.0, 4.0)
    assert cut.progress == pytest.approx(0.47, abs=0.03)
    assert cut.stood == pytest.approx(stood, abs=0.25)
    assert score.moved_without_decision == pytest.approx(moved, abs=0.02)


@pytest.mark.long
def test_the_animation_shows_the_robot_at_its_start(make_course, tmp_path):
    course = make_course([[3, 0]])
    umpire = watch(course, [(0.5, PLAN)] * 10)
    write_animation(tmp_path / "a.gif", course, umpire.moments, umpire.score())
    first = matplotlib.image.imread(tmp_path / "a.gif")[:, :, :3].astype(int)
    _, columns = np.nonzero(np.abs(first - [0x00, 0x72, 0xB2]).sum(axis=2) < 30)
    assert np.median(columns) / first.shape[1] == pytest.approx(0.6 / 4.2, abs=0.02)
    assert (tmp_path / "a.gif").read_bytes().count(b"\x21\xf9\x04") >= 4  # each frame has such a header
