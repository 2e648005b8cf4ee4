"""Reads the sections that hold settings, and the overrides that flags and ROS parameters give."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from drco_ros.model import settings
from drco_ros.model.address import Address
from drco_ros.model.errors import InputError, located, quoted, suggestion
from drco_ros.model.file.document import Node, Value
from drco_ros.model.fleet import Fleet
from drco_ros.model.frames import Origin
from drco_ros.model.live import POSES
from drco_ros.model.settings import Algorithm, Drive, Edge, Network, Orbit, Outage, Patrol, Radio, Runs

_TWO_TURNS = 4 * math.pi


@dataclass(frozen=True)
class Setting:
    """A key of the fleet file that is also a flag, a launch argument and a ROS parameter."""

    section: str
    type: type
    read: Callable[[Value], Any]
    description: str


def _choice(section: str, choices: tuple[str, ...], description: str) -> Setting:
    return Setting(section, str, lambda v: v.choice(choices), f"{description}: {', '.join(choices)}")


def _positive(value: Value) -> float:
    return value.number(above=0)


def read_duration(value: Value) -> float:
    """Seconds, or `inf` for no limit."""
    unlimited = not value.is_mapping and np.array_equal(value.array(finite=False), math.inf)
    return math.inf if unlimited else _positive(value)


SETTINGS = {
    "graph": _choice("network", settings.GRAPHS, "who can hear whom"),
    "loss": Setting("network", float, lambda v: v.number(0, 1), "simulated chance that a link drops a message"),
    "burst": Setting("network", float, lambda v: v.number(1), "mean number of messages lost in a row"),
    "seed": Setting("network", int, Value.whole, "seed of the simulated drops and of the jitter"),
    "window": Setting("network", int, lambda v: v.whole(1, 10_000), "slots within which the links connect the fleet"),
    "stop": _choice("algorithm", settings.STOPS, "the stopping rule"),
    "schedule": _choice("algorithm", settings.SCHEDULES, "how points and restrictions are chosen"),
    "inner": _choice("algorithm", settings.INNERS, "the solver of the finite problems"),
    "tolerance": Setting("algorithm", float, _positive, "the gap that is allowed, in units of cost"),
    "restriction": Setting("algorithm", float, _positive, "room left in uncertain constraints: at first, or at most"),
    "reduction": Setting("algorithm", float, lambda v: v.number(above=1), "what a proof divides the restriction by"),
    "timeout": Setting("algorithm", float, _positive, "seconds to wait for a missing robot"),
    "max_iterations": Setting("algorithm", int, lambda v: v.whole(1, 100_000), "the iteration limit"),
    "quorum": _choice("algorithm", settings.QUORUMS, "who must take part in a run"),
    "proof_budget": Setting("algorithm", int, lambda v: v.whole(1), "boxes that one proof may examine"),
    "nonconvex": _choice("algorithm", settings.NONCONVEX, "what to do with a problem that is not convex"),
    "period": Setting("runs", float, _positive, "seconds between runs that start by themselves"),
    "on_change": Setting("runs", bool, Value.flag, "start a run when live data changes"),
    "valid_for": Setting("runs", float, read_duration, "seconds for which a decision is valid"),
    "deadline": Setting("runs", float, read_duration, "seconds after which a run ends with its best proven point"),
    "count": Setting("runs", int, lambda v: v.whole(1), "runs that `run` and `simulate` wait for"),
}


def _section(value: Value, name: str, special: Mapping[str, Callable[[Value], Any]]) -> dict[str, Any]:
    readers = {key: setting.read for key, setting in SETTINGS.items() if setting.section == name} | dict(special)
    return {key: readers[key](entry) for key, entry in value.fields(optional=list(readers)).items()}


def read_algorithm(value: Value) -> Algorithm:
    return Algorithm(**_section(value, "algorithm", {}))


def read_runs(value: Value) -> Runs:
    keys = _section(
        value, "runs", {"goal": Value.text, "frame": Value.text, "path": Value.text, "path_step": _positive}
    )
    return Runs(**keys, frame_stated=bool(keys.get("frame")))


def read_origin(value: Value) -> Origin:
    if value.is_mapping or (pose := value.array()).shape != (3,):
        raise value.error("must be [x, y, yaw]: where this robot's odometry frame lies in the fleet's frame")
    if abs(pose[2]) > _TWO_TURNS:
        raise value.error(f"the yaw is in radians, and {pose[2]:g} looks like degrees; write {np.radians(pose[2]):.6g}")
    return Origin(*pose.tolist())


def read_network(value: Value, roster: Collection[str]) -> Network:
    def robot(name: Value) -> str:
        if name.text() not in roster:
            raise name.error(f"{quoted(name.text())} is not an agent{suggestion(name.text(), roster)}")
        return name.text()

    def edges(listing: Value) -> tuple[Edge, ...]:
        for edge in listing.items():
            if not isinstance(edge.node.content, list) or len(edge.items()) != 2:
                raise edge.error("each edge is a pair, [from, to]")
        return tuple((robot(edge.items()[0]), robot(edge.items()[1])) for edge in listing.items())

    def graph(given: Value) -> Any:
        if not given.is_mapping:
            return given.choice(settings.GRAPHS)
        kind, body = only_key(given, ("edges", "sequence"))
        if kind == "sequence" and not body.items():
            raise body.error("is empty")
        return tuple(map(edges, body.items())) if kind == "sequence" else (edges(body),)

    def outage(given: Value) -> Outage:
        keys = given.fields(["isolate"], ["from", "until"])
        start = keys["from"].number(0) if "from" in keys else 0.0
        end = keys["until"].number(above=start) if "until" in keys else math.inf
        return Outage(frozenset(map(robot, keys["isolate"].items())), start, end)

    special = {"graph": graph, "outages": lambda v: tuple(map(outage, v.items())), **_link_readers(roster)}
    return Network(**_section(value, "network", special))


def _link_readers(roster: Collection[str]) -> dict[str, Callable[[Value], Any]]:
    """These keys are no flags or ROS parameters, where another node's `key_file` could pass for ours."""
    return {"addresses": lambda v: _addresses(v, roster), "key_file": _key_file}


