"""A result's own numbers, as lines of text."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping

import numpy as np

from drco_ros.agent.result import Result
from drco_ros.explain.story import tightest_first
from drco_ros.model.arrays import Array
from drco_ros.model.errors import printable
from drco_ros.model.settings import SLOT
from drco_ros.model.words import duration

_LISTED = 12  # plans, and proofs; the JSON has all


def number(value: float, digits: int = 9) -> str:
    return f"{value:.{digits}g}" if math.isfinite(value) else "-"


def _assignments(values: Mapping[str, Array]) -> Iterator[str]:
    for name, value in zip(map(printable, values), values.values(), strict=True):
        text = np.array2string(
            value,
            separator=", ",
            threshold=40,
            prefix=f"  {name} = ",
            formatter={"float_kind": lambda each: number(float(each))},
        )
        yield from f"  {name} = {text}".split("\n")


def _plans(result: Result) -> Iterator[str]:
    plans = [(name, agent.private) for name, agent in result.agents.items() if agent.private]
    if plans:
        yield "plans, proven to fit together:"
    for name, plan in plans[:_LISTED]:
        rules = result.agents[name].rules
        yield from _assignments({f"{name}.{key}": values for key, values in plan.items() if key not in rules})
    if len(plans) > _LISTED:
        yield f"  and {len(plans) - _LISTED} more robots; --json lists all"
    for name, resource in result.resources.items():
        yield f"resource {name}:"
        yield from _assignments({"used": resource.used, "price": resource.price})


def _rules(result: Result) -> Iterator[str]:
    """A constant part means nothing without its coefficients, and those are many."""
    ruled = [(name, agent.rules) for name, agent in result.agents.items() if agent.rules]
    if ruled:
        yield "rules, whose coefficients --json lists:"
    for name, rules in ruled[:_LISTED]:
        for variable, rule in rules.items():
            yield f"  {name}.{variable} adapts to {', '.join(rule)}"
    if len(ruled) > _LISTED:
        yield f"  and {len(ruled) - _LISTED} more robots"


def _proofs(result: Result) -> Iterator[str]:
    proofs = tightest_first(result)
    if proofs:
        yield "proofs, the tightest first:"
    for name, proof in proofs[:_LISTED]:
        yield f"  {name}, {proof.term}: at most {proof.bound:.6g}, by {proof.method}"
    if len(proofs) > _LISTED:
        yield f"  and {len(proofs) - _LISTED:,} more; --json lists all"


def particulars(result: Result) -> Iterator[str]:
    """Each is one line, whatever a name holds."""
    return map(printable, _lines(result))


def _lines(result: Result) -> Iterator[str]:
    for label, names in (("conflict", result.conflict), ("missing", result.missing), ("not covered", result.excluded)):
        if names:
            yield f"{label}: {', '.join(names)}"
    if result.groups[1:]:
        yield f"groups: {' | '.join(', '.join(group) for group in result.groups)}"
    if result.x is not None:
        if result.x:
            yield "common point, proven by every robot of the run:"
            yield from _assignments(result.x)
        if result.resources or not result.x:
            yield from _plans(result)
        yield from _rules(result)
        yield f"{number(result.lower)} <= optimum <= {number(result.upper)}, a gap of {number(result.gap, 3)}"
        yield from _proofs(result)
    elif math.isfinite(result.lower):
        yield f"no proven point; the optimum is at least {number(result.lower)}"
    seconds = f"{result.solve_seconds:.3f} s"
    traffic = (
        f"{result.messages:,} messages, {result.bytes:,} bytes, " if result.agents else ""
    )  # only results count it
    yield f"run {result.run}: {result.iterations} iterations, {result.slots} slots, {traffic}{seconds}"
    if result.safe and (window := result.observed_window or 0) > 1:
        yield f"the links that delivered joined all robots within any {duration(window * SLOT)} (T = {window} slots)"
