"""The figures of a run's progress and of its network."""

from xml.etree import ElementTree

import numpy as np
import pytest
from bagging import on, record, write
from matplotlib.image import imread

from drco_ros.analysis import timeline
from drco_ros.analysis.figures import Figures, encoded, styled
from drco_ros.analysis.regions import worst_values
from drco_ros.analysis.replay import replay
from drco_ros.cli.main import main
from drco_ros.model.file.reader import load
from drco_ros.simulate.discs import discs
from support import CASE6


@pytest.mark.long
def test_a_bag_gives_the_figures_that_it_has_data_for(case, tmp_path):
    everything = ["overview", "regions", "bounds", "counters", "links", "motion", "delays"]
    assert list(Figures(replay([case.path])).available) == everything
    bag = write(tmp_path / "bag", on(case.messages, "result"))
    assert main(["replay", str(bag), "--figures", str(tmp_path / "out")]) == 0
    assert {file.stem for file in (tmp_path / "out").iterdir()} == {"overview", "bounds"}
    assert imread(tmp_path / "out" / "bounds.png")[:, :, :3].std() > 0.05
    assert "Bounds on the optimum" in "".join(ElementTree.parse(tmp_path / "out" / "bounds.svg").getroot().itertext())


def test_the_bounds_and_the_counters_are_drawn_as_recorded(case):
    figures = Figures(replay([case.path]))
    upper, lower, _ = figures.available["bounds"]().axes[0].lines
    assert lower.get_ydata().tolist() == [each["lower"] for each in case.live["history"]]
    assert upper.get_xdata().tolist() == [3, 4, 6, 7, 8]
    e, h, c = figures.available["counters"]().axes
    assert e.get_ylim()[1] < 3 * np.nanmax([line.get_ydata() for line in e.lines[:6]])
    assert [line.get_ydata()[-7:].tolist() for line in h.lines[:6] + c.lines] == [list(range(7))] * 12


@pytest.mark.parametrize("name", ["counters", "delays"])
@pytest.mark.long
def test_a_legend_lies_inside_its_figure_and_covers_no_panel(case, name):
    with styled():
        figure = Figures(replay([case.path])).available[name]()
        encoded(figure, "png", dpi=figure.dpi)
        (legend,) = (each.get_window_extent() for each in figure.legends)
        assert all(figure.bbox.contains(*corner) for corner in legend.corners())
        assert not any(legend.overlaps(axes.get_tightbbox()) for axes in figure.axes)


def test_the_regions_are_the_papers_discs(case):
    found = replay([case.path], [load(CASE6)])
    xs, ys = np.linspace(-2, 2, 81), np.linspace(-1, 1, 41)
    centres = (-0.75, -0.5, -0.25, 0.25, 0.5, 0.75)
    for worst, centre in zip(
        worst_values(list(found.prover.problems(found.run).values()), xs, ys), centres, strict=True
    ):
        exact = np.hypot(xs - centre, ys[:, None])
        assert (worst[exact < 0.99] < 0).all() and (worst[exact > 1.01] > 0).all()


@pytest.mark.long
def test_an_outage_shows_in_the_timeline_and_the_motion(tmp_path):
    fleet = discs(3, network={"graph": "cycle", "outages": [{"isolate": ["robot2"], "from": 0.03, "until": 0.5}]})
    record(tmp_path / "bag", fleet)
    found = replay([tmp_path / "bag"], [fleet])
    assert timeline.outages(found.run) == [pytest.approx((0.03, 0.47))]
    states = timeline.link_states(found.run)
    assert [len(states[edge][True]) for edge in sorted(states)] == [2, 2, 1]
    before, during = timeline.frames(found.run, [0.01, 0.2])
    assert (len(before.links), during.links) == (3, ((2, 0, True),))
    assert b"scheduled" in Figures(found).render("links", "svg")[0]
    assert Figures(found).render("motion", "png")[0].startswith(b"\x89PNG")


def test_a_report_that_cannot_be_written_is_refused_before_the_run(tmp_path, capsys):
    (tmp_path / "file").touch()
    for path, cause in ((tmp_path / "report.pdf", "ends in .html"), (tmp_path / "file" / "a.html", "not a folder")):
        assert main(["simulate", "--report", str(path), "--record", str(tmp_path / "bag")]) == 2
        assert cause in capsys.readouterr().err
    assert not (tmp_path / "bag").exists()
