"""Reads a fleet file."""

from __future__ import annotations

import keyword
import math
import re
import unicodedata
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from drco_ros.model import limits
from drco_ros.model.arrays import Array
from drco_ros.model.errors import InputError, quoted, suggestion
from drco_ros.model.file.document import Node, Value, read_file
from drco_ros.model.file.each import AGENT_KEYS, ELSEWHERE, is_elsewhere, with_each
from drco_ros.model.file.read_resources import read_resources, read_uses
from drco_ros.model.file.read_settings import (
    only_key,
    override,
    read_algorithm,
    read_duration,
    read_network,
    read_origin,
    read_radio,
    read_runs,
    read_topic,
)
from drco_ros.model.file.read_variables import read_variable
from drco_ros.model.file.tables import with_tables
from drco_ros.model.fleet import FORMAT, Entry, Fleet, Robot, SetSpec, Source, namespace
from drco_ros.model.functions import CONSTANTS
from drco_ros.model.implied.fleet import complete
from drco_ros.model.implied.premises import Implied
from drco_ros.model.live import ODOMETRY_MAX_AGE, POSES, TYPES, WITH_COVARIANCE, Live
from drco_ros.model.paths import is_path
from drco_ros.model.problem import Variable
from drco_ros.model.references import bound
from drco_ros.model.resource import SharedResource
from drco_ros.model.set_spec import kinds
from drco_ros.model.sets import SETS
from drco_ros.model.sets.recipe import Field
from drco_ros.model.sparse import Sparse

_ABSENT = Value(Node(None))
_SECTIONS = ("name", "variables", "data", "resources", "each", "coupled", "network", "algorithm", "runs", "reference")
_LIVE_KEYS = ("size", "initial", "max_age")  # the optional ones
_NAME = re.compile(r"(?<![\w.])\w+\b(?!\s*[(=])")  # in an expression; not a function, a keyword or `.T`


def load(path: str | Path, **overrides: Any) -> Fleet:
    """The fleet in a file. Keywords such as `stop="gap"` override its settings."""
    return override(read_fleet(read_file(path), str(path)), overrides)


def read_fleet(document: Node, file: str = "") -> Fleet:
    root = Value(expanded(document, file), file)
    fleet = bound(read_as_written(root))
    return _completed(fleet, root.entries().get("variables", _ABSENT), root.entries()["agents"].entries())


def expanded(document: Node, file: str) -> Node:
    """With the numbers of its CSV files in place, and `each` merged into every robot's entry."""
    return with_each(with_tables(document, file), file)


def read_as_written(root: Value) -> Fleet:
    """The fleet, with the bounds that it leaves out still infinite, and its references to other robots as text."""
    if (version := root.entries().get("format")) and version.number() != FORMAT:
        raise version.error(f"this release reads format {FORMAT}, not {version.text()}")
    top = root.fields(["format", "agents"], _SECTIONS)
    names = _Names()
    variables = _variables(top.get("variables", _ABSENT), names)
    if adapts := next((variable.adapts for variable in variables if variable.adapts), None):
        cause = "a shared variable cannot adapt, since only one robot sees each uncertain parameter"
        raise InputError(f"{cause}; move it to that robot's `variables`", adapts.place)
    data = _data(top.get("data", _ABSENT), names)
    resources = read_resources(top.get("resources", _ABSENT), data)
    entries = _roster(top["agents"])
    robots = tuple(_robot(name, entry.named(name), data, resources, _Names(names)) for name, entry in entries.items())
    if not (variables or any(robot.variables or robot.withheld for robot in robots)):
        raise (
            root.entries()
            .get("variables", root)
            .error(
                "`variables` is missing or empty; the fleet needs at least one shared variable, or a robot with its own"
            )
        )
    fleet = Fleet(
        name=top["name"].text() if "name" in top else "fleet",
        variables=variables,
        robots=robots,
        network=read_network(top.get("network", _ABSENT), entries),
        algorithm=read_algorithm(top.get("algorithm", _ABSENT)),
        runs=read_runs(top.get("runs", _ABSENT)),
        place=Value(Node(None), root.file).place,
        resources=resources,
        coupled="coupled" in top and top["coupled"].flag(),
    )
    _check_outputs(fleet, top.get("runs", _ABSENT))
    return fleet


