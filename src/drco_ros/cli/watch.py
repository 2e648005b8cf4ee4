"""`drco watch`."""

from __future__ import annotations

import argparse
import math
import re
import signal
from contextlib import nullcontext
from dataclasses import replace

from drco_ros.cli import onlookers
from drco_ros.cli.options import fleet_path
from drco_ros.model.errors import InputError, quoted
from drco_ros.model.file.reader import load
from drco_ros.model.fleet import Robot
from drco_ros.ros import environment, signals


def configure(parser: argparse.ArgumentParser) -> None:
    about = "the fleet file, for its frame, its goal and the live data to record; robots are found without it"
    parser.add_argument("file", metavar="FILE", nargs="?", help=about)
    parser.add_argument("--json", action="store_true", help="print a line of JSON for each result, and nothing else")
    about = "follow this robot alone; may be given more than once"
    parser.add_argument("--only", metavar="NAME", action="append", default=[], help=about)
    parser.add_argument("--count", type=int, metavar="N", help="end after this many results (default: on Ctrl-C)")
    parser.add_argument("--domain", type=int, metavar="ID", help="join `drco run --domain ID`, on loopback")
    parser.add_argument("--root", metavar="NAMESPACE", help="where the robots are (default: this node's namespace)")
    onlookers.configure(parser)
    parser.add_argument("--ros-args", nargs=argparse.REMAINDER, default=[], help="arguments for ROS, such as __ns")


def execute(args: argparse.Namespace) -> int:
    if args.count is not None and args.count < 1:
        raise InputError("--count must be at least 1")
    if args.domain is not None and not 0 <= args.domain <= environment.LAST_DOMAIN:
        raise InputError(f"--domain is from 0 to {environment.LAST_DOMAIN}")
    if args.root is not None and not re.fullmatch(r"/|(/[A-Za-z_][A-Za-z0-9_]*)+", args.root):
        raise InputError(f"--root is a ROS namespace such as /site, and {quoted(args.root)} is not")
    fleet = load(fleet_path(args)) if args.file else None
    if fleet and args.only:
        kept = [fleet.robot(name) for name in args.only]
        robots = (each if each in kept else Robot(each.name, each.place, withheld=True) for each in fleet.robots)
        fleet = replace(fleet, robots=tuple(robots))
    environment.require_ros()
    from drco_ros.ros import watch  # late: it imports rclpy

    # A launcher may signal twice, and the second must not spoil the bag.
    with signals.caught(afterwards=signal.SIG_IGN), onlookers.Onlookers(fleet, args, markers=not args.only) as looking:
        with nullcontext() if args.domain is None else environment.confined(args.domain):
            arguments, roster = ["--ros-args", *args.ros_args], fleet.roster if fleet else ()
            watch.watch(arguments, looking, args.only, args.count or math.inf, looking.show, roster, args.root)
        return looking.finish(None)
