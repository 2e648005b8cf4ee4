"""What to start for a fleet on one machine. `drco run` and the launch files both follow it. Imports no ROS."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from drco_ros import resources
from drco_ros.model.file.read_settings import SETTINGS
from drco_ros.model.fleet import NODE as NODE
from drco_ros.model.fleet import Fleet, namespace

MONITOR = "drco_monitor"
WATCH = "drco_watch"
CROSSING = "drco_crossing"
READY = "drco/ready"  # each supervised robot says its name here, once it is linked
START = "drco/start"  # the monitor answers with the number of the run that it wants
GOAL = "drco/goal"
PATH = "drco/path"
DECISION = "drco/decision"
MARKERS = "drco/markers"
INHERIT = "inherit_parameters"  # false: a robot's node takes only the parameters that are given to it by name


@dataclass(frozen=True)
class Process:
    """One run of the `drco` command as a ROS node."""

    node: str
    namespace: str  # relative, unless it begins with a slash
    arguments: tuple[str, ...]
    parameters: Mapping[str, Any] = field(default_factory=dict)

    def ros_arguments(self) -> list[str]:
        """What launch_ros would add to `arguments`. JSON is YAML, and keeps a string such as `1` or `no` a string."""
        rules = [("-r", f"__ns:=/{self.namespace.lstrip('/')}"), ("-r", f"__node:={self.node}")]
        rules += [("-p", f"{key}:={json.dumps(value, ensure_ascii=False)}") for key, value in self.parameters.items()]
        return ["--ros-args", *(word for rule in rules for word in rule)]


def setting(fleet: Fleet, key: str) -> Any:
    """The value of one of `SETTINGS`, or None if it has none that a ROS parameter can hold."""
    value = getattr(getattr(fleet, SETTINGS[key].section), key)
    return None if value is None or isinstance(value, tuple) else SETTINGS[key].type(value)


def on_one_machine(fleet: Fleet) -> Fleet:
    """The robots' own addresses are not this machine's, so supervised nodes use direct links only on loopback."""
    return replace(fleet, network=replace(fleet.network, addresses={})) if fleet.network.leaves_loopback else fleet


def robot(fleet: Fleet, name: str, changed: Iterable[str] = (), supervised: bool = False) -> Process:
    """One robot's node. `changed` names the settings in which `fleet` differs from its file."""
    parameters = {"fleet": fleet.place.file, "supervised": supervised, **{key: setting(fleet, key) for key in changed}}
    return Process(NODE, namespace(fleet.robot(name).name), ("agent",), parameters)


def robots(fleet: Fleet, changed: Iterable[str] = ()) -> list[Process]:
    changed = tuple(changed)
    return [robot(fleet, name, changed, supervised=True) for name in fleet.roster]


def monitor(fleet: Fleet, changed: Iterable[str] = (), flags: Iterable[str] = ()) -> Process:
    """The process that starts the runs, drives simulated vehicles and prints the result. `flags` are `drco run`'s."""
    return Process(MONITOR, "", ("run", fleet.place.file, "--attach", *_as_flags(fleet, changed), *flags))


def crossing(fleet: Fleet, changed: Iterable[str] = (), flags: Iterable[str] = ()) -> Process:
    """A crossing's engine and controllers, in the monitor's place. `flags` are `drco crossing`'s."""
    return Process(CROSSING, "", ("crossing", fleet.place.file, "--attach", *_as_flags(fleet, changed), *flags))


def _as_flags(fleet: Fleet, changed: Iterable[str]) -> list[str]:
    values = {key.replace("_", "-"): setting(fleet, key) for key in changed}
    return [
        f"--{'' if value else 'no-'}{key}" if isinstance(value, bool) else f"--{key}={value}"
        for key, value in values.items()
    ]


def watcher(fleet: Fleet, flags: Iterable[str] = ()) -> Process:
    """A process that follows deployed robots, for a bag or for markers. `flags` are `drco watch`'s."""
    return Process(WATCH, "", ("watch", fleet.place.file, *flags))


def recording(folder: str) -> list[str]:
    """The flags for a launch file's `record:=`. Many launch files have a switch of that name, hence `false`."""
    return [] if folder.lower() in ("", "false") else [f"--record={Path(folder).expanduser().absolute()}"]


def rviz_arguments(fleet: Fleet) -> list[str]:
    return ["-d", str(resources.config("drco.rviz")), "-f", fleet.runs.frame]
