"""The paper's T as a run really had it: the slots within which its links connected the fleet.

Every result has it, so graphs are matrices here: networkx takes longer to import than a small run to solve, and a
gigabyte for the links of 1,000 robots.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Iterator, Sequence

import numpy as np

from drco_ros.model.arrays import Mask
from drco_ros.model.settings import SLOT

Change = tuple[float, str, Collection[str]]  # from this time on, this robot hears these


def by_slot(changes: Iterable[Change], start: float, end: float) -> dict[int, list[Change]]:
    """Those up to `end`, in order, with slots that count from `start`."""
    grouped: dict[int, list[Change]] = {0: []}
    for change in sorted(changes, key=lambda change: change[0]):
        if change[0] <= end:
            grouped.setdefault(max(0, round((change[0] - start) / SLOT)), []).append(change)
    return grouped


def smallest_window(roster: Sequence[str], changes: Iterable[Change], start: float, end: float) -> int | None:
    """The smallest T for which every T slots in a row were strongly connected together. None if no T will do."""
    grouped = by_slot(changes, start, end)
    begins = list(grouped)
    slots = max(math.floor((end - start) / SLOT + 0.5), begins[-1]) + 1
    entering, leaving = _graphs(roster, grouped.values()), _graphs(roster, grouped.values())
    union = np.zeros(
        (len(roster), len(roster)), np.int32
    )  # from `first` to `last`; a later start never connects sooner
    window, last = 1, -1
    for first, begin in enumerate(begins):
        while last < first or not _is_strongly_connected(union > 0):
            if (last := last + 1) == len(begins):
                # The rest of the run never connects, so only a window that reaches further back does.
                return max(window, slots - begin + 1) if first else None
            union += next(entering)
        window = max(window, begins[last] - begin + 1)
        union -= next(leaving)
    return window


def _graphs(roster: Sequence[str], groups: Iterable[Sequence[Change]]) -> Iterator[Mask]:
    """After each group of changes, a row for each robot that marks whom it hears. The one matrix is used again."""
    index = {name: place for place, name in enumerate(roster)}
    hears = np.zeros((len(roster), len(roster)), bool)
    for group in groups:
        for _, robot, sources in group:
            if robot in index:
                hears[index[robot]] = False
                hears[index[robot], [index[name] for name in sources if name in index]] = True
        yield hears


def _is_strongly_connected(hears: Mask) -> bool:
    return _reaches_all(hears) and _reaches_all(hears.T)


def _reaches_all(links: Mask) -> bool:
    """From the first robot. A set of robots is a number here, with a bit for each."""
    rows = np.packbits(links, axis=1, bitorder="little")
    reached = waiting = 1
    while waiting:
        robot = waiting.bit_length() - 1
        new = int.from_bytes(rows[robot].tobytes(), "little") & ~reached
        reached |= new
        waiting ^= new | 1 << robot
    return reached.bit_count() == len(links)
