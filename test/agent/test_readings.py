"""A run uses only readings that are fresh and in the fleet's frame, and a decision is valid only while that holds."""

import math
import warnings

import numpy as np
import pytest

from drco_ros.agent.agent import StateMachine
from drco_ros.agent.readings import Readings
from drco_ros.model.errors import InputError
from drco_ros.model.live import Reading
from drco_ros.protocol.messages import Report
from fleets import Tape, fleet_of, started

ODOM = {"topic": "odom", "type": "odometry"}
PLANE = {"x": {"size": 2, "lower": -50, "upper": 50}}


def rover(origin=None, **shape):
    ellipsoid = {"center": ODOM, "shape": {**ODOM, "sigmas": 2, **shape}}
    return {"uncertain": {"p": {"ellipsoid": ellipsoid}}, "constraints": ["norm(x - p) <= 5"], "origin": origin}


def fleet(entry=None, algorithm=None, **runs):
    agents = {"rover": entry or rover(), "relay": {}, "base": {"objective": "sum_squares(x)"}}
    return fleet_of(agents, PLANE, runs=runs, network={"graph": "cycle"}, algorithm=algorithm)


def at(x=10.0, y=0.0, variances=(0.25, 0.25), frame="map", age=0.0):
    return Reading(np.array([x, y, 0.0]), np.diag([*variances, 0.0]), frame, age)


def feed(simulation, seconds, reading=lambda now: at(), robots=("rover",)):
    for _ in range(round(seconds / 0.1)):
        for name in robots:
            simulation.observe(name, "odom", reading(simulation.now))
        simulation.run_for(0.1)


def valid(simulation):
    return [agent.decision.valid for agent in simulation.agents.values()]


def point(simulation):
    assert all(valid(simulation))
    return pytest.approx(simulation.agents["base"].decision.x[0].values, abs=2e-3)


def test_odometry_expires_after_two_seconds_and_the_fleet_recovers_with_no_request():
    simulation = started(fleet())
    assert not any(valid(simulation))
    simulation.observe("rover", "odom", at())
    simulation.run_for(1.99)
    assert point(simulation) == [6, 0]
    simulation.run_for(0.01)
    assert valid(simulation) == [False, True, True]
    simulation.run_for(0.1)
    assert all("`odom` is older than its `max_age` of 2 s" in a.decision.reason for a in simulation.agents.values())
    assert simulation.agents["base"].decision.x == ()
    simulation.run_for(100)
    assert {agent.health(simulation.now).run for agent in simulation.agents.values()} == {2}
    feed(simulation, 1.5)
    assert point(simulation) == [6, 0]


@pytest.mark.parametrize(
    ("bad", "words"),
    [
        (at(x=math.nan), "not finite"),
        (at(y=-1e308), "past 1e+12"),
        (at(variances=(1e308, 1e308)), "covariance past"),
        (at(variances=(-1, 1)), "not positive semidefinite"),
        (at(variances=(0, 0)), "all zeros"),
        (at(frame="odom"), "in the frame `odom`, not in `map`"),
    ],
)
@pytest.mark.parametrize("runs", [{}, {"period": 0.3}, {"on_change": True}])
def test_a_rejected_reading_ends_the_one_before_it_at_once(bad, words, runs):
    tape = Tape()
    simulation = started(fleet(frame="map", **runs), tape)
    feed(simulation, 1)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        tape.clear()
        simulation.observe("rover", "odom", bad)
        assert words in simulation.agents["rover"].decision.reason
        feed(simulation, 3, lambda now: bad)
    assert (valid(simulation), tape.of(Report, "rover")) == ([False] * 3, [])
    assert words in " ".join(simulation.agents["base"].health(simulation.now).warnings)
    feed(simulation, 1, lambda now: at(x=0, y=12))
    assert point(simulation) == [0, 8]


@pytest.mark.parametrize("size", [1e30, 1e60, 1e99, 1e308])
def test_a_huge_number_draws_no_warning_and_no_wrong_answer(size):
    entry = {"data": {"w": {"topic": "w", "type": "number"}}, "objective": "sum_squares(x - w)"}
    simulation = started(fleet(entry, on_change=True))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        simulation.observe("rover", "w", Reading(np.array([size])))
        simulation.run_for(3)
    for report in simulation.collector.latest.values():
        assert "bug" not in report.reason
        assert report.lower <= 2 * size * size * (1 + 1e-9)
    simulation.observe("rover", "w", Reading(np.array([4.0])))
    simulation.run_for(3)
    assert point(simulation) == [2, 2]


def taken(entry, reading, **runs):
    readings = Readings(fleet(entry, **runs), "rover")
    readings.observe("odom", reading)
    return list(readings.values.values())


def test_min_sigma_is_a_floor_in_every_direction():
    assert taken(rover(min_sigma=0.1), at(variances=(0, 0)))[1] == pytest.approx(np.diag([0.2, 0.2]))
    assert taken(rover(min_sigma=0.1), at(variances=(9, 1e-6)))[1] == pytest.approx(np.diag([6, 0.2]))
    assert not taken(rover(min_sigma=0), at(variances=(0, 0)))[1].any()


