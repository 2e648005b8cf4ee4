"""Steps 2 and 4 of Algorithm 1: a robot asks its oracles about the two iterates."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from drco_ros.algorithm.finite_sets import FiniteSets, WarmStart, cold_start, first_surfaces
from drco_ros.algorithm.local import CERTAIN_TOLERANCE, LocalProblem, Surface, label
from drco_ros.algorithm.points import LOWER_ONLY, UPPER_ONLY, Sides, Violations
from drco_ros.algorithm.schedule import Schedule
from drco_ros.model.arrays import Array
from drco_ros.model.memo import NO_MEMO, Memo
from drco_ros.model.sets.base import UncertaintySet
from drco_ros.model.unchanging import unchanging
from drco_ros.oracle import Peak, Values
from drco_ros.protocol.messages import Certificate, Verdict

_COST_NOISE = 1e-10  # of a cost's size: a worst cost that is above the finite problem's by less is the same
_EXACT_COST_BUDGET = 20_000  # boxes for the try at a nearly exact bound on an uncertain cost
_TIE = 1e-9  # whole numbers often meet a limit exactly, so a violation this small is left for the proof to decide
_FARTHEST = 1e300  # records hold finite numbers


@dataclass(frozen=True)
class ProofRequest:
    """What one judgement must find out."""

    search_lower: bool
    prove: bool  # False if the upper iterate could not improve on the best point
    slack: float  # the looseness allowed in the bound on an uncertain cost
    budget: int  # boxes
    with_cost: bool = True
    ignored: frozenset[str] = frozenset()  # variables of robots that are left out; terms that name one do not count


def cost_slack(tolerance: float, robots: int) -> float:
    """How loose one robot's bound on its worst cost may be: all together then take a twentieth of the tolerance."""
    return tolerance / (20 * robots)


@unchanging
class Judgement:
    """One robot's verdict on the upper iterate, and the surfaces that either iterate violates."""

    verdict: Verdict = Verdict.UNJUDGED
    cost: float = math.inf  # at the upper iterate, if proven
    lower_cost: float = 0.0
    violation: float = -math.inf  # the largest g found
    distance: float = 0.0  # the largest violation in units of x
    surfaces: tuple[Surface, ...] = ()
    proofs: tuple[Certificate, ...] = ()

    @property
    def error(self) -> float:
        """The paper's e_i."""
        return abs(self.cost - self.lower_cost) if self.cost < math.inf else math.inf


@dataclass(eq=False)
class _Searched:
    """An iterate, its cost in the finite problem, and the peaks of each row that was searched there."""

    point: Values
    cost: float
    peaks: dict[int, tuple[Peak, ...]]


