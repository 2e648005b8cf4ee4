"""A timeout says who is cut off from whom, or which reading is stale, and every ending has its words."""

from dataclasses import replace

import numpy as np
import pytest

from drco_ros.agent.result import merge
from drco_ros.cli.output import describe
from drco_ros.explain.story import tell
from drco_ros.model.file.reader import load
from drco_ros.model.live import Reading
from drco_ros.model.words import duration, named, rough
from drco_ros.protocol.messages import Report
from drco_ros.protocol.status import Status
from drco_ros.simulate import Simulation, simulate
from drco_ros.simulate.discs import discs
from fleets import Tape, fleet_of, guard, next_result, started
from support import PROBLEMS, long


def robots(*numbers):
    return tuple(f"robot{number}" for number in numbers)


def cut(count, *sides, start=0.0, **network):
    outages = [{"isolate": list(robots(*side)), "from": start} for side in sides]
    return discs(count, network={"outages": outages, **network}, algorithm={"timeout": 1})


def test_one_robot_that_is_cut_off_is_the_one_that_is_missing():
    result = simulate(load(PROBLEMS / "explain" / "one_cut_off.yaml"))
    assert result.to_json()["groups"] == [["scout", "carrier", "rover"], ["drone"]]
    assert (result.missing, result.reason, result.observed_window) == (("drone",), "no word from drone", None)
    text = "\n".join(describe(result))
    assert "drone is cut off from scout, carrier and rover" in text and "links that delivered" not in text


@pytest.mark.parametrize("start", [0.0, 0.015, 0.025])
@pytest.mark.parametrize("loss", [0, long(0.3)])
def test_the_groups_are_the_sides_of_the_cut_in_whichever_round_it_comes(start, loss):
    result = simulate(cut(6, [1], [2, 5], start=start, loss=loss))
    assert result.groups == (robots(3, 4, 6), robots(2, 5), robots(1))
    assert result.missing == robots(1, 2, 5) and "robot3" not in result.reason


def test_without_the_links_the_reports_alone_tell_the_groups():
    tape = Tape()
    simulate(cut(4, [1, 3], start=0.015), [tape])
    result = merge(tape.of(Report))
    assert result.groups == (robots(1, 3), robots(2, 4))
    assert result.missing == robots(1, 2, 3, 4) and tell(result).what.startswith("The fleet is split into 2 groups")
    own = merge(tape.of(Report, "robot2"))
    assert (own.groups, own.missing) == ((robots(2, 4), robots(1), robots(3)), robots(1, 3))


def test_a_broken_one_way_ring_leaves_no_two_robots_that_hear_each_other():
    result = simulate(cut(4, [2], graph="cycle"))
    assert sorted(result.groups) == [robots(1), robots(2), robots(3), robots(4)]
    assert tell(result).what.startswith("No two robots hear each other")


def test_a_robot_that_is_down_is_told_from_one_that_is_cut_off():
    simulation = Simulation(discs(3, algorithm={"timeout": 1}))
    simulation.crash("robot2")
    simulation.start()
    simulation.run_for(2)
    result = merge(simulation.collector.latest.values(), simulation.collector.links)
    assert result.groups == (robots(1, 3), robots(2))
    assert tell(result).what.startswith("Nothing is heard from robot2") and "node runs" in tell(result).next


def test_a_robot_that_was_only_late_is_not_cut_off():
    tape = Tape()
    simulate(discs(2), [tape])
    first, second = tape.of(Report)
    waited = replace(first, status="timeout", missing=(second.robot,), rounds=1, seconds=second.seconds / 2)
    result = merge([waited, second])
    assert result.groups == (robots(1, 2),) and f"{second.robot} did not answer in time" in tell(result).what


def test_a_stale_reading_is_named_by_the_fleet_and_by_each_robot():
    gauge = {"data": {"reach": {"topic": "battery", "type": "number", "max_age": 0.5}}, "constraints": ["x <= reach"]}
    agents = {"rover": gauge, "base": {"objective": "-x"}, "mast": guard("x >= -y")}
    tape = Tape()
    simulation = started(fleet_of(agents, algorithm={"timeout": 1}), tape)
    simulation.observe("rover", "battery", Reading(np.array([1.0])))
    assert next_result(simulation).solved
    result = next_result(simulation)
    assert (result.groups, result.missing) == ((("rover", "base", "mast"),), ("rover",))
    for story in (tell(result), *(tell(merge(tape.of(Report, name)[-1:])) for name in agents)):
        assert story.what.startswith("The fleet waits for rover")
        assert story.why[1:] == ("- rover: the last reading of `battery` is older than its `max_age` of 0.5 s",)


def test_the_robot_that_binds_comes_first_in_a_large_fleet():
    agents = {f"ugv{number}": guard(f"x + y <= {1 + 0.01 * abs(number - 14)}") for number in range(16)}
    lines = list(describe(simulate(fleet_of(agents | {"base": {"objective": "-x"}}))))
    assert "Nearest to its limit is ugv14, constraint 1" in lines[2]
    assert lines[lines.index("proofs, the tightest first:") + 1].startswith("  ugv14, ")


@pytest.mark.parametrize("status", Status)
def test_every_status_says_what_happened_and_what_to_do(status):
    result = replace(simulate(discs(2)), status=status.value)
    story = tell(result)
    assert story.what and story.next and ("Act on it" in story.next) == status.safe


def test_words():
    assert [named("abcdefgh"[:count], 4) for count in (0, 1, 2, 4, 8)] == [
        *("", "a", "a and b"),
        *("a, b, c and d", "a, b, c and 5 more"),
    ]
    assert list(map(rough, (0.99996, 359.7, 12345.0, 3.126e-5))) == ["1", "360", "12,300", "3.13e-05"]
    assert list(map(duration, (0.02, 0.9996, 10.03))) == ["20 ms", "1 s", "10 s"]