def test_an_origin_turns_and_moves_a_position_and_its_covariance():
    entry = rover(origin=[0, 6, math.pi / 2])
    center, shape = taken(entry, at(2, 1, (9, 1), "odom"), frame="map")
    assert (center, shape) == (pytest.approx([-1, 8]), pytest.approx(np.diag([2, 6])))
    assert taken(entry, at(2, 1, frame="/map"), frame="map")[0] == pytest.approx([2, 1])


def test_unlike_frames_draw_a_warning_where_the_file_states_none():
    agents = {"a": rover(), "b": {"objective": "sum_squares(x)"}, "c": rover()}
    simulation = started(fleet_of(agents, PLANE, network={"graph": "cycle"}))

    def warned(frame):
        for _ in range(8):
            simulation.observe("a", "odom", at(frame="a/odom"))
            feed(simulation, 1, lambda now: at(frame=frame), ["c"])
        return [bool(agent.health(simulation.now).warnings) for agent in simulation.agents.values()]

    assert warned("c/odom") == [True] * 3
    assert all(valid(simulation))
    assert warned("a/odom") == [False] * 3


def test_other_types_last_unless_they_have_a_max_age():
    for max_age, lasts in [(None, True), (5, False)]:
        entry = {"data": {"w": {"topic": "w", "type": "number", "max_age": max_age}}, "objective": "w*x[0]"}
        simulation = started(fleet(entry))
        simulation.observe("rover", "w", Reading(np.array([1.0]), age=2))
        simulation.run_for(2.9)
        assert all(valid(simulation))
        simulation.run_for(0.3)
        assert valid(simulation) == [lasts] * 3


def test_a_decision_lasts_five_periods_after_a_peer_dies():
    simulation = started(fleet(period=0.4))
    feed(simulation, 1)
    simulation.crash("relay")
    feed(simulation, 0.3)
    decision = simulation.agents["rover"].decision
    assert (decision.valid, decision.valid_for) == (True, 2)
    feed(simulation, 1.8)
    assert valid(simulation) == [False, False]
    simulation.restart("relay")
    feed(simulation, 2)
    assert point(simulation) == [6, 0]


def test_a_run_without_an_answer_ends_the_decision():
    simulation = started(fleet(on_change=True))
    feed(simulation, 1)
    feed(simulation, 1, lambda now: at(x=90))
    assert {agent.decision.reason.partition(":")[0] for agent in simulation.agents.values()} == {"infeasible"}


def test_a_late_robot_does_not_finish_a_run_with_a_position_from_long_ago():
    tape = Tape()
    simulation = started(fleet(), tape)
    simulation.crash("base")
    feed(simulation, 1)
    feed(simulation, 10, lambda now: at(x=-20))
    simulation.restart("base")
    feed(simulation, 2, lambda now: at(x=-20))
    assert point(simulation) == [-16, 0]
    assert all(report.x[0].values[0] < 0 for report in tape.of(Report) if report.x)


def test_an_answer_that_took_longer_than_max_age_is_reported_but_not_valid():
    tape = Tape()
    simulation = started(fleet(rover(max_age=0.15)), tape, channel=lambda *_: (10,))
    seen = []
    feed(simulation, 30, lambda now: (seen.extend(valid(simulation)[:1]), at(x=10 + now / 100))[1])
    assert "solved" in {report.status for report in tape.of(Report, "rover")}
    assert not any(seen + valid(simulation))


def test_a_majority_goes_on_without_a_blind_robot():
    agents = {"rover": rover(), "a": {}, "base": {"objective": "sum_squares(x)"}}
    simulation = started(fleet_of(agents, PLANE, algorithm={"quorum": "majority", "timeout": 0.5}))
    feed(simulation, 1)
    simulation.run_for(5)
    assert valid(simulation) == [False, True, True]
    assert simulation.collector.latest["base"].excluded == ("rover",)
    feed(simulation, 1)
    simulation.act("rover", StateMachine.request)
    feed(simulation, 1)
    assert point(simulation) == [6, 0]


@pytest.mark.parametrize(
    ("entry", "runs", "words"),
    [
        (rover(origin=[0, 6]), {}, r"must be \[x, y, yaw\]"),
        (rover(origin=[0, 6, 90]), {}, "looks like degrees; write 1.5708"),
        (rover(max_age=0), {}, "max_age"),
        (rover(min_sigma=-1), {}, "min_sigma"),
        (rover(maxage=1), {}, "did you mean `max_age`"),
        (rover(sigmas=None, min_sigma=1), {}, "sigmas"),
        (rover(), {"valid_for": -1}, "valid_for"),
    ],
)
def test_a_bad_key_is_named(entry, runs, words):
    with pytest.raises(InputError, match=words):
        fleet(entry, **runs)
