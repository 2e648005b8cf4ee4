"""An expression as its author wrote it, whether in a file or in cvxpy.

A formula is a graph whose leaves are numbers and names, so it does not change when data does. `compiler.py` turns it
into an `Expr` for the data's present values, which decide shapes, indices and what a function expands to.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True, eq=False, repr=False)
class Formula:
    """One node. Nodes are compared by identity.

    | `kind` | `args` | `detail` |
    |---|---|---|
    | `number`, `name` | none | the number, the name |
    | `+` | the terms | for each, whether it is subtracted |
    | `neg`, `T`, `*`, `/`, `**`, `@`, `list`, `<=`, `>=`, `==` | the operands | |
    | `index` | the array, then one part for each axis | |
    | `slice`, as such a part | those of start, stop and step that are given | for each, whether it is |
    | `newaxis`, as such a part | none | |
    | `call` | the arguments | the function's name, then the keywords of the last arguments |
    """

    kind: str
    args: tuple[Formula, ...]
    detail: Any
    text: str  # for error messages; it may be shortened


class Formulas:
    """Makes formulas. Equal ones are one node, which is then compiled once."""

    def __init__(self) -> None:
        self._made: dict[Hashable, Formula] = {}

    def make(self, kind: str, args: Sequence[Formula], detail: Hashable, text: str) -> Formula:
        key = (kind, tuple(args), detail)
        if key not in self._made:
            self._made[key] = Formula(*key, text)
        return self._made[key]
