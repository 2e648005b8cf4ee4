"""The page in a real browser, and the figures."""

import json
import os
import shutil
from xml.etree import ElementTree

import numpy as np
import pytest
import yaml
from bagging import on, record, write
from matplotlib.image import imread

from drco_ros.analysis import timeline
from drco_ros.analysis.figures import Figures, encoded, styled
from drco_ros.analysis.regions import worst_values
from drco_ros.analysis.replay import replay
from drco_ros.cli.main import main
from drco_ros.model.file.reader import load
from drco_ros.simulate.discs import discs, document
from support import CASE6

NAMES = ["<img src=x onerror=alert(1)>", "</script></svg><b>b", "\"'&amp; $\\frac{$ 北"]
QUIET = ["disable-gpu", "disable-quic", "no-first-run", "disable-background-networking", "disable-component-update"]


@pytest.fixture
def browser(tmp_path):
    webdriver = pytest.importorskip("selenium.webdriver")
    binary, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (binary and driver):
        pytest.skip("chromium or chromedriver is absent")
    options = webdriver.ChromeOptions()
    options.binary_location = binary
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    as_root = ["no-sandbox"] if os.geteuid() == 0 else []
    for flag in ("headless", *QUIET, "disable-sync", f"user-data-dir={tmp_path / 'profile'}", *as_root):
        options.add_argument(f"--{flag}")
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as chrome:
        chrome.set_network_conditions(offline=True, latency=0, throughput=0)
        yield chrome


def test_the_page_works_offline_and_names_stay_text(browser, tmp_path):
    from selenium.webdriver.support.wait import WebDriverWait

    content = document(3, name="</title><script>alert(2)</script>", network={"graph": "range", "loss": 0.1})
    content["agents"] = dict(zip(NAMES, content["agents"].values(), strict=True))
    for place, entry in enumerate(content["agents"].values()):
        entry["radio"] = {"range": 4, "position": [3 * place, 0], "motion": {"orbit": {"center": [3, 0], "period": 2}}}
    (tmp_path / "fleet.yaml").write_text(yaml.safe_dump(content, sort_keys=False))
    page = tmp_path / "page.html"
    assert main(["simulate", str(tmp_path / "fleet.yaml"), "--stop=method1", "--report", str(page)]) == 0

    def texts(selector):
        return [each.get_property("textContent") for each in browser.find_elements("css selector", selector)]

    browser.get(page.as_uri())
    assert browser.title == f"{content['name']}, run 1: solved"
    assert all(name in texts("#result")[0] for name in NAMES)
    assert texts("#motion text")[1:] == NAMES[1:]
    assert (len(texts("script")), texts("b"), texts("#audit .passed")) == (1, [], ["passed"] * 4)
    images = browser.execute_script("return [...document.images].map(each => [each.id, each.naturalWidth > 0])")
    assert images == [[name, True] for name in ("bounds", "regions", "counters", "links", "delays")]

    def place():
        return browser.execute_script("return document.querySelector('#motion .robot').getAttribute('cy')")

    start = place()
    browser.find_element("id", "play").click()
    WebDriverWait(browser, 60, 0.05).until(lambda _: place() != start)
    browser.find_element("id", "play").click()
    assert texts("#play") == ["Play"] and texts("#motion .link") and texts("#clock") != ["0.00 s"]

    assert browser.get_log("browser") == []
    events = (json.loads(entry["message"])["message"] for entry in browser.get_log("performance"))
    sent = [event["params"] for event in events if event["method"] == "Network.requestWillBeSent"]
    addresses = {each["request"]["url"] for each in sent if each["documentURL"] == page.as_uri()}
    assert {address for address in addresses if not address.startswith("data:")} == {page.as_uri()}


def test_a_bag_gives_the_figures_that_it_has_data_for(case, tmp_path):
    everything = ["overview", "bounds", "regions", "counters", "links", "motion", "delays"]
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
