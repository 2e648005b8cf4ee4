"""Derives `lower` and `infeasible` again from the fleet file, trusting none of the robots' solves.

A check passes on a certificate that was found afresh, and fails on a point that is proven and should not exist.
"""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from typing import TypeVar

from drco_ros.agent.inputs import Frozen
from drco_ros.analysis.audit import FAILED, NOT_APPLICABLE, PASSED, Check, Findings
from drco_ros.analysis.problems import Unknown, fingerprint
from drco_ros.analysis.recording import RecordedRun, listed
from drco_ros.analysis.reprove import Prover, tolerance_of
from drco_ros.explain.causes import Binding, Conflict
from drco_ros.explain.study import PATIENCE, Study, doubt
from drco_ros.model.errors import InputError
from drco_ros.protocol.messages import Report
from drco_ros.protocol.status import Status

_COMBINATIONS = 8  # of the robots' possible readings, that one check tries
_MIXED = ", to the mixed solver's tolerances"
_OTHER_DATA = "the bag does not tell which readings the robots froze, and those that were tried do not bear it out"

T = TypeVar("T")
Choice = Mapping[str, Frozen]  # each member's live values
Attempt = tuple[str, str]  # an outcome, or "" for none, and its detail


class Rederiver:
    """`patience` is the seconds that one question may take."""

    def __init__(self, prover: Prover, patience: float = PATIENCE) -> None:
        self._prover, self._source, self._patience = prover, prover.source, patience
        self._last: tuple[object, Study] | None = None  # a fleet that solves on a period often has the same data

    def lower(self, run: RecordedRun) -> Check:
        findings = Findings("lower bound")
        claims = [each for each in run.reports or [run.lead] if each.lower != -math.inf]
        if not claims:
            return Check(findings.name, NOT_APPLICABLE, "no robot claims one")
        boldest = max(claims, key=lambda each: math.inf if math.isnan(each.lower) else each.lower)
        if not math.isfinite(boldest.lower):
            return Check(findings.name, FAILED, f"{boldest.robot} gives {boldest.lower} for it")
        return self._check(findings, run, "derive it again", lambda study: _bounded(study, boldest))

    def infeasible(self, run: RecordedRun) -> Check:
        findings = Findings("infeasible")
        claims = [each for each in run.reports if each.status == Status.INFEASIBLE]
        if not claims:
            return Check(findings.name, NOT_APPLICABLE, "no robot claims that")
        for each in claims:
            if each.has_point:
                findings.faults.append(f"{each.robot} says infeasible, and has a point")
            if not set(each.conflict) <= set(run.members):
                findings.faults.append(f"the conflict at {each.robot} names a robot that is not in the run")
            if _blamed(each) != _blamed(claims[0]):
                findings.faults.append(f"the conflict at {each.robot} differs from that at {claims[0].robot}")
        if findings.faults:
            return findings.conclude("")
        return self._check(findings, run, "prove it again", lambda study: _refuted(study, claims[0], run.members))

    def _check(self, findings: Findings, run: RecordedRun, aim: str, attempt: Callable[[Study], Attempt]) -> Check:
        """It fails only if it does for all the readings that the robots may have frozen."""
        if not self._source.fleets:
            findings.gaps.append(f"give the fleet file with --fleet to {aim}")
            return findings.conclude("")
        self._source.match(run.lead)
        attempts: list[Attempt] = []
        try:
            for choice in itertools.islice(self._choices(run), _COMBINATIONS + 1):
                outcome, detail = attempt(self._study(run, choice))
                if outcome == PASSED:
                    return Check(findings.name, PASSED, detail)
                attempts.append((outcome, detail))
        except (Unknown, InputError) as cause:  # the second, as when this machine lacks the robots' mixed solver
            findings.gaps.append(str(cause))
            return findings.conclude("")
        if undecided := [detail for outcome, detail in attempts if outcome != FAILED]:
            findings.gaps.append(undecided[0])
        elif len(attempts) > _COMBINATIONS or self._source.undated(run):
            findings.gaps.append(_OTHER_DATA)
        else:
            findings.faults.append(attempts[0][1])
        return findings.conclude("")

    def _choices(self, run: RecordedRun) -> Iterator[Choice]:
        """The likeliest, and then all others. Finding those takes a proof for each reading, so it is put off."""
        first, lacking = {}, defaultdict(list)
        for name in run.members:
            try:
                first[name] = next(self._prover.readings(run, name))
            except Unknown as cause:
                lacking[str(cause)].append(name)
        if lacking:
            raise Unknown("; ".join(f"{cause} ({listed(names)})" for cause, names in lacking.items()))
        yield first
        ranked = [list(self._prover.readings(run, name)) for name in first]
        for values in itertools.product(*ranked):
            if list(map(fingerprint, values)) != list(map(fingerprint, first.values())):
                yield dict(zip(first, values, strict=True))

    def _study(self, run: RecordedRun, choice: Choice) -> Study:
        key = {name: fingerprint(values) for name, values in choice.items()}
        if not self._last or self._last[0] != key:
            problems = {name: self._source.compiled(name, values, True) for name, values in choice.items()}
            settings = self._source.fleets[0].algorithm
            self._last = key, Study(problems, settings, len(run.lead.excluded), self._patience)
        return self._last[1]

    def _first(self, run: RecordedRun, tries: int, ask: Callable[[Study], T | None]) -> T | None:
        """The first answer that the readings give which the robots may have frozen."""
        with suppress(Unknown, InputError):
            for choice in itertools.islice(self._choices(run), tries if self._source.fleets else 0):
                if (found := ask(self._study(run, choice))) is not None:
                    return found
        return None

    def bindings(self, run: RecordedRun) -> tuple[Binding, ...] | None:
        """None without the fleet file, and if its optimum is not the run's."""

        def ask(study: Study) -> tuple[Binding, ...] | None:
            trials = self._prover.problems(run) if study.needs_point else {}
            points = {name: each.point for name, each in trials.items() if not each.fault}
            return study.bindings(run.lead.lower, run.lead.upper, points)

        return self._first(run, 2, ask) if run.result.safe else None

    def conflict(self, run: RecordedRun) -> Conflict | None:
        """None without the fleet file, and if the conflict does not show in it."""
        result = run.result
        if result.status != Status.INFEASIBLE:
            return None
        robots = [name for name in result.conflict if name in run.members] or run.members
        return self._first(run, _COMBINATIONS, lambda study: study.conflict(robots, result.conflict_resources))


