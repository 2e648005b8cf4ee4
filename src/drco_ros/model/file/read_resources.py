"""Reads the `resources` section, and a robot's `uses`."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np

from drco_ros.model import limits
from drco_ros.model.arrays import Array, Shape
from drco_ros.model.errors import quoted, suggestion
from drco_ros.model.file.document import Value
from drco_ros.model.fleet import Entry, Source
from drco_ros.model.resource import RELATIONS, SharedResource


def read_resources(section: Value, data: Mapping[str, Entry]) -> tuple[SharedResource, ...]:
    resources: list[SharedResource] = []
    entries = 0
    for name, entry in section.entries().items():
        entry.check_name(name)
        resources.append(_resource(name, entry, data))
        entries += resources[-1].size
        if entries > limits.RESOURCE_SIZE:
            raise entry.error(f"the resources have more than the limit of {limits.RESOURCE_SIZE:,} entries")
    return tuple(resources)


def _resource(name: str, entry: Value, data: Mapping[str, Entry]) -> SharedResource:
    keys = entry.fields(optional=["size", *RELATIONS, "reserve"]) if entry.is_mapping else {}
    relations = [key for key in keys if key in RELATIONS]
    if len(relations) != 1:
        hint = "; for limits on both sides, write two resources" * (len(relations) > 1)
        raise entry.error(f"must have exactly one of the keys {', '.join(RELATIONS)}{hint}")
    (relation,) = relations
    limit = _numbers(keys[relation], data)
    shape = keys["size"].shape(limits.RESOURCE_SIZE) if "size" in keys else limit.shape
    no_limit = {"at_most": math.inf, "at_least": -math.inf}.get(relation, math.nan)
    if (np.isinf(limit) & (limit != no_limit)).any():
        raise keys[relation].error("holds an infinite number, which no sum can meet")
    reserve = np.zeros(math.prod(shape))
    if "reserve" in keys:
        reserve = _flat(keys["reserve"], _numbers(keys["reserve"], data), shape)
    resource = SharedResource(name, shape, relation, _flat(keys[relation], limit, shape), reserve, entry.place)
    if "reserve" in keys and resource.is_exact:
        raise keys["reserve"].error("cannot go with `exactly`, which needs every robot's use")
    if not (np.isfinite(reserve) & (resource.sign * reserve >= 0)).all():
        side = "at least" if resource.sign > 0 else "at most"
        raise keys["reserve"].error(f"must be finite and {side} 0, since a robot that is left out may use nothing")
    return resource


def _numbers(value: Value, data: Mapping[str, Entry]) -> Array:
    """Numbers, or the name of an entry of the fleet's `data`."""
    text = value.node.content
    named = isinstance(text, str) and text.isidentifier() and text.lower() not in ("inf", "infinity", "nan")
    if named and text not in data:
        raise value.error(f"{quoted(value.text())} is no entry of the fleet's `data`{suggestion(value.text(), data)}")
    given = data[value.text()] if named else None if value.is_mapping else value.array(finite=False)
    if not isinstance(given, np.ndarray):
        raise value.error(
            "must be fixed numbers, since all robots must agree on them; "
            "for a limit that changes, let the robot that measures it state a negative use"
        )
    return given


def _flat(value: Value, numbers: Array, shape: Shape) -> Array:
    if numbers.ndim > 2:
        raise value.error("must be a number, a list, or a list of rows")
    if numbers.shape not in ((), shape):
        raise value.error(f"has shape {numbers.shape}, but the resource's `size` gives {shape}")
    return np.broadcast_to(numbers, shape).ravel()


def read_uses(section: Value, robot: str, resources: Sequence[SharedResource]) -> dict[str, Source]:
    """In the resources' order."""
    known = [resource.name for resource in resources]
    entries = section.entries()
    for name, entry in entries.items():
        if name not in known:
            hint = suggestion(name, known) if known else "; declare it under `resources`"
            raise entry.named(*section.trail).error(f"{quoted(name)} is not a resource{hint}")
    uses = {name: entries[name].named(robot, f"use of {name}") for name in known if name in entries}
    return {name: Source(_text(entry), entry.place) for name, entry in uses.items()}


def _text(use: Value) -> str:
    """YAML takes `[a, b]` for a list, where a vector of expressions was meant."""
    if use.node.content is None:
        raise use.error("is empty; write what the robot uses, or 0")
    if isinstance(use.node.content, list):
        return f"[{', '.join(map(_text, use.items()))}]"
    return use.text()
