"""Step 5 of Algorithm 1: the counters h and c, whose outcome is a vote and not a decision."""

from __future__ import annotations

import math
from collections.abc import Sequence

from drco_ros.protocol.context import RunContext, Steps
from drco_ros.protocol.messages import Termination


def threshold(robots: int, window: int) -> int:
    """The paper's T(m-1)+1."""
    return window * (robots - 1) + 1


def passes(rule: str, errors: Sequence[float], tolerance: float) -> bool:
    """The test on a neighbourhood's e_j."""
    return (max(errors) if rule == "method1" else math.fsum(errors)) <= tolerance


def advance(mine: Termination, heard: Sequence[Termination], passed: bool) -> tuple[int, int]:
    """The next h and c."""
    least = mine.h
    for each in (mine, *heard):  # `min` would take a fiftieth of a slot
        if each.h < least:
            least = each.h
        if each.c < least:
            least = each.c
    return least + 1, mine.c + 1 if passed else 0


def vote(context: RunContext, iteration: int, error: float, tolerance: float) -> Steps[bool]:
    """Whether h reaches the threshold. The `gap` rule has no counters, and always votes yes."""
    rule = context.settings.stop
    mine = context.counters(iteration, 0, 0, 0, error)
    slots = 0 if rule == "gap" else threshold(len(context.members), context.window)
    for slot in range(1, slots + 1):
        heard = yield from context.swap(mine)
        h, c = advance(mine, heard, passes(rule, [error, *(each.e for each in heard)], tolerance))
        mine = context.counters(iteration, slot, h, c, error, heard=tuple(each.sender for each in heard))
    context.outbox.append(mine)
    return mine.h >= slots
