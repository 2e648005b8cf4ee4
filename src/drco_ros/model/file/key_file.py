"""The fleet's key: 64 hexadecimal digits in a file of their own. No message ever quotes that file."""

from __future__ import annotations

import os
import re
import secrets
from pathlib import Path

from drco_ros.model.errors import InputError, Place
from drco_ros.model.file.document import encoding_of, read_bytes
from drco_ros.model.fleet import Fleet

DIGITS = 64
_LARGEST = 4096  # bytes


def fleet_key(fleet: Fleet) -> bytes | None:
    return read_key(fleet.network.key_file) if fleet.network.key_file else None


def read_key(path: str | Path) -> bytes:
    place = Place(str(path))
    if not os.path.isfile(path):  # a pipe or a device could keep the reader waiting
        cause = "is not a file" if os.path.exists(path) else "does not exist"
        raise InputError(f"the key file {cause}; copy the fleet's here, or make one with `drco key`", place)
    raw = read_bytes(Path(path), _LARGEST)
    text = raw.decode(encoding_of(raw), errors="replace").strip()
    if not re.fullmatch("[0-9a-fA-F]*", text):
        raise InputError(f"a key file holds {DIGITS} hexadecimal digits and nothing else; `drco key` makes one", place)
    if len(text) != DIGITS:
        raise InputError(f"a key file holds {DIGITS} hexadecimal digits, not {len(text)}; `drco key` makes one", place)
    return bytes.fromhex(text)


def write_key(path: Path, key: bytes | None = None) -> None:
    """A new random one by default. Only its owner can read the file, and no file is ever overwritten."""
    try:
        with open(path, "x", encoding="ascii", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
            file.write(f"{(key or secrets.token_bytes(DIGITS // 2)).hex()}\n")
    except FileExistsError:
        raise InputError("already exists, and a key is never overwritten", Place(str(path))) from None
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror}", Place(str(path))) from None
