"""Files at and past the stated limits. What they cost in time and memory is in `benchmarks/speed.py large limits`."""

import numpy as np
import pytest

from at_limits import CASES
from drco_ros.agent.inputs import check_robot
from drco_ros.cli import ticker
from drco_ros.cli.main import main
from drco_ros.model import limits
from drco_ros.model.errors import InputError
from drco_ros.model.file.document import Node
from drco_ros.model.file.long_sums import bracketed
from drco_ros.model.file.reader import load, read_fleet
from drco_ros.network.links import Links
from drco_ros.protocol import codec
from drco_ros.simulate import simulate, simulation
from fleets import assert_one_point, fleet_of
from support import CASE6, PROBLEMS, long

LARGE = PROBLEMS / "large"
SLOW_TO_REFUSE = ("copies_by_other", "multipliers")


@pytest.mark.parametrize("name", [long(name) if name in SLOW_TO_REFUSE else name for name in CASES])
def test_a_file_just_past_a_limit_is_refused_with_that_limit(name):
    limit, make = CASES[name]
    with pytest.raises(InputError, match=rf" {limit:,}\b"):
        check_robot(read_fleet(Node.of(make(1))), "a")


def test_ten_thousand_points_enter_by_their_extremes():
    fleet = load(LARGE / "points_10000.yaml")
    result = simulate(fleet)
    assert_one_point(result)
    best = np.minimum(3, (1 + np.arange(100) / 100) / fleet.problem("a").sets["y"].upper)
    assert result.lower <= ((best - 5) ** 2 + (best - 1) ** 2).sum() <= result.upper
    assert (result.iterations, result.bytes < 100_000) == (1, True)


@pytest.mark.long
def test_a_ring_of_a_hundred_radios_is_solved():
    result = simulate(load(LARGE / "range_ring_100.yaml"))
    assert_one_point(result)
    assert result.x["spot"] == pytest.approx([3.5, 0], abs=1e-3)


@pytest.mark.long
def test_aliases_cannot_repeat_work_past_the_limit_of_the_whole_fleet(monkeypatch, capsys):
    monkeypatch.setattr(limits, "FLEET_ENTRIES", 50_000_000)
    assert main(["check", str(LARGE / "work_by_aliases.yaml")]) == 2
    assert "r1, objective" in (error := capsys.readouterr().err)
    assert "all robots together past the limit of 50,000,000 computed entries" in error


def test_a_robot_that_is_compiled_again_counts_once(monkeypatch):
    monkeypatch.setattr(limits, "FLEET_ENTRIES", 5000)
    fleet = fleet_of({name: {"objective": "x + sum(arange(2000))"} for name in "abc"})
    for name in "ababab":
        fleet.problem(name)
    with pytest.raises(InputError, match="all robots together"):
        fleet.problem("c")


@pytest.mark.long
def test_a_sum_of_thousands_of_terms_is_read():
    terms = "".join(f" {'+-'[k % 3 == 0]} {k}e-3" for k in range(5000))
    total = sum((-k if k % 3 == 0 else k) / 1000 for k in range(5000))
    agents = {"a": {"objective": f"(x{terms})**2", "constraints": [f"-x >= 1{terms}"]}}
    result = simulate(fleet_of(agents, {"x": {"lower": -1e4, "upper": 1e4}}))
    assert result.x["x"] == pytest.approx(-total - 1, abs=1e-4)


def test_brackets_change_no_value():
    dice = np.random.default_rng(0)
    terms = ["2*-3", "1.e-2", "-4", "2**-1", "[1, 2 - 3][-1]", "(5 - 6)", "7E+1/2"]
    chain = "1" + "".join(dice.choice(["+", " - "]) + dice.choice(terms) for _ in range(950))
    text = f"[{chain}, -({chain})*2 - 1][1] - {chain}"
    assert bracketed(text).count("(0 ") == 9
    assert eval(bracketed(text)) == pytest.approx(eval(text), rel=1e-12)


@pytest.mark.long
def test_long_work_says_what_it_is_doing(monkeypatch, capsys):
    monkeypatch.setattr(ticker, "PERIOD", 0.001)
    assert main(["simulate"]) == 0
    said = capsys.readouterr().err
    assert "s: checking robot" in said
    assert "s: run 1, " in said
    assert main(["simulate", "--json"]) == 0
    assert capsys.readouterr().err == ""


@pytest.mark.parametrize("graph", ["range", "cycle"])
@pytest.mark.long
def test_what_a_perfect_channel_spares_the_robots_changes_no_byte(monkeypatch, graph):
    def transcript():
        said = []
        fleet = load(CASE6, graph=graph)
        assert simulate(fleet, [lambda robot, message, now: said.append((robot, now, codec.encode(message)))]).solved
        return said

    spared = transcript()
    monkeypatch.setattr(simulation, "_audible", lambda links, arrivals, now: arrivals)
    monkeypatch.setattr(Links, "perfect", property(lambda links: False, lambda links, value: None), raising=False)
    assert transcript() == spared
