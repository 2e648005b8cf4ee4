"""`drco replay`."""

from __future__ import annotations

import argparse
import itertools
import json
import math
from collections.abc import Iterator, Sequence
from pathlib import Path

from drco_ros.analysis.audit import FAILED, verdict
from drco_ros.analysis.delays import totals
from drco_ros.analysis.narrative import lapses, overview
from drco_ros.analysis.ranking import RunSummary
from drco_ros.analysis.replay import Replay, replay
from drco_ros.cli import pictures
from drco_ros.cli.options import fleet_path
from drco_ros.cli.output import describe, number, told
from drco_ros.explain.study import PATIENCE
from drco_ros.model.errors import InputError, printable
from drco_ros.model.file.reader import load
from drco_ros.model.words import counted, duration

_RUNS, _ROUNDS, _CULPRITS = 20, 12, 5  # lines of each table; the JSON has all


def configure(parser: argparse.ArgumentParser) -> None:
    about = "a bag's folder, or one of its files; several bags are merged"
    parser.add_argument("bags", metavar="BAG", type=Path, nargs="+", help=about)
    about = "verify the point and the verdicts again from this fleet file; repeat it for the robots' own files"
    parser.add_argument("--fleet", metavar="FILE", action="append", default=[], help=about)
    parser.add_argument("--run", metavar="N", help="show and audit only this run (default: show the last, audit all)")
    about = f"how long one fresh solve of the fleet file may go on (default: {PATIENCE:g})"
    parser.add_argument("--patience", metavar="SECONDS", type=float, default=PATIENCE, help=about)
    parser.add_argument("--json", action="store_true", help="print JSON, and nothing else, on standard output")
    pictures.configure(parser)


def execute(args: argparse.Namespace) -> int:
    if math.isnan(args.patience) or args.patience <= 0:
        raise InputError("--patience is a number of seconds above 0")
    drawing = pictures.wanted(args)
    fleets = [load(fleet_path(argparse.Namespace(file=file))) for file in args.fleet]
    found = replay(args.bags, fleets, args.run, args.patience)
    try:
        print(json.dumps(found.to_json()) if args.json else "\n".join(map(printable, _lines(found))), flush=True)
    finally:  # also under `| head`
        if drawing:
            pictures.write(found, args)
    return 0 if found.run.result.safe and verdict(found.checks) != FAILED else 1


def _lines(found: Replay) -> Iterator[str]:
    labels = found.recording.labels
    several, story = len(labels) > 1, found.story(found.run)
    overview_first = several and not found.chosen
    if overview_first:
        yield overview(found.summaries.values(), found.usual)
        if (worst := found.summaries[found.worst]).stands_out:
            yield from ("", f"run {worst.run} is the worst: {worst.status}")
            yield from told(found.story(found.worst))
        yield from _timeline(found)
        yield ""
    if several:
        yield f"run {labels[found.run]} (--run shows another):"
    yield from describe(found.run.result, story)
    yield from ("", f"audit: {verdict(found.checks)}")
    yield from (f"  {check.name}: {check.outcome}: {check.detail}" for check in found.checks[: 2 * _RUNS])
    if len(found.checks) > 2 * _RUNS:
        yield f"  and {len(found.checks) - 2 * _RUNS:,} more that failed; --json lists all"
    if found.delays:
        yield from _delays(found)
    if not overview_first:
        yield from _timeline(found)
    if found.recording.notes:
        yield from ("", "about the recording:", *(f"  {note}" for note in found.recording.notes))


def _timeline(found: Replay) -> Iterator[str]:
    if len(found.summaries) > 1:
        yield from _runs(list(found.summaries.values()))
    if gaps := list(lapses(found.validity)):
        yield from ("", "no valid decision:", *(f"  {gap}" for gap in gaps))


def _runs(summaries: Sequence[RunSummary]) -> Iterator[str]:
    """In a long table, runs in a row that went alike share a line, which shows the longest of them."""

    def likeness(each: RunSummary) -> object:
        alike = (each.namespace, each.status, each.audit, each.slow, each.cause if each.slow else "")
        return alike if len(summaries) > _RUNS else each.run

    rows = [list(alike) for _, alike in itertools.groupby(summaries, likeness)]
    kept = sorted(rows, key=lambda row: max((each.severity, each.seconds) for each in row))[-_RUNS:]
    several = len({each.namespace for each in summaries}) > 1
    yield from ("", f"{'runs':>11} {'start':>9} {'took':>13}  {'status':<15} {'lower':>15} {'upper':>15}  audit")
    for row in sorted(kept, key=lambda row: row[0].start):
        first, each = row[0], max(row, key=lambda each: each.seconds)
        runs, took = first.run + f"-{row[-1].run}" * bool(row[1:]), "up to " * bool(row[1:]) + duration(each.seconds)
        line = f"{runs:>11} {first.start:>7.2f} s {took:>13}  {each.status:<15} {number(each.lower):>15} "
        line += f"{number(each.upper):>15}  {each.audit or '-'}" + f"  in {each.namespace}" * several
        yield line + f"  <- slow: {each.cause}".removesuffix(": ") * each.slow
    if len(kept) < len(rows):
        yield f"and {counted(len(summaries) - sum(map(len, kept)), 'more run')}; --csv and --report have all"


def _delays(found: Replay) -> Iterator[str]:
    unusual = [each for each in found.delays if each.unusual]
    if not unusual:
        longest = duration(max(each.seconds for each in found.delays))
        yield from ("", f"{counted(len(found.delays), 'round')} of at most {longest}; no robot and no link stands out")
        return
    slowest = sorted(unusual, key=lambda delay: -delay.seconds)[:_ROUNDS]
    yield from ("", f"held up in {len(unusual):,} of {counted(len(found.delays), 'round')}, in milliseconds:")
    yield f"{'round':>7} {'solving':>9} {'counters':>9} {'travel':>9}  held up by"
    for delay in sorted(slowest, key=lambda delay: delay.round):
        parts = " ".join(f"{1e3 * each:>9.0f}" for each in (delay.solving, delay.counting, delay.travelling))
        yield f"{delay.round:>7} {parts}  {delay.culprit}"
    if len(slowest) < len(unusual):
        yield "in all of them:"
        for culprit, rounds, seconds in totals(found.delays)[:_CULPRITS]:
            yield f"  {culprit}: {counted(rounds, 'round')}, {seconds:.3f} s"
