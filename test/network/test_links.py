"""Graphs, motion, drops, and the observed window."""

import itertools

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from drco_ros.model.errors import InputError
from drco_ros.model.settings import Orbit, Patrol, Radio
from drco_ros.network.connectivity import smallest_window
from drco_ros.network.links import Links
from drco_ros.network.motion import position_at
from fleets import fleet_of

FOUR = {name: {} for name in "abcd"}


@pytest.mark.parametrize(
    ("graph", "heard"),
    [
        ("cycle", ["d", "a", "b", "c"]),
        ("complete", ["bcd", "acd", "abd", "abc"]),
        ("customized", ["bc", "ac", "abd", "c"]),
        ({"edges": [["a", "b"], ["c", "b"], ["b", "b"]]}, ["", "ac", "", ""]),
    ],
)
def test_the_named_graphs(graph, heard):
    fleet = fleet_of(FOUR, network={"graph": graph})
    assert ["".join(Links(fleet, name).sources) for name in "abcd"] == heard


def test_a_sequence_steps_every_slot_and_an_outage_cuts_both_ways():
    network = {
        "graph": {"sequence": [[["a", "b"]], [["c", "b"], ["d", "b"]]]},
        "outages": [{"isolate": ["b", "c"], "from": 1, "until": 2}],
    }
    links = Links(fleet_of(FOUR, network=network), "b", epoch=100)
    heard = ["".join(sorted(links.neighbors(100 + time))) for time in (0, 0.01, 0.02, 1, 1.01, 2)]
    assert heard == ["a", "cd", "a", "", "c", "a"]


def test_the_range_graph_is_directed_and_follows_the_poses():
    agents = {"a": {"radio": {"range": 5, "position": [0, 0]}}, "b": {"radio": {"range": 1, "position": [3, 0]}}}
    fleet = fleet_of(agents, network={"graph": "range"})
    a, b = Links(fleet, "a"), Links(fleet, "b")
    a.locate("b", b.position(0), 1, 0)
    b.locate("a", a.position(0), 5, 0)
    assert (a.neighbors(0), b.neighbors(0)) == (set(), {"a"})
    a.move(np.array([2.5, 0, 0]))
    assert a.neighbors(0) == {"b"}
    assert a.neighbors(60) == set()  # b's beacons have stopped
    with pytest.raises(InputError, match="needs a `radio`"):
        Links(fleet_of(FOUR, network={"graph": "range"}), "a")


def test_paths():
    orbit = Radio(1, (2.0, 0.0, 1.0), Orbit((1.0, 0.0, 0.0), 4))
    assert position_at(orbit, 1) == pytest.approx([1, 1, 1])
    patrol = Radio(1, (0.0, 0.0, 0.0), Patrol(((4.0, 0.0, 0.0),), 2))
    assert [position_at(patrol, time)[0] for time in (1, 2, 3, 5)] == [2, 4, 2, 2]


@pytest.mark.parametrize(("loss", "burst", "run"), [(0.3, 1, 1 / 0.7), (0.3, 6, 6), (0.9, 1, 10)])
def test_loss_has_its_rate_and_its_bursts(loss, burst, run):
    links = Links(fleet_of(FOUR, network={"loss": loss, "burst": burst}), "a")
    passed = [links.admit("b", 0) for _ in range(40_000)]
    assert 1 - np.mean(passed) == pytest.approx(loss, abs=0.02)
    lost_in_a_row = [len(list(group)) for through, group in itertools.groupby(passed) if not through]
    assert np.mean(lost_in_a_row) == pytest.approx(run, rel=0.1)


def test_quality_is_the_share_of_packets_that_arrive():
    links = Links(fleet_of(FOUR), "a")
    for serial in range(0, 2000, 2):
        assert links.admit("b", 0)
        links.count("b", serial)
    assert links.quality(0) == pytest.approx({"b": 0.5, "c": 0, "d": 0}, abs=0.02)


@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(st.lists(st.sets(st.sampled_from(list(itertools.permutations("abc", 2)))), min_size=1, max_size=8))
@pytest.mark.long
def test_the_observed_window_is_the_smallest_that_holds(graphs):
    def connected(window):
        graph = nx.DiGraph(list(set().union(*window)))
        graph.add_nodes_from("abc")
        return nx.is_strongly_connected(graph)

    slots = len(graphs)
    holds = (t for t in range(1, slots + 1) if all(connected(graphs[s : s + t]) for s in range(slots - t + 1)))
    changes = [
        (slot / 100, robot, [a for a, b in edges if b == robot]) for slot, edges in enumerate(graphs) for robot in "abc"
    ]
    assert smallest_window("abc", changes, 0, (slots - 1) / 100) == next(holds, None)