def _check_outputs(fleet: Fleet, runs: Value) -> None:
    """`goal` and `path` must name a variable that fits. A robot that is defined elsewhere may be the one to have it."""
    variables = [*fleet.variables, *(variable for robot in fleet.robots for variable in robot.variables)]
    poses = {variable.name for variable in variables if variable.shape in ((2,), (3,))}
    paths = {variable.name for variable in variables if is_path(variable.shape)}
    unseen = any(robot.withheld for robot in fleet.robots)
    outputs = (("goal", fleet.runs.goal, poses, "2 or 3"), ("path", fleet.runs.path, paths, "N, [N, 2] or [N, 3]"))
    for key, name, fitting, sizes in outputs:
        if any(variable.adapts for variable in variables if variable.name == name):
            raise runs.entries()[key].error(f"`{name}` adapts, so it has no one value to publish; use its rule")
        if name is not None and name not in fitting and not (unseen and all(v.name != name for v in variables)):
            raise runs.entries()[key].error(f"must name a variable of size {sizes}{suggestion(name, sorted(fitting))}")


def _completed(fleet: Fleet, shared: Value, agents: Mapping[str, Value]) -> Fleet:
    """With the bounds that the file leaves out."""
    places = {variable: shared.entries()[variable.name].place for variable in fleet.variables}
    implied = {}
    for robot in fleet.robots:
        entry = agents[robot.name].named(robot.name)
        keys = entry.entries() if entry.is_mapping else {}
        places |= {variable: keys["variables"].entries()[variable.name].place for variable in robot.variables}
        if keys.get("implied", _ABSENT).node.content is not None:
            variables = {v.name: v for v in fleet.variables + robot.variables} | fleet.named_by(robot)
            implied[robot.name] = _implied(keys["implied"], fleet.roster, variables)
    return complete(fleet, places, implied)


def _implied(value: Value, roster: Sequence[str], variables: Mapping[str, Variable]) -> Implied:
    keys = value.fields(["by"], ["weights", "at_most"])
    at_most = _flat(keys["at_most"]) if "at_most" in keys else np.zeros(0)
    sizes = {name: variable.size for name, variable in variables.items()}
    weights = {}
    for name, given in keys.get("weights", _ABSENT).fields(optional=list(sizes)).items():
        matrix = _sparse(given.fields(["sparse"])["sparse"]) if given.is_mapping else given.array()
        if matrix.shape != (len(at_most), sizes[name]):
            raise given.error(f"needs a row of {sizes[name]:,} weights for each number of `at_most`")
        weights[name] = matrix if isinstance(matrix, Sparse) else Sparse.of_dense(matrix)
    return Implied(tuple(name.choice(roster) for name in keys["by"].items()), weights, at_most)


class _Names(dict[str, str]):
    """The names that an expression can use, and what each one is."""

    def claim(self, name: str, kind: str, value: Value) -> None:
        if not name.isidentifier() or keyword.iskeyword(name) or unicodedata.normalize("NFKC", name) != name:
            raise value.error(
                f"{quoted(name)} cannot be used in an expression: use letters, digits and _, and no Python keyword"
            )
        taken = "a constant" if name in CONSTANTS else self.get(name)
        if taken and not (taken == "fleet data" and kind == "data"):  # a robot may override a default
            raise value.error(f"the name `{name}` is already {taken}")
        self[name] = kind


def _roster(agents: Value) -> dict[str, Value]:
    entries = agents.entries()
    if not 1 <= len(entries) <= limits.ROBOTS:
        raise agents.error(f"must name between 1 and {limits.ROBOTS:,} robots")
    owners: dict[str, str] = {}
    for name, entry in entries.items():
        entry.check_name(name)
        if (other := owners.setdefault(namespace(name), name)) != name:
            raise entry.error(f"has the same ROS namespace as `{other}`, /{namespace(name)}; rename one of them")
    return entries


def _variables(section: Value, names: _Names) -> tuple[Variable, ...]:
    variables: list[Variable] = []
    for name, entry in section.entries().items():
        names.claim(name, "a variable", entry)
        variables.append(read_variable(name, entry))
        if sum(variable.size for variable in variables) > limits.VARIABLE_SIZE:
            raise entry.error(f"the variables have more than the limit of {limits.VARIABLE_SIZE:,} entries")
    return tuple(variables)


def _data(section: Value, names: _Names, kind: str = "fleet data") -> dict[str, Entry]:
    for name, entry in section.entries().items():
        names.claim(name, kind, entry)
    return {name: _entry(entry) for name, entry in section.entries().items()}


