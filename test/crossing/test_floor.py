"""The robots roll as they are told, and the engine's contact list shows all that they touch."""

import math

import pytest

from drco_ros.crossing.course import RADII
from drco_ros.crossing.floor import START_JITTER, Floor, jittered_starts
from drco_ros.crossing.motion import Pose, Velocity

pytest.importorskip("mujoco", reason="MuJoCo is absent")


def drive(floor, velocities, seconds):
    for _ in range(round(seconds / 0.1)):
        for robot, velocity in enumerate(velocities):
            floor.drive(robot, velocity)
        floor.advance(0.1)


@pytest.mark.parametrize("radius", [*RADII, 0.17])
def test_the_wheels_carry_a_robot_as_it_is_told(make_course, radius):
    floor = Floor(make_course([[0, 0]] * 2, radius=radius), [Pose(0j, math.pi / 2), Pose(3 + 0j, 0.0)])
    drive(floor, [Velocity(forward=0.5), Velocity(turn=1.0)], 2.0)
    ahead, turned = floor.pose(0), floor.pose(1)
    assert 0.9 < ahead.position.imag < 1.0  # it has inertia, so it lags
    assert ahead.position.real == pytest.approx(0, abs=0.01)
    assert floor.speed(0) == pytest.approx(0.5, abs=0.01)
    assert 1.8 < turned.heading < 2.0
    assert turned.position == pytest.approx(3, abs=0.01)
    assert floor.contacts == ()


def test_a_robot_brakes_when_its_commands_end(make_course):
    floor = Floor(make_course([[0, 0]]), [Pose(0j, 0.0)])
    drive(floor, [Velocity(forward=0.5)], 1.0)
    floor.advance(1.0)
    assert floor.speed(0) < 0.001
    assert floor.pose(0).position.real < 0.65


@pytest.mark.parametrize(("gap", "pairs"), [(0.005, []), (-0.005, [("a", "b")])])
def test_a_graze_is_a_contact_and_a_near_miss_is_none(make_course, gap, pairs):
    floor = Floor(make_course([[0, 0]] * 2), [Pose(-0.5 + 0j, 0.0), Pose(complex(0.5, 0.34 + gap), math.pi)])
    drive(floor, [Velocity(forward=0.5)] * 2, 2.0)
    assert floor.pose(0).position.real > 0.3 > -0.3 > floor.pose(1).position.real  # they have passed each other
    assert [contact.pair for contact in floor.contacts] == pairs


def test_an_obstacle_stops_a_robot(make_course):
    floor = Floor(make_course([[0, 0]], obstacles=[[0, 3, 0.1], [1, 0, 0.33]]), [Pose(0j, 0.0)])
    drive(floor, [Velocity(forward=0.5)], 1.5)
    (contact,) = floor.contacts
    assert contact.pair == ("a", "obstacle 1")
    assert 1.0 < contact.time < 1.25  # half a metre, from rest
    assert floor.pose(0).position.real == pytest.approx(0.5, abs=0.01)


def test_the_seed_places_the_robots(make_course):
    course = make_course([[1, 0], [0, 1]])
    assert jittered_starts(course, 1) == jittered_starts(course, 1) != jittered_starts(course, 2)
    assert all(abs(pose.position) <= START_JITTER for seed in range(50) for pose in jittered_starts(course, seed))
