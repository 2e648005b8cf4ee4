"""Everything that `drco replay` finds out, as values."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from drco_ros.agent.result import plain
from drco_ros.analysis.audit import FAILED, Check, audit, verdict
from drco_ros.analysis.delays import Delay, delays
from drco_ros.analysis.recording import RecordedRun, Recording, read
from drco_ros.analysis.reprove import Prover
from drco_ros.model.fleet import Fleet


@dataclass(frozen=True, eq=False)
class Replay:
    """A recording, its audits, and the run that is shown."""

    recording: Recording
    run: RecordedRun  # the one to show
    audits: Mapping[RecordedRun, Sequence[Check]]
    delays: list[Delay]
    prover: Prover

    @property
    def checks(self) -> list[Check]:
        """Those of the run that is shown, and the failed ones of the other runs."""
        elsewhere = (
            replace(check, name=f"run {self.recording.labels[run]}, {check.name}")
            for run, checks in self.audits.items()
            for check in checks
            if run is not self.run and check.outcome == FAILED
        )
        return [*self.audits[self.run], *elsewhere]

    def listing(self) -> list[dict[str, Any]]:
        return [
            {
                "run": label,
                "namespace": run.scene.root,
                "start": run.span[0],
                "status": run.result.status,
                "iterations": run.result.iterations,
                "lower": run.result.lower,
                "upper": run.result.upper,
                "audit": verdict(self.audits[run]) if run in self.audits else None,
            }
            for run, label in self.recording.labels.items()
        ]

    def to_json(self) -> dict[str, Any]:
        more = {
            "audit": {"verdict": verdict(self.checks), "checks": self.checks},
            "delays": self.delays,
            "runs": self.listing(),
            "notes": self.recording.notes,
        }
        return self.run.result.to_json() | dict(plain(more))


def replay(bags: Sequence[Path], fleets: Sequence[Fleet] = (), run: str | None = None) -> Replay:
    """Audits the run with this label, or else all runs."""
    prover = Prover(fleets)
    recording = read(bags, prover.followed)
    shown = recording.choose(run)
    audited = recording.runs if run is None else (shown,)
    return Replay(
        recording, shown, {each: [*audit(each), prover.check(each)] for each in audited}, delays(shown), prover
    )