def _addresses(value: Value, roster: Collection[str]) -> dict[str, Address]:
    owners: dict[Address, str] = {}
    for name, given in value.entries().items():
        if name not in roster:
            raise given.error(f"{quoted(name)} is not an agent{suggestion(name, roster)}")
        with located(given.place):
            address = Address.parse(given.text())
        if address in owners:
            raise given.error(f"{address} is the address of {owners[address]} too; on one host, give each its own port")
        owners[address] = name
    addresses = {name: address for address, name in owners.items()}
    if addresses and (lacking := [name for name in roster if name not in addresses]):
        raise value.error(f"every robot needs an address, and {quoted(lacking[0])} has none")
    if len({address.ip.version for address in owners if address.ip}) > 1:
        raise value.error("mixes IPv4 and IPv6, which cannot reach each other")
    return addresses


def _key_file(value: Value) -> str:
    """Only a node reads the key, so a computer that simulates or replays need not hold it."""
    if not value.text() or "\0" in value.text():
        raise value.error("must be the path of a file")
    if re.fullmatch("[0-9a-fA-F]{64}", value.text()):
        raise value.error("looks like the key itself; keep that in a file of its own, and give the path here")
    return str((Path(value.file).parent / os.path.expanduser(value.text())).absolute())


def only_key(value: Value, kinds: tuple[str, ...]) -> tuple[str, Value]:
    """A mapping that chooses one of several kinds, such as `{ball: ...}`."""
    chosen = value.fields(optional=kinds) if value.is_mapping else {}
    if len(chosen) != 1:
        raise value.error(f"must have exactly one of the keys {', '.join(kinds)}")
    return next(iter(chosen.items()))


def _position(value: Value) -> tuple[float, ...]:
    point = value.array()
    if point.shape not in ((2,), (3,)):
        raise value.error("must be [x, y] or [x, y, z]")
    return (*point.tolist(), 0.0)[:3]


def _motion(value: Value) -> Orbit | Patrol | Drive:
    kind, body = only_key(value, ("orbit", "patrol", "drive"))
    if kind == "orbit":
        keys = body.fields(["center", "period"])
        if keys["period"].number() == 0:
            raise keys["period"].error("must not be 0")
        return Orbit(_position(keys["center"]), keys["period"].number())
    if kind == "patrol":
        keys = body.fields(["waypoints", "speed"])
        return Patrol(tuple(map(_position, keys["waypoints"].items())), _positive(keys["speed"]))
    keys = body.fields(["speed"], ["wind"])
    return Drive(_positive(keys["speed"]), keys["wind"].number(0) if "wind" in keys else 0.0)


def read_topic(value: Value) -> str:
    tokens = value.text().removeprefix("~").removeprefix("/").split("/")
    if not all(token.isascii() and token.isidentifier() for token in tokens):
        raise value.error(f"{quoted(value.text())} is not a ROS topic name: use letters, digits, _ and /")
    return value.text()


def read_radio(value: Value) -> Radio:
    readers: dict[str, Callable[[Value], Any]] = {
        "range": lambda v: v.number(0),
        "position": _position,
        "motion": _motion,
        "topic": read_topic,
        "type": lambda v: v.choice(POSES),
    }
    radio = Radio(**{key: readers[key](v) for key, v in value.fields(["range"], list(readers)[1:]).items()})
    if radio.position is None and (radio.motion or not radio.topic):
        raise value.error("needs a `position`, or a `topic` and no `motion`")
    if isinstance(radio.motion, Drive):
        return replace(radio, topic=radio.topic or "odom", type="odometry")
    return radio


def override(fleet: Fleet, changes: Mapping[str, Any]) -> Fleet:
    """The fleet with some of `SETTINGS`, its `addresses` or its `key_file` changed. A value of None changes nothing."""
    readers = {key: (setting.section, setting.read) for key, setting in SETTINGS.items()}
    readers |= {key: ("network", read) for key, read in _link_readers(fleet.roster).items()}
    for key, given in changes.items():
        if key not in readers:
            raise InputError(f"{quoted(key)} is not a setting{suggestion(key, readers)}")
        if given is not None:
            section, read = readers[key]
            value = read(Value(Node.of(given), trail=(key,)))
            fleet = replace(fleet, **{section: replace(getattr(fleet, section), **{key: value})})
    return fleet
