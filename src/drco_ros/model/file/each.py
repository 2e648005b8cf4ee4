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
_MERGED_LEVELS = {"variables": 2, "data": 1, "uncertain": 1, "define": 1, "uses": 1, "radio": 1}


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
        elif key in _MERGED_LEVELS:
            merged[key] = _merged(common[key], own[key], _MERGED_LEVELS[key])
    return Node(merged, line)


def _merged(common: Value, own: Value, levels: int) -> Node:
    """Key by key, so many levels down."""
    if not levels:
        return own.node
    under, over = common.entries(), own.entries()
    both = {key: _merged(under[key], over[key], levels - 1) for key in under if key in over}
    return replace(own.node, content={key: value.node for key, value in (under | over).items()} | both)
