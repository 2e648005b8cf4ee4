"""Proves a recorded point again from the fleet file, trusting none of the robots' verdicts."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from drco_ros.agent.inputs import Frozen
from drco_ros.agent.rules import rules_of
from drco_ros.algorithm.judge import Judge, ProofRequest, cost_slack
from drco_ros.algorithm.local import CERTAIN_TOLERANCE, LocalProblem, label
from drco_ros.algorithm.schedule import Paper
from drco_ros.analysis.audit import PASSED, ROUNDING, Check, Findings
from drco_ros.analysis.recording import RecordedRun, between, listed
from drco_ros.analysis.refit import check_fit, with_uses
from drco_ros.model.arrays import Array
from drco_ros.model.errors import InputError
from drco_ros.model.fleet import Fleet, dotted, full_topic
from drco_ros.model.frames import in_fleet_frame
from drco_ros.model.live import POSES, Live, Reading
from drco_ros.model.settings import RELATIVE_TOLERANCE
from drco_ros.protocol.messages import PROOF, Report, VariableValue, Verdict

# A robot freezes its data as it opens a run. It and the recorder hear a topic at slightly different times.
_BEFORE, _AFTER = 0.5, 0.1  # seconds
_CANDIDATES = 40
_MAYBE_NEWER = "the bag lacks the run's start, and its live data, which may be newer, does not fit the result"


class Unknown(Exception):
    """The bag or the file lacks what a robot's proof needs."""


@dataclass(frozen=True, eq=False)
class PointCheck:
    """One robot's problem at the reported point."""

    local: LocalProblem
    point: Mapping[str, Array]
    cost: float = math.inf
    fault: str = ""


