"""Checks the decisions that controllers were given against the results that they came from."""

from __future__ import annotations

import math

from drco_ros.analysis.audit import NOT_APPLICABLE, Check, Findings, bits
from drco_ros.analysis.recording import RecordedRun, between
from drco_ros.model.words import counted
from drco_ros.protocol.status import Status

LAG = 2.0  # seconds by which a recorder may hear a decision before or after its result


def check_decisions(run: RecordedRun, since: float = -math.inf, until: float = math.inf) -> Check:
    """Outside `since` and `until`, a decision with this run's number may be of another life of the fleet."""
    findings = Findings("decisions")
    start, end = max(run.span[0] - LAG, since), min(run.span[1] + LAG, until)
    for name in run.scene.roster:
        heard = between(run.scene.decisions.get(name, ()), start, end)
        valid = [each for time, each in heard if each.valid and each.run == run.number and time >= start]
        report = run.parts[name].report if name in run.parts else None
        if valid and (report is None or Status.of(report.status).provisional):
            findings.lack("the result", [name])
        elif report:
            for each in valid:
                findings.require(
                    Status.of(report.status).safe, f"{name} was given a valid decision after `{report.status}`"
                )
                same = bits(each.x) == bits(report.x) and bits(each.own) == bits((*report.plan, *report.rules))
                findings.require(same, f"the decision of {name} is not the point of its result")
    if not findings.checked:
        held = "none of this run is marked valid" if run.scene.decisions else "the bag holds none"
        return findings.conclude(held, NOT_APPLICABLE)
    return findings.conclude(f"{counted(findings.checked // 2, 'valid decision')}, each its robot's safe point")