def _entry(value: Value, covariance: bool = False) -> Entry:
    if not value.is_mapping:
        return value.array(finite=False)  # `inf` may be a limit; an expression refuses any other use of it
    keys = value.entries()
    if "sparse" in keys:
        return _sparse(value.fields(["sparse"])["sparse"])
    if not keys.keys() & {"topic", "type"}:
        value.fields(optional=["csv", "sparse", "topic", "type", "sigmas", "min_sigma", *_LIVE_KEYS])  # names a typo
    if covariance and "min_sigma" in keys and "sigmas" not in keys:
        raise keys["min_sigma"].error("goes with `sigmas`")
    return _live(value, covariance and "sigmas" in keys)


def _sparse(value: Value) -> Sparse:
    keys = value.fields(["shape", "rows", "columns", "values"])
    lengths = keys["shape"].items() if isinstance(keys["shape"].node.content, list) else []
    if len(lengths) != 2:
        raise keys["shape"].error("must be [rows, columns]")
    height, width = (length.whole(1, limits.ARRAY_SIZE) for length in lengths)
    rows, columns, values = (_flat(keys[key]) for key in ("rows", "columns", "values"))
    if not len(rows) == len(columns) == len(values):
        counts = f"{len(rows):,} `rows`, {len(columns):,} `columns` and {len(values):,} `values`"
        raise value.error(f"has {counts}; each entry needs one of each")
    for key, indices, length in (("rows", rows, height), ("columns", columns, width)):
        if len(wrong := indices[(indices % 1 != 0) | (indices < 0) | (indices >= length)]):
            raise keys[key].error(f"{wrong[0]:.15g} is not a whole number from 0 to {length - 1:,}")
    places, counts_at = np.unique(rows * width + columns, return_counts=True)
    if len(repeated := places[counts_at > 1]):
        row, column = divmod(int(repeated[0]), width)
        raise value.error(f"gives the entry [{row}, {column}] more than once; write the sum, if that is meant")
    return Sparse.of_entries((height, width), rows, columns, values)


def _flat(value: Value) -> Array:
    content = value.node.content
    if isinstance(content, list | np.ndarray) and not len(content):
        return np.zeros(0)
    if (array := value.array()).ndim != 1:
        raise value.error("must be a flat list of numbers")
    return array


def _live(value: Value, covariance: bool = False) -> Live:
    if covariance:
        keys = value.fields(["topic", "type", "sigmas"], [*_LIVE_KEYS, "min_sigma"])
    else:
        keys = value.fields(["topic", "type"], _LIVE_KEYS)
    kind = keys["type"].choice(WITH_COVARIANCE if covariance else TYPES)
    initial = keys["initial"].array() if "initial" in keys else None
    if "size" in keys:
        shape = keys["size"].shape(limits.ARRAY_SIZE)
    elif initial is not None:
        shape = initial.shape[:1] if covariance else initial.shape
    elif kind == "array":
        raise value.error("an array needs a `size` or an `initial` value")
    else:
        shape = () if kind == "number" else (2,)
    if (kind in POSES and shape not in ((2,), (3,))) or (kind == "number" and shape):
        raise value.error("a position has size 2 or 3, and a number has no size")
    if covariance:
        shape *= 2
        initial = np.diag(initial) if initial is not None and initial.ndim == 1 else initial
    if initial is not None and initial.shape != shape:
        raise keys["initial"].error(f"must have shape {shape}")
    sigmas = keys["sigmas"].number(above=0) if covariance else None
    min_sigma = keys["min_sigma"].number(0) if "min_sigma" in keys else None
    default_age = ODOMETRY_MAX_AGE if kind == "odometry" else math.inf
    max_age = read_duration(keys["max_age"]) if "max_age" in keys else default_age
    return Live(read_topic(keys["topic"]), kind, shape, initial, sigmas, min_sigma, max_age)


def read_set(value: Value, data: Mapping[str, Entry], within: str = "") -> SetSpec:
    """A set or a family of distributions. A part `within` another must be a set."""
    kind, body = only_key(value, tuple(kinds()))
    if within and kind not in SETS:
        raise value.error(f"`{kind}` is a family of distributions, and `{within}` takes a set")
    schema = kinds()[kind].FIELDS
    required = [key for key, field in schema.items() if field.required]
    if "support" in schema and body.is_mapping and "support" not in body.entries():
        raise body.error(
            "`support` is missing: give a set, such as a `box`, that holds every value; it may be generous"
        )
    bare = kind in schema  # written as `points: [...]`, with no keys of its own
    keys = {kind: body} if bare else body.fields(required, [key for key in schema if key not in required])
    fields: dict[str, Entry] = {}
    named, parts = {}, []
    for key, given in keys.items():
        if schema[key].holds in ("set", "sets"):
            parts = [read_set(part, data, within=key) for part in _parts(given, schema[key])]
            continue
        if _is_name(given, schema[key]) and data:
            named[key] = given.choice(data)
        may_be_open = schema[key].holds == "order" or (within, kind) == ("intersection", "box")
        fields[key] = data[named[key]] if key in named else _field(given, schema[key], may_be_open)
        _check_field(given, fields[key], schema[key], may_be_open and key != "center")
    return SetSpec(kind, fields, value.place, named, tuple(parts))