def _blamed(report: Report) -> tuple[tuple[str, ...], tuple[str, ...]]:
    return report.conflict, tuple(report.of_resources("conflict"))


def _bounded(study: Study, report: Report) -> Attempt:
    claim, tolerance = report.lower, tolerance_of(report)
    found = study.enclose(claim, report.upper, tolerance)
    if found.upper < claim:
        return FAILED, f"`lower` is {claim:.9g}, and a point that is proven safe costs only {found.upper:.9g}"
    if found.ceiling < claim - 10 * tolerance:
        return FAILED, f"`lower` is {claim:.9g}, and the relaxation that it comes from gives only {found.ceiling:.9g}"
    if found.lower == math.inf:
        return PASSED, "the file's problem has no point at all, so any bound holds"
    if found.lower >= claim - doubt(claim, tolerance):
        return (
            PASSED,
            f"a fresh solve shows that no safe point costs less than {found.lower:.9g}{_MIXED * study.is_mixed}",
        )
    return (
        "",
        f"a fresh solve reached only {found.lower:.9g} of {claim:.9g}, and found no cheaper point; see --patience",
    )


def _refuted(study: Study, report: Report, members: tuple[str, ...]) -> Attempt:
    robots, resources = _blamed(report)
    who = listed(robots or members) + (f" within {listed(resources)}" if resources else "")
    if (refuted := study.is_refuted(robots or members, resources)) is True:
        return PASSED, f"a fresh solve shows that no point satisfies {who}{_MIXED * study.is_mixed}"
    if study.is_refuted(members) is False:
        return FAILED, "the fleet file is feasible: a point is proven safe for every robot"
    if refuted is False:
        return FAILED, f"the conflict is wrong: a point is proven safe for {who}"
    return "", "a fresh solve found neither a certificate nor a point; see --patience"
