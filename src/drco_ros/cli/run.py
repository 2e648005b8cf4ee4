"""`drco run`: one real ROS 2 process for each robot, on this machine."""

from __future__ import annotations

import argparse
import sys
from contextlib import nullcontext

from drco_ros.agent.result import Result
from drco_ros.cli import onlookers, options
from drco_ros.cli.main import leaving_at_once
from drco_ros.model.errors import InputError
from drco_ros.model.file.key_file import fleet_key
from drco_ros.ros import environment, signals


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_fleet(parser)
    parser.add_argument(
        "--domain", type=int, metavar="ID", help="the ROS domain, for other tools to join; by default a free one"
    )
    onlookers.configure(parser)
    launched = parser.add_argument_group("as the monitor of a launch file")
    launched.add_argument("--attach", action="store_true", help="start no nodes, and keep the environment's DDS setup")
    launched.add_argument("--keep", action="store_true", help="with --attach, stay up after the result")
    launched.add_argument("--ros-args", nargs=argparse.REMAINDER, default=[], help="with --attach, arguments for ROS")


def execute(args: argparse.Namespace) -> int:
    if (args.keep or args.ros_args) and not args.attach:
        raise InputError("--keep and --ros-args go with --attach")
    if args.domain is not None and (args.attach or not 0 <= args.domain <= environment.LAST_DOMAIN):
        raise InputError(f"--domain is from 0 to {environment.LAST_DOMAIN}, and does not go with --attach")
    with leaving_at_once():
        fleet = options.checked_fleet(args)
        fleet_key(fleet)
        environment.require_ros(for_loopback=not args.attach)
        from drco_ros.ros import local, monitor  # late: they import rclpy

    if fleet.network.leaves_loopback:
        print(
            "drco run: the `addresses` are the robots' own, so on this machine the links go over DDS", file=sys.stderr
        )
    looking = onlookers.Onlookers(fleet, args, markers=args.attach or args.domain is not None)
    status = 0

    def finish(result: Result) -> bool:
        nonlocal status
        status = looking.finish(result)
        return bool(args.keep)

    try:
        with looking:
            if args.attach:
                monitor.attach(fleet, ["--ros-args", *args.ros_args], [looking], finish)
            else:
                with signals.caught() if looking.thorough else nullcontext():  # SIGTERM too must close a bag
                    result = local.run(fleet, options.overrides(args), [looking], args.domain)
                finish(result)
    except monitor.FleetError as error:
        print(f"drco run: {error}", file=sys.stderr)
        return 1
    return status
