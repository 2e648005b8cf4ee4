"""Puts the numbers of CSV files into a fleet file's document, and takes them out again to write one."""

from __future__ import annotations

import stat
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import cast

import numpy as np

from drco_ros.model import limits
from drco_ros.model.arrays import Array
from drco_ros.model.errors import InputError, Place, quoted
from drco_ros.model.file.csv_numbers import MARKS
from drco_ros.model.file.csv_rows import DELIMITERS, ONE_COLUMN
from drco_ros.model.file.csv_table import CsvOptions, read_table
from drco_ros.model.file.document import Node, Value, encoding_of, read_bytes

# The sections that hold arrays, and how many keys below the section's own the first one can stand.
_ARRAY_DEPTHS = {"data": 1, "variables": 2, "uncertain": 2, "resources": 2}
_ENTRY_DEPTHS = {"agents": 2, "each": 1}  # how many keys lead to the sections of a robot
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # how .xlsx, .ods and .xls begin
_INLINE = 10_000  # numbers; a larger table stays a file of its own, to keep within the limits of a fleet file


def with_tables(document: Node, file: str) -> Node:
    """The document with an array for each `{csv: ...}`. Paths are relative to the folder of `file`."""
    tables: dict[tuple[Path, CsvOptions], Array] = {}

    def load(value: Value) -> Node | None:
        if not (value.is_mapping and "csv" in value.entries()):
            return None
        keys = value.fields(["csv"], ["columns", "delimiter", "decimal", "header", "totals", "skip"])
        source = (Path(file).parent / keys["csv"].text(), _options(keys))
        if source not in tables:
            try:
                tables[source] = _read(*source)
            except InputError as error:
                raise value.error(str(error)) from None
            if len(tables) > limits.CSV_FILES or sum(table.size for table in tables.values()) > limits.CSV_NUMBERS:
                limit = f"{limits.CSV_FILES:,} tables or {limits.CSV_NUMBERS:,} numbers"
                raise value.error(f"takes the fleet's CSV files past the limit of {limit}")
        return Node(tables[source], value.node.line)

    return _replaced(Value(document, file), load) if _has_key(document, "csv") else document


def _lists_mappings(node: Node) -> bool:
    """As an intersection does."""
    return isinstance(node.content, list) and any(isinstance(first.content, dict) for first in node.content[:1])


def _has_key(node: Node, key: str) -> bool:
    entries = node.content
    if _lists_mappings(node):
        return any(_has_key(each, key) for each in cast(list[Node], entries))
    return isinstance(entries, dict) and (key in entries or any(_has_key(each, key) for each in entries.values()))


def without_tables(document: Node, stem: str) -> tuple[Node, dict[str, str]]:
    """The document with its large tables moved to CSV files that begin with `stem`, and those files' texts by name."""
    files: dict[str, str] = {}

    def move(value: Value) -> Node | None:
        table = value.node.content
        if not isinstance(table, np.ndarray) or table.size <= _INLINE:
            return None
        if table.ndim > 2 or table.shape[1:] == (1,):  # it would read back in another shape
            return None
        name = f"{stem}.{len(files) + 1}.csv"
        files[name] = "".join(",".join(map(repr, row)) + "\n" for row in table.reshape(len(table), -1).tolist())
        return Node.of({"csv": name, "delimiter": "comma", "decimal": "point", "header": "false", "totals": "false"})

    return _replaced(Value(document), move), files


def _replaced(value: Value, rule: Callable[[Value], Node | None]) -> Node:
    """The node, with `rule` applied wherever an array may stand. Elsewhere `csv` may be the name of something."""
    keys = value.trail[_ENTRY_DEPTHS.get(value.trail[0], 0) :] if value.trail else ()
    if keys and keys[0] not in _ARRAY_DEPTHS:
        return value.node
    if keys and len(keys) > _ARRAY_DEPTHS[keys[0]] and (new := rule(value)):
        return new
    if _lists_mappings(value.node):
        return replace(value.node, content=[_replaced(item, rule) for item in value.items()])
    if not value.is_mapping:
        return value.node
    return replace(value.node, content={key: _replaced(entry, rule) for key, entry in value.entries().items()})


def _options(keys: dict[str, Value]) -> CsvOptions:
    def listed(key: str) -> list[Value]:
        if key not in keys:
            return []
        return keys[key].items() if isinstance(keys[key].node.content, list) else [keys[key]]

    if "columns" in keys and not listed("columns"):
        raise keys["columns"].error("is empty")
    return CsvOptions(
        columns=tuple(name.text() for name in listed("columns")),
        delimiter=_character(keys["delimiter"], {**DELIMITERS, "none": ONE_COLUMN})[1] if "delimiter" in keys else None,
        decimal=_character(keys["decimal"], MARKS)[0] if "decimal" in keys else None,
        header=keys["header"].flag() if "header" in keys else None,
        totals=keys["totals"].flag() if "totals" in keys else None,
        skip=frozenset(line.whole(1) for line in listed("skip")),
    )


def _character(value: Value, characters: dict[str, str]) -> tuple[str, str]:
    """A word such as `comma` and its character, from either."""
    given = value.node.content
    words = [word for word, character in characters.items() if isinstance(given, str) and character == given]
    word = words[0] if words else value.choice(characters)
    return word, characters[word]


def _read(path: Path, options: CsvOptions) -> Array:
    place = Place(str(path))
    try:
        regular = stat.S_ISREG(path.stat().st_mode)
    except (OSError, ValueError) as error:
        cause = f"{quoted(str(path))} cannot be read: {getattr(error, 'strerror', error)}"
        raise InputError(f"{cause}; the path starts at the fleet file's folder") from None
    if not regular:  # a pipe or a device could keep the reader waiting
        raise InputError("is not a file", place)
    raw = read_bytes(path, limits.CSV_BYTES)
    if raw.startswith(_WORKBOOKS):
        raise InputError("is a workbook or an archive; save the sheet as CSV", place)
    try:
        text = raw.decode(encoding_of(raw))
    except UnicodeDecodeError:
        text = raw.decode("cp1252", errors="replace")  # what Windows writes; a number has no letter that it could spoil
    if "\0" in text:
        raise InputError("is not text; save it as CSV in UTF-8", place)
    return read_table(text, str(path), options)
