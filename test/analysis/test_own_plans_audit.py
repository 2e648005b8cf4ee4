"""Bags of fleets with plans of their own."""

import pytest
from bagging import detail, drco_json, entries, forged, outcomes, passes, record, write

from coupled import convoy, haulage, written
from drco_ros.model.file.reader import load


@pytest.mark.parametrize("inner", ["exchange", "private"])
@pytest.mark.parametrize("document", [convoy(3, 4), haulage(3, 3)], ids=["names", "resources"])
def test_a_bag_gives_the_result_again_and_passes_its_audit(tmp_path, capsys, inner, document):
    path = written(tmp_path, document)
    live = record(tmp_path / "bag", load(path, inner=inner, tolerance=0.01))
    found = drco_json(capsys, "replay", tmp_path / "bag", "--fleet", path)
    assert (found["x"], found["agents"], found["resources"]) == ({}, live["agents"], live["resources"])
    assert passes(found), outcomes(found)


@pytest.mark.parametrize(
    ("document", "robot", "variable", "change", "fault"),
    [
        (haulage(3, 3), "truck1", "load", 0.5, "the plans together break the limit of orders"),
        (haulage(3, 3), "truck0", "fuel.used", -5, "`used` of fuel is not what the plans use"),
        (convoy(3, 4), "van_0", "place", -3, "van_1: a constraint is violated"),
    ],
)
@pytest.mark.long
def test_an_altered_plan_fails_the_audit(tmp_path, capsys, document, robot, variable, change, fault):
    def alter(report):
        for each in report.own:
            if each.name == variable:
                each.values = each.values + change

    path = written(tmp_path, document)
    record(tmp_path / "bag", load(path))
    bag = write(tmp_path / "forged", forged(entries(tmp_path / "bag"), f"/{robot}/drco/result", alter))
    assert fault in detail(drco_json(capsys, "replay", bag, "--fleet", path, status=1), "proof")