class Judge:
    """Judges the iterates of one run. Each search starts from the peaks of the one before."""

    def __init__(self, local: LocalProblem, warm: WarmStart, memo: Memo = NO_MEMO) -> None:
        self.finite_sets = FiniteSets(local)
        self._local, self._memo = local, memo
        self._hints = dict(memo.call(_usable, local, warm))

    def first_surfaces(self, schedule: Schedule) -> list[Surface]:
        if any(self._hints.values()):
            inputs = first_surfaces, self._local, schedule.kind, self._hints
            surfaces = list(self._memo.recall(inputs, lambda: first_surfaces(self._local, schedule, self._hints)))
        else:
            surfaces = cold_start(self._local, schedule)
        self.finite_sets.add(surfaces)
        return surfaces

    def warm_start(self, answer: Array) -> WarmStart:
        inputs = Judge.warm_start, self._state, answer
        return self._memo.recall(inputs, lambda: self.finite_sets.most_binding(answer, self._hints))

    @property
    def _state(self) -> object:
        """All that a judgement reads, beside its arguments."""
        return self._local, self._hints, self.finite_sets.state

    def judge(self, lower: Array, upper: Array | None, request: ProofRequest, schedule: Schedule) -> Judgement:
        def work() -> tuple[Judgement, dict[int, list[Values]]]:
            return self._judge(lower, upper, request, schedule), dict(self._hints)

        judgement, hints = self._memo.recall((Judge.judge, self._state, lower, upper, request, schedule.kind), work)
        self._hints = dict(hints)
        return judgement

    def _judge(self, lower: Array, upper: Array | None, request: ProofRequest, schedule: Schedule) -> Judgement:
        local = self._local
        rows = self.rows(request.with_cost, request.ignored)
        low = self._at(lower, request)
        if request.search_lower or upper is None:
            low.peaks = {index: self.search(index, low.point) for index in rows}
        if upper is None:
            return self._violations([(low, LOWER_ONLY)], schedule, Judgement(lower_cost=low.cost))

        is_lower = lower.tobytes() == upper.tobytes()
        high = _Searched(low.point, low.cost, {}) if is_lower else self._at(upper, request)
        if low.peaks and is_lower:
            high.peaks = dict(low.peaks)
        else:
            high.peaks = {index: self.search(index, high.point) for index in rows}
        bounds = self.certain_excesses(high.point, request.ignored)
        noise = _TIE if local.layout.integer.any() else 0.0
        refuted = any(high.peaks[index][0].value > noise for index in rows if not local.rows[index].is_cost)
        broken = not (all(excess <= CERTAIN_TOLERANCE for excess in bounds.values()) and local.is_whole(upper))
        if refuted or broken or not local.domains.hold_at(high.point, request.with_cost):
            verdict = Verdict.VIOLATED
        else:
            verdict = self._prove(high, bounds, request) if request.prove else Verdict.UNJUDGED

        judgement = Judgement(verdict, lower_cost=low.cost)
        if verdict == Verdict.PROVEN and math.isfinite(cost := self._proven_cost(high, bounds, request)):
            methods = local.methods() if request.with_cost else {}
            proofs = tuple(Certificate(term, method, bounds[term]) for term, method in methods.items())
            judgement = replace(judgement, cost=cost, proofs=proofs)
        elif verdict == Verdict.PROVEN:  # the cost is not defined there
            judgement = replace(judgement, verdict=Verdict.VIOLATED)
        return self._violations([(high, UPPER_ONLY), (low, LOWER_ONLY)], schedule, judgement)

    def rows(self, with_cost: bool, ignored: frozenset[str]) -> list[int]:
        """Those that count."""
        counted = (
            with_cost if row.is_cost else ignored.isdisjoint(row.term.expr.variables) for row in self._local.rows
        )
        return [index for index, counts in enumerate(counted) if counts]

    def certain_excesses(self, point: Values, ignored: frozenset[str]) -> dict[str, float]:
        terms = (term for term in self._local.certain_terms if ignored.isdisjoint(term.expr.variables))
        return {label(term): self._local.certain_excess(term, point) for term in terms}

    def _proven_cost(self, searched: _Searched, bounds: Mapping[str, float], request: ProofRequest) -> float:
        if "objective" in bounds:
            return bounds["objective"]
        if not request.with_cost or not self._local.cost_expr.variables or not math.isfinite(searched.cost):
            return searched.cost
        return self._local.certain_cost_bound(searched.point, request.slack)

    def _at(self, iterate: Array, request: ProofRequest) -> _Searched:
        point = self._local.layout.split(iterate)
        return _Searched(point, self._local.finite_cost(point) if request.with_cost else 0.0, {})

    def search(self, index: int, point: Values) -> tuple[Peak, ...]:
        peaks = self._local.rows[index].oracle.search(point, self._hints[index])
        self._hints[index] = [peak.scenario for peak in peaks]
        return peaks

    def _prove(self, searched: _Searched, bounds: dict[str, float], request: ProofRequest) -> Verdict:
        """Fills in each term's proven bound, and the peaks that only the proof found."""
        verdict, point, peaks = Verdict.PROVEN, searched.point, searched.peaks
        for index in reversed(peaks):  # the objective comes last: it matters only if the constraints hold
            row, hints = self._local.rows[index], self._hints[index]
            if row.is_cost:
                # Nearly exact if that is cheap, because the bound is reported as the cost.
                exact = min(request.slack, _COST_NOISE * max(1.0, abs(peaks[index][0].value)))
                proof = row.oracle.maximise(point, exact, min(request.budget, _EXACT_COST_BUDGET), hints)
                if not proof.bound - proof.peaks[0].value <= request.slack:
                    proof = row.oracle.maximise(point, request.slack, request.budget, hints, sharp=True)
                settled = proof.bound - proof.peaks[0].value <= 2 * request.slack
            else:
                proof = row.oracle.prove(point, 0.0, request.budget, hints)
                settled = proof.bound <= 0
            if proof.peaks[0].value > peaks[index][0].value:
                peaks[index] = proof.peaks
                self._hints[index] = [peak.scenario for peak in proof.peaks]
            if not settled and not row.is_cost and proof.peaks[0].value > 0:
                return Verdict.VIOLATED
            verdict = verdict if settled else Verdict.UNPROVEN
            bounds[label(row.term)] = max(proof.bound, bounds.get(label(row.term), -math.inf))
        return verdict

    def _violations(
        self, iterates: Sequence[tuple[_Searched, Sides]], schedule: Schedule, judgement: Judgement
    ) -> Judgement:
        """The judgement, with the worst violation and the surfaces that the schedule makes of the peaks."""
        surfaces: list[Surface] = []
        violation, distance = -math.inf, 0.0
        for index in iterates[0][0].peaks:
            is_cost = self._local.rows[index].is_cost
            found = []
            for searched, sides in iterates:
                peaks = searched.peaks.get(index, ())
                if peaks and not is_cost:
                    violation = max(violation, peaks[0].value)
                level = searched.cost + _COST_NOISE * max(1.0, abs(searched.cost)) if is_cost else 0.0
                if violated := [peak for peak in peaks if peak.value > level]:
                    found.append(Violations(violated, searched.point, sides))
            for violations in () if self._local.rows[index].closed else schedule.new_points(found):
                made, depth = self.finite_sets.new_surfaces(index, violations, schedule)
                surfaces += made
                if not is_cost:
                    distance = min(max(distance, depth), _FARTHEST)
        return replace(judgement, violation=violation, distance=distance, surfaces=tuple(surfaces))


def _usable(local: LocalProblem, warm: WarmStart) -> dict[int, list[Values]]:
    """The last run's values of y that are still in their sets."""
    return {
        index: [each for each in warm.get(index, ()) if not row.whole and _inside(each, row.oracle.sets)]
        for index, row in enumerate(local.rows)
    }


def _inside(scenario: Values, sets: Mapping[str, UncertaintySet]) -> bool:
    return scenario.keys() >= sets.keys() and all(each.contains(scenario[name]) for name, each in sets.items())
