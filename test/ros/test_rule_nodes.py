"""Rules, risks and matrices on real nodes."""

import numpy as np
import pytest
from drco_msgs.msg import Decision

from coupled import written

FLEET = {
    "variables": {"miss": {"lower": 0, "upper": 20}},
    "agents": {
        "drone": {
            "uncertain": {"wind": {"box": {"lower": [1, 1], "upper": 3}}},
            "variables": {"push": {"size": 2, "lower": -5, "upper": 0, "adapts": ["wind"], "causal": True}},
            "constraints": ["abs(cumsum(push + wind)) <= miss"],
        },
        "base": {
            "uncertain": {"gain": {"divergence": {"points": [1, 2], "radius": 0.1}}},
            "objective": "cvar(gain*miss, 0.2)",
            "constraints": ["lambda_min(miss*eye(2) + 0.1) >= 0.5"],
        },
    },
}


@pytest.mark.long
def test_the_decision_holds_the_rule(processes, viewer, tmp_path):
    decisions = viewer.read(Decision, "/drone/drco/decision")
    path = written(tmp_path, FLEET)
    for name in FLEET["agents"]:
        processes.agent(path, name)
    viewer.until(lambda: decisions and decisions[-1].valid)
    own = {each.name: np.reshape(each.values, each.shape) for each in decisions[-1].own}
    assert list(own) == ["push", "push.wind.rule"]
    assert own["push"] + own["push.wind.rule"] @ [3, 0] == pytest.approx([-2, -3], abs=1e-3)
