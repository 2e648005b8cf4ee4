"""How well connected a changing network really was."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from functools import cache

import networkx as nx

from drco_ros.model.settings import SLOT, Edge

Change = tuple[float, str, Collection[str]]  # from this time on, this robot hears these


def _graph(roster: Sequence[str], edges: Iterable[Edge]) -> nx.DiGraph[str]:
    graph: nx.DiGraph[str] = nx.DiGraph()
    graph.add_nodes_from(roster)
    graph.add_edges_from((a, b) for a, b in edges if a in graph and b in graph)
    return graph


def strongly_connected(roster: Sequence[str], edges: Iterable[Edge]) -> bool:
    return bool(nx.is_strongly_connected(_graph(roster, edges)))


def islands(roster: Sequence[str], edges: Iterable[Edge]) -> list[set[str]]:
    """The sets of robots that links join, whichever way, in the order of their first robots."""
    return list(nx.weakly_connected_components(_graph(roster, edges)))


def components(roster: Sequence[str], changes: Iterable[Change], start: float, end: float) -> list[set[str]]:
    """The sets of robots that reach each other over the links that delivered at any time in between."""
    edges = {edge for _, graph in stretches(changes, start, end) for edge in graph}
    return list(nx.strongly_connected_components(_graph(roster, edges)))


def stretches(changes: Iterable[Change], start: float, end: float) -> list[tuple[int, frozenset[Edge]]]:
    """Each graph between `start` and `end`, with the slot in which it begins."""
    heard: dict[str, Collection[str]] = {}
    by_slot: dict[int, list[Change]] = {0: []}
    for change in sorted(changes, key=lambda change: change[0]):
        if change[0] <= end:
            by_slot.setdefault(max(0, round((change[0] - start) / SLOT)), []).append(change)
    graphs = []
    for slot, group in by_slot.items():
        heard.update((robot, sources) for _, robot, sources in group)
        graphs.append((slot, frozenset((source, robot) for robot, sources in heard.items() for source in sources)))
    return graphs


def smallest_window(roster: Sequence[str], changes: Iterable[Change], start: float, end: float) -> int | None:
    """The smallest T for which every T slots in a row were strongly connected together. None if no T will do."""
    graphs = stretches(changes, start, end)
    slots = max(math.floor((end - start) / SLOT + 0.5), graphs[-1][0]) + 1
    connected = cache(lambda edges: strongly_connected(roster, edges))
    union: Counter[Edge] = Counter()  # of the graphs from `first` to `last`; a later start never connects sooner
    window, last = 1, -1
    for first, (begin, edges) in enumerate(graphs):
        while last < first or not connected(frozenset(union)):
            if (last := last + 1) == len(graphs):
                # The rest of the run never connects, so only a window that reaches further back does.
                return max(window, slots - begin + 1) if first else None
            union.update(graphs[last][1])
        window = max(window, graphs[last][0] - begin + 1)
        union -= Counter(edges)
    return window
