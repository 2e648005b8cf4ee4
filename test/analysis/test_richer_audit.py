"""Bags of fleets with rules, risks and matrices."""

import pytest
from bagging import detail, drco_json, entries, forged, outcomes, passes, record, write

from coupled import written
from drco_ros.model.file.reader import load

FLEET = {
    "variables": {"x": {"size": 2, "lower": 0, "upper": 20}},
    "agents": {
        "store": {
            "uncertain": {"price": {"box": {"lower": [1, 1, 1], "upper": 3}}},
            "variables": {"order": {"size": 3, "lower": 0, "upper": 5, "adapts": ["price"], "causal": True}},
            "constraints": ["abs(cumsum(order - price)) <= x[0]"],
        },
        "rover": {
            "uncertain": {
                "drain": {"moments": {"mean": 2, "variance": 1, "support": {"box": {"lower": 0, "upper": 9}}}}
            },
            "constraints": ["cvar(drain, 0.2) <= x[1]"],
        },
        "radio": {
            "uncertain": {"fade": {"hull": [[1, 0.5], [0.5, 1]]}},
            "objective": "sum(x)",
            "constraints": ["lambda_min(diag(fade*x) + 0.1) >= 0.2"],
        },
    },
}


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("richer")
    path = written(folder, FLEET)
    return path, folder / "bag", record(folder / "bag", load(path))


@pytest.mark.long
def test_a_bag_gives_the_rules_again_and_passes_its_audit(recorded, capsys, tmp_path):
    path, bag, live = recorded
    found = drco_json(capsys, "replay", bag, "--fleet", path, "--report", tmp_path / "report.html")
    assert found["agents"] == live["agents"]
    assert [list(agent.get("rules", ())) for agent in found["agents"].values()] == [["order"], [], []]
    assert found["resources"] == {}
    assert passes(found), outcomes(found)


@pytest.mark.parametrize(
    ("robot", "ending", "change", "fault"),
    [
        ("store", "order", lambda values: values + 0.01, "store: a constraint is violated"),
        ("store", "order.price.rule", lambda values: 0.9 * values, "store: a constraint is violated"),
        ("store", "order.price.rule", lambda values: values + 1e-12, "uses an entry that it may not see"),
        ("rover", ".proof", lambda values: 0.9 * values, "rover: a constraint is violated"),
    ],
)
def test_an_altered_rule_or_multiplier_fails_the_audit(recorded, capsys, tmp_path, robot, ending, change, fault):
    def alter(report):
        for each in report.own:
            if each.name.endswith(ending):
                each.values = change(each.values)

    path, bag, _ = recorded
    altered = write(tmp_path / "forged", forged(entries(bag), f"/{robot}/drco/result", alter))
    assert fault in detail(drco_json(capsys, "replay", altered, "--fleet", path, status=1), "proof")
