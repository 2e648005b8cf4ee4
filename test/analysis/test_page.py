"""The page in a real browser, at the widths of a desk and of a phone."""

import base64
import json
import os
import re
import shutil

import pytest
import yaml
from bagging import record

from coupled import written
from drco_ros.cli.main import main
from drco_ros.model.file.reader import load
from drco_ros.simulate.discs import document
from support import PROBLEMS, ROOT, long

NAMES = ["<img src=x onerror=alert(1)>", "</script></svg></template><b>b", "\"'&amp; $\\frac{$ 北"]
QUIET = ["disable-gpu", "disable-quic", "no-first-run", "disable-background-networking", "disable-component-update"]
DESK, PHONE = 1280, 360
LEGIBLE = 10  # pixels


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    webdriver = pytest.importorskip("selenium.webdriver")
    binary, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (binary and driver):
        pytest.skip("chromium or chromedriver is absent")
    options = webdriver.ChromeOptions()
    options.binary_location = binary
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    as_root = ["no-sandbox"] if os.geteuid() == 0 else []
    for flag in ("headless", *QUIET, "disable-sync", f"user-data-dir={tmp_path_factory.mktemp('profile')}", *as_root):
        options.add_argument(f"--{flag}")
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as chrome:
        chrome.set_network_conditions(offline=True, latency=0, throughput=0)
        yield chrome


def visit(browser, page, width=DESK, fragment=""):
    metrics = {"width": width, "height": 740, "deviceScaleFactor": 1, "mobile": width == PHONE}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)
    browser.get("about:blank")
    browser.get(page.as_uri() + fragment)


def texts(browser, selector):
    return [each.get_property("textContent") for each in browser.find_elements("css selector", selector)]


def wait_for(browser, condition):
    from selenium.webdriver.support.wait import WebDriverWait

    WebDriverWait(browser, 60, 0.05).until(lambda _: condition())


def images(browser):
    return browser.execute_script("return [...document.images].filter(each => each.naturalWidth).map(each => each.id)")


def smallest_text(browser):
    """In pixels on the screen, of the page's own text and of that in each figure as it is scaled."""
    script = """
        const own = [...document.querySelectorAll("body *")].filter(each => each.textContent && each.checkVisibility());
        const sizes = own.map(each => parseFloat(getComputedStyle(each).fontSize));
        return [Math.min(...sizes), [...document.images].map(each => [each.currentSrc, each.clientWidth])];
    """
    smallest, figures = browser.execute_script(script)
    for address, shown in figures:
        drawing = base64.b64decode(address.partition(",")[2]).decode()
        width = float(re.search(r'viewBox="0 0 ([\d.]+)', drawing)[1])
        smallest = min(
            smallest, *(float(size) * shown / width for size in re.findall(r"font[^;\"]*?([\d.]+)px", drawing))
        )
    return smallest


def assert_reads_well(browser, page):
    for width in (DESK, PHONE):
        visit(browser, page, width)
        assert browser.execute_script("return document.documentElement.scrollWidth") <= width
        assert browser.execute_script("return document.getElementById('what').getBoundingClientRect().bottom") < 400
        assert smallest_text(browser) >= LEGIBLE
        assert browser.get_log("browser") == []


def test_the_page_works_offline_and_names_stay_text(browser, tmp_path):
    content = document(3, name="</title><script>alert(2)</script>", network={"graph": "range", "loss": 0.1})
    content["agents"] = dict(zip(NAMES, content["agents"].values(), strict=True))
    for place, entry in enumerate(content["agents"].values()):
        entry["radio"] = {"range": 4, "position": [3 * place, 0], "motion": {"orbit": {"center": [3, 0], "period": 2}}}
    (tmp_path / "fleet.yaml").write_text(yaml.safe_dump(content, sort_keys=False))
    page = tmp_path / "page.html"
    assert main(["simulate", str(tmp_path / "fleet.yaml"), "--stop=method1", "--count=2", "--report", str(page)]) == 0

    assert_reads_well(browser, page)
    assert browser.title == f"{content['name']}, run 1: solved"
    assert all(name in texts(browser, "#result")[0] for name in NAMES) and NAMES[0] in texts(browser, "#why")[0]
    assert texts(browser, "#motion text")[2] == NAMES[2] and NAMES[1] in texts(browser, "#timeline")[0]
    assert (len(texts(browser, "script")), texts(browser, "b")) == (1, [])
    assert (texts(browser, "#audit .passed"), texts(browser, "#audit .not-applicable")) == (
        ["passed"] * 6,
        ["not applicable"],
    )
    assert sorted(images(browser)) == ["bounds", "counters", "delays", "links", "regions"]

    def place():
        return browser.execute_script("return document.querySelector('#motion .robot').getAttribute('cy')")

    start, clock = place(), texts(browser, "#clock")
    browser.find_element("id", "play").click()
    wait_for(browser, lambda: place() != start and texts(browser, "#clock") != clock)
    browser.find_element("id", "play").click()
    assert texts(browser, "#play") == ["Play"] and texts(browser, "#motion .link")

    browser.find_element("id", "later").click()
    wait_for(browser, lambda: browser.title.endswith("run 2: solved"))
    assert NAMES[1] in texts(browser, "#result")[0] and texts(browser, "b") == []

    assert browser.get_log("browser") == []
    events = (json.loads(entry["message"])["message"] for entry in browser.get_log("performance"))
    sent = [event["params"] for event in events if event["method"] == "Network.requestWillBeSent"]
    addresses = {each["request"]["url"] for each in sent if each["documentURL"] == page.as_uri()}
    assert {address for address in addresses if not address.startswith("data:")} == {page.as_uri()}


