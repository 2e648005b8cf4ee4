"""Merges `each` into the entries of `agents`, so that the rest of the reader sees whole entries."""

from __future__ import annotations

from dataclasses import replace

from drco_ros.model import limits
from drco_ros.model.file.document import Node, Value

ELSEWHERE = "elsewhere"
AGENT_KEYS = (
    "variables",
    "data",
    "uncertain",
    "define",
    "objective",
    "constraints",
    "uses",
    "implied",
    "radio",
    "origin",
)
_MAPPINGS = ("variables", "data", "uncertain", "define", "uses", "radio")


def is_elsewhere(entry: Value) -> bool:
    """Whether the robot's entry is in another file. This one may still declare its variables."""
    if not entry.is_mapping:
        return entry.node.content == ELSEWHERE
    return ELSEWHERE in entry.entries() and entry.entries()[ELSEWHERE].flag()


def with_each(document: Node, file: str) -> Node:
    """The document without `each`. Nodes keep their lines, so an error points to where the text stands."""
    top = Value(document, file).entries()
    if "each" not in top or "agents" not in top:
        return document
    template = top.pop("each")
    common = template.fields(optional=AGENT_KEYS)
    agents = top["agents"].entries()
    if document.count + template.node.count * (len(agents) - 1) > limits.FILE_VALUES:
        raise template.error(
            f"expands past the limit of {limits.FILE_VALUES:,} values; move its numbers to the fleet's `data`"
        )
    merged = {name: _entry(common, entry.named(name)) for name, entry in agents.items()}
    sections = {key: value.node for key, value in top.items()}
    return replace(document, content=sections | {"agents": replace(top["agents"].node, content=merged)})


def _entry(common: dict[str, Value], entry: Value) -> Node:
    line = entry.node.line
    if is_elsewhere(entry):
        common = {key: value for key, value in common.items() if key == "variables"}
    if entry.node.content == ELSEWHERE:
        entry = replace(entry, node=Node({ELSEWHERE: Node("true", line)}, line))
    own = entry.entries()
    merged = {key: value.node for key, value in (common | own).items()}
    for key in [key for key in common if key in own]:
        if own[key].node.content is None:
            merged[key] = common[key].node
        elif key == "constraints":
            merged[key] = replace(own[key].node, content=[each.node for each in common[key].items() + own[key].items()])
        elif key in _MAPPINGS:
            merged[key] = replace(own[key].node, content=_mapping(common[key], own[key], removable=key == "uses"))
    return Node(merged, line)


def _mapping(common: Value, own: Value, removable: bool) -> dict[str, Node]:
    """With `removable`, a name that the robot leaves empty removes that of `each`."""
    inherited, stated = common.entries(), own.entries()
    removed = {name for name in inherited if removable and name in stated and stated[name].node.content is None}
    return {name: each.node for name, each in (inherited | stated).items() if name not in removed}
