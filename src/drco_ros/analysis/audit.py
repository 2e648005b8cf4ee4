"""Checks a recorded run against the promise, from the robots' messages alone.

A check fails only on messages that contradict each other. What a bag lacks makes a check partial, never passed.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from drco_ros.algorithm import stopping
from drco_ros.analysis.recording import RecordedRun, listed
from drco_ros.analysis.trace import Slot
from drco_ros.model.settings import Algorithm
from drco_ros.protocol.messages import Iterate, Report, Termination, VariableValue, Verdict
from drco_ros.protocol.status import Status

PASSED, FAILED, PARTIAL, SKIPPED = "passed", "failed", "partial", "skipped"
NOT_APPLICABLE = "not applicable"  # the run makes no claim of that kind
INCOMPLETE = "incomplete"  # an audit in which nothing failed, but not everything passed
ROUNDING = 2e-9  # share of a bound by which the robots move it outward, at most
_SHOWN = 5  # faults of one check


@dataclass(frozen=True)
class Check:
    name: str
    outcome: str
    detail: str


@dataclass
class Findings:
    """What one check has seen so far."""

    name: str
    checked: int = 0
    faults: list[str] = field(default_factory=list)
    gaps: list[str] = field(default_factory=list)

    def require(self, holds: object, fault: str) -> None:
        self.checked += 1
        if not holds:
            self.faults.append(fault)

    def lack(self, what: str, robots: Sequence[str]) -> None:
        if robots:
            self.gaps.append(f"the bag lacks {what} of {listed(robots)}")

    def conclude(self, success: str, outcome: str = PASSED) -> Check:
        """`success` and `outcome` are for a check with no fault and no gap."""
        if faults := list(dict.fromkeys(self.faults)):
            more = [f"and {len(faults) - _SHOWN} more"] if len(faults) > _SHOWN else []
            return Check(self.name, FAILED, "; ".join([*faults[:_SHOWN], *more]))
        if not self.gaps:
            return Check(self.name, outcome, success)
        gaps = "; ".join(dict.fromkeys(self.gaps))
        if self.checked:
            return Check(self.name, PARTIAL, f"no fault in what could be checked, but {gaps}")
        return Check(self.name, SKIPPED, f"could not be made: {gaps}")


def verdict(checks: Sequence[Check]) -> str:
    if not (outcomes := {check.outcome for check in checks} - {NOT_APPLICABLE}):
        return NOT_APPLICABLE
    return FAILED if FAILED in outcomes else PASSED if outcomes == {PASSED} else INCOMPLETE


def audit(run: RecordedRun) -> list[Check]:
    return [_point(run), _bounds(run), _counters(run)]


def bits(variables: Iterable[VariableValue]) -> object:
    """Equal only for values that are the same to the last bit."""
    return tuple((each.name, tuple(each.shape), each.values.tobytes()) for each in variables)


def _point_bits(report: Report) -> object:
    return bits((*report.x, *report.of_resources("used").values()))


def _agree(findings: Findings, what: str, said: Mapping[str, object]) -> None:
    camps: dict[object, list[str]] = defaultdict(list)
    for robot, value in said.items():
        camps[value].append(robot)
    if len(said) > 1:
        *few, most = sorted(camps.values(), key=len)
        others = listed(name for camp in few for name in camp)
        findings.require(not few, f"{what} at {others} differs from that at {listed(most)}")


def _iterates(run: RecordedRun, iteration: int) -> dict[str, Iterate]:
    return {name: part.iterates[iteration][1] for name, part in run.parts.items() if iteration in part.iterates}


def _proving(report: Report) -> int | None:
    """The iteration that gave the report its point."""
    found = np.flatnonzero(report.upper_history == report.upper)
    return int(found[0]) + 1 if report.has_point and len(found) else None


def _point(run: RecordedRun) -> Check:
    findings = Findings("same point")
    reports = run.reports
    findings.lack("the result", [name for name in run.members if name not in {each.robot for each in reports}])
    for part in run.parts.values():
        findings.faults += [f"{part.robot} has two versions of {what}" for what in part.contradictions]
    solved = [each for each in reports if Status.of(each.status).safe]
    _agree(findings, "x", {each.robot: _point_bits(each) for each in solved})
    _agree(findings, "the run's history", {each.robot: (each.run, each.history, each.excluded) for each in solved})
    for history in {each.history for each in solved}:
        together = [each for each in reports if each.history == history and each.status != Status.CANCELLED]
        _agree(findings, "the status", {each.robot: each.status for each in together})
    for iteration in run.iterates:
        points = {
            name: (each.lower.tobytes(), each.upper.tobytes()) for name, each in _iterates(run, iteration).items()
        }
        _agree(findings, f"the iterate of iteration {iteration}", points)
    lacking: set[str] = set()
    for report in reports:
        claims_point = Status.of(report.status).safe
        findings.require(report.has_point or not claims_point, f"{report.robot} says {report.status}, and has no point")
        if proving := _proving(report):
            judged = _iterates(run, proving)
            x = np.concatenate([np.zeros(0), *(each.values for each in report.x)])
            lacking.update(name for name in run.members if name not in judged)
            for name, each in judged.items():
                findings.require(
                    each.verdict == Verdict.PROVEN, f"{name} did not prove the point of iteration {proving}"
                )
            same = all(each.upper.tobytes() == x.tobytes() for each in judged.values())
            findings.require(same, f"x at {report.robot} is not the point that was proven in iteration {proving}")
    findings.lack("the proven iterate", [name for name in run.members if name in lacking])
    if not any(each.has_point for each in reports):
        return findings.conclude("no robot claims a point", NOT_APPLICABLE)
    holders = sum(_point_bits(each) == _point_bits(run.lead) for each in reports)
    return findings.conclude(f"{holders} of {len(run.members)} robots hold the point that all proved, bit for bit")


def _bounds(run: RecordedRun) -> Check:
    findings = Findings("bounds")
    for report in run.reports or [run.lead]:
        lowers, uppers, robot = report.lower_history, report.upper_history, report.robot
        best = np.minimum.accumulate(uppers)
        rising = np.append(True, lowers[1:] >= np.minimum(lowers[:-1], best[1:]))[: len(lowers)]
        for index, (lower, upper) in enumerate(zip(lowers.tolist(), best.tolist(), strict=True)):
            where = f"{robot}, iteration {index + 1}"
            findings.require(lower <= upper, f"{where}: the lower bound {lower:.9g} is above the upper {upper:.9g}")
            findings.require(rising[index], f"{where}: the lower bound fell")
            if entry := run.parts[robot].iterates.get(index + 1):
                same = (entry[1].lower_bound, entry[1].upper_bound) == (lower, uppers[index])
                findings.require(same, f"{where}: the result's bounds are not those that it published then")
        if run.reports:
            _final_bounds(findings, run, report)
    lead = run.lead
    for report in run.reports:
        common = len(report.lower_history)
        same = np.array_equal(
            [report.lower_history, report.upper_history], [lead.lower_history[:common], lead.upper_history[:common]]
        )
        findings.require(same, f"the bounds at {report.robot} differ from those at {lead.robot}")
    findings.lack("the result", [name for name in run.members if name not in {each.robot for each in run.reports}])
    short = [
        name for name, part in run.parts.items() if part.report and len(part.iterates) < len(part.report.lower_history)
    ]
    findings.lack("iterates", short)
    if not any(len(each.lower_history) for each in run.reports or [lead]):
        return findings.conclude("no iteration ended with a bound", NOT_APPLICABLE)
    return findings.conclude("lower <= upper in every iteration, alike at every robot")


def _final_bounds(findings: Findings, run: RecordedRun, report: Report) -> None:
    robot = report.robot
    gap = report.upper - report.lower
    findings.require(gap >= 0, f"{robot}: the lower bound {report.lower:.9g} is above the upper {report.upper:.9g}")
    if report.status not in (Status.INFEASIBLE, Status.SOLVER_FAILED):  # these withdraw their bounds
        reached = (report.lower_history[-1:].max(initial=-math.inf), report.upper_history.min(initial=math.inf))
        findings.require(
            reached == (report.lower, report.upper), f"{robot}: the bounds are not those of its iterations"
        )
        shares = any(len(each.lower) for _, each in run.parts[robot].iterates.values())
        holds = bool(report.x) == (report.upper < math.inf) or not (report.x or shares)
        findings.require(holds, f"{robot}: a point and its cost go together")
    if Status.of(report.status).optimal:
        allowed = report.tolerance * (1 if report.stop == "gap" else len(run.members))
        findings.require(gap <= allowed, f"{robot} says solved with a gap of {gap:.3g}, above {allowed:.3g}")
    if (proving := _proving(report)) and len(judged := _iterates(run, proving)) == len(run.members):
        cost = sum(each.upper_cost for each in judged.values())
        scale = max(1.0, abs(report.upper), *(1e-4 * abs(each.upper_cost) for each in judged.values()))
        findings.require(abs(cost - report.upper) <= ROUNDING * scale, f"{robot}: `upper` is not the sum of the costs")


def _counters(run: RecordedRun) -> Check:
    findings = Findings("counters")
    lead = run.lead
    counters = {name: part.counters for name, part in run.parts.items()}
    slots = 0 if lead.stop == "gap" else stopping.threshold(len(run.members), lead.window)
    tests: dict[int, list[tuple[str, list[float], bool]]] = defaultdict(list)  # by iteration
    short = set[str]()
    updates = 0
    for name, part in run.parts.items():
        ends = {each.iteration: each for _, each in sorted(part.counters.items())}
        for (number, slot), mine in part.counters.items():
            where = f"{name}, iteration {mine.iteration}, slot {slot}"
            if slot == 0:
                findings.require(mine.h == mine.c == 0, f"{where}: the counters do not start at 0")
                continue
            before, *heard = earlier = list(_earlier(counters, mine, (number, slot - 1)))
            if before:
                findings.require(mine.e == before.e, f"{where}: e changed between two slots")
                findings.require(mine.c in (0, before.c + 1), f"{where}: c is {mine.c}, after {before.c}")
            if before is None or None in heard:
                short.update(who for who, each in zip((name, *mine.heard), earlier, strict=True) if each is None)
                continue
            others = [each for each in heard if each]
            h, _ = stopping.advance(before, others, False)
            findings.require(mine.h == h, f"{where}: h is {mine.h}, and the recursion gives {h}")
            tests[mine.iteration].append((where, [each.e for each in (before, *others)], mine.c > 0))
            updates += 1
        for iteration, (_, iterate) in part.iterates.items():
            if (last := ends.get(iteration)) is None or (lead.stop and last.slot < slots):
                short.add(name)
            else:
                error = abs(iterate.upper_cost - iterate.lower_cost) if iterate.upper_cost < math.inf else math.inf
                findings.require(
                    last.e == error, f"{name}, iteration {iteration}: e is not the difference of its costs"
                )
        for number, (_, record) in part.records.items():
            if lead.stop and (last := part.counters.get((number, slots))):
                fault = f"{name}, iteration {last.iteration}: its vote does not follow from h = {last.h}"
                findings.require(record.vote == (last.h >= slots), fault)
        if part.report and len(ends) < len(part.report.lower_history):
            short.add(name)
    if tests and not lead.stop:
        findings.gaps.append("the stopping rule is not in the bag, so the test behind c was not checked")
    for iteration, made in tests.items() if lead.stop else ():
        fewest = min((_misjudged(lead.stop, made, *each) for each in _tolerances(run, iteration)), key=len)
        findings.faults += fewest
    findings.lack("counter messages", [name for name in run.members if name in short or name not in run.parts])
    if not (updates or run.iterates):
        return findings.conclude("no iteration came to a vote", NOT_APPLICABLE)
    if lead.stop == "gap":
        return findings.conclude("each e follows from the robot's costs; the gap rule has no h and c")
    return findings.conclude(f"all {updates:,} updates of h and c follow the recursion")


def _earlier(
    counters: Mapping[str, Mapping[Slot, Termination]], mine: Termination, slot: Slot
) -> Iterator[Termination | None]:
    return (counters.get(name, {}).get(slot) for name in (mine.sender, *mine.heard))


def _tolerances(run: RecordedRun, iteration: int) -> list[tuple[float, float]]:
    """Ranges in which eps_f may have lain. A result gives its last value, and the default follows the lower bound."""
    lead, default = run.lead, Algorithm().accuracy
    ranges = [] if math.isnan(lead.tolerance) else [(lead.tolerance, lead.tolerance)]
    if not ranges or lead.tolerance == default(lead.lower):
        if iteration > len(lead.lower_history):
            return [(0.0, math.inf)]
        then = default(float(lead.lower_history[iteration - 1]))
        ranges += [(then * (1 - 1e-4), then * (1 + 1e-4)), (default(0.0), default(0.0))]  # the last: no dual bound
    return ranges


def _misjudged(rule: str, tests: Sequence[tuple[str, list[float], bool]], low: float, high: float) -> list[str]:
    return [
        f"{where}: c {'rose, though the test failed' if passed else 'is 0, though the test passed'}"
        for where, errors, passed in tests
        if stopping.passes(rule, [min(abs(e), 1e300) for e in errors], high if passed else low) != passed
    ]
