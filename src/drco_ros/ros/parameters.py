"""A robot node's ROS parameters.

A launch file gives many of its parameters to every node, so a name that is not ours is no error. What was clearly
meant for this node and cannot be used is one, and what may have been draws a warning.
"""

from __future__ import annotations

import posixpath
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor

from drco_ros.model.errors import InputError, Place, located, quoted, suggestion
from drco_ros.model.file.document import Node, Value
from drco_ros.model.file.read_settings import SETTINGS, override
from drco_ros.model.file.reader import load
from drco_ros.model.fleet import Fleet, namespace
from drco_ros.ros.given import ParameterSection, near_miss, sections
from drco_ros.ros.plan import INHERIT, MONITOR, NODE, WATCH, setting

DESCRIPTIONS = {
    "fleet": "the path of the fleet file",
    "supervised": "wait for the monitor of `drco run` or of a fleet's launch file to start the first run",
    INHERIT: "also take the parameters that are given to every node, by `-p` or under `/**`",
    **{key: each.description for key, each in SETTINGS.items()},
}
_SWITCHES = {"supervised": False, INHERIT: True}  # with their defaults
_OF_RCLPY = ("use_sim_time", "start_type_description_service", "qos_overrides.")


def configure(node: Any, fleet: Fleet | None, arguments: Sequence[str], name: str | None) -> tuple[Fleet, str, bool]:
    """The fleet with the node's parameters applied, the robot that its namespace names, and `supervised`."""
    written = list(sections(arguments))
    with located(Place(trail=(f"node {node.get_fully_qualified_name()}",))):
        given = _given(node, [each for each in written if each.reaches(node.get_fully_qualified_name())], fleet)
        switches = {key: _read(key, given.pop(key, default)) for key, default in _SWITCHES.items()}
        if (path := given.pop("fleet", None)) is not None:
            fleet = fleet or load(_read("fleet", path))
            _read("fleet", path, fleet)
        for error in _lost_sections(node, fleet, written):
            if switches[INHERIT]:
                raise error
            node.get_logger().warning(str(error))  # the file is the parent's, and may serve other fleets too
        if fleet is None:
            raise InputError("no fleet file: give FILE, or set the parameter `fleet`")
        try:
            fleet = override(fleet, given)
        except InputError as error:
            raise InputError(f"parameter {error}") from None
        name = _robot(fleet, node.get_namespace(), name)
    values = {"fleet": fleet.place.file, **switches, **{key: setting(fleet, key) for key in SETTINGS}}
    for key, value in values.items():
        descriptor = ParameterDescriptor(description=DESCRIPTIONS[key], read_only=True, dynamic_typing=value is None)
        node.declare_parameter(key, value, descriptor, ignore_override=True)
    return fleet, name, switches["supervised"]


def _given(node: Any, reaching: Sequence[ParameterSection], fleet: Fleet | None) -> dict[str, Any]:
    """The values of our parameters, without those that only share a name with one."""
    warn = node.get_logger().warning
    for key in _merged(reaching).keys() - DESCRIPTIONS.keys():
        if meant := near_miss(key, DESCRIPTIONS):
            warn(f"{quoted(key)} is not a parameter, and is ignored; did you mean `{meant}`?")

    by_name = _ours(_merged([each for each in reaching if not each.is_shared]))
    if not _read(INHERIT, by_name.get(INHERIT, True)):
        if ignored := [f"`{key}`" for key in _ours(_merged(reaching)) if key not in by_name]:
            node.get_logger().info(
                f"ignoring what every node is given as {', '.join(ignored)}; ours go under /**/{NODE}"
            )
        return by_name

    given = _as_ros_has_them(node)
    if not _read(INHERIT, given.get(INHERIT, True)):
        raise InputError(f"`{INHERIT}: false` must stand under `/**/{NODE}`, since it rules out `-p` and `/**`")
    # A section for every node that also holds other names was not written for us alone.
    certain = _merged([each for each in reaching if not each.is_shared or _holds_only_ours(each)])
    doubtful = _merged([each for each in reaching if each.is_shared and not _holds_only_ours(each)])
    for key in given.keys() & doubtful.keys():
        try:
            _read(key, given[key], fleet)
        except InputError as error:
            warn(f"{error}; it is given to every node, so it is taken to be another node's")
            given[key] = certain.get(key)
    return {key: value for key, value in given.items() if value is not None}


def _merged(some: Sequence[ParameterSection]) -> dict[str, Any]:
    return {key: value for each in some for key, value in each.values.items()}


def _ours(values: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in values.items() if key in DESCRIPTIONS}


def _holds_only_ours(section: ParameterSection) -> bool:
    names = {key for key in section.values if not key.startswith(_OF_RCLPY)}
    return bool(names) and names <= DESCRIPTIONS.keys()


def _as_ros_has_them(node: Any) -> dict[str, Any]:
    """Declaring a parameter is the one public way to learn what it was given."""
    given = {}
    for key in DESCRIPTIONS:
        value = node.declare_parameter(key, None, ParameterDescriptor(dynamic_typing=True)).value
        node.undeclare_parameter(key)
        if value is not None:
            given[key] = value
    return given


def _read(key: str, given: Any, fleet: Fleet | None = None) -> Any:
    """A parameter's checked value. `fleet` is the one that the node already has."""
    if key == "fleet":
        if not isinstance(given, str):
            raise InputError("the parameter `fleet` is a path")
        if fleet and given != fleet.place.file:
            raise InputError(f"the parameter `fleet` names a second fleet, {quoted(given)}")
        return given
    try:
        return (Value.flag if key in _SWITCHES else SETTINGS[key].read)(Value(Node.of(given), trail=(key,)))
    except InputError as error:
        raise InputError(f"parameter {error}") from None


def _robot(fleet: Fleet, space: str, wanted: str | None) -> str:
    names = {namespace(name): name for name in fleet.roster}
    if (last := posixpath.basename(space)) not in names:
        raise InputError(
            f"the namespace {space} names no robot of the fleet: give --name, or `-r __ns:=/NAME`"
            + suggestion(last, names)
        )
    if wanted is not None and fleet.robot(wanted).name != names[last]:
        raise InputError(f"the namespace of {quoted(wanted)} must end in /{namespace(wanted)}")
    return names[last]


def _lost_sections(node: Any, fleet: Fleet | None, written: Sequence[ParameterSection]) -> Iterator[InputError]:
    """ROS skips a section of a parameter file whose key lacks the namespace, and says nothing."""
    own = node.get_fully_qualified_name()
    root, space = posixpath.split(node.get_namespace())
    spaces = {space, *map(namespace, fleet.roster if fleet else ())}
    nodes = [posixpath.join(root, each, node.get_name()) for each in spaces]
    for section in written:
        like_ours = section.node in spaces or (section.node.startswith(NODE) and section.node not in (MONITOR, WATCH))
        meant_for_us = section.node == NODE or (like_ours and _holds_only_ours(section))
        if section.place.file and meant_for_us and not any(map(section.reaches, nodes)):
            cause = f"the parameters under {quoted(section.key)} reach no robot; use `{own}` or `/**/{node.get_name()}`"
            yield InputError(cause, section.place)
