"""Proves a recorded point again from the fleet file, trusting none of the robots' verdicts."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from drco_ros.agent.inputs import Frozen
from drco_ros.agent.rules import rules_of
from drco_ros.algorithm.judge import Judge, ProofRequest, cost_slack
from drco_ros.algorithm.local import CERTAIN_TOLERANCE, LocalProblem, label
from drco_ros.algorithm.schedule import Paper
from drco_ros.analysis.audit import NOT_APPLICABLE, ROUNDING, Check, Findings
from drco_ros.analysis.problems import RecordedProblems
from drco_ros.analysis.problems import Unknown as Unknown
from drco_ros.analysis.recording import RecordedRun, listed
from drco_ros.analysis.refit import check_fit, with_uses
from drco_ros.model.arrays import Array
from drco_ros.model.fleet import Fleet, dotted
from drco_ros.model.settings import Algorithm
from drco_ros.protocol.messages import PROOF, Report, VariableValue, Verdict

_MAYBE_NEWER = "the bag lacks the run's start, and its live data, which may be newer, does not fit the result"
_RECURS = 1e-9  # of a number, and at least this much
_RESTATED = 1e-6  # of a proof's bound, and at least this much: rules and multipliers come back with rounding


@dataclass(frozen=True, eq=False)
class PointCheck:
    """One robot's problem at the reported point."""

    local: LocalProblem
    point: Mapping[str, Array]
    cost: float = math.inf
    fault: str = ""
    bounds: Mapping[str, float] = field(default_factory=dict)  # by term, as proven again
    live: Frozen = field(default_factory=dict)


class Prover:
    """`fleets` may be the robots' own files, each with one entry."""

    def __init__(self, fleets: Sequence[Fleet]) -> None:
        self.fleets = fleets
        self.source = RecordedProblems(fleets)
        # A fleet that solves on a period often finds the same point.
        self._last: dict[str, tuple[bytes, PointCheck]] = {}

    @property
    def followed(self) -> set[str]:
        return {entry.topic for fleet in self.fleets for robot in fleet.robots for entry in robot.live}

    def check(self, run: RecordedRun) -> Check:
        findings = Findings("proof")
        lead = run.lead
        if not lead.has_point:
            return Check(findings.name, NOT_APPLICABLE, "there is no point to prove")
        if not self.fleets:
            findings.gaps.append("give the fleet file with --fleet to prove the point again")
            return findings.conclude("")
        self.source.match(lead)
        best: dict[str, PointCheck] = {}
        others: dict[str, Iterator[PointCheck]] = {}
        unknown: dict[str, list[str]] = {}
        live = {robot.name for fleet in self.fleets for robot in fleet.robots if robot.live}
        undated = self.source.undated(run)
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
        for name, trial in best.items():
            if name not in live and (report := _final(run, name)):
                findings.faults += (f"{name}: {fault}" for fault in _overstated(trial, report))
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

    def locals(self, run: RecordedRun) -> dict[str, LocalProblem]:
        """The same for a run that may have no point."""
        found = {}
        for name in run.members:
            with suppress(Unknown):
                found[name] = next(self.source.candidates(run, name, whole_rows=False))[1]
        return found

    def readings(self, run: RecordedRun, name: str) -> Iterator[Frozen]:
        """The live values that a robot may have frozen, the likeliest first. Raises `Unknown` if there are none.

        Where its proofs' bounds and its cost recur under some, it is one of those.
        """
        report, near, recurred = _final(run, name), [], False
        if report and report.has_point and self.source.fleet_of(name).robot(name).live:
            iterates = (each for _, each in run.parts[name].iterates.values())
            costs = [each.upper_cost for each in iterates if each.upper_bound == report.upper][:1]
            with suppress(Unknown):
                for trial in (each for each in self._trials(run, name) if not each.fault):
                    near.append((_unlikeness(trial, report, costs), trial.live))
                    if near[-1][0] <= _RECURS:
                        recurred = True
                        yield trial.live
        if near and not recurred:
            yield from (values for _, values in sorted(near, key=lambda each: each[0]))
        elif not near:
            yield from (values for values, _ in self.source.candidates(run, name, whole_rows=True))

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
        holds = lead.upper >= least - slack - (tolerance_of(lead) / 10 if loose else 0) and (
            loose or lead.upper <= most + slack
        )
        return holds, f"the fleet's cost at x is {found:.9g}, and `upper` is {lead.upper:.9g}"

    def _trials(self, run: RecordedRun, name: str, judge: bool = True) -> Iterator[PointCheck]:
        """One for each set of live values that the robot may have frozen, the likeliest first."""
        fleet = self.source.fleet_of(name)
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
        for values, local in self.source.candidates(run, name, whole_rows=False):
            restored = replace(_restored(local, point, report), live=values)
            key = b"".join(each.tobytes() for each in (*values.values(), *restored.point.values()))
            if judge and (restored.fault or self._last.get(name, (None,))[0] != key):
                self._last[name] = b"" if restored.fault else key, _judged(fleet, restored, lead)
            yield self._last[name][1] if judge else restored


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


