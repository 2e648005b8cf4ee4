"""`drco agent`: one robot's node, as deployed."""

from __future__ import annotations

import argparse
import json
import os

from drco_ros.agent.result import merge
from drco_ros.cli import options
from drco_ros.model.errors import InputError
from drco_ros.protocol.messages import Report
from drco_ros.ros import environment, signals


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_fleet(parser)
    parser.add_argument("--name", help="the robot's entry in the file; by default the node's namespace names it")
    parser.add_argument("--ros-args", nargs=argparse.REMAINDER, default=[], help="remappings and parameters for ROS")


def execute(args: argparse.Namespace) -> int:
    def report(report: Report) -> None:
        if args.json:
            print(json.dumps(merge([report]).to_json()), flush=True)

    with signals.exiting(0):  # before DDS starts and after it has ended; in between, `serve` takes the signals
        if args.file is None and options.overrides(args):
            raise InputError("flags change the settings of FILE; without it, use ROS parameters")
        fleet = None if args.file is None else options.loaded_fleet(args)
        environment.require_ros()
        from drco_ros.ros import node  # late: it imports rclpy

        # Python's own exit would drop the signal handlers, wait for a full pipe, and end a solver's thread by force.
        os._exit(node.serve(fleet, args.name, ["--ros-args", *args.ros_args], report))
