"""YAML as people save it, read into values that remember their line.

Every scalar stays text until the schema asks for a number or a flag. That is why `1e-5` is a
number and a robot may be called `no`.
"""

from __future__ import annotations

import codecs
import math
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from drco_ros.model import limits
from drco_ros.model.arrays import Array, Shape
from drco_ros.model.errors import InputError, Place, quoted, suggestion

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_FLAGS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_NULLS = ("", "~", "null", "Null", "NULL")
_FENCE = re.compile(r"\s*(```|~~~)")
_TAB_INDENT = re.compile(r"[ -]*\t")


@dataclass(slots=True)
class Node:
    """One value of a YAML file."""

    content: str | list[Node] | dict[str, Node] | Array | None
    line: int = 0
    count: int = 1  # of the values in it, aliases expanded
    height: int = 0  # of its nesting, aliases expanded

    @staticmethod
    def of(plain: Any) -> Node:
        """The node for Python data, as if it had been read from a file."""
        if isinstance(plain, Mapping):
            return Node({str(key): Node.of(item) for key, item in plain.items()})
        if isinstance(plain, np.ndarray):
            return Node(plain.astype(float) if plain.ndim else repr(float(plain)))
        if isinstance(plain, list | tuple):
            return Node([Node.of(item) for item in plain])
        return Node(None if plain is None else str(plain))

    def plain(self, keep_arrays: bool = False) -> Any:
        """Python data that YAML can write and `read_text` reads back unchanged; or with arrays, for `of`."""
        if isinstance(self.content, dict):
            return {key: item.plain(keep_arrays) for key, item in self.content.items()}
        if isinstance(self.content, list):
            return [item.plain(keep_arrays) for item in self.content]
        return self.content.tolist() if isinstance(self.content, np.ndarray) and not keep_arrays else self.content


class _Dumper(yaml.SafeDumper):
    """Quotes only what would read back as null: our reader gives no other word a type."""

    def resolve(self, kind: Any, value: Any, implicit: Any) -> Any:
        tag = super().resolve(kind, value, implicit)  # type: ignore[no-untyped-call, unused-ignore]
        return self.DEFAULT_SCALAR_TAG if kind is yaml.ScalarNode and not tag.endswith(":null") else tag

    def represent_sequence(self, tag: Any, sequence: Any, flow_style: Any = None) -> Any:
        """Numbers share a line, and each constraint has its own."""
        prose = any(isinstance(item, str) and " " in item for item in sequence)
        return super().represent_sequence(tag, sequence, False if prose else flow_style)


_Dumper.add_representer(float, lambda dumper, number: dumper.represent_str(repr(number)))


def write_text(node: Node) -> str:
    return yaml.dump(node.plain(), Dumper=_Dumper, sort_keys=False, default_flow_style=None, allow_unicode=True)


def read_bytes(path: str | Path, limit: int) -> bytes:
    place = Place(str(path))
    try:
        with open(path, "rb") as file:
            raw = file.read(limit + 1)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", place) from None
    if len(raw) > limit:
        raise InputError(f"is larger than the limit of {limit:,} bytes", place)
    return raw


def encoding_of(raw: bytes) -> str:
    """By the byte-order mark, or by the zero byte of a first character in UTF-16."""
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and raw[:2].count(0) == 1:
        return "utf-16-be" if raw[0] == 0 else "utf-16-le"
    return encoding


def read_file(path: str | Path) -> Node:
    raw = read_bytes(path, limits.FILE_BYTES)
    # Bytes of another code page do no harm in a comment. Anywhere else, `_Composer` refuses their replacement.
    return read_text(raw.decode(encoding_of(raw), errors="replace"), str(path))


def read_text(text: str, file: str = "") -> Node:
    text = text.replace("\N{NO-BREAK SPACE}", " ").rstrip("\x1a")
    if control := yaml.reader.Reader.NON_PRINTABLE.search(text):
        line = text.count("\n", 0, control.start()) + 1
        raise InputError(
            f"holds the control character U+{ord(control[0]):04X}; a fleet file is plain text", Place(file, line)
        )
    try:
        return _Composer(text, file).document()
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 0
        raise _not_yaml(str(error.problem), text.splitlines(), Place(file, line)) from None


def _not_yaml(problem: str, lines: Sequence[str], place: Place) -> InputError:
    """The parser often notices a fence or a tab only on a later line, and never calls it by its name."""
    for number, source in enumerate(lines, 1):
        if _FENCE.match(source):
            cause = "this line is a Markdown code fence; keep only the lines between the fences"
            return InputError(cause, Place(place.file, number))
    source = "".join(lines[place.line - 1 : place.line])
    shown = f" in {quoted(source)}" if source.strip() else ""
    if "\t" in source and (_TAB_INDENT.match(source) or "tab" in problem or "any token" in problem):
        return InputError(f"a tab is not allowed{shown}; indent with spaces, not tabs", place)
    hint = ""
    if re.search(r"[-:] +[\[*@]", source) and re.search(r"[<>=]=|\] *[-+*/@]", source):
        hint = "; put an expression in quotes if it starts with a bracket or stands inside one"
    return InputError(f"is not valid YAML: {problem}{shown}{hint}", place)


