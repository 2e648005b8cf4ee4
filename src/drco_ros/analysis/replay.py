"""Everything that `drco replay` finds out, as values."""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from drco_ros.agent.result import plain
from drco_ros.analysis.audit import FAILED, Check, audit, verdict
from drco_ros.analysis.decided import LAG, check_decisions
from drco_ros.analysis.delays import Delay, delays
from drco_ros.analysis.narrative import account
from drco_ros.analysis.ranking import RunSummary, summarise, usual_seconds
from drco_ros.analysis.recording import RecordedRun, Recording, read
from drco_ros.analysis.rederive import Rederiver
from drco_ros.analysis.reprove import Prover
from drco_ros.analysis.validity import Stretch, validity
from drco_ros.explain.causes import Conflict
from drco_ros.explain.story import Story, pointing_on, tell
from drco_ros.explain.study import PATIENCE
from drco_ros.model.fleet import Fleet


@dataclass(frozen=True, eq=False)
class Replay:
    """A recording, its audits, and the run whose result is printed."""

    recording: Recording
    run: RecordedRun  # the one that was asked for, or else the last
    audits: Mapping[RecordedRun, Sequence[Check]]
    delays: list[Delay]
    prover: Prover
    rederiver: Rederiver
    summaries: Mapping[RecordedRun, RunSummary]
    usual: float | None  # seconds that a run takes, if there are enough to tell
    chosen: bool  # `run` was asked for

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

    @cached_property
    def worst(self) -> RecordedRun:
        """By what went wrong, and then by duration. A run that the bag merely cuts short is the last choice."""

        def badness(run: RecordedRun) -> tuple[int, bool, float]:
            summary = self.summaries[run]
            return summary.severity, run.ended or summary.slow, summary.seconds

        return max(self.recording.runs, key=badness)

    @cached_property
    def validity(self) -> dict[tuple[str, str], list[Stretch]]:
        """When each robot's decision was valid, by namespace and robot."""
        lifetime = next((fleet.runs.lifetime for fleet in self.prover.fleets), None)
        scenes = dict.fromkeys(run.scene for run in self.recording.runs)
        found = {scene: validity(scene, self.recording.end, lifetime) for scene in scenes}
        return {(scene.root, name): each for scene, robots in found.items() for name, each in robots.items()}

    def conflict(self, run: RecordedRun) -> Conflict | None:
        return self.rederiver.conflict(run)

    def story(self, run: RecordedRun) -> Story:
        story = tell(run.result, self.rederiver.bindings(run), self.conflict(run))
        if not self.prover.fleets:
            story = pointing_on(story, run.result, "With --fleet FILE, replay")
        followed = run is not self.recording.runs[-1]
        return account(story, run, self.summaries[run], self.usual, self.audits.get(run, ()), followed)

    def listing(self) -> list[dict[str, Any]]:
        return [asdict(each) for each in self.summaries.values()]

    def to_json(self) -> dict[str, Any]:
        causes = {"binding": self.rederiver.bindings(self.run), "conflict": self.conflict(self.run)}
        more = {
            "audit": {"verdict": verdict(self.checks), "checks": self.checks},
            "delays": self.delays,
            "runs": self.listing(),
            "notes": self.recording.notes,
            "explanation": plain(self.story(self.run)) | causes,
            "worst_run": self.recording.labels[self.worst],
            "decisions": {name: each for (root, name), each in self.validity.items() if root == self.run.scene.root},
        }
        return self.run.result.to_json() | dict(plain(more))


def replay(
    bags: Sequence[Path], fleets: Sequence[Fleet] = (), run: str | None = None, patience: float = PATIENCE
) -> Replay:
    """Audits the run with this label, or else all runs. A fresh solve may take `patience` seconds."""
    prover = Prover(fleets)
    rederiver = Rederiver(prover, patience)
    recording = read(bags, prover.followed)
    shown = recording.choose(run)
    usual, windows = usual_seconds(recording.runs), _windows(recording)
    audits, summaries = {}, {}
    for each, label in recording.labels.items():  # one pass, since each run is loaded from disk
        if run is None or each is shown:
            afresh = [prover.check(each), rederiver.lower(each), rederiver.infeasible(each)]
            audits[each] = [*audit(each), *afresh, check_decisions(each, *windows.get(each, ()))]
        summaries[each] = summarise(each, label, usual, audits.get(each))
    return Replay(recording, shown, audits, delays(shown), prover, rederiver, summaries, usual, run is not None)


def _windows(recording: Recording) -> dict[RecordedRun, tuple[float, float]]:
    """For runs whose number recurs: the times that are clear of its other runs."""
    alike = defaultdict(list)
    for run in recording.runs:
        alike[run.scene.root, run.number].append(run)
    windows: dict[RecordedRun, tuple[float, float]] = {}
    for runs in alike.values():
        for earlier, later in itertools.pairwise(runs):
            windows[earlier] = windows.get(earlier, (-math.inf, math.inf))[0], later.span[0] - LAG
            windows[later] = earlier.span[1] + LAG, math.inf
    return windows
