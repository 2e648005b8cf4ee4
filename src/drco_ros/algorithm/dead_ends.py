"""Says why an unsolved run should not go on. The paper's assumptions rule these cases out; real problems do not."""

from __future__ import annotations

from collections.abc import Sequence

from drco_ros.algorithm.inner.base import SMALLEST_RESTRICTION, Iterates
from drco_ros.algorithm.ledger import Ledger
from drco_ros.algorithm.question import Outcome
from drco_ros.protocol.messages import Record, Verdict
from drco_ros.protocol.status import Status
from drco_ros.solver.search import FINEST_GAP

_PATIENCE = 3  # iterations without progress, or without a finished proof, before giving up
_NOISE = 1e-7  # a violation this small, in units of x, may be the conic solver's own


class DeadEnds:
    """Like the ledger, a function of the records alone."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._stalls = self._unproven = 0

    def diagnose(self, iterates: Iterates, records: Sequence[Record], changed: bool) -> Outcome | None:
        """`changed` says whether the next finite problems differ from these."""
        best = self._ledger.best
        resolved = self._ledger.has_point and best.upper - best.lower <= FINEST_GAP * abs(best.upper)
        self._stalls = 0 if self._ledger.improved or (changed and not resolved) else self._stalls + 1
        stuck = self._stalls >= _PATIENCE
        if stuck and resolved:
            return Outcome(Status.SOLVER_FAILED, "`tolerance` is finer than double precision gives this cost")
        cornered = stuck and 0 < iterates.restriction <= 10 * SMALLEST_RESTRICTION
        only_noise = all(record.violation <= _NOISE for record in records)
        if not self._ledger.has_point and (cornered or (iterates.exhausted and (stuck or only_noise))):
            return Outcome(Status.NO_INTERIOR, "no point satisfies the uncertain constraints with any room to spare")
        undecided = ", ".join(record.author for record in records if record.verdict == Verdict.UNPROVEN)
        if undecided and not iterates.exhausted and all(record.verdict != Verdict.VIOLATED for record in records):
            self._unproven += 1
            if self._unproven >= _PATIENCE:
                return Outcome(Status.UNPROVEN, f"{undecided} could not finish a proof within `proof_budget`")
        unsatisfied = ", ".join(record.author for record in records if record.verdict == Verdict.VIOLATED)
        if stuck and unsatisfied:
            reason = (
                f"the solver's points keep missing a constraint of {unsatisfied}, or a domain, by its own inaccuracy"
            )
            return Outcome(Status.SOLVER_FAILED, reason)
        if stuck:
            return Outcome(Status.SOLVER_FAILED, "the inner solver cannot reach the accuracy that the tolerance needs")
        return None
