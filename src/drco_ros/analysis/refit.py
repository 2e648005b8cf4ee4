"""Adds the robots' uses up again at the recorded plans, trusting none of the sums that they reported."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from drco_ros.algorithm.local import LocalProblem
from drco_ros.algorithm.sums import SumLimits, exact_totals, places
from drco_ros.analysis.audit import Findings
from drco_ros.model.arrays import Array
from drco_ros.model.resource import SharedResource
from drco_ros.protocol.messages import Report

_ROUNDING = 1e-12  # of a use that a search found: it may be so much above the exact one
_REPORTED = 1e-6  # of a sum's terms: by so much `used` may fall short of what is found here

Trial = tuple[LocalProblem, Mapping[str, Array]]  # one robot's problem, and its point


def with_uses(local: LocalProblem, point: Mapping[str, Array]) -> dict[str, Array]:
    """The point, with values for the variables that bound its uses. They leave too much room to decide anything."""
    filled = dict(point)
    for use in local.uses:
        worst = use.found(point)
        roomy = worst if use.resource.is_exact else worst + np.abs(worst) + 1
        filled[use.variable.name] = np.clip(roomy, use.variable.lower, use.variable.upper)
    return filled


def check_fit(
    findings: Findings, lead: Report, resources: Sequence[SharedResource], trials: Iterable[Sequence[Trial]]
) -> None:
    """`trials` has those of each member: one for each set of live values that it may have frozen."""
    limits = SumLimits.of(resources, len(lead.excluded))
    where = places(resources)
    uncertain = np.zeros(limits.size, bool)
    least, most, proven = [], [], []
    for own in trials:
        found, bounds = np.zeros((2, len(own), limits.size))
        for number, (local, point) in enumerate(own):
            for use in local.uses:
                entries = where[use.resource.name]
                found[number, entries], bounds[number, entries] = use.found(point), use.proven(point)
                uncertain[entries] |= use.is_uncertain
        least.append((found - _ROUNDING * np.abs(found)).min(0))
        most.append(found.max(0))
        proven.append(bounds.min(0))
    every = np.ones(limits.size, bool)
    only_upper, only_lower = limits.without(every, ~every), limits.without(~every, every)
    broken = only_upper.broken(np.array(least), uncertain) | only_lower.broken(np.array(most), uncertain)
    in_doubt = only_upper.broken(np.array(proven), uncertain)
    short = exact_totals(np.array(least)) - _REPORTED * np.maximum(1.0, np.abs(least).sum(0))
    reported = lead.of_resources("used")
    for resource in resources:
        name, entries = resource.name, where[resource.name]
        findings.require(not broken[entries].any(), f"the plans together break the limit of {name}")
        if in_doubt[entries].any() and not broken[entries].any():
            findings.gaps.append(f"the uses of {name} could not be proven closely enough")
        used = reported[name].values if name in reported else np.zeros(0)
        fits = len(used) == resource.size and (resource.sign * used >= short[entries]).all()
        findings.require(fits, f"`used` of {name} is not what the plans use")