def _parts(given: Value, field: Field) -> list[Value]:
    if field.holds == "set":
        return [given]
    if not isinstance(given.node.content, list) or not 1 <= len(given.node.content) <= limits.SET_PARTS:
        raise given.error(f"must be a list of 1 to {limits.SET_PARTS:,} sets, as in `[{{box: ...}}, {{ball: ...}}]`")
    return [part.named(*part.trail, f"set {number}") for number, part in enumerate(given.items(), 1)]


def _is_name(given: Value, field: Field) -> bool:
    is_word = isinstance(given.node.content, str) and given.text().isidentifier()
    return is_word and field.holds not in ("count", "choice") and given.text().lower() not in ("inf", "infinity")


def _field(given: Value, field: Field, may_be_open: bool) -> Entry:
    if field.holds == "count":
        return np.array(float(given.whole(1, limits.SET_SIZE)))
    if field.holds == "choice":
        return np.array(float(field.choices.index(given.choice(field.choices))))
    return _entry(given, field.covariance) if given.is_mapping else given.array(finite=not may_be_open)


def _check_field(given: Value, entry: Entry, field: Field, may_be_open: bool) -> None:
    if isinstance(entry, np.ndarray) and not may_be_open and not np.isfinite(entry).all():
        raise given.error("must hold finite numbers, since a set is bounded")
    if len(entry.shape) > 2 and field.holds != "points":
        raise given.error("must be a number, a list, or a list of rows")
    shape = entry.shape[1:] if field.holds in ("rows", "points") else entry.shape
    if field.holds != "limits" and math.prod(shape) > limits.SET_SIZE:
        raise given.error(f"gives the set more than the limit of {limits.SET_SIZE:,} dimensions")


def _definitions(section: Value, names: _Names) -> dict[str, Source]:
    entries = section.entries()
    later = set(entries)
    for name, entry in entries.items():
        names.claim(name, "a definition", entry)
        if early := next((word for word in _NAME.findall(entry.text()) if word in later), None):
            fault = "names itself" if early == name else f"names `{early}`, which is defined after it"
            raise entry.error(f"{fault}; a definition may use only those above it")
        later.remove(name)
    return {name: Source(entry.text(), entry.place) for name, entry in entries.items()}


def _robot(
    name: str, entry: Value, shared: Mapping[str, Entry], resources: Sequence[SharedResource], names: _Names
) -> Robot:
    if is_elsewhere(entry):
        keys = entry.fields([ELSEWHERE], ["variables"]) if entry.is_mapping else {}
        return Robot(name, entry.place, _variables(keys.get("variables", _ABSENT), names), withheld=True)
    keys = entry.fields(optional=AGENT_KEYS)
    variables = _variables(keys.get("variables", _ABSENT), names)
    data = {**shared, **_data(keys.get("data", _ABSENT), names, "data")}
    sets = {}
    for key, spec in keys.get("uncertain", _ABSENT).entries().items():
        names.claim(key, "an uncertain parameter", spec)
        sets[key] = read_set(spec, data)
    for adapts in (variable.adapts for variable in variables if variable.adapts):
        if unknown := next((key for key in adapts.to if key not in sets), None):
            cause = f"`adapts` names {quoted(unknown)}, which is none of this robot's uncertain parameters"
            raise InputError(cause + suggestion(unknown, sets), adapts.place)
    lines = keys["constraints"].items() if "constraints" in keys else []
    numbered = [line.named(name, f"constraint {number}") for number, line in enumerate(lines, 1)]
    return Robot(
        name=name,
        place=entry.place,
        variables=variables,
        data=data,
        sets=sets,
        objective=Source(keys["objective"].text(), keys["objective"].place) if "objective" in keys else None,
        constraints=tuple(Source(line.text(), line.place) for line in numbered),
        definitions=_definitions(keys.get("define", _ABSENT), names),
        radio=read_radio(keys["radio"]) if "radio" in keys else None,
        origin=read_origin(keys["origin"]) if "origin" in keys else None,
        uses=read_uses(keys.get("uses", _ABSENT), name, resources),
    )