@pytest.mark.long
def test_the_page_opens_on_the_worst_run_and_reaches_every_other(browser, slow_run, tmp_path):
    from selenium.webdriver.support.select import Select

    page = tmp_path / "page.html"
    assert main(["replay", str(slow_run.bag), "--fleet", str(slow_run.file), "--report", str(page)]) == 0
    assert_reads_well(browser, page)
    assert "run 4" in browser.title and "drone was cut off" in texts(browser, "#why")[0]
    bars = browser.find_elements("css selector", "#timeline a rect")
    tallest = max(bars, key=lambda bar: bar.size["height"])
    assert tallest.get_attribute("class") == "slow" and len(bars) == len(texts(browser, "#runs a")) == 8
    assert len(texts(browser, "#timeline rect.valid")) == 2

    for number in range(1, 9):
        Select(browser.find_element("id", "choice")).select_by_value(str(number))
        wait_for(browser, lambda number=number: f"run {number}:" in browser.title)
        assert len(texts(browser, "#audit")) == 1 and ("price 5" in texts(browser, "#why")[0]) == (number != 4)
    assert "regions" in images(browser)
    tallest.click()
    wait_for(browser, lambda: "run 4:" in browser.title)
    browser.back()
    wait_for(browser, lambda: "run 8:" in browser.title)
    visit(browser, page, fragment="#run-2")
    assert "run 2:" in browser.title and browser.get_log("browser") == []


def reported(tmp_path, path, status=0, **settings):
    record(tmp_path / "bag", load(path, **settings))
    assert (
        main(["replay", str(tmp_path / "bag"), "--fleet", str(path), "--report", str(tmp_path / "page.html")]) == status
    )
    return tmp_path / "page.html"


@pytest.mark.long
def test_a_conflict_is_drawn_and_nothing_that_is_empty(browser, tmp_path):
    assert_reads_well(browser, reported(tmp_path, PROBLEMS / "explain" / "two_in_conflict.yaml", status=1))
    assert images(browser) == ["conflict"] and "must give by 1" in texts(browser, "#why")[0]
    assert texts(browser, "#audit .passed") == ["passed"] and texts(browser, "#iterations, #rounds, #timeline") == []


@pytest.mark.parametrize(
    ("path", "figure"),
    [long(PROBLEMS / "nonconvex" / "head_on.yaml", "paths"), long(ROOT / "config" / "charging.yaml", "resources")],
)
def test_a_plan_is_drawn_first(browser, tmp_path, path, figure):
    assert_reads_well(browser, reported(tmp_path, path))
    assert images(browser)[0] == figure


@pytest.mark.long
def test_a_page_of_a_hundred_robots_reads_well(browser, tmp_path):
    fence = {"uncertain": {"y": {"box": {"lower": 0, "upper": 1}}}, "objective": "sum_squares(x - [4, 0])"}
    agents = {
        f"delivery_vehicle_number_{number}": fence | {"constraints": [f"x[0] + y <= {2 + abs(number - 73) / 10}"]}
        for number in range(100)
    }
    path = written(tmp_path, {"format": 1, "variables": {"x": {"size": 2, "lower": -9, "upper": 9}}, "agents": agents})
    assert_reads_well(browser, reported(tmp_path, path))
    assert texts(browser, "#why li") == ["delivery_vehicle_number_73, constraint 1, x[0] + y <= 2.0: price 600"]
    assert browser.execute_script("return document.getElementById('next').getBoundingClientRect().bottom") < 740
