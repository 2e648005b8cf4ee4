"""The figures of plans and conflicts, their layout on a phone, and that none is empty."""

import itertools
import re
from xml.etree import ElementTree

import numpy as np
import pytest
from bagging import record
from matplotlib.collections import PolyCollection
from matplotlib.text import Text

from drco_ros.analysis.figures import Figures, encoded, styled
from drco_ros.analysis.regions import edge, sampled
from drco_ros.analysis.replay import replay
from drco_ros.model.file.reader import load
from drco_ros.simulate.discs import discs
from planned import fleet_of
from support import CASE6, PROBLEMS, ROOT, long, needs_solvers

LONG = ["warehouse_north_forklift_number_0001", "warehouse_north_forklift_number_0002", "_\"'&amp; $\\frac{$"]


def replayed(folder, fleet):
    record(folder / "bag", fleet)
    return replay([folder / "bag"], [fleet])


def drawn(found, name, narrow=False):
    with styled():
        return Figures(found, narrow=narrow).available[name]()


def polygons(axes):
    groups = (each for each in axes.collections if isinstance(each, PolyCollection))
    return [[path.vertices for path in each.get_paths()] for each in groups]


def words(figure):
    return " ".join(" ".join(each.get_text() for each in figure.findobj(Text)).split())


def assert_legible(found, name, narrow):
    """Every panel has data, and every text lies in the figure, clear of the others."""
    with styled():
        figure = drawn(found, name, narrow)
        svg = ElementTree.fromstring(encoded(figure, "svg"))
        encoded(figure, "png", dpi=figure.dpi)
        texts = [*figure.texts, *(each for legend in figure.legends for each in legend.texts)]
        for axes in figure.axes:
            assert axes.has_data(), name
            texts += [*axes.texts, axes._left_title, *(axes.get_legend().texts if axes.get_legend() else ())]
            for axis in (axes.xaxis, axes.yaxis) if axes.axison else ():
                texts += [axis.label, *(tick.label1 for tick in axis._update_ticks())]
        texts = [each for each in texts if each.get_visible() and each.get_text()]
        boxes = [(each.get_text(), Text.get_window_extent(each).padded(-0.5)) for each in texts]
    assert [text for text, box in boxes if not all(figure.bbox.contains(*at) for at in box.corners())] == [], name
    assert [(a, b) for (a, one), (b, other) in itertools.combinations(boxes, 2) if one.overlaps(other)] == [], name
    sizes = [float(re.search(r"([\d.]+)px", each.get("style"))[1]) for each in svg.findall(".//{*}text")]
    assert not narrow or min(sizes) * 360 / float(svg.get("viewBox").split()[2]) >= 11, name


@pytest.fixture(scope="module")
def planned(tmp_path_factory):
    """Three robots with long names pass a tank, and share a battery."""
    each = {
        "variables": {"path": {"size": [4, 2], "lower": -9, "upper": 9}},
        "uncertain": {"tank": {"ball": {"center": [1, -3], "radius": 0.25}}},
        "objective": "sum_squares(path - start - [[0, 0], [1, 0], [2, 0], [3, 0]])",
        "constraints": ["norm(path - tank, axis=1) >= 1", "norm(path - other.path, axis=1) >= 1.5"],
        "uses": {"reach": "path[:, 0]"},
    }
    agents = {name: {"data": {"start": [0, 2 * row]}} for row, name in enumerate(LONG)}
    fleet = fleet_of(agents, each=each, resources={"reach": {"size": 4, "at_most": [5, 5, float("inf"), 6]}})
    return replayed(tmp_path_factory.mktemp("planned"), fleet)


def test_a_clearance_is_drawn_with_its_radius_and_a_pair_with_its_distance(planned):
    figure = drawn(planned, "paths")
    (zone,), (body,) = polygons(figure.axes[0])
    assert np.linalg.norm(zone - [1, -3], axis=1) == pytest.approx(1.25)
    assert np.linalg.norm(body - [1, -3], axis=1) == pytest.approx(0.25)
    assert "2 apart at worst; needs 1.5" in words(figure)


def test_a_resource_is_drawn_with_its_limit_its_shares_and_its_price(planned):
    used, price = drawn(planned, "resources").axes
    assert used.lines[0].get_ydata()[::2] == pytest.approx([5, 5, np.nan, 6], nan_ok=True)
    last = [bars[-1][:, 1] for bars in polygons(used)]
    assert np.ravel([(each.min(), each.max()) for each in last]) == pytest.approx([0, 2, 2, 4, 4, 6], abs=0.02)
    assert polygons(price)[0][-1][:, 1].max() == pytest.approx(2, abs=0.02)


