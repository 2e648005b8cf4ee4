"""The fleet's result, put together from what each robot reported."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, is_dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from drco_ros.agent.groups import Group, groups, main_group
from drco_ros.agent.rules import evaluated, rules_of
from drco_ros.model.arrays import Array
from drco_ros.model.settings import SLOT
from drco_ros.network.windows import smallest_window
from drco_ros.protocol.messages import Certificate, Neighbors, Report, VariableValue
from drco_ros.protocol.status import Status


@dataclass(frozen=True)
class Bounds:
    iteration: int
    lower: float
    upper: float


@dataclass(frozen=True, eq=False)
class AgentResult:
    status: str
    x: Mapping[str, Array] | None
    private: Mapping[str, Array]
    proofs: tuple[Certificate, ...]
    missing: tuple[str, ...]
    reason: str
    rules: Mapping[str, Mapping[str, Array]] = field(default_factory=dict)  # by variable, and then by parameter

    def at(self, observed: Mapping[str, ArrayLike] | None = None, /, **more: ArrayLike) -> dict[str, Array]:
        """The robot's own variables, with each rule evaluated at these values of its parameters."""
        return evaluated(self.private, self.rules, {**(observed or {}), **more})


@dataclass(frozen=True, eq=False)
class ResourceResult:
    used: Array
    price: Array


@dataclass(frozen=True, eq=False)
class Result:
    """`docs/results.md` explains each field. Unknown bounds are infinite here, and null in the JSON."""

    status: str
    run: int
    x: Mapping[str, Array] | None
    lower: float
    upper: float
    gap: float
    iterations: int
    slots: int
    messages: int
    bytes: int
    solve_seconds: float
    history: tuple[Bounds, ...]
    agents: Mapping[str, AgentResult]
    conflict: tuple[str, ...]
    missing: tuple[str, ...]
    excluded: tuple[str, ...]
    reason: str
    stop: str
    tolerance: float
    rounds: int
    window: int
    observed_window: int | None
    window_broken: bool | None
    resources: Mapping[str, ResourceResult] = field(default_factory=dict)
    conflict_resources: tuple[str, ...] = ()
    groups: tuple[Group, ...] = ()

    @property
    def solved(self) -> bool:
        return Status.of(self.status).optimal

    @property
    def safe(self) -> bool:
        """The run ended with a point to act on, whether or not the gap is closed."""
        return Status.of(self.status).safe

    def to_json(self) -> dict[str, Any]:
        found = dict(plain(self))
        for agent in found["agents"].values():
            if not agent["rules"]:
                del agent["rules"]
        return found


def plain(value: Any) -> Any:
    """Dataclasses and arrays as data that JSON can hold."""
    if is_dataclass(value):
        return {each.name: plain(getattr(value, each.name)) for each in fields(value)}
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def values(variables: Iterable[VariableValue]) -> dict[str, Array]:
    return {variable.name: variable.values.reshape(variable.shape) for variable in variables}


def merge(reports: Iterable[Report], links: Sequence[Neighbors] = (), seconds: float | None = None) -> Result:
    """One result from at most one report for each robot. `links` gives the observed window.

    The status is `solved` only if every report's is. Without `seconds`, the longest report's time counts.
    """
    reports = sorted(reports, key=lambda report: report.roster.index(report.robot))
    lead = max(reports, key=lambda r: (r.run, len(r.lower_history), Status.of(r.status).safe))
    members = [r for r in reports if r.robot not in lead.excluded]
    # A robot that fails makes the others time out, and its own status is the cause.
    worst = max(members, key=lambda r: (not Status.of(r.status).safe, r.status != Status.TIMEOUT, r is lead))
    longest = max(r.seconds for r in members)
    parts: tuple[Group, ...] = ()
    speakers, absent = members, set[str]()
    if worst.status == Status.TIMEOUT:
        parts = groups([name for name in lead.roster if name not in lead.excluded], members, links)
        if largest := main_group(parts, [r.robot for r in members]):  # each side misses the other, and this one speaks
            speakers = [r for r in members if r.robot in largest]
            absent = {name for part in parts if part != largest for name in part}
            waiting = [r for r in speakers if r.status == Status.TIMEOUT]
            worst = worst if worst in waiting or not waiting else waiting[0]
    missing = absent.union(*(r.missing for r in speakers))
    observed = _window(lead, members, links) if links and not parts[1:] else None
    return Result(
        status=worst.status,
        run=lead.run,
        x=_point(lead),
        lower=lead.lower,
        upper=lead.upper,
        gap=lead.upper - lead.lower if lead.has_point else math.inf,
        iterations=len(lead.lower_history),
        slots=round(longest / SLOT),
        messages=sum(r.messages for r in reports),
        bytes=sum(r.bytes for r in reports),
        solve_seconds=longest if seconds is None else seconds,
        history=tuple(
            Bounds(number, lower, upper)
            for number, (lower, upper) in enumerate(
                zip(lead.lower_history.tolist(), lead.upper_history.tolist(), strict=False), 1
            )
        ),
        agents={
            r.robot: AgentResult(r.status, _point(r), values(r.plan), r.proofs, r.missing, r.reason, rules_of(r.rules))
            for r in reports
        },
        conflict=lead.conflict,
        missing=tuple(name for name in lead.roster if name in missing),
        excluded=lead.excluded,
        reason=worst.reason,
        stop=lead.stop,
        tolerance=lead.tolerance,
        rounds=lead.rounds,
        window=lead.window,
        observed_window=observed,
        window_broken=(observed is None or observed > lead.window) if links else None,
        resources=_resources(lead),
        conflict_resources=tuple(lead.of_resources("conflict")),
        groups=parts,
    )


def _point(report: Report) -> dict[str, Array] | None:
    return values(report.x) if report.has_point else None


def _resources(report: Report) -> dict[str, ResourceResult]:
    prices = report.of_resources("price")
    pairs = {name: (used, prices[name]) for name, used in report.of_resources("used").items() if name in prices}
    return {name: ResourceResult(*values(pair).values()) for name, pair in pairs.items()}


def _window(lead: Report, members: Sequence[Report], links: Sequence[Neighbors]) -> int | None:
    return smallest_window(
        [name for name in lead.roster if name not in lead.excluded],
        [(change.time, change.robot, change.delivering) for change in links],
        min(r.started for r in members),
        max(r.started + r.seconds for r in members),
    )
