"""`--report`, `--figures` and `--csv`, which `replay`, `run`, `simulate` and `watch` share."""

from __future__ import annotations

import argparse
import os
import shutil
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from drco_ros.model.errors import InputError, Place

if TYPE_CHECKING:
    from drco_ros.analysis.replay import Replay

_KINDS = ("html", "png", "svg")


def configure(parser: argparse.ArgumentParser) -> None:
    about = "write a page (.html), or an overview figure (.png or .svg); may be given more than once"
    parser.add_argument("--report", metavar="FILE", type=Path, action="append", default=[], help=about)
    parser.add_argument("--figures", metavar="DIR", type=Path, help="write every figure as PNG and SVG")
    about = "write runs.csv, iterations.csv and decisions.csv into this folder"
    parser.add_argument("--csv", metavar="DIR", type=Path, help=about)


def wanted(args: argparse.Namespace) -> bool:
    """Raises `InputError` for a path that cannot serve, before the work is done."""
    for path in args.report:
        if path.suffix[1:].lower() not in _KINDS or path.is_dir():
            raise InputError("a report is a file that ends in .html, .png or .svg", Place(str(path)))
    for folder in [*(path.parent for path in args.report), *filter(None, [args.figures, _csv_folder(args)])]:
        check_folder(folder)
    return bool(args.report or args.figures or _csv_folder(args))


def _csv_folder(args: argparse.Namespace) -> Path | None:
    """A program may have made `args` itself, with no such flag."""
    target: Path | None = getattr(args, "csv", None)
    return target.parent if target and target.suffix.lower() == ".csv" else target


def check_folder(folder: Path) -> None:
    """Raise `InputError` unless it can be written, or made."""
    existing = next(each for each in (folder, *folder.absolute().parents) if os.path.exists(each))
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise InputError("is not a folder that can be written", Place(str(existing)))


def write(replay: Replay, args: argparse.Namespace) -> None:
    if _csv_folder(args):
        from drco_ros.analysis.sheets import export

        export(replay, args.csv)
    if args.report or args.figures:
        _draw(replay, args)


def _draw(replay: Replay, args: argparse.Namespace) -> None:
    from drco_ros.analysis.figures import Figures  # late: matplotlib is slow to import
    from drco_ros.analysis.page import Page

    figures = Figures(replay)
    for path in args.report:
        if (kind := path.suffix[1:].lower()) == "html":
            save(path, (f"{line}\n".encode(errors="replace") for line in Page(replay, figures).lines()))
        else:
            save(path, figures.render("overview", kind)[0])
    for name in figures.available if args.figures else ():
        for kind, content in zip(_KINDS[1:], figures.render(name, *_KINDS[1:]), strict=True):
            save(args.figures / f"{name}.{kind}", content)


def save(path: Path, content: bytes | Iterable[bytes]) -> None:
    """A long page comes in pieces. They are gathered on disk, so that a failure leaves an earlier file as it was."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        if isinstance(content, bytes):
            path.write_bytes(content)
            return
        with tempfile.TemporaryFile() as draft:
            draft.writelines(content)
            draft.seek(0)
            with path.open("wb") as file:
                shutil.copyfileobj(draft, file)
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror}", Place(str(path))) from None