class Prover:
    """`fleets` may be the robots' own files, each with one entry."""

    def __init__(self, fleets: Sequence[Fleet]) -> None:
        self.fleets = fleets
        self._fixed: dict[str, LocalProblem] = {}
        # A fleet that solves on a period often finds the same point.
        self._last: dict[str, tuple[bytes, PointCheck]] = {}

    @property
    def followed(self) -> set[str]:
        return {entry.topic for fleet in self.fleets for robot in fleet.robots for entry in robot.live}

    def check(self, run: RecordedRun) -> Check:
        findings = Findings("proof")
        lead = run.lead
        if not lead.has_point:
            return Check(findings.name, PASSED, "there is no point to prove")
        if not self.fleets:
            findings.gaps.append("give the fleet file with --fleet to prove the point again")
            return findings.conclude("")
        self._match(lead)
        best: dict[str, PointCheck] = {}
        others: dict[str, Iterator[PointCheck]] = {}
        unknown: dict[str, list[str]] = {}
        live = {robot.name for fleet in self.fleets for robot in fleet.robots if robot.live}
        undated = [name for name in run.members if name in live and run.is_undated(name)]
        for name in run.members:
            try:
                others[name] = trials = self._trials(run, name)
                first = next(trials)
                best[name] = next((each for each in trials if not each.fault), first) if first.fault else first
                if best[name].fault and name in undated:
                    raise Unknown(_MAYBE_NEWER)
                findings.require(not best[name].fault, f"{name}: {best[name].fault}")
            except Unknown as cause:
                unknown.setdefault(str(cause), []).append(name)
        findings.gaps += [f"{cause} ({listed(names)})" for cause, names in unknown.items()]
        if not findings.faults and not findings.gaps:
            if resources := self.fleets[0].resources:
                sound = {name: self._sound(each, others[name]) for name, each in best.items()}
                others = {name: iter(trials) for name, trials in sound.items()}
                check_fit(findings, lead, resources, ([(t.local, t.point) for t in each] for each in sound.values()))
            holds, fault = self._costs(lead, best, others)
            if not holds and undated:
                findings.gaps.append(f"{_MAYBE_NEWER} ({listed(undated)})")
            else:
                findings.require(holds, fault)
        data = ", with the recorded live data" if live else ""
        return findings.conclude(f"x satisfies all {len(best)} robots' constraints for every y and costs `upper`{data}")

    @staticmethod
    def _sound(first: PointCheck, others: Iterator[PointCheck]) -> list[PointCheck]:
        found = [first]
        with suppress(Unknown):
            found += (each for each in others if not each.fault)
        return found

    def problems(self, run: RecordedRun) -> dict[str, PointCheck]:
        """Those of the members' problems that can be set up, for pictures."""
        found = {}
        for name in run.members:
            with suppress(Unknown):
                found[name] = next(self._trials(run, name, judge=False))
        return found

    def _match(self, lead: Report) -> None:
        recorded = [(each.name, each.shape) for each in lead.x]
        for fleet in self.fleets:
            if sorted(fleet.roster) != sorted(lead.roster):
                raise InputError(f"is not this bag's fleet, whose robots are {listed(lead.roster)}", fleet.place)
            if [(each.name, each.shape) for each in fleet.variables] != recorded:
                shapes = listed(f"{name} {list(shape)}" for name, shape in recorded)
                raise InputError(f"is not this bag's fleet, whose variables are {shapes}", fleet.place)

    @staticmethod
    def _costs(
        lead: Report, best: dict[str, PointCheck], others: Mapping[str, Iterator[PointCheck]]
    ) -> tuple[bool, str]:
        """A bound on an uncertain cost may be loose, and live data is known only to be one of a few readings."""
        costs = {name: [each.cost] for name, each in best.items()}
        loose = any(each.local.uncertain_cost for each in best.values())
        slack = ROUNDING * max(1.0, abs(lead.upper), *(1e-4 * abs(each.cost) for each in best.values()))
        found = sum(each.cost for each in best.values())
        if abs(found - lead.upper) > slack:
            for name, trials in others.items():
                with suppress(Unknown):
                    costs[name] += [each.cost for each in trials if not each.fault]
        least, most = (sum(map(pick, costs.values())) for pick in (min, max))
        holds = lead.upper >= least - slack - (_tolerance(lead) / 10 if loose else 0) and (
            loose or lead.upper <= most + slack
        )
        return holds, f"the fleet's cost at x is {found:.9g}, and `upper` is {lead.upper:.9g}"

    def _trials(self, run: RecordedRun, name: str, judge: bool = True) -> Iterator[PointCheck]:
        """One for each set of live values that the robot may have frozen, the likeliest first."""
        fleet = next((f for f in self.fleets if name in f.index and not f.robot(name).withheld), None)
        if fleet is None:
            raise Unknown("no fleet file holds the robot's entry")
        robot = fleet.robot(name)
        lead = run.lead
        own = _plan(run, name)
        if [(each.name, each.shape) for each in own] != [(each.name, each.shape) for each in robot.variables]:
            raise Unknown("the bag lacks the values of private variables")
        point = {each.name: each.values for each in (*lead.x, *own)}
        for owner in dict(robot.named):
            point |= {dotted(owner, each.name): each.values for each in _plan(run, owner)}
        if any(len(point.get(key, ())) != variable.size for key, variable in fleet.named_by(robot).items()):
            raise Unknown("the bag lacks the plans of the robots that it names")
        report = _final(run, name) or replace(lead, own=())
        if not robot.live:
            if name not in self._fixed:
                self._fixed[name] = LocalProblem(fleet.problem(name), whole_rows=False)
            key = b"".join(each.tobytes() for each in (*point.values(), *(v.values for v in report.own)))
            if judge and self._last.get(name, (None,))[0] != key:
                self._last[name] = key, _judged(fleet, _restored(self._fixed[name], point, report), lead)
            yield self._last[name][1] if judge else _restored(self._fixed[name], point, report)
            return
        usable = False
        for values in _snapshots(run, fleet, name):
            try:
                local = LocalProblem(fleet.problem(name, values), whole_rows=False)
                usable = True
            except InputError:
                continue  # the robot refused this reading too
            restored = _restored(local, point, report)
            yield _judged(fleet, restored, lead) if judge else restored
        if not usable:
            topics = listed(sorted({entry.topic for entry in robot.live}))
            raise Unknown(f"the bag lacks the live data on {topics} at the start of the run")


def _final(run: RecordedRun, name: str) -> Report | None:
    report = run.parts[name].report if name in run.parts else None
    return report if report and report.upper == run.lead.upper else None


def _plan(run: RecordedRun, name: str) -> tuple[VariableValue, ...]:
    report = _final(run, name)
    return report.plan if report else ()


