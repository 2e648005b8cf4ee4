"""`drco check`."""

from __future__ import annotations

import argparse
import itertools
import json
import sys
from collections.abc import Iterator, Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from drco_ros.agent.compatibility import check_settings
from drco_ros.agent.inputs import check_robot
from drco_ros.cli.options import add_fleet, fleet_path, loaded_fleet
from drco_ros.cli.ticker import Ticker
from drco_ros.model.arrays import Array
from drco_ros.model.file.key_file import fleet_key
from drco_ros.model.fleet import Fleet
from drco_ros.model.implied.premises import SIDES
from drco_ros.network.accuracy import Accuracy, accuracy
from drco_ros.network.connectivity import strongly_connected
from drco_ros.network.graphs import edge_sequence
from drco_ros.network.links import Links
from drco_ros.oracle.reliance import relied_on

_SHOWN = 8  # entries of a bound


def configure(parser: argparse.ArgumentParser) -> None:
    add_fleet(parser, required=True)


def _warnings(fleet: Fleet) -> list[str]:
    edges = (edge for step in edge_sequence(fleet.network.graph, fleet.roster) for edge in step)
    if strongly_connected(fleet.roster, edges):
        return fleet.network.warnings
    return ["the graph is not strongly connected, so every run will end in `timeout`", *fleet.network.warnings]


def _accuracy_lines(known: Accuracy, stop: str) -> Iterator[str]:
    scale = " x max(1, |lower|)" if known.relative else ""
    yield f"accuracy under `stop: {stop}`: a solved run costs at most {known.always:.6g}{scale} above the optimum"
    if known.if_delivered is not None:
        yield f"  and at most {known.if_delivered:.6g}{scale} if its counters hear every link of the graph"


def _ties(fleet: Fleet) -> Iterator[str]:
    for resource in fleet.resources:
        users = sum(resource.name in robot.uses for robot in fleet.robots)
        relation = resource.relation.replace("_", " ")
        limit = _numbers(resource.limit[:1] if len(set(resource.limit.tolist())) == 1 else resource.limit)
        yield f"resource {resource.name}: {relation} {limit}, used by {users} of this file's robots"
    for robot in fleet.robots:
        if robot.named:
            yield f"{robot.name}: names {', '.join(fleet.named_by(robot))}"


def _numbers(values: Array) -> str:
    return ", ".join([*(f"{value:.15g}" for value in values[:_SHOWN]), *["..."] * (len(values) > _SHOWN)])


def _derived(fleet: Fleet) -> Iterator[dict[str, Any]]:
    """Each side of a variable that has a derived bound in some entry."""
    owners = [(None, fleet.variables), *((robot.name, robot.variables) for robot in fleet.robots)]
    for owner, variables in owners:
        premises = fleet.premises[owner or fleet.roster[0]]
        for variable, side in itertools.product(variables, SIDES):
            if robots := premises.sources(premises.ends(variable, side)):
                bound = getattr(variable, side).reshape(variable.shape).tolist()
                by = sorted(robots, key=fleet.index.__getitem__)
                yield {"agent": owner, "variable": variable.name, "side": side, "bound": bound, "by": by}


def _derived_line(found: Mapping[str, Any]) -> str:
    numbers = _numbers(np.ravel(found["bound"]))
    bound = f"[{numbers}]" if np.ndim(found["bound"]) else numbers
    owner = f"{found['agent']}'s " if found["agent"] else ""
    relation = ">=" if found["side"] == "lower" else "<="
    return f"derived: {owner}{found['variable']} {relation} {bound}, from the constraints of {', '.join(found['by'])}"


def _checked(fleet: Fleet) -> tuple[dict[str, dict[str, str] | None], dict[str, Any]]:
    """By robot: how each term is proven, and whose constraints those proofs rely on."""
    fleet_key(fleet)
    check_settings(fleet, fleet.roster[0])
    proofs: dict[str, dict[str, str] | None] = {}
    relies_on = {}
    for robot in fleet.robots:
        stated = robot.objective or robot.constraints or robot.variables or robot.uses or robot.radio
        if stated and not robot.withheld:  # else it may be in another file
            Links(fleet, robot.name)
            local = check_robot(fleet, robot.name)
            proofs[robot.name] = local.methods() if local else None
            if local and (others := relied_on(local.rewritten.written, local.facts)):
                relies_on[robot.name] = others
    return proofs, relies_on


def execute(args: argparse.Namespace) -> int:
    with Ticker(lambda: args.json):
        fleet = loaded_fleet(args)
        proofs, relies_on = _checked(fleet)
    derived = list(_derived(fleet))
    warnings = _warnings(fleet)
    known = accuracy(fleet)
    if args.json:
        found = {"name": fleet.name, "proofs": proofs, "accuracy": asdict(known), "warnings": warnings}
        print(json.dumps({"valid": True, **found, "derived": derived, "relies_on": relies_on}))
        return 0
    print(f"{fleet_path(args)}: valid; {len(fleet.roster)} robots share {fleet.layout.size} numbers")
    for line in _ties(fleet):
        print(line)
    for each in derived:
        print(_derived_line(each))
    for name, others in relies_on.items():
        print(f"{name}: relies on the constraints of {', '.join(others)}")
    for name, methods in proofs.items():
        if methods is None:
            print(f"{name}: convexity depends on live data, and is checked for each run")
        for term, method in (methods or {}).items():
            print(f"{name}, {term}: {method}")
    print("\n".join(_accuracy_lines(known, fleet.algorithm.stop)))
    for warning in warnings:
        print(f"warning: {warning}", file=sys.stderr)
    return 0
