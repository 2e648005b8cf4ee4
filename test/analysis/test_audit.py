"""The audit catches forged bags, passes honest ones, and names what held a round up."""

import re
from pathlib import Path

import numpy as np
import pytest
import yaml
from bagging import detail, entries, forged, on, outcomes, record, write

from drco_ros.analysis.audit import FAILED
from drco_ros.analysis.recorder import Recorder
from drco_ros.analysis.replay import replay
from drco_ros.cli.main import main
from drco_ros.protocol.status import Status
from drco_ros.simulate import Simulation, faults
from drco_ros.simulate.discs import discs, document
from drco_ros.simulate.simulation import TWIN
from support import CASE6

FORMAT_1 = Path(__file__).with_name("format1")


def moved(result):
    result.x[0].values = np.array([result.x[0].values[0], np.nextafter(result.x[0].values[1], 1)])


def changed(field, value, **where):
    def change(message):
        if all(getattr(message, key) == wanted for key, wanted in where.items()):
            setattr(message, field, value)

    return change


FORGERIES = {
    "one robot's x, by one bit": ("robot3/drco/result", moved, "same point", "x at robot3 differs"),
    "every robot's x": ("result", moved, "same point", "not the point that was proven"),
    "a status": ("robot2/drco/result", changed("status", "infeasible"), "same point", "status at robot2"),
    "a history": ("robot2/drco/result", changed("history", 7), "same point", "history at robot2"),
    "a verdict": ("robot6/drco/iterate", changed("verdict", 2), "same point", "robot6 did not prove"),
    "a lower bound": ("result", changed("lower", 39.0), "bounds", "is above the upper"),
    "an upper bound": ("result", changed("upper", 38.688), "bounds", "not those of its iterations"),
    "a bound that is no number": ("robot1/drco/result", changed("lower", np.nan), "bounds", "robot1"),
    "a tolerance": ("result", changed("tolerance", 1e-6), "bounds", "says solved with a gap"),
    "a cost": ("robot1/drco/iterate", changed("upper_cost", 1.0, iteration=8), "bounds", "not the sum"),
    "h": ("robot1/drco/termination", changed("h", 9, iteration=8, slot=3), "counters", "slot 3: h is 9"),
    "the last h": ("robot4/drco/termination", changed("h", 5, iteration=1, slot=6), "counters", "slot 6: h is 5"),
    "c": ("robot2/drco/termination", changed("c", 9, iteration=8, slot=2), "counters", "slot 2: c is 9"),
    "the last c": ("robot5/drco/termination", changed("c", 0, iteration=8, slot=6), "counters", "the test passed"),
    "a c that rose": ("robot5/drco/termination", changed("c", 1, iteration=1, slot=6), "counters", "the test failed"),
    "one e": ("robot3/drco/termination", changed("e", 0.0, iteration=8, slot=4), "counters", "e changed"),
    "every e": ("robot3/drco/termination", changed("e", 0.0, iteration=8), "counters", "not the difference"),
}


@pytest.mark.parametrize("forgery", FORGERIES)
def test_a_forged_bag_fails(forgery, case, tmp_path, replayed):
    topic, change, check, words = FORGERIES[forgery]
    messages = on(case.messages, "result", "iterate", "termination")
    found = replayed(write(tmp_path / "bag", forged(messages, topic, change)), status=1)
    assert (found["audit"]["verdict"], outcomes(found)[check]) == ("failed", "failed")
    assert words in detail(found, check)


def test_a_forged_vote_fails(case, tmp_path, replayed):
    def eager(gossip):
        for piece in gossip.records:
            piece.vote = True

    found = replayed(write(tmp_path / "bag", forged(case.messages, "robot1/drco/gossip", eager)), status=1)
    assert "robot1, iteration 1: its vote" in detail(found, "counters")


def test_two_bags_that_contradict_each_other_fail(case, tmp_path, replayed):
    other = write(tmp_path / "bag", forged(on(case.messages, "robot3"), "result", moved))
    assert "robot3 has two versions of its result" in detail(replayed(case.path, other, status=1), "same point")


@pytest.mark.long
def test_the_fleet_file_catches_a_forgery_that_is_consistent(case, tmp_path, replayed):
    def placed(x):
        def change(result):
            result.x[0].values = np.array(x)

        return write(tmp_path / str(x), forged(on(case.messages, "result"), "result", change))

    assert replayed(placed([0.0, 0.67]))["audit"]["verdict"] == "incomplete"
    faults = {(0.0, 0.6615): "robot1: a constraint is violated", (0.0, 0.5): "cost at x is", (0.0, 1.5): "outside"}
    for x, fault in faults.items():
        assert fault in detail(replayed(placed(x), "--fleet", CASE6, status=1), "proof")


def test_a_failure_in_an_earlier_run_fails_the_replay(tmp_path, replayed):
    bag = write(tmp_path / "bag", forged(entries(FORMAT_1 / "bag"), "result", changed("lower", 1e9, run=1)))
    found = replayed(bag, status=1)
    assert (found["run"], outcomes(found)["bounds"], outcomes(found)["run 1, bounds"]) == (2, "passed", "failed")
    replayed(bag, "--run", 2)


