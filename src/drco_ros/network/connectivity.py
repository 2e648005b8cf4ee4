"""How well connected a changing network really was."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence

import networkx as nx

from drco_ros.model.settings import Edge
from drco_ros.network.windows import Change as Change
from drco_ros.network.windows import by_slot
from drco_ros.network.windows import smallest_window as smallest_window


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
    graphs = []
    for slot, group in by_slot(changes, start, end).items():
        heard.update((robot, sources) for _, robot, sources in group)
        graphs.append((slot, frozenset((source, robot) for robot, sources in heard.items() for source in sources)))
    return graphs
