"""`drco split`."""

from __future__ import annotations

import argparse
import json
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from drco_ros.cli.options import add_fleet, checked_fleet, fleet_path, overrides
from drco_ros.model.errors import InputError, Place
from drco_ros.model.file.document import Node, read_file, write_text
from drco_ros.model.file.each import ELSEWHERE
from drco_ros.model.file.key_file import read_key, write_key
from drco_ros.model.file.read_settings import SETTINGS
from drco_ros.model.file.reader import expanded
from drco_ros.model.file.tables import without_tables
from drco_ros.model.fleet import Fleet, Robot, namespace
from drco_ros.oracle.reliance import with_bounds, with_implied


def configure(parser: argparse.ArgumentParser) -> None:
    add_fleet(parser, required=True)
    parser.add_argument(
        "folder", metavar="DIR", nargs="?", help="where to write (default: FILE's name, in this folder)"
    )


def execute(args: argparse.Namespace) -> int:
    fleet = checked_fleet(args)
    source = fleet_path(args)
    whole = expanded(read_file(source), str(source)).plain(keep_arrays=True)
    whole = with_implied(whole, fleet)
    whole.pop("reference", None)  # notes may speak of any robot
    if fleet.coupled and fleet.variables and not fleet.resources:  # not every robot's own entry shows it
        whole["coupled"] = "true"
    for key, value in overrides(args).items():
        whole[SETTINGS[key].section] = {**(whole.get(SETTINGS[key].section) or {}), key: value}
    folder = Path(args.folder or source.stem)
    paths = {name: folder / f"{namespace(name)}.yaml" for name in fleet.roster}
    texts = {}
    keys = _keys(whole.get("network") or {}, fleet, folder)
    for name, path in paths.items():
        known = fleet.as_known_to(name).robots
        agents = {robot.name: _outline(robot) if robot.withheld else whole["agents"][name] for robot in known}
        document, tables = without_tables(Node.of({**whole, "agents": agents}), path.stem)
        texts[path] = write_text(document)
        texts |= {folder / table: text for table, text in tables.items()}
    _write(folder, texts, keys)
    written = {name: str(path) for name, path in paths.items()}
    print(json.dumps(written) if args.json else "\n".join(map(str, [*texts, *keys])))
    return 0


def _outline(robot: Robot) -> Any:
    """Another robot's entry: the sizes, kinds and bounds of the variables that this file's robot names, and no more."""
    sizes: dict[str, dict[str, Any]] = {
        each.name: {"size": each.shape} if each.shape else {} for each in robot.variables
    }
    for variable in robot.variables:
        if variable.integer:
            sizes[variable.name]["integer"] = "true"
        if variable.matrix:
            sizes[variable.name][variable.matrix] = "true"
    return {ELSEWHERE: "true", "variables": with_bounds(sizes, robot.variables)} if sizes else ELSEWHERE


def _keys(network: dict[str, Any], fleet: Fleet, folder: Path) -> dict[Path, bytes]:
    """The key to copy, if its path is relative. `network` then names the copy. Any other path is the robots' own."""
    if not fleet.network.key_file or network["key_file"].strip().startswith(("/", "~")):
        return {}
    key = read_key(fleet.network.key_file)
    copy = folder / Path(fleet.network.key_file).name
    network["key_file"] = copy.name
    with suppress(InputError):
        if read_key(copy) == key:
            return {}
    return {copy: key}


def _write(folder: Path, texts: Mapping[Path, str], keys: Mapping[Path, bytes]) -> None:
    if taken := next((path for path in (*texts, *keys) if path.exists()), None):
        raise InputError("already exists; choose another folder", Place(str(taken)))
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for path, text in texts.items():
            path.write_text(text, encoding="utf-8")
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror}", Place(str(error.filename or folder))) from None
    for path, key in keys.items():
        write_key(path, key)
