"""Which parameters a command line gives, and to whom. ROS tells a node only their final values. Imports no ROS."""

from __future__ import annotations

import difflib
import itertools
import posixpath
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from drco_ros.model.errors import Place

EVERY_NODE = "/**"
PREFIX = "drco_"  # of the arguments of include.launch.py

_LIKENESS = 0.75  # two letters of a short name swapped
_OTHER_WORDS = ("speed", "step", "mount")  # as near to `seed`, `stop` and `count` as a slip is


@dataclass(frozen=True)
class ParameterSection:
    """The `ros__parameters` under one key of a file, or one `-p`. A single value is text, as it was written."""

    key: str
    values: Mapping[str, Any]
    place: Place = field(default_factory=Place)

    @property
    def node(self) -> str:
        """The node's name without its namespace, or a wildcard."""
        return posixpath.basename(self.key)

    @property
    def is_shared(self) -> bool:
        """Whether it is for nodes of any name."""
        return self.node in ("*", "**")

    def reaches(self, full_name: str) -> bool:
        pattern = re.escape(self.key).replace(r"/\*\*", r"(/\w+)*").replace(r"/\*", r"/\w+")
        return bool(re.fullmatch(pattern, full_name))


def near_miss(name: str, ours: Iterable[str]) -> str | None:
    """The one of `ours` that was probably meant, by a name that is not among them."""
    word = re.sub("^drco[_.]", "", name.lower())
    if word in _OTHER_WORDS or "." in word:  # a dotted name belongs to some plugin
        return None
    return next(iter(difflib.get_close_matches(word, ours, n=1, cutoff=_LIKENESS)), None)


def sections(arguments: Sequence[str]) -> Iterator[ParameterSection]:
    """In the order of a command line that ROS has accepted."""
    for flag, word in itertools.pairwise(arguments):
        if flag in ("-p", "--param"):
            target, _, value = word.partition(":=")
            node, _, name = target.rpartition(":")
            yield ParameterSection(posixpath.join("/", node or EVERY_NODE), {name: _scalar(value)})
        elif flag == "--params-file":
            for document in _documents(word):
                yield from _sections(document, "/", word)


def _scalar(text: str) -> str:
    try:
        node = yaml.compose(text, yaml.BaseLoader)
    except yaml.YAMLError:
        return text
    return str(node.value) if isinstance(node, yaml.ScalarNode) else text


def _documents(path: str) -> list[yaml.Node]:
    """Only the structure, so that other nodes' tags, repeated keys and sizes do not matter. ROS is the file's judge."""
    try:
        return list(yaml.compose_all(Path(path).read_bytes(), getattr(yaml, "CBaseLoader", yaml.BaseLoader)))
    except (OSError, yaml.YAMLError):
        return []


def _entries(node: yaml.Node) -> list[tuple[str, yaml.Node]]:
    return [(str(key.value), value) for key, value in node.value] if isinstance(node, yaml.MappingNode) else []


def _sections(node: yaml.Node, key: str, file: str) -> Iterator[ParameterSection]:
    for name, entry in _entries(node):
        if name == "ros__parameters":
            yield ParameterSection(key, dict(_values(entry, "")), Place(file, node.start_mark.line + 1))
        else:
            yield from _sections(entry, posixpath.join(key, name.strip("/")), file)


def _values(node: yaml.Node, prefix: str) -> Iterator[tuple[str, Any]]:
    for name, entry in _entries(node):
        if isinstance(entry, yaml.MappingNode):
            yield from _values(entry, f"{prefix}{name}.")
        else:
            yield prefix + name, entry.value if isinstance(entry, yaml.ScalarNode) else []  # none of ours is a list
