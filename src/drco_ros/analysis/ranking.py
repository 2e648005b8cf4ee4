"""One line for each run of a recording, and which of them stand out."""

from __future__ import annotations

import statistics
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from drco_ros.analysis.audit import FAILED, Check, verdict
from drco_ros.analysis.delays import delays, totals
from drco_ros.analysis.recording import RecordedRun
from drco_ros.protocol.status import Status

_SLOW, _NOTICEABLE = 5.0, 0.1  # a slow run takes so many times the usual, and so many seconds more
_ENOUGH = 3  # runs, for there to be a usual duration


@dataclass(frozen=True, slots=True)
class RunSummary:
    """A row of `runs` in the JSON."""

    run: str  # its label
    namespace: str
    start: float
    status: str
    iterations: int
    lower: float
    upper: float
    audit: str | None
    seconds: float
    slow: bool
    cause: str  # what held it up for longest, if anything did so unusually

    @property
    def severity(self) -> int:
        """0 for an ordinary run. One that the bag merely cuts short is that too."""
        status = Status.of(self.status)
        if self.audit == FAILED:
            return 4
        if not status.safe and status != Status.UNFINISHED:
            return 3
        if self.slow or status in (Status.SOLVED_PARTIAL, Status.FEASIBLE_PARTIAL):
            return 2
        return int(status == Status.FEASIBLE)

    @property
    def stands_out(self) -> bool:
        """A local search or a deadline ends every run as `feasible`."""
        return self.severity > 1

    @property
    def went_wrong(self) -> bool:
        """It ended without a safe point, or failed the audit."""
        return self.severity > 2


def seconds_of(run: RecordedRun) -> float:
    return run.span[1] - run.span[0]


def usual_seconds(runs: Iterable[RecordedRun]) -> float | None:
    durations = [seconds_of(run) for run in runs if run.ended]
    return statistics.median(durations) if len(durations) >= _ENOUGH else None


def summarise(run: RecordedRun, label: str, usual: float | None, checks: Sequence[Check] | None) -> RunSummary:
    result, seconds = run.result, seconds_of(run)
    cause = next((culprit for culprit, _, _ in totals(delays(run))), "")
    longer = usual is not None and seconds > max(_SLOW * usual, usual + _NOTICEABLE)
    warming_up = run.number == 1 and not cause  # a first run has no warm start
    slow = (longer and not warming_up) or (bool(run.holdups) and seconds > _NOTICEABLE)
    bounds = result.iterations, result.lower, result.upper
    audit = None if checks is None else verdict(checks)
    return RunSummary(label, run.scene.root, run.span[0], result.status, *bounds, audit, seconds, slow, cause)
