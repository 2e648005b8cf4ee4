"""The markers of paths, resources and assignments."""

import threading
from dataclasses import replace

import numpy as np
import pytest
from visualization_msgs.msg import Marker, MarkerArray

from drco_ros.model.file.reader import load
from drco_ros.ros.markers import Markers
from drco_ros.ros.pen import Pen
from drco_ros.ros.sketching import Sketcher
from planned import fleet_of, reports_of
from support import CASE6, PROBLEMS

EAST = np.array([[-2, 0], [0, 0], [2, 0]])
EACH = {
    "variables": {"path": {"size": [3, 2], "lower": -9, "upper": 9}, "take": {"size": 2, "boolean": True}},
    "data": {"rock": {"topic": "rock", "type": "array", "initial": [5, 5]}},
    "uncertain": {"drift": {"ball": {"center": [0, 0], "radius": 0.2}}},
    "constraints": [
        "norm(path + drift - [0, -3], axis=1) >= 1",
        "norm(path - rock, axis=1) >= 1",
        "norm(path + drift - other.path, axis=1) >= 1.5",
    ],
    "uses": {"dock": "take"},
}
USED = {"dock.used": [1, 1], "dock.price": [0, 0]}
PLANS = {"a": {"path": EAST, "take": [0, 1], **USED}, "b": {"path": -EAST + [0, 2], "take": [1, 0], **USED}}


@pytest.fixture(scope="module")
def fleet():
    agents = {name: {"data": {}} for name in PLANS}
    return fleet_of(agents, each=EACH, resources={"dock": {"size": 2, "at_most": 2}}, algorithm={"nonconvex": "global"})


def points(markers, group, shape):
    """Those of each such marker, in the fleet's frame."""
    chosen = (each for each in markers if (each.ns, each.type) == (group, shape))
    return [np.array([(p.x + m.pose.position.x, p.y + m.pose.position.y) for p in m.points]) for m in chosen]


def texts(markers, group):
    return [each.text for each in markers if each.ns == group and each.text]


def test_the_markers_have_the_plans_values_and_nothing_of_live_data(fleet):
    markers = Sketcher(Pen("map"), fleet).draw(reports_of(PLANS), [(0.0, 0.0, 0.0)])
    assert [each.tolist() for each in points(markers, "paths", Marker.LINE_STRIP)] == [
        each["path"].tolist() for each in PLANS.values()
    ]
    halos, _ = points(markers, "uncertainty", Marker.LINE_LIST)
    assert np.linalg.norm(halos[:, None] - EAST, axis=2).min(1) == pytest.approx(0.2)
    rim, pair = points(markers, "clearances", Marker.LINE_LIST)
    assert np.linalg.norm(rim - [0, -3], axis=1) == pytest.approx(1)
    assert (pair.tolist(), texts(markers, "clearances")) == ([[0, 0], [0, 2]], ["1.8 (needs 1.5)"])
    bars, limits = points(markers, "resources", Marker.LINE_LIST)
    assert limits[:, 1] - bars[0, 1] == pytest.approx(2 * (bars[1, 1] - bars[0, 1]))
    (first,), (second,) = points(markers, "assignments", Marker.CUBE_LIST)
    assert first - second == pytest.approx([0.4, 0.4])


def test_odd_reports_and_a_file_that_does_not_fit_draw_what_is_sound(fleet):
    wrong = {"a": {"path": np.ones((5, 3)), "take": [[np.nan]], "dock.used": [np.inf, 1, 2], "dock.price": 1}}
    wrong["b"] = {"path": np.ones((2, 2, 2)), "\x1b[2J": [0, 1], "dock.used": [], "none.used": np.nan}
    for file in (fleet, load(CASE6), None):
        for reports in (reports_of(wrong), reports_of(wrong)[::-1]):
            markers = Sketcher(Pen("map"), file).draw(reports, [(0.0, 0.0, 0.0)])
            assert {"paths", "assignments"} <= {each.ns for each in markers} <= {"paths", "assignments", "resources"}
            assert texts(markers, "assignments")[0].startswith("?[2J\n")


def test_only_one_runs_plans_are_shown_and_drawing_holds_nothing_up(viewer, fleet, monkeypatch):
    arrays, listener = viewer.read(MarkerArray, "/drco/markers"), Markers(viewer, fleet)
    draw, allowed = Sketcher.draw, threading.Event()
    monkeypatch.setattr(Sketcher, "draw", lambda *arguments: allowed.wait() and draw(*arguments))

    def shown(paths, status):
        markers = arrays[-1].markers if arrays else []
        return len(points(markers, "paths", Marker.LINE_STRIP)) == paths and status in str(texts(markers, "result"))

    a, b = reports_of(PLANS)
    for report in (a, b):
        listener(report.robot, report, 0.0)
    viewer.until(lambda: shown(0, "run 1"))
    allowed.set()
    viewer.until(lambda: shown(2, "run 1"))
    listener("a", replace(a, run=2), 0.0)
    viewer.until(lambda: shown(1, "run 2"))
    listener("b", replace(b, run=3, status="infeasible", upper=np.inf, own=(), conflict=("b",)), 0.0)
    viewer.until(lambda: shown(0, "run 3"))
    assert texts(arrays[-1].markers, "conflict") == ["in conflict"]


@pytest.mark.long
def test_a_watcher_draws_the_plans_of_real_nodes(processes, viewer):
    path = PROBLEMS / "nonconvex" / "head_on.yaml"
    arrays = viewer.read(MarkerArray, "/drco/markers")
    watcher = processes.drco("watch", path)
    agents = [processes.agent(path, name) for name in ("west", "east")]
    viewer.until(lambda: arrays and texts(arrays[-1].markers, "clearances"))
    markers = arrays[-1].markers
    ends = sorted(each[-1].tolist() for each in points(markers, "paths", Marker.LINE_STRIP))
    assert np.array(ends) == pytest.approx(np.array([[-3, 0], [3, 0]]), abs=1e-6)
    (distance,) = (float(each.removesuffix(" (needs 0.8)")) for each in texts(markers, "clearances"))
    assert 0.8 <= distance < 0.85 and len(points(markers, "uncertainty", Marker.LINE_LIST)) == 2
    assert not any("Traceback" in each.err for each in (watcher, *agents))