def tolerance_of(report: Report) -> float:
    """The default, if the bag does not say."""
    cost = report.upper if math.isfinite(report.upper) else report.lower
    return report.tolerance if 0 < report.tolerance < math.inf else Algorithm().accuracy(cost)


def _judged(fleet: Fleet, restored: PointCheck, lead: Report) -> PointCheck:
    if restored.fault:
        return restored
    local, layout, point = restored.local, restored.local.layout, restored.point
    vector = _vector(restored)
    if not ((layout.lower <= vector) & (vector <= layout.upper)).all():
        return replace(restored, fault="the point is outside the variables' bounds")
    if not local.is_whole(vector):
        return replace(restored, fault="an integer variable is not a whole number")
    slack = cost_slack(tolerance_of(lead), len(lead.roster))
    request = ProofRequest(search_lower=False, prove=True, slack=slack, budget=fleet.algorithm.proof_budget)
    judgement = Judge(local, warm={}).judge(vector, vector, request, Paper(fleet.algorithm, lead.roster))
    if judgement.verdict == Verdict.UNPROVEN:
        raise Unknown("the proof ran out of `proof_budget`")
    if judgement.verdict == Verdict.PROVEN:
        return replace(restored, cost=judgement.cost, bounds={each.term: each.bound for each in judgement.proofs})
    broken = [label(term) for term in local.certain_terms if not local.certain_excess(term, point) <= CERTAIN_TOLERANCE]
    fault = f"{listed(broken)} does not hold" if broken else f"a constraint is violated by {judgement.violation:.3g}"
    return replace(restored, fault=fault)


def _vector(trial: PointCheck) -> Array:
    """No result has the variable that stands for a worst cost, and the proof takes any value within its bounds."""
    layout = trial.local.layout
    return np.concatenate([trial.point.get(name, values) for name, values in layout.split(layout.origin).items()])


def _unlikeness(trial: PointCheck, report: Report, costs: Sequence[float]) -> float:
    terms = {label(term) for term in trial.local.rewritten.written.constraints}
    pairs = [(trial.bounds.get(each.term, math.inf), each.bound) for each in report.proofs if each.term in terms]
    return sum(
        abs(found - said) / max(1.0, abs(said)) for found, said in [*pairs, *((trial.cost, cost) for cost in costs)]
    )


def _overstated(trial: PointCheck, report: Report) -> Iterator[str]:
    """A proof says that no y takes its term above a bound. One y that does refutes it."""
    local = trial.local
    point = local.layout.split(_vector(trial))
    written = {"objective", *map(label, local.rewritten.written.constraints)}
    for proof in (each for each in report.proofs if each.term in written.intersection(trial.bounds)):
        allowed = proof.bound + _RESTATED * max(1.0, abs(proof.bound))
        if not trial.bounds[proof.term] <= allowed:
            peaks = [row.oracle.search(point)[0].value for row in local.rows if label(row.term) == proof.term]
            if not (reached := max(peaks, default=trial.bounds[proof.term])) <= allowed:
                yield f"{proof.term} is said to be at most {proof.bound:.6g}, and reaches {reached:.6g}"
