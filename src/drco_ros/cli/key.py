"""`drco key`."""

from __future__ import annotations

import argparse
from pathlib import Path

from drco_ros.model.errors import printable
from drco_ros.model.file.key_file import write_key


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", type=Path, help="where to write it; it must not exist yet")


def execute(args: argparse.Namespace) -> int:
    write_key(args.file)
    print(f"{printable(str(args.file))}: a new key. Name it as `network.key_file`, and copy it to each robot.")
    return 0
