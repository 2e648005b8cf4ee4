"""`drco calibrate`."""

from __future__ import annotations

import argparse
import json
import math
import os
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import yaml

from drco_ros.analysis.pairing import read_pair
from drco_ros.analysis.residuals import Matching, Residuals, residuals
from drco_ros.analysis.rounding import set_entry
from drco_ros.analysis.storage import Bag
from drco_ros.analysis.thinning import Dependence, dependence, thinned
from drco_ros.analysis.tracks import SECOND
from drco_ros.model import limits
from drco_ros.model.arrays import Array
from drco_ros.model.errors import InputError, Place, located, printable, quoted
from drco_ros.model.sets.learned import FORMS, learn, samples_needed

_EXISTS = "already exists, and samples are never overwritten"


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("bag", metavar="BAG", type=Path, help="a bag's folder, or one of its files")
    chosen = "(default: chosen, if the bag leaves no doubt)"
    parser.add_argument("--estimate", metavar="TOPIC", help=f"what the robot believed {chosen}")
    parser.add_argument("--truth", metavar="TOPIC", help=f"the ground truth {chosen}")
    about = "the probability that the set holds a new error (default: 0.95)"
    parser.add_argument("--coverage", metavar="P", type=float, default=0.95, help=about)
    about = "the probability that this one log gives that coverage (default: it holds on average over logs)"
    parser.add_argument("--confidence", metavar="P", type=float, help=about)
    about = "the kind of set (default: ellipsoid)"
    parser.add_argument("--form", choices=FORMS, default="ellipsoid", help=about)
    parser.add_argument("--size", type=int, choices=(2, 3), help="the coordinates of a position (default: 2)")
    about = "keep samples at least this far apart (default: keep all)"
    parser.add_argument("--every", metavar="SECONDS", type=float, default=0.0, help=about)
    about = "interpolate the truth over no longer a gap (default: 3.5 of its usual periods)"
    parser.add_argument("--max-gap", metavar="SECONDS", type=float, help=about)
    parser.add_argument("--same-frame", action="store_true", help="the frames that the headers name are one frame")
    parser.add_argument("--bag-time", action="store_true", help="use the recorder's times, not the headers' stamps")
    about = "also write the samples; the file must not exist yet"
    parser.add_argument("--samples", metavar="FILE.csv", type=Path, help=about)
    parser.add_argument("--json", action="store_true", help="print JSON, and nothing else, on standard output")


def execute(args: argparse.Namespace) -> int:
    _check(args)
    bag = Bag(args.bag)
    try:
        with located(Place(str(args.bag))):
            estimate, truth = read_pair(bag, args.estimate, args.truth)
            found = residuals(estimate, truth, Matching(args.size, args.same_frame, args.bag_time, args.max_gap))
    finally:  # a damaged file may be why a topic is missing
        _tell(list(bag.gaps))
    notes = list(_notes(found, args))
    _tell(notes)

    samples = found.errors[thinned(found.times, args.every)]
    rows = samples.reshape(len(samples), -1)
    needed = samples_needed(rows.shape[1], args.coverage, args.confidence)
    correlated = dependence(found.times, found.errors, args.every)
    warnings = list(_warnings(found, correlated, needed))
    _tell(warnings, "warning")
    if len(rows) < needed:
        raise InputError(_too_few(found, len(rows), needed, args), Place(str(args.bag)))
    with located(Place(str(args.bag))):
        fitted = learn(rows, args.coverage, args.form, args.confidence)
    if args.samples:
        _write_samples(args.samples, found.columns, rows)

    summary = {
        "estimate": found.estimate,
        "truth": found.truth,
        "frame": found.frame or None,
        "clock": "header" if found.stamped else "bag",
        "seconds": int(found.times[-1]) / SECOND,
        "matched": len(found.times),
        "samples": len(rows),
        "left_out": found.left_out,
        "coverage": args.coverage,
        "confidence": args.confidence,
        "correlation": correlated.correlation,
        "suggested_every": correlated.every,
        "set": set_entry(fitted, samples.shape[1:]),
        "learned": _learned_entry(args) if args.samples else None,
        "notes": [*bag.gaps, *notes],
        "warnings": warnings,
    }
    print(json.dumps(summary) if args.json else "\n".join(map(printable, _lines(summary))))
    return 0


