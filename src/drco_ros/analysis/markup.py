"""Pieces of HTML. Whatever text they are given is escaped."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from html import escape

from drco_ros.explain.listing import number
from drco_ros.model.errors import printable

_CODE = re.compile("`([^`]+)`")


def text(words: object) -> str:
    return escape(printable(str(words)))


def prose(words: str) -> str:
    """With what stands in backticks set as code."""
    return _CODE.sub(r"<code>\1</code>", text(words))


@dataclass(frozen=True)
class Markup:
    """A cell that is HTML already. `kind` is its class."""

    html: str
    kind: str = ""


def _cell(value: object) -> str:
    if isinstance(value, Markup):
        return f'<td class="{value.kind}">{value.html}</td>' if value.kind else f"<td>{value.html}</td>"
    return f"<td>{number(value) if isinstance(value, float) else prose('-' if value is None else str(value))}</td>"


def table(name: str, head: Sequence[str], rows: Iterable[Sequence[object]]) -> Iterator[str]:
    """It scrolls within the page where it is too wide or too long."""
    yield f'<div class="scroll" tabindex="0"><table id="{name}"><tr>{"".join(f"<th>{each}</th>" for each in head)}</tr>'
    yield from (f"<tr>{''.join(map(_cell, row))}</tr>" for row in rows)
    yield "</table></div>"


def bullets(lines: Iterable[str], name: str = "") -> str:
    items = "".join(f"<li>{prose(line)}</li>" for line in lines)
    identity = f' id="{name}"' if name else ""
    return f"<ul{identity}>{items}</ul>" if items else ""
