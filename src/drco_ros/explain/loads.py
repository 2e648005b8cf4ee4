"""Each resource's use against its limit, and who takes what."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from drco_ros.algorithm.local import LocalProblem
from drco_ros.algorithm.sums import SumLimits, places
from drco_ros.explain.plans import SHARED, Key, Plans
from drco_ros.explain.routes import PATH
from drco_ros.model.arrays import Array
from drco_ros.model.fleet import Fleet
from drco_ros.model.live import LARGEST
from drco_ros.model.resource import SharedResource
from drco_ros.protocol.messages import Report

_ADDS_UP = 1e-3  # of the largest share: shares that miss `used` by more come from other data than the run's


@dataclass(frozen=True, eq=False)
class ResourceLoad:
    """All arrays are flat, and NaN where there is no such number."""

    name: str
    used: Array
    price: Array
    limit: Array  # what the members had, after the reserve of any absent robot
    relation: str = ""  # empty without the fleet file
    shares: Mapping[str, Array] = field(default_factory=dict)  # each robot's worst case

    @property
    def scale(self) -> float:
        """Its largest number."""
        return float(np.nanmax(np.abs([self.used, self.limit, *self.shares.values()]))) or 1.0

    @property
    def room(self) -> float:
        """What its tightest entry has to spare, as a share of its largest number."""
        spare = np.abs(self.limit - self.used)
        return float(spare[~np.isnan(spare)].min(initial=np.inf)) / self.scale


def loads(
    lead: Report,
    resources: Sequence[SharedResource] = (),
    points: Mapping[str, tuple[LocalProblem, Mapping[str, Array]]] | None = None,
) -> list[ResourceLoad]:
    """`points` are the members' problems at their plans, from which the shares follow."""
    prices, declared = lead.of_resources("price"), {each.name: each for each in resources}
    limits, where = SumLimits.of(resources, len(lead.excluded)), places(resources)
    shares: dict[str, dict[str, Array]] = {}
    for robot, (local, point) in (points or {}).items():
        for use in local.uses:
            shares.setdefault(use.resource.name, {})[robot] = use.resource.sign * use.found(point)
    found = []
    for name, value in lead.of_resources("used").items() if lead.has_point else ():
        used = _known(value.values)
        unknown = np.full(len(used), np.nan)
        if np.isnan(used).all():
            continue
        price = _known(prices[name].values) if name in prices and prices[name].values.size == len(used) else unknown
        resource = declared.get(name)
        if resource is None or resource.size != len(used):
            found.append(ResourceLoad(name, used, price, unknown))
            continue
        limit = _known(resource.sign * limits.upper[where[name]])
        own = shares.get(name, {})
        parts = np.array([np.zeros(len(used)), *own.values()])
        adds_up = (np.abs(parts.sum(0) - used) <= _ADDS_UP * np.abs(parts).max()).all()
        found.append(ResourceLoad(name, used, price, limit, resource.relation, own if adds_up else {}))
    return found


def _known(values: Array) -> Array:
    return np.where(np.abs(values) < LARGEST, values, np.nan).ravel() + 0.0


@dataclass(frozen=True, eq=False)
class Assignment:
    """A variable of whole numbers: one row for each robot that has it, or the rows of a shared one."""

    name: str
    robots: tuple[str, ...]  # none for a shared one
    table: Array


def assignments(plans: Plans, fleets: Iterable[Fleet] = ()) -> list[Assignment]:
    """Those in which anything is taken, the largest first. Where no file says, values of exactly 0 and 1 count."""
    whole: dict[Key, bool] = {}
    for fleet in fleets:
        whole |= {(SHARED, each.name): each.integer for each in fleet.variables}
        whole |= {(robot.name, each.name): each.integer for robot in fleet.robots for each in robot.variables}
    groups: dict[tuple[bool, str, int], dict[str, Array]] = {}
    for (owner, name), values in plans.values.items():
        groups.setdefault((owner == SHARED, name, values.size), {})[owner] = values
    found = []
    for (shared, name, size), rows in groups.items():
        binary = name != PATH and np.unique(np.hstack([each.ravel() for each in rows.values()])).tolist() == [0, 1]
        rows = {owner: each for owner, each in rows.items() if whole.get((owner, name), binary)}
        if len(rows) * size > 1 and any(each.any() for each in rows.values()):
            tables = [each.reshape(len(each) if shared and each.ndim > 1 else 1, -1) for each in rows.values()]
            found.append(Assignment(name, () if shared else tuple(rows), np.vstack(tables)))
    return sorted(found, key=lambda each: -each.table.size)
