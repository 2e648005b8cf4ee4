"""A robot's health as a message for /diagnostics."""

from __future__ import annotations

from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue

from drco_ros.agent.decision import Decision
from drco_ros.agent.health import Health
from drco_ros.protocol.messages import Report
from drco_ros.protocol.status import Status


def diagnose(node: Any, robot: str, health: Health, latest: Report | None, decision: Decision | None = None) -> Any:
    withdrawn = decision.reason if decision and latest else ""  # before the first result, none is expected
    unsolved = latest and not Status.of(latest.status).safe_for_all
    if health.stuck:
        level = DiagnosticStatus.ERROR
    elif health.state == "waiting for data" or health.warnings or withdrawn or unsolved:
        level = DiagnosticStatus.WARN
    else:
        level = DiagnosticStatus.OK
    words = "; ".join(filter(None, (health.note, *health.warnings))) or withdrawn
    values = {
        "state": health.state,
        "run": health.run,
        "round": health.round,
        "iteration": health.iteration,
        "awaited": ", ".join(health.awaited),
        "last result": latest.status if latest else "",
        **({"decision": decision.reason or "valid"} if decision else {}),
        **{f"link from {name}": f"{share:.2f}" for name, share in health.quality.items()},
        "dropped": sum(health.drops.values()),
        **{f"dropped: {cause}": count for cause, count in sorted(health.drops.items())},
    }
    status = DiagnosticStatus(
        level=level,
        name=node.get_fully_qualified_name(),
        message=f"{health.state}: {words}" if words else health.state,
        hardware_id=robot,
        values=[KeyValue(key=key, value=str(value)) for key, value in values.items()],
    )
    message = DiagnosticArray(status=[status])
    message.header.stamp = node.get_clock().now().to_msg()
    return message
