"""`drco simulate`."""

from __future__ import annotations

import argparse

from drco_ros.cli import onlookers
from drco_ros.cli.options import add_fleet, loaded_fleet
from drco_ros.cli.ticker import Ticker
from drco_ros.simulate import simulate


def configure(parser: argparse.ArgumentParser) -> None:
    add_fleet(parser)
    onlookers.configure(parser)


def execute(args: argparse.Namespace) -> int:
    with Ticker(lambda: args.json):
        fleet = loaded_fleet(args)
    with onlookers.Onlookers(fleet, args) as looking:
        with Ticker(lambda: args.json or looking.has_table) as ticker:
            result = simulate(fleet, [looking, ticker])
        return looking.finish(result)