def _restored(local: LocalProblem, point: Mapping[str, Array], report: Report) -> PointCheck:
    """With the variables that the robot's rules, expectations and uses add. It is not judged yet."""
    multipliers = report.of_resources(PROOF)
    for each in local.rewritten.multipliers:
        if each.name not in multipliers or len(multipliers[each.name].values) != each.size:
            raise Unknown("the bag lacks the multipliers that bound the expectations")
        point = {**point, each.name: multipliers[each.name].values}
    try:
        point = local.rewritten.restored(point, rules_of(report.rules))
    except ValueError as error:
        zeros = {each.name: np.zeros(each.size) for each in local.layout.variables}
        return PointCheck(local, {**zeros, **point}, fault=str(error))
    return PointCheck(local, with_uses(local, point))


def _tolerance(report: Report) -> float:
    return report.tolerance if report.tolerance > 0 else RELATIVE_TOLERANCE * max(1.0, abs(report.upper))


def _judged(fleet: Fleet, restored: PointCheck, lead: Report) -> PointCheck:
    if restored.fault:
        return restored
    local, layout, point = restored.local, restored.local.layout, restored.point
    vector = np.concatenate([point.get(each.name, np.zeros(1)) for each in layout.variables])
    if not ((layout.lower <= vector) & (vector <= layout.upper)).all():
        return PointCheck(local, point, fault="the point is outside the variables' bounds")
    if not local.is_whole(vector):
        return PointCheck(local, point, fault="an integer variable is not a whole number")
    slack = cost_slack(_tolerance(lead), len(lead.roster))
    request = ProofRequest(search_lower=False, prove=True, slack=slack, budget=fleet.algorithm.proof_budget)
    judgement = Judge(local, warm={}).judge(vector, vector, request, Paper(fleet.algorithm, lead.roster))
    if judgement.verdict == Verdict.UNPROVEN:
        raise Unknown("the proof ran out of `proof_budget`")
    if judgement.verdict == Verdict.PROVEN:
        return PointCheck(local, point, judgement.cost)
    broken = [label(term) for term in local.certain_terms if not local.certain_excess(term, point) <= CERTAIN_TOLERANCE]
    fault = f"{listed(broken)} does not hold" if broken else f"a constraint is violated by {judgement.violation:.3g}"
    return PointCheck(local, point, fault=fault)


def _snapshots(run: RecordedRun, fleet: Fleet, name: str) -> Iterator[Frozen]:
    """As the robot takes its readings. If it would have had none, then as the first release took them."""
    robot = fleet.robot(name)

    def checked(entry: Live, reading: Reading) -> Array:
        placed = in_fleet_frame(entry.topic, reading, fleet.runs, robot.origin) if entry.type in POSES else reading
        return entry.extract(placed)

    def unchecked(entry: Live, reading: Reading) -> Array:
        """In any frame, and with a covariance of zeros as exact."""
        return replace(entry, min_sigma=entry.min_sigma or 0.0).extract(reading)

    yield from list(_candidates(run, name, robot.live, checked)) or _candidates(run, name, robot.live, unchecked)


def _candidates(
    run: RecordedRun, name: str, entries: Sequence[Live], extract: Callable[[Live, Reading], Array]
) -> Iterator[Frozen]:
    part = run.parts.get(name)
    scene = run.scene
    opened = run.span[0]
    if part and (0 in part.records or part.reports):
        opened = part.records[0][0] if 0 in part.records else part.reports[-1][0] - part.reports[-1][1].seconds
    topics = {entry: full_topic(scene.root, name, entry.topic) for entry in entries}
    near = {
        entry: between(scene.readings.get(topic, ()), opened - _BEFORE, opened + _AFTER)
        for entry, topic in topics.items()
    }
    moments = {opened - _BEFORE, *(time for series in near.values() for time, _ in series)}
    seen = set()
    for moment in sorted(moments, key=lambda time: (time > opened, abs(time - opened)))[:_CANDIDATES]:
        values = {}
        for entry, series in near.items():
            # Only where the recorder followed a topic from the start does silence mean the initial value.
            if entry.initial is not None and scene.supervised:
                values[entry] = entry.initial
            for time, reading in series:
                with suppress(InputError):
                    values |= {entry: extract(entry, reading)} if time <= moment else {}
        key = b"".join(each.tobytes() for each in values.values())
        if len(values) == len(entries) and key not in seen:
            seen.add(key)
            yield values
