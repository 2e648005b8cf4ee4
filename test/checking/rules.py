"""Decision rules: a variable whose value is its constant part plus coefficients times uncertain parameters."""

from __future__ import annotations

import ast
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from checking.expressions import Array, Values
from checking.sets import Set


@dataclass(frozen=True)
class Rule:
    """In a point, the constant part is called `name`, and the coefficients `name.parameter`."""

    name: str
    shape: tuple[int, ...]
    sets: dict[str, Set]
    causal: bool

    @classmethod
    def declared(cls, name: str, spec: Mapping[str, Any], sets: Mapping[str, Set]) -> Rule:
        seen = [spec["adapts"]] if isinstance(spec["adapts"], str) else spec["adapts"]
        if unknown := sorted(set(seen) - sets.keys()):
            raise ValueError(f"{name} adapts to {', '.join(unknown)}, which is not uncertain")
        return cls(name, np.empty(spec.get("size", ())).shape, {k: sets[k] for k in seen}, bool(spec.get("causal")))

    def shapes(self) -> dict[str, tuple[int, ...]]:
        """Of the coefficients."""
        return {f"{self.name}.{k}": self.shape + s.shape for k, s in self.sets.items()}

    def expression(self) -> ast.expr:
        value: ast.expr = ast.Name(self.name)
        for k in self.sets:
            product = ast.Call(ast.Name("tensordot"), [ast.Name(f"{self.name}.{k}"), ast.Name(k)], [])
            value = ast.BinOp(value, ast.Add(), product)
        return value

    def extremes(self, x: Values) -> tuple[Array, Array]:
        """The least and the greatest value of each entry over y."""
        least = greatest = x[self.name]
        for k, s in self.sets.items():
            rows = x[f"{self.name}.{k}"].reshape(-1, s.size)
            least = least + (rows * s.argmax(-rows)).sum(1).reshape(self.shape)
            greatest = greatest + (rows * s.argmax(rows)).sum(1).reshape(self.shape)
        return least, greatest

    def foresees(self, x: Values) -> bool:
        """Whether the rule is causal, and yet its row k sees a parameter's row k or a later one."""
        if not self.causal:
            return False
        if not self.shape or not all(s.shape for s in self.sets.values()):
            raise ValueError(f"{self.name} is causal, so it and its parameters need rows")
        return any(
            np.moveaxis(x[f"{self.name}.{k}"][row], len(self.shape) - 1, 0)[row:].any()
            for k in self.sets
            for row in range(self.shape[0])
        )
