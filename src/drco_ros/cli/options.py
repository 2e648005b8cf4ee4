"""The arguments that several commands share."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

from drco_ros import resources
from drco_ros.agent.inputs import check_robot
from drco_ros.cli.ticker import Ticker
from drco_ros.model.file.read_settings import SETTINGS
from drco_ros.model.file.reader import load
from drco_ros.model.fleet import Fleet
from drco_ros.network.links import Links

EXAMPLES = ("case6", "rendezvous", "locate", "charging", "platoon")


def add_fleet(parser: argparse.ArgumentParser, required: bool = False) -> None:
    about = f"a fleet file, or a bundled example: {', '.join(EXAMPLES)}"
    if required:
        parser.add_argument("file", metavar="FILE", help=about)
    else:
        parser.add_argument("file", metavar="FILE", nargs="?", default=None, help=f"{about} (default: case6)")
    add_settings(parser)


def add_settings(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print JSON, and nothing else, on standard output")
    group = parser.add_argument_group("settings, which override the file")
    for key, setting in SETTINGS.items():
        flag = f"--{key.replace('_', '-')}"
        if setting.type is bool:
            group.add_argument(flag, action=argparse.BooleanOptionalAction, help=setting.description)
        else:
            metavar = "NAME" if setting.type is str else "N"
            group.add_argument(flag, metavar=metavar, help=setting.description)


def overrides(args: argparse.Namespace) -> dict[str, Any]:
    """The settings that were given, as text: the fleet file's reader checks them."""
    return {key: getattr(args, key) for key in SETTINGS if getattr(args, key) is not None}


def fleet_path(args: argparse.Namespace) -> Path:
    if args.file is None or (args.file in EXAMPLES and not Path(args.file).is_file()):
        return resources.config(f"{args.file or 'case6'}.yaml")
    return Path(args.file)


def loaded_fleet(args: argparse.Namespace) -> Fleet:
    return load(fleet_path(args), **overrides(args))


def checked_fleet(args: argparse.Namespace) -> Fleet:
    """The fleet, after every check that its robots would make as they start."""
    with Ticker(lambda: args.json):
        fleet = loaded_fleet(args)
        for name in fleet.roster:
            Links(fleet, name)
            check_robot(fleet, name)
    return fleet
