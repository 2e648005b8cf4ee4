"""A crossing's fleet file with a link cut, or with no uncertainty.

The changes are made to the document, so that nodes which a launch file starts can read them from a file.
"""

from __future__ import annotations

from typing import Any

from drco_ros.crossing.course import common_data
from drco_ros.model.errors import InputError
from drco_ros.model.file.document import Node, read_file
from drco_ros.model.file.reader import expanded
from drco_ros.model.fleet import Fleet


def variant(fleet: Fleet, cut: bool, uncertainty: bool) -> Node:
    """The document of the fleet's file, changed. It names no other file by a relative path."""
    file = fleet.place.file
    document = expanded(read_file(file), file).plain(keep_arrays=True)
    network = document["network"] = document.get("network") or {}
    if fleet.network.key_file:
        network["key_file"] = fleet.network.key_file
    if cut:
        network["outages"] = [_outage(fleet), *(network.get("outages") or [])]
    if not uncertainty:
        _shrink_sets(fleet, document["agents"])
    return Node.of(document)


def _outage(fleet: Fleet) -> dict[str, Any]:
    """The seed says whose link it is."""
    start, end = common_data(fleet, "cut", (2,), "[from, until] of the cut, in seconds").tolist()
    if not 0 <= start < end:
        raise InputError("`cut` must begin at 0 s or later, and end after it begins", fleet.place)
    name = fleet.roster[fleet.network.seed % len(fleet.roster)]
    return {"isolate": [name], "from": start, "until": end}


def _shrink_sets(fleet: Fleet, agents: dict[str, Any]) -> None:
    """The data that a radius names stays as it is, and so does the noise."""
    for robot in fleet.robots:
        for name, spec in robot.sets.items():
            if spec.kind != "ball":
                raise InputError(
                    f"only a `ball` can be set to zero, and this set is given as `{spec.kind}`", spec.place
                )
            agents[robot.name]["uncertain"][name]["ball"]["radius"] = 0
