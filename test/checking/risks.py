"""Replaces each `expectation` and `cvar` of a term by its worst value at one x.

Each entry of each has a distribution of its own, so it is like one more uncertain parameter, which ranges from its
least to its greatest value over the family.
"""

from __future__ import annotations

import ast
import copy
from dataclasses import replace

import numpy as np

from checking.expressions import RISKS, Array, Values, degree, evaluate
from checking.families import Loss
from checking.sets import Set
from checking.terms import Term


class _Risk:
    """One call, entry by entry."""

    def __init__(self, call: ast.Call, term: Term, x: Values) -> None:
        self.text = ast.unparse(call)
        inner = term.about(call.args[0])
        if len(inner.sets) > 1 or inner.sets.keys() - term.families.keys() or _calls(inner.expr):
            raise ValueError(f"only the parameter of a single family may be uncertain in {self.text}")
        self.family = next((term.families[k] for k in inner.sets), None)
        self.level = evaluate(call.args[1], term.data).item() if call.func.id == "cvar" else 1.0
        if not 0 < self.level <= 1:
            raise ValueError(f"the level must be above 0 and at most 1 in {self.text}")
        middle = self.family.frame[0][:, None] if self.family else np.zeros((0, 1))
        with np.errstate(all="ignore"):
            self.typical = evaluate(inner.expr, inner.env(middle) | {k: v[..., None] for k, v in x.items()})[..., 0]
        entries = inner.opened(x, self.family.frame) if self.family else []
        self.losses = [Loss(lambda y, k=k: inner.rows(x, y)[k], entry) for k, entry in enumerate(entries)]

    def extreme(self, sign: int) -> Array:
        """The greatest values for a sign of 1, and the least for -1."""
        if self.family is None:
            return self.typical
        if sign < 0 and self.level < 1:
            raise ValueError(f"the least value of {self.text} is not a convex problem")
        values = [sign * self.family.worst(loss if sign > 0 else -loss, self.level) for loss in self.losses]
        return np.reshape(values, self.typical.shape)


def _is_risk(node: ast.AST) -> bool:
    return isinstance(node, ast.Call) and getattr(node.func, "id", None) in RISKS


def _calls(expr: ast.expr) -> bool:
    return any(map(_is_risk, ast.walk(expr)))


class _Extractor(ast.NodeTransformer):
    def __init__(self) -> None:
        self.calls: dict[str, ast.Call] = {}

    def visit_Call(self, node: ast.Call) -> ast.AST:
        if not _is_risk(node):
            return self.generic_visit(node)
        name = f"risk {len(self.calls)}"
        self.calls[name] = node
        return ast.Name(name)


def settled(term: Term, x: Values) -> Term:
    """A term with the same worst case, entry by entry, and with no `expectation` or `cvar`."""
    if not _calls(term.expr):
        return term
    extractor = _Extractor()
    outer = term.about(extractor.visit(copy.deepcopy(term.expr)))
    risks = {name: _Risk(call, term, x) for name, call in extractor.calls.items()}
    data, sets = dict(outer.data), dict(outer.sets)
    for name, risk in risks.items():
        ends = [risk.extreme(sign) for sign in _signs(outer, x, risks, name)]
        if len(ends) == 1:
            data[name] = ends[0][..., None]
        else:
            sets[name] = Set({"box": {"lower": np.minimum(*ends), "upper": np.maximum(*ends)}})
    return replace(outer, data=data, sets=sets)


def _signs(outer: Term, x: Values, risks: dict[str, _Risk], name: str) -> list[int]:
    """Which ends of a risk can be worst. Where the term is affine in the risks, its slopes tell."""
    affine = degree(outer.expr, risks) <= 1 and not outer.sets
    if outer.role == "==" or (not affine and risks[name].level == 1):
        return [-1, 1]
    # A cvar inside another function is probed about its typical value, since its least value cannot be found.
    typical = {k: np.nan_to_num(risk.typical, posinf=0, neginf=0) for k, risk in risks.items()}
    y = np.concatenate([np.zeros(0), *(s.argmax(np.ones(s.size)) for s in outer.sets.values())])[:, None]
    value = typical[name]
    steps = (1 + np.abs(value).max()) * np.eye(value.size).reshape(-1, *value.shape)
    start = outer.rows(x | typical, y)
    with np.errstate(invalid="ignore"):
        rises = np.array(
            [
                sign * (outer.rows(x | typical | {name: value + sign * step}, y) - start)
                for step in steps
                for sign in (1, -1)
            ]
        )
    return [sign for sign in (-1, 1) if (sign * rises > 0).any()] or [1]
