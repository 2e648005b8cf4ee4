"""A recording as CSV tables, which a spreadsheet opens without running or converting any name."""

from __future__ import annotations

import csv
import math
import re
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path

from drco_ros.analysis.recording import RecordedRun
from drco_ros.analysis.replay import Replay
from drco_ros.model.errors import InputError, Place, printable
from drco_ros.protocol.messages import Verdict

_RUN = ("fleet", "namespace", "run", "life")
COLUMNS = {
    "runs": (
        *_RUN,
        *("start", "seconds", "status", "iterations", "rounds", "lower", "upper", "gap", "messages", "bytes"),
        *("audit", "slow", "cause", "reason", "conflict", "missing", "excluded"),
    ),
    "iterations": (*_RUN, "iteration", "time", "lower", "upper", "gap", "violated"),
    "decisions": ("namespace", "robot", "start", "end", "valid", "reason"),
}
_MONTHS = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
# What a spreadsheet leaves alone: a word first, which is no truth value and no date such as `MAR1`; or a namespace.
_TEXT = re.compile(rf"(?!(true|false)\s*$|({_MONTHS})[a-z]*[\s./-]*\d)([^\W\d]|/|$)", re.IGNORECASE)
_AFTER_SEMICOLON = re.compile(r';(?=[\s"]*[=+@-])')  # where some locales begin a new cell

Row = Iterable[object]


def paths(target: Path) -> dict[str, Path]:
    """In a folder, or else beside the file that holds the runs."""
    if target.suffix.lower() != ".csv" or target.is_dir():
        return {name: target / f"{name}.csv" for name in COLUMNS}
    return {name: target if name == "runs" else target.with_stem(f"{target.stem}-{name}") for name in COLUMNS}


def cell(value: object) -> object:
    """Text that would be read as a formula, a number or a date gets a `'` in front. An unknown number is empty."""
    if isinstance(value, str):
        text = _AFTER_SEMICOLON.sub(";'", printable(value))
        return text if _TEXT.match(text) else f"'{text}"
    if isinstance(value, float):
        return repr(float(value)) if math.isfinite(value) else ""
    return int(value) if isinstance(value, bool) else value


def export(replay: Replay, target: Path) -> None:
    files = paths(target)
    try:
        files["runs"].parent.mkdir(parents=True, exist_ok=True)
        with ExitStack() as stack:
            # With the byte-order mark, Excel takes the file for UTF-8.
            opened = {
                name: stack.enter_context(path.open("w", encoding="utf-8-sig", newline=""))
                for name, path in files.items()
            }
            writers = {name: csv.writer(file) for name, file in opened.items()}
            for name, row in _rows(replay):
                writers[name].writerow(map(cell, row))
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror}", Place(str(error.filename or target))) from None


def _rows(replay: Replay) -> Iterator[tuple[str, Row]]:
    yield from COLUMNS.items()
    fleets: dict[str, str] = {}  # by namespace; a run with no result does not say
    for run, summary in replay.summaries.items():
        result = run.result
        fleet = fleets[summary.namespace] = run.lead.fleet or fleets.get(summary.namespace, "")
        which = (fleet, summary.namespace, run.number, int(summary.run.partition(".")[2] or 1))
        timing = (round(summary.start, 6), round(summary.seconds, 6))
        numbers = (
            result.iterations,
            result.rounds,
            result.lower,
            result.upper,
            result.gap,
            result.messages,
            result.bytes,
        )
        robots = map(", ".join, (result.conflict, result.missing, result.excluded))
        findings = (summary.audit, summary.slow, summary.cause, " ".join(result.reason.splitlines()), *robots)
        yield "runs", (*which, *timing, result.status, *numbers, *findings)
        for each in result.history:
            time, violated = _judged(run, each.iteration)
            yield (
                "iterations",
                (*which, each.iteration, time, each.lower, each.upper, each.upper - each.lower, violated),
            )
    for seat, stretches in replay.validity.items():
        for stretch in stretches:
            yield "decisions", (*seat, round(stretch.start, 6), round(stretch.end, 6), stretch.valid, stretch.reason)


def _judged(run: RecordedRun, iteration: int) -> tuple[float, str]:
    """When the iteration had ended at every robot, and those whose constraints its upper iterate violated."""
    entries = {name: part.iterates[iteration] for name, part in run.parts.items() if iteration in part.iterates}
    violated = [name for name, (_, each) in entries.items() if each.verdict == Verdict.VIOLATED]
    return round(max((time for time, _ in entries.values()), default=math.nan), 6), ", ".join(violated)