def test_without_the_file_there_are_the_paths_and_the_use_alone(planned, tmp_path_factory):
    bare = replay(list(tmp_path_factory.getbasetemp().glob("planned0/bag")))
    assert polygons(drawn(bare, "paths").axes[0]) == []
    assert not drawn(bare, "resources").axes[0].lines
    assert "the fleet file adds" in Figures(bare).caption("resources")[1]


@pytest.mark.parametrize("narrow", [True, long(False)])
@pytest.mark.long
def test_long_and_odd_names_are_legible(planned, narrow):
    assert list(Figures(planned).available)[:3] == ["overview", "paths", "resources"]
    for name in ("paths", "resources"):
        assert_legible(planned, name, narrow)


@needs_solvers
def test_an_assignment_fills_the_cells_that_are_taken(tmp_path):
    each = {"variables": {"take": {"size": 3, "boolean": True}}, "objective": "cost @ take", "uses": {"job": "take"}}
    agents = {"a": {"data": {"cost": [1, 5, 1]}}, "b": {"data": {"cost": [5, 1, 5]}}}
    found = replayed(tmp_path, fleet_of(agents, each=each, resources={"job": {"size": 3, "exactly": 1}}, algorithm={}))
    (axes,) = drawn(found, "assignments").axes
    assert [cell[:4].mean(0).tolist() for cell in polygons(axes)[0]] == [[0, 0], [2, 0], [1, 1]]
    assert [label.get_text() for label in axes.get_yticklabels()] == ["a", "b"]


@pytest.mark.long
def test_a_conflict_shows_regions_that_do_not_meet_and_how_far_each_must_give(tmp_path):
    found = replayed(tmp_path, load(PROBLEMS / "explain" / "two_in_conflict.yaml"))
    assert {"regions", "bounds", "counters", "links", "motion"}.isdisjoint(Figures(found).available)
    plane, bars = drawn(found, "conflict").axes
    rover, carrier, drone, meeting = (line.get_xydata() for line in plane.lines)
    for points, center, radius in ((rover, [3, 1], 5), (carrier, [0, 0], 2.5), (drone, [6, 0], 2.5)):
        assert np.linalg.norm(points[np.isfinite(points[:, 0])] - center, axis=1) == pytest.approx(radius, abs=0.02)
    assert meeting[0] == pytest.approx([3, 0], abs=0.02)
    assert [bar.get_width() for bar in bars.patches] == pytest.approx([1, 1, 0.5], abs=0.01)


def test_a_conflict_on_a_line_is_found_within_wide_bounds(tmp_path):
    agents = {"fast": {"constraints": ["speed >= 3"]}, "slow": {"constraints": ["speed <= 1.5"]}}
    found = replayed(tmp_path, fleet_of(agents, variables={"speed": {"lower": -1e4, "upper": 1e4}}, algorithm={}))
    line, _ = drawn(found, "conflict").axes
    (fast,), (slow,) = polygons(line)
    assert (slow[:, 0].max(), fast[:, 0].min()) == pytest.approx((1.5, 3))
    assert np.ptp(line.get_xlim()) < 10


def test_an_overview_with_no_panel_says_what_happened(tmp_path):
    fleet = load(PROBLEMS / "explain" / "two_in_conflict.yaml")
    record(tmp_path / "bag", fleet)
    figure = drawn(replay([tmp_path / "bag"]), "overview")
    assert not figure.axes
    assert "infeasible" in words(figure) and "In conflict: carrier, drone." in words(figure)


@pytest.mark.long
def test_any_run_of_a_bag_can_be_drawn(tmp_path):
    found = replayed(tmp_path, load(ROOT / "test" / "analysis" / "format1" / "fleet.yaml"))
    first = found.recording.runs[0]
    assert first is not found.run and "Run 1:" in words(Figures(found, first).available["overview"]())


@pytest.mark.long
def test_a_large_fleets_regions_are_those_that_bound_the_rest_and_are_true(tmp_path):
    found = replayed(tmp_path, discs(24))
    window = sampled(found.prover.problems(found.run), np.array([-2, -1.1]), np.array([2, 1.1]))
    assert list(window.worst) == ["robot1", "robot24"]
    points = edge(window, "robot24")
    assert np.linalg.norm(points[np.isfinite(points[:, 0])] - [0.75, 0], axis=1) == pytest.approx(1, abs=0.01)
    assert re.findall(r"robot\d+", words(drawn(found, "regions"))) == ["robot1", "robot24"]


@pytest.mark.long
@pytest.mark.parametrize(
    "path",
    [CASE6, PROBLEMS / "coupled" / "dispatch.yaml", PROBLEMS / "explain" / "one_cut_off.yaml"],
    ids=lambda path: path.stem,
)
def test_every_figure_is_legible_on_a_phone(path, tmp_path):
    found = replayed(tmp_path, load(path))
    figures = Figures(found)
    for name in figures.available:
        assert all(figures.caption(name))
        assert_legible(found, name, narrow=True)