def test_a_proof_that_cannot_be_made_says_so(tmp_path, replayed):
    messages, fleet = entries(FORMAT_1 / "bag"), FORMAT_1 / "fleet.yaml"
    assert outcomes(replayed(FORMAT_1 / "bag"))["proof"] == "skipped"
    assert outcomes(replayed(write(tmp_path / "all", messages), "--fleet", fleet))["proof"] == "passed"
    found = replayed(write(tmp_path / "no_odometry", on(messages, "drco")), "--fleet", fleet)
    assert (found["audit"]["verdict"], outcomes(found)["proof"]) == ("incomplete", "skipped")
    assert "lacks the live data on odom" in detail(found, "proof")
    found = replayed(write(tmp_path / "one_robot", on(messages, "/scout/", "odom")), "--fleet", fleet)
    assert "lacks the values of private variables (rover)" in detail(found, "proof")


@pytest.mark.long
def test_the_proof_uses_the_recorded_live_data_and_private_variables(tmp_path, replayed):
    def drifted(odometry):
        odometry.pose.pose.position.x += 3

    def idle(result):
        result.own[0].values = np.zeros(2)

    for name, topic, change in (("drifted", "rover/odom", drifted), ("idle", "rover/drco/result", idle)):
        bag = write(tmp_path / name, forged(entries(FORMAT_1 / "bag"), topic, change))
        found = replayed(bag, "--fleet", FORMAT_1 / "fleet.yaml", status=1)
        assert detail(found, "proof").startswith("rover: a constraint is violated")


@pytest.mark.long
def test_a_result_latched_before_the_recorder_began_is_not_judged_by_newer_readings(tmp_path, replayed):
    def driven_on(odometry):
        odometry.pose.pose.position.x += 3

    messages = list(forged(entries(FORMAT_1 / "bag"), "odom", driven_on))
    latched = {entry[0].topic: entry for entry in on(messages, "result")}
    late = sorted([*on(messages, "odom"), *latched.values()], key=lambda entry: entry[1])
    found = replayed(write(tmp_path / "late", late), "--fleet", FORMAT_1 / "fleet.yaml")
    assert found["audit"]["verdict"] == "incomplete"
    assert "may be newer, does not fit" in detail(found, "proof")

    # A second result was heard as it came, so the readings before it count.
    longer = write(tmp_path / "longer", on(messages, "odom", "result"))
    assert outcomes(replayed(longer, "--fleet", FORMAT_1 / "fleet.yaml", status=1))["proof"] == "failed"


@pytest.mark.long
def test_each_robots_own_file_proves_its_part(case, tmp_path, replayed, capsys):
    assert main(["split", str(CASE6), str(tmp_path)]) == 0
    files = [word for file in capsys.readouterr().out.split() for word in ("--fleet", file)]
    assert "(robot6)" in detail(replayed(case.path, *files[:-2]), "proof")
    assert outcomes(replayed(case.path, *files))["proof"] == "passed"


def test_another_fleets_file_is_refused(case, tmp_path, capsys):
    (tmp_path / "five.yaml").write_text(yaml.safe_dump(document(5)))
    assert main(["replay", str(case.path), "--fleet", str(tmp_path / "five.yaml")]) == 2
    assert "is not this bag's fleet" in capsys.readouterr().err


def recorded_trial(seed, path, monkeypatch):
    """The trial, and the robots that had a twin in it."""
    recorders, nodes = [], set()

    def recorded(fleet, listeners, *rest, memo, watched):
        recorders.append(Recorder(path, fleet, "simulate"))
        return Simulation(fleet, [*listeners, *recorders, lambda node, *_: nodes.add(node)], *rest, memo=memo)

    monkeypatch.setattr(faults, "Simulation", recorded)
    trial = faults.trial(seed)
    recorders[0].close()
    return trial, {node.removesuffix(TWIN) for node in nodes if node.endswith(TWIN)}


def noted_twins(found):
    return set(re.findall(r"two nodes ran as (\w+);", "\n".join(found.recording.notes)))


@pytest.mark.long
@pytest.mark.parametrize("seed", [0, 1, 2, 4, 5, 7, 8, 9, 10, 127, 138])
def test_crashes_restarts_and_partitions_fail_no_audit(seed, tmp_path, monkeypatch):
    """In 10, a run has no whole round. In the last two, a robot passes on a cancel that it sent before it restarted."""
    trial, twins = recorded_trial(seed, tmp_path / "bag", monkeypatch)
    found = replay([tmp_path / "bag"])
    assert [check for check in found.checks if check.outcome == FAILED] == []
    assert sum(Status(each.status).safe for run in found.recording.runs for each in run.reports) == trial.solved
    assert noted_twins(found) <= twins


@pytest.mark.parametrize("seed", [7, 12, 17])
@pytest.mark.long
def test_twins_are_named_and_fail_no_audit_but_hide_no_forgery(seed, tmp_path, monkeypatch):
    def moved_if_any(result):
        if result.x:
            moved(result)

    _, twins = recorded_trial(seed, tmp_path / "bag", monkeypatch)
    found = replay([tmp_path / "bag"])
    assert noted_twins(found) == twins != set()
    assert [check for check in found.checks if check.outcome == FAILED] == []
    forgery = write(tmp_path / "forgery", forged(entries(tmp_path / "bag"), f"{min(twins)}/drco/result", moved_if_any))
    assert any(check.outcome == FAILED and "x at" in check.detail for check in replay([forgery]).checks)


def test_the_true_window_is_that_of_the_links(tmp_path, replayed):
    turns = [[["robot1", "robot2"]], [["robot2", "robot3"]], [["robot3", "robot1"]]]
    record(tmp_path / "bag", discs(3, network={"graph": {"sequence": turns}}))
    found = replayed(write(tmp_path / "copy", entries(tmp_path / "bag")))
    assert (found["window"], found["observed_window"], found["window_broken"]) == (1, 3, True)