def _check(args: argparse.Namespace) -> None:
    """Before the bag is read, which can take minutes."""
    for flag, probability in (("--coverage", args.coverage), ("--confidence", args.confidence)):
        if probability is not None and not 0 < probability < 1:
            raise InputError(f"{flag} must be above 0 and below 1, such as 0.95, not {probability:g}")
    for flag, seconds in (("--every", args.every), ("--max-gap", args.max_gap)):
        if seconds is not None and not 0 <= seconds < math.inf:
            raise InputError(f"{flag} must be a finite number of seconds, at least 0, not {seconds:g}")
    if args.samples and os.path.lexists(args.samples):
        raise InputError(_EXISTS, Place(str(args.samples)))


def _tell(texts: Sequence[str], kind: str = "note") -> None:
    for text in texts:
        print(f"{kind}: {printable(text)}", file=sys.stderr)


def _notes(found: Residuals, args: argparse.Namespace) -> Iterator[str]:
    if not found.stamped and not args.bag_time:
        yield "a topic has no stamps, so both are matched by the times at which the recorder got them"
    for cause, count in found.left_out.items():
        yield f"left out {cause}: {count:,}"


def _warnings(found: Residuals, correlated: Dependence, needed: int) -> Iterator[str]:
    if not found.errors.any():
        yield "every error is zero: the estimate is a copy of the truth"
    if correlated.every is None:
        return
    left = len(thinned(found.times, correlated.every))
    yield (
        f"consecutive samples are correlated ({correlated.correlation:.2f}), so the coverage is not guaranteed; "
        f"use --every {correlated.every:g}, which leaves {left:,} samples"
    )
    if left < needed:
        yield (
            f"{needed:,} are needed, so record at least {needed * correlated.every:,.0f} s. "
            "No log is long enough for an error that keeps drifting, as that of wheel odometry does"
        )


def _too_few(found: Residuals, count: int, needed: int, args: argparse.Namespace) -> str:
    promise = _promise(args.coverage, args.confidence)
    cause = f"{promise} needs {needed:,} samples"
    if count < len(found.times):
        cause += f", and --every {args.every:g} leaves {count:,} of {len(found.times):,}"
    else:
        cause += f", and the bag gives {count:,}"
    return f"{cause}; record for longer, or ask for less"


def _promise(coverage: float, confidence: float | None) -> str:
    return f"coverage {coverage}" + (f" with confidence {confidence}" if confidence else "")


def _write_samples(path: Path, columns: Sequence[str], rows: Array) -> None:
    """With every digit, so that `learned` finds the same set."""
    place = Place(str(path))
    most = limits.ARRAY_SIZE
    if rows.size > most:
        raise InputError(f"would hold more than the {most:,} numbers that a fleet file reads; use --every", place)
    text = "".join(f"{','.join(map(str, row))}\n" for row in (columns, *rows.tolist()))
    try:
        file = path.open("x", encoding="ascii")
        try:
            with file:
                file.write(text)
        except OSError:
            path.unlink()  # a part of the samples would pass for all of them
            raise
    except FileExistsError:
        raise InputError(_EXISTS, place) from None
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror}", place) from None


def _learned_entry(args: argparse.Namespace) -> dict[str, Any]:
    fields = {"samples": {"csv": str(args.samples)}, "coverage": args.coverage, "form": args.form}
    return {"learned": fields | ({"confidence": args.confidence} if args.confidence else {})}


def _lines(summary: dict[str, Any]) -> Iterator[str]:
    frame = f", in the frame {quoted(summary['frame'])}" if summary["frame"] else ""
    promise = _promise(summary["coverage"], summary["confidence"])
    yield f"# {quoted(summary['truth'])} = {quoted(summary['estimate'])} + error{frame}"
    yield f"# {promise}, from {summary['samples']:,} samples over {summary['seconds']:,.1f} s"
    if summary["suggested_every"]:
        yield "# The samples are correlated, so that coverage is not guaranteed."
    yield f"error: {_one_line(summary['set'])}"
    if summary["learned"]:
        yield "# Or, from the samples, whose path starts at the fleet file's folder:"
        yield f"# error: {_one_line(summary['learned'])}"


def _one_line(entry: dict[str, Any]) -> str:
    """Such an entry can be pasted at any depth."""
    return yaml.safe_dump(entry, default_flow_style=True, sort_keys=False, width=math.inf).strip()
