"""`drco replay`."""

from __future__ import annotations

import argparse
import json
from collections.abc import Iterator
from pathlib import Path

from drco_ros.analysis.audit import FAILED, verdict
from drco_ros.analysis.delays import totals
from drco_ros.analysis.replay import Replay, replay
from drco_ros.cli import pictures
from drco_ros.cli.options import fleet_path
from drco_ros.cli.output import describe, number
from drco_ros.model.errors import printable
from drco_ros.model.file.reader import load

_RUNS, _ROUNDS, _CULPRITS = 20, 12, 5  # lines of each table; the JSON has all


def configure(parser: argparse.ArgumentParser) -> None:
    about = "a bag's folder, or one of its files; several bags are merged"
    parser.add_argument("bags", metavar="BAG", type=Path, nargs="+", help=about)
    about = "prove the point again from this fleet file; repeat it for the robots' own files"
    parser.add_argument("--fleet", metavar="FILE", action="append", default=[], help=about)
    parser.add_argument("--run", metavar="N", help="show and audit only this run (default: show the last, audit all)")
    parser.add_argument("--json", action="store_true", help="print JSON, and nothing else, on standard output")
    pictures.configure(parser)


def execute(args: argparse.Namespace) -> int:
    drawing = pictures.wanted(args)
    fleets = [load(fleet_path(argparse.Namespace(file=file))) for file in args.fleet]
    found = replay(args.bags, fleets, args.run)
    try:
        print(json.dumps(found.to_json()) if args.json else "\n".join(map(printable, _lines(found))), flush=True)
    finally:  # also under `| head`
        if drawing:
            pictures.write(found, args)
    return 0 if found.run.result.safe and verdict(found.checks) != FAILED else 1


def _lines(found: Replay) -> Iterator[str]:
    if len(found.recording.runs) > 1:
        yield from _runs(found)
    yield from (line for text in describe(found.run.result) for line in text.split("\n"))
    yield from ("", f"audit: {verdict(found.checks)}")
    yield from (f"  {check.name}: {check.outcome}: {check.detail}" for check in found.checks)
    if found.delays:
        yield from _delays(found)
    if found.recording.notes:
        yield from ("", "about the recording:", *(f"  {note}" for note in found.recording.notes))


def _runs(found: Replay) -> Iterator[str]:
    rows = found.listing()
    several = len({row["namespace"] for row in rows}) > 1
    yield f"{'run':>7} {'start':>9}  {'status':<15} {'iterations':>10} {'lower':>15} {'upper':>15}  audit"
    if len(rows) > _RUNS:
        yield f"{'':>7} {len(rows) - _RUNS} earlier runs; --json lists all"
    for row in rows[-_RUNS:]:
        bounds = f"{row['iterations']:>10} {number(row['lower']):>15} {number(row['upper']):>15}"
        where = f"  in {row['namespace']}" if several else ""
        yield f"{row['run']:>7} {row['start']:>7.2f} s  {row['status']:<15} {bounds}  {row['audit'] or '-'}{where}"
    yield from ("", f"run {found.recording.labels[found.run]} (--run shows another):")


def _delays(found: Replay) -> Iterator[str]:
    slowest = sorted(found.delays, key=lambda delay: -delay.seconds)[:_ROUNDS]
    yield from ("", f"{'slowest ' if len(slowest) < len(found.delays) else ''}rounds, in milliseconds:")
    yield f"{'round':>7} {'solving':>9} {'counters':>9} {'travel':>9}  held up by"
    for delay in sorted(slowest, key=lambda delay: delay.round):
        parts = " ".join(f"{1e3 * each:>9.0f}" for each in (delay.solving, delay.counting, delay.travelling))
        yield f"{delay.round:>7} {parts}  {delay.culprit}"
    if len(slowest) < len(found.delays):
        yield f"in all {len(found.delays)} rounds:"
        for culprit, rounds, seconds in totals(found.delays)[:_CULPRITS]:
            yield f"  {culprit}: {rounds} rounds, {seconds:.3f} s"
