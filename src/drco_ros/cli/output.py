"""Prints progress and results."""

from __future__ import annotations

import argparse
import json
import math
import sys
from collections.abc import Iterator, Mapping

import numpy as np

from drco_ros.agent.result import Result
from drco_ros.cli.terminal import Board, is_terminal
from drco_ros.model.arrays import Array
from drco_ros.model.fleet import Fleet
from drco_ros.protocol.messages import Iterate, Message, Termination

_LISTED = 12  # robots whose plans and proofs are printed; the JSON has all


def number(value: float, digits: int = 9) -> str:
    return f"{value:.{digits}g}" if math.isfinite(value) else "-"


class Progress:
    """A listener that prints the bounds once for each iteration, on standard error.

    On a terminal, a table of the robots stays below those lines until `close`.
    """

    def __init__(self, fleet: Fleet | None, args: argparse.Namespace) -> None:
        self._quiet = args.json
        self._shown = (0, 0)
        self._reached: dict[str, tuple[int, int]] = {}
        live = not self._quiet and is_terminal(sys.stderr)
        self.board = Board(sys.stderr, fleet.roster if fleet else ()) if live else None
        self.kinds = (Termination,) if live else ()

    def __call__(self, robot: str, message: Message, seconds: float) -> None:
        if self.board:
            self.board.hear(robot, message)
        if self._quiet or not isinstance(message, Iterate):
            return
        step, lines = (message.run, message.iteration), ""
        if step <= self._reached.get(robot, (0, 0)):  # the fleet has restarted
            self._reached, self._shown = {}, (0, 0)
        self._reached[robot] = step
        if step <= self._shown:
            return
        if self._shown == (0, 0):
            lines = f"{'run':>4} {'iteration':>9} {'lower':>16} {'upper':>16} {'gap':>10}\n"
        self._shown, lower, upper = step, message.lower_bound, message.upper_bound
        bounds = f"{number(lower):>16} {number(upper):>16} {number(upper - lower, 3):>10}"
        lines += f"{message.run:>4} {message.iteration:>9} {bounds}\n"
        if self.board:
            self.board.draw(above=lines)
        else:
            print(lines, end="", file=sys.stderr, flush=True)

    def close(self) -> None:
        """Leave the table as it stands, and print no more."""
        if self.board:
            self.board.close()
        self._quiet, self.board = True, None


def _assignments(values: Mapping[str, Array]) -> Iterator[str]:
    for name, value in values.items():
        text = np.array2string(
            value,
            separator=", ",
            threshold=40,
            prefix=f"  {name} = ",
            formatter={"float_kind": lambda each: number(float(each))},
        )
        yield f"  {name} = {text}"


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


def describe(result: Result) -> Iterator[str]:
    yield f"{result.status}{': ' + result.reason if result.reason else ''}"
    for label, names in (("conflict", result.conflict), ("missing", result.missing), ("not covered", result.excluded)):
        if names:
            yield f"{label}: {', '.join(names)}"
    if result.x is not None:
        if result.x:
            yield "common point, proven by every robot of the run:"
            yield from _assignments(result.x)
        if result.resources or not result.x:
            yield from _plans(result)
        yield from _rules(result)
        yield f"{number(result.lower)} <= optimum <= {number(result.upper)}, a gap of {number(result.gap, 3)}"
        proofs = [(name, agent.proofs) for name, agent in result.agents.items() if agent.proofs]
        for name, certificates in proofs[:_LISTED]:
            for proof in certificates:
                yield f"  {name}, {proof.term}: at most {proof.bound:.6g}, by {proof.method}"
        if len(proofs) > _LISTED:
            yield f"  and {len(proofs) - _LISTED} more robots; --json lists all"
    elif math.isfinite(result.lower):
        yield f"no proven point; the optimum is at least {number(result.lower)}"
    yield (
        f"run {result.run}: {result.iterations} iterations, {result.slots} slots, {result.messages:,} messages, "
        f"{result.bytes:,} bytes, {result.solve_seconds:.3f} s"
    )
    if result.window_broken is not None and result.observed_window is None:
        yield f"the links that delivered were never strongly connected, which broke the configured T = {result.window}"
    elif result.window_broken is not None:
        broken = f"; the configured T = {result.window} was broken, which cannot make a result wrong"
        yield f"the links that delivered were connected in every T = {result.observed_window} slots" + (
            broken if result.window_broken else ""
        )


def finish(result: Result, args: argparse.Namespace) -> int:
    """Print the result, and return the exit status."""
    print(json.dumps(result.to_json()) if args.json else "\n".join(describe(result)), flush=True)
    return 0 if result.safe else 1
