"""The controller's rules, and the bound on which the bundled file's sets rest."""

import cmath
import math
import random

import pytest

from drco_ros import resources
from drco_ros.crossing.controller import STALE, Controller, Waypoint
from drco_ros.crossing.course import course_of
from drco_ros.crossing.floor import Floor
from drco_ros.crossing.motion import STOP, Pose
from drco_ros.crossing.odometer import Odometer
from drco_ros.model.file.reader import load


def told(*waypoints, runs=(1, 2), read=10.0):
    """A controller at the origin, facing along x, whose decisions expire at 11 s."""
    controller = Controller(leash=0.33)
    controller.observe(Pose(0j, 0.0), read)
    for run, position in zip(runs, waypoints, strict=False):
        controller.follow(Waypoint(run, position, 11.0))
    return controller


def test_it_drives_and_turns_toward_its_waypoint():
    left = told(0j, 0.2 + 0.1j).command(10.0)
    assert left.forward > 0 and left.turn > 0
    behind = told(0j, -0.2 + 0.1j).command(10.0)
    assert behind.forward < 0 and behind.turn < 0


def test_it_stops_at_its_waypoint():
    assert told(0j, 0.01 + 0j).command(10.0) == STOP


def test_it_stands_from_a_withdrawal_to_the_next_valid_decision():
    controller = told(0j, 0.2 + 0j)
    controller.withdraw()
    assert controller.command(10.0) == STOP
    controller.follow(Waypoint(3, 0.2 + 0j, 11.0))
    assert controller.command(10.0).forward > 0


def test_it_stops_when_a_decision_expires_with_no_withdrawal():
    controller = told(0j, 0.2 + 0j, read=10.9)
    assert controller.command(10.99).forward > 0
    assert controller.command(11.0) == STOP


def test_it_stops_without_fresh_odometry():
    assert told(0j, 0.2 + 0j).command(10.01 + STALE) == STOP


def test_it_needs_the_decisions_of_two_runs_in_a_row():
    assert told().command(10.0) == STOP
    assert told(0.2 + 0j).command(10.0) == STOP
    assert told(0j, 0.2 + 0j, runs=(1, 3)).command(10.0) == STOP


@pytest.mark.parametrize("waypoints", [(0j, 0.4 + 0j), (0.4 + 0j, 0.2 + 0j), (-0.3299 + 0j, 0.2 + 0j)])
def test_it_does_not_drive_beyond_either_leash(waypoints):
    assert told(*waypoints).command(10.0).forward == pytest.approx(0, abs=0.001)


def test_the_odometry_comes_near_its_bound_and_never_passes_it():
    odometer = Odometer(0.05, "seed")
    errors = [odometer.read(Pose(1 + 2j, 0.0)).position - (1 + 2j) for _ in range(5000)]
    assert 0.045 < max(map(abs, errors)) <= 0.05
    assert min(map(abs, errors)) < 0.005


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.long
def test_a_robot_that_drives_is_within_the_bundled_sets_of_both_waypoints(make_course, seed):
    """Plans that come late, at odd times, and that turn sharply."""
    pytest.importorskip("mujoco", reason="MuJoCo is absent")
    fleet = load(resources.config("crossing.yaml"))
    course, robot = course_of(fleet), fleet.robots[0]
    bound = sum(float(spec.fields["radius"]) for spec in robot.sets.values())
    floor = Floor(make_course([[0, 0]], radius=course.radius), [Pose(0j, 0.0)])
    odometer, controller = Odometer(course.odometry_error, str(seed)), Controller(course.leash)
    dice = random.Random(seed)
    waypoints, planned, direction = [], 0j, 0.0
    farthest = travelled = 0.0
    for _ in range(600):
        reading = odometer.read(floor.pose(0))
        controller.observe(reading, floor.time)
        if dice.random() < 0.25:  # a run ends, and the next one takes its reading
            waypoints.append(planned)
            controller.follow(Waypoint(len(waypoints), planned, math.inf))
            direction += dice.choice([0, 0, dice.uniform(-math.pi, math.pi)])
            planned = reading.position + cmath.rect(float(robot.data["step"]), direction)
        velocity = controller.command(floor.time)
        floor.drive(0, velocity)
        floor.advance(0.1)
        travelled += 0.1 * floor.speed(0)
        if velocity.forward:
            farthest = max(farthest, *(abs(floor.pose(0).position - each) for each in waypoints[-2:]))
    assert travelled > 8
    assert course.leash < farthest <= bound