def _height(children: Iterable[Node]) -> int:
    return 1 + max((child.height for child in children), default=0)


class _Composer:
    """Builds nodes from the parser's events, so that every limit is checked as the file is read."""

    def __init__(self, text: str, file: str) -> None:
        self._events = map(self._legible, yaml.parse(text, getattr(yaml, "CBaseLoader", yaml.BaseLoader)))
        self._file = file
        self._anchors: dict[str, Node] = {}
        self._aliases = self._values = 0

    def document(self) -> Node:
        roots = [self._node(next(self._events), 0) for e in self._events if isinstance(e, yaml.DocumentStartEvent)]
        roots = [root for root in roots if root.content is not None]
        if not roots:
            raise InputError("is empty", Place(self._file))
        if len(roots) > 1:
            raise self._error("holds more than one YAML document", roots[1].line)
        return roots[0]

    def _error(self, cause: str, line: int) -> InputError:
        return InputError(cause, Place(self._file, line))

    def _legible(self, event: Any) -> Any:
        if "\N{REPLACEMENT CHARACTER}" in getattr(event, "value", ""):
            raise self._error("is not UTF-8 or UTF-16 text; save it as UTF-8", event.start_mark.line + 1)
        return event

    def _node(self, event: Any, depth: int) -> Node:
        line = event.start_mark.line + 1
        before = self._values
        self._values += max(1, len(getattr(event, "value", "")) // limits.VALUE_CHARACTERS)
        if self._values > limits.FILE_VALUES:
            raise self._error(f"holds more than the limit of {limits.FILE_VALUES:,} values, aliases expanded", line)
        alias = self._alias(str(event.anchor), line) if isinstance(event, yaml.AliasEvent) else None
        if depth + (alias.height if alias else 0) > limits.FILE_DEPTH:
            raise self._error(f"is nested deeper than the limit of {limits.FILE_DEPTH}", line)
        if alias:
            return alias
        if event.tag and event.tag.rpartition(":")[2] not in ("str", "int", "float", "bool", "seq", "map", "!"):
            raise self._error(f"the YAML tag {quoted(event.tag)} is not allowed", line)
        if isinstance(event, yaml.ScalarEvent):
            node = Node(None if not event.style and event.value in _NULLS else event.value, line)
        elif isinstance(event, yaml.SequenceStartEvent):
            items = [self._node(item, depth + 1) for item in self._children()]
            node = Node(items, line, height=_height(items))
        else:
            entries = self._mapping(depth)
            node = Node(entries, line, height=_height(entries.values()))
        node.count = self._values - before
        if event.anchor:
            self._anchors[event.anchor] = node
        return node

    def _children(self) -> Iterator[Any]:
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            yield event

    def _alias(self, anchor: str, line: int) -> Node:
        self._aliases += 1
        if self._aliases > limits.FILE_ALIASES:
            raise self._error(f"uses more than the limit of {limits.FILE_ALIASES:,} aliases", line)
        if anchor not in self._anchors:
            raise self._error(f"the alias `*{anchor}` names no finished anchor", line)
        self._values += self._anchors[anchor].count
        if self._values > limits.FILE_VALUES:
            raise self._error(f"its aliases expand past the limit of {limits.FILE_VALUES:,} values", line)
        return self._anchors[anchor]

    def _mapping(self, depth: int) -> dict[str, Node]:
        own: dict[str, Node] = {}
        merged: dict[str, Node] = {}
        for event in self._children():
            line = event.start_mark.line + 1
            if not isinstance(event, yaml.ScalarEvent):
                raise self._error("a key must be a plain name", line)
            key = event.value
            item = self._node(next(self._events), depth + 1)
            if key == "<<":
                for source in item.content if isinstance(item.content, list) else [item]:
                    if not isinstance(source.content, dict):
                        raise self._error("`<<` can only merge a mapping", line)
                    merged = source.content | merged
            elif key in own:
                raise self._error(f"{quoted(key)} is given twice; it is also on line {own[key].line}", line)
            else:
                own[key] = Node(item.content, line, item.count, item.height)
        return merged | own


@dataclass(frozen=True)
class Value:
    """A node as the schema reads it. Each accessor raises an `InputError` that says what was expected."""

    node: Node
    file: str = ""
    trail: tuple[str, ...] = ()

    @property
    def place(self) -> Place:
        return Place(self.file, self.node.line, self.trail)

    @property
    def is_mapping(self) -> bool:
        return isinstance(self.node.content, dict)

    def error(self, cause: str) -> InputError:
        return InputError(cause, self.place)

    def named(self, *trail: str) -> Value:
        return Value(self.node, self.file, trail)

    def entries(self) -> dict[str, Value]:
        """A mapping whose keys the user chooses."""
        if self.node.content is None:
            return {}
        if not isinstance(self.node.content, dict):
            raise self.error("must be a mapping of `name: value` entries")
        return {key: Value(item, self.file, (*self.trail, key)) for key, item in self.node.content.items()}

    def fields(self, required: Sequence[str] = (), optional: Sequence[str] = ()) -> dict[str, Value]:
        """A mapping with known keys. One that is left empty counts as absent."""
        known = [*required, *optional]
        entries = self.entries()
        for key, entry in entries.items():
            if key not in known:
                hint = "; put a space after the colon" if ":" in key else suggestion(key, known)
                hint = "; write decimals with a point" if key.isdigit() else hint
                raise entry.named(*self.trail).error(f"unknown key {quoted(key)}{hint}")
        entries = {key: entry for key, entry in entries.items() if entry.node.content is not None}
        for key in required:
            if key not in entries:
                raise self.error(f"`{key}` is missing")
        return entries

    def items(self) -> list[Value]:
        if not isinstance(self.node.content, list):
            raise self.error("must be a list")
        return [Value(item, self.file, self.trail) for item in self.node.content]

    def text(self) -> str:
        if not isinstance(self.node.content, str):
            raise self.error("is empty" if self.node.content is None else "must be text; put it in quotes")
        return self.node.content.strip()

    def choice(self, choices: Collection[str]) -> str:
        if self.text() not in choices:
            raise self.error(f"{quoted(self.text())} is not a valid choice{suggestion(self.text(), choices)}")
        return self.text()

    def flag(self) -> bool:
        if self.text().lower() not in _FLAGS:
            raise self.error(f"{quoted(self.text())} must be true or false")
        return _FLAGS[self.text().lower()]

    def number(self, least: float = -math.inf, most: float = math.inf, above: float = -math.inf) -> float:
        number = self._number(self.node, finite=True)
        if number <= above:
            raise self.error(f"must be greater than {above:g}, not {number:g}")
        if not least <= number <= most:
            allowed = f"at least {least:g}" if number < least else f"at most {most:,.15g}"
            raise self.error(f"must be {allowed}, not {number:g}")
        return number

    def whole(self, least: int = 0, most: int = 2**53) -> int:
        number = self.number(least, most)
        if not number.is_integer():
            raise self.error(f"must be a whole number, not {number:g}")
        return int(number)

    def shape(self, limit: int) -> Shape:
        lengths = self.items() if isinstance(self.node.content, list) else [self]
        shape = tuple(length.whole(1, limit) for length in lengths)
        if len(shape) > 2 or math.prod(shape) > limit:
            raise self.error(f"must be a length or [rows, columns], with at most {limit:,} entries")
        return shape

    def check_name(self, name: str) -> None:
        """The key of this entry, where it names a robot or a resource."""
        if not name.strip() or not name.isprintable() or len(name.encode()) > 100:
            raise self.named(*self.trail[:-1]).error(f"{quoted(name)} must be 1 to 100 printable characters")

    def array(self, finite: bool = True) -> Array:
        """A number, a list, or a list of rows."""

        def nested(node: Node) -> Any:
            if isinstance(node.content, list):
                return [nested(item) for item in node.content]
            return node.content if isinstance(node.content, np.ndarray) else self._number(node, finite)

        numbers = nested(self.node)
        try:
            array = np.array(numbers, dtype=float)
        except ValueError:
            raise self.error("has rows of different lengths") from None
        if array.size == 0:
            raise self.error("is empty")
        if array.ndim > 3:
            raise self.error("is nested too deeply; use a number, a list, or a list of rows")
        if np.isnan(array).any() or (finite and np.isinf(array).any()):
            raise self.error("must hold finite numbers" if finite else "must hold no NaN")
        return array

    def _number(self, node: Node, finite: bool) -> float:
        if not isinstance(node.content, str):
            raise Value(node, self.file, self.trail).error("must be a number")
        try:
            number = float(node.content.lower().replace(".inf", "inf").replace("\N{MINUS SIGN}", "-"))
        except ValueError:
            number = math.nan
        if math.isnan(number) or (finite and math.isinf(number)):
            hint = "; write decimals with a point and no separators" if "," in node.content else ""
            hint = "; name a file as `{csv: FILE}`" if node.content.lower().endswith(".csv") else hint
            raise Value(node, self.file, self.trail).error(f"{quoted(node.content)} is not a finite number{hint}")
        return number
