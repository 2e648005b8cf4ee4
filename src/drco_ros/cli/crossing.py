"""`drco crossing`: real nodes drive wheeled robots across a floor in MuJoCo."""

from __future__ import annotations

import argparse
import json
import math
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from drco_ros import resources
from drco_ros.cli import options, pictures
from drco_ros.cli.main import INTERRUPTED, leaving_at_once
from drco_ros.crossing.course import course_of
from drco_ros.crossing.engine import load_mujoco
from drco_ros.crossing.scorecard import Scorecard
from drco_ros.crossing.umpire import Umpire
from drco_ros.crossing.variants import variant
from drco_ros.model.errors import InputError, Place, printable
from drco_ros.model.file.key_file import fleet_key
from drco_ros.model.file.read_settings import override
from drco_ros.model.file.reader import read_fleet
from drco_ros.model.fleet import Fleet
from drco_ros.ros import environment

TIME_LIMIT = 300.0  # seconds: several times what the bundled crossing takes


def configure(parser: argparse.ArgumentParser) -> None:
    bundled = str(resources.config("crossing.yaml"))
    parser.add_argument("file", metavar="FILE", nargs="?", default=bundled, help="a fleet file (default: six robots)")
    parser.add_argument("--cut", action="store_true", help="cut one robot's link for the time that the file gives")
    parser.add_argument("--no-uncertainty", action="store_true", help="plan with every set at zero; the noise stays")
    parser.add_argument("--animation", metavar="GIF", type=Path, help="draw the crossing from above into this file")
    about = f"give up after so many seconds (default: {TIME_LIMIT:g})"
    parser.add_argument("--time-limit", metavar="N", type=float, default=TIME_LIMIT, help=about)
    about = "the ROS domain, for other tools to join; by default a free one"
    parser.add_argument("--domain", type=int, metavar="ID", help=about)
    options.add_settings(parser)
    launched = parser.add_argument_group("as a part of a launch file")
    launched.add_argument("--attach", action="store_true", help="start no nodes, and keep the environment's DDS setup")
    launched.add_argument("--ros-args", nargs=argparse.REMAINDER, default=[], help="with --attach, arguments for ROS")


def execute(args: argparse.Namespace) -> int:
    _check_flags(args)
    with leaving_at_once():
        fleet = _fleet(args)
        load_mujoco()
        environment.require_ros(for_loopback=not args.attach)
        from drco_ros.ros import closed_loop, local, monitor  # late: they import rclpy

    print(f"drco crossing: {len(fleet.roster)} robots set out, in real time", file=sys.stderr)
    try:
        if args.attach:
            umpire = closed_loop.attach(fleet, ["--ros-args", *args.ros_args], args.time_limit)
        else:
            loop = partial(closed_loop.ClosedLoop, fleet=fleet, time_limit=args.time_limit)
            umpire = local.supervise(fleet, loop, options.overrides(args), args.domain)
    except monitor.FleetError as error:
        print(f"drco crossing: {error}", file=sys.stderr)
        return 1
    if umpire is None:
        return INTERRUPTED

    score = umpire.score()
    print(json.dumps(score.to_json()) if args.json else "\n".join(map(printable, _lines(score))), flush=True)
    if args.animation:
        _animate(args.animation, fleet, umpire)
    return 0 if score.passed else 1


def _check_flags(args: argparse.Namespace) -> None:
    if args.ros_args and not args.attach:
        raise InputError("--ros-args goes with --attach")
    if args.attach and (args.cut or args.no_uncertainty):
        raise InputError("--cut and --no-uncertainty change the nodes' file, so they do not go with --attach")
    if args.domain is not None and (args.attach or not 0 <= args.domain <= environment.LAST_DOMAIN):
        raise InputError(f"--domain is from 0 to {environment.LAST_DOMAIN}, and does not go with --attach")
    if not 0 < args.time_limit < math.inf:
        raise InputError("--time-limit is a number of seconds above 0")
    if args.animation:
        if args.animation.suffix.lower() != ".gif" or args.animation.is_dir():
            raise InputError("an animation is a file that ends in .gif", Place(str(args.animation)))
        pictures.check_folder(args.animation.parent)


def _fleet(args: argparse.Namespace) -> Fleet:
    """The file is checked as it was written, where an error has its line."""
    fleet = options.checked_fleet(args)
    course_of(fleet)
    fleet_key(fleet)
    if not (args.cut or args.no_uncertainty):
        return fleet
    document = variant(fleet, args.cut, uncertainty=not args.no_uncertainty)
    return override(read_fleet(document, fleet.place.file), options.overrides(args))


def _lines(score: Scorecard) -> Iterator[str]:
    robots = len(score.arrived) + len(score.missing)
    contacts = {0: "no contact", 1: "1 contact"}.get(len(score.contacts), f"{len(score.contacts)} contacts")
    verdict = "passed" if score.passed else "failed"
    yield f"{verdict}: {len(score.arrived)} of {robots} robots arrived in {score.seconds:.1f} s, with {contacts}"
    for contact in score.contacts:
        yield f"  contact    {' and '.join(contact.pair)}, at {contact.time:.1f} s"
    for name, distance in score.missing.items():
        yield f"  missing    {name}, {distance:.2f} m from its goal"
    if score.least_gap is not None:
        yield f"  least gap  {score.least_gap:.3f} m"
    statuses = ", ".join(f"{count} {status}" for status, count in score.runs.items())
    yield f"  runs       {statuses}, with a median of {score.run_seconds:.2f} s" if statuses else "  runs       none"
    if score.reason:
        yield f"  last miss  {score.reason}"
    for cut in score.cuts:
        yield (
            f"  cut        {', '.join(cut.isolated)} from {cut.start:g} to {cut.end:.3g} s, "
            f"at {cut.progress:.0%} of the way; all stood for {cut.stood:.1f} s of it"
        )
    yield f"  moved      {score.moved_without_decision:.3f} m without a valid decision"


def _animate(path: Path, fleet: Fleet, umpire: Umpire) -> None:
    from drco_ros.crossing.animation import write_animation  # late: matplotlib is slow to import

    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_animation(path, course_of(fleet), umpire.moments, umpire.score())
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror}", Place(str(path))) from None
