"""What `drco crossing` takes from a fleet file, what it changes in it, and what it refuses."""

import sys

import numpy as np
import pytest

from drco_ros import resources
from drco_ros.cli.main import BAD_INPUT, main
from drco_ros.crossing.course import course_of
from drco_ros.crossing.variants import variant
from drco_ros.model.file.document import write_text
from drco_ros.model.file.reader import load
from drco_ros.model.settings import Outage
from support import ROOT

PAIR = ROOT / "test" / "crossing" / "pair.yaml"


def rewritten(folder, fleet, **changes):
    """As the nodes of a launch file get it."""
    (folder / "variant.yaml").write_text(write_text(variant(fleet, **changes)))
    return load(folder / "variant.yaml")


def radii(fleet):
    return {float(spec.fields["radius"]) for robot in fleet.robots for spec in robot.sets.values()}


def test_the_bundled_file_has_six_robots_that_straight_lines_would_not_serve():
    fleet = load(resources.config("crossing.yaml"))
    course = course_of(fleet)
    assert len(course.names) == 6 and fleet.network.loss == 0.2
    lines = np.linspace(course.starts, course.goals, 200)  # by time, robot and axis
    gaps = [np.linalg.norm(lines - [x, y], axis=2).min() - radius for x, y, radius in course.obstacles]
    assert min(gaps) < course.radius
    first, second = np.triu_indices(6, 1)
    assert np.linalg.norm(lines[:, first] - lines[:, second], axis=2).min() < 2 * course.radius


@pytest.mark.parametrize(("seed", "name"), [(0, "east"), (3, "west")])
def test_the_seed_says_whose_link_is_cut(tmp_path, seed, name):
    changed = rewritten(tmp_path, load(PAIR, seed=seed), cut=True, uncertainty=True)
    assert changed.network.outages == (Outage(frozenset([name]), 1.5, 3.5),)
    assert changed.network.loss == 0.2 and radii(changed) == {0.42}


def test_no_uncertainty_shrinks_every_set_and_keeps_the_noise(tmp_path):
    fleet = load(resources.config("crossing.yaml"))
    changed = rewritten(tmp_path, fleet, cut=False, uncertainty=False)
    assert radii(changed) == {0} and changed.network.outages == ()
    assert course_of(changed).odometry_error == course_of(fleet).odometry_error > 0


@pytest.mark.parametrize(
    ("old", "new", "flags", "words"),
    [
        ("  leash: 0.33\n", "", [], "east: a crossing needs `leash` in `data`"),
        ("leash: 0.33", "leash: 0", [], "`leash` must be above 0"),
        ("leash: 0.33", "leash: [1, 2]", [], "`leash` must be one fixed, finite number"),
        ("radius: 0.17", "radius: 17", [], "`radius` must be from 0.1 to 0.5 m, and is 17"),
        ("odometry_error: 0.05", "odometry_error: -1", [], "`odometry_error` must not be negative"),
        ("-0.4, 0.2]]", "-0.4, 0]]", [], "needs a radius above 0"),
        ("start: [1.1, 0.2]", "start: [1.1, 0.2, 0]", [], "west: `start` must be fixed, finite numbers: [x, y]"),
        ("start: [1.1, 0.2]", "radius: 0.2, start: [1.1, 0.2]", [], "west: `radius` differs from east's"),
        ("path", "route", [], "needs its own variable `path`"),
        ("topic: odom", "topic: gps", [], "follows `{topic: odom, type: odometry}`"),
        ("west: {", "west: {origin: [0, 0, 1], ", [], "leave out `origin`"),
        ("period: 0.25, ", "", [], "needs `runs.period`"),
        ("  cut: [1.5, 3.5]\n", "", ["--cut"], "needs `cut` in `data`"),
        ("cut: [1.5, 3.5]", "cut: [3, 2]", ["--cut"], "end after it begins"),
        ("ball: {center: [0, 0], radius: 0.42}", "points: [[0, 0], [0, 1]]", ["--no-uncertainty"], "only a `ball`"),
        ("", "", ["--attach", "--cut"], "do not go with --attach"),
        ("", "", ["--ros-args", "-r"], "--ros-args goes with --attach"),
        ("", "", ["--domain", "300"], "--domain is from 0"),
        ("", "", ["--time-limit", "nan"], "--time-limit is a number of seconds"),
        ("", "", ["--animation", "film.mp4"], "ends in .gif"),
    ],
)
def test_bad_input_is_named(tmp_path, capsys, old, new, flags, words):
    (tmp_path / "bad.yaml").write_text(PAIR.read_text().replace(old, new))
    assert main(["crossing", str(tmp_path / "bad.yaml"), *flags]) == BAD_INPUT
    assert words in capsys.readouterr().err


def test_without_mujoco_it_says_what_to_install(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "mujoco", None)
    assert main(["crossing", str(PAIR)]) == BAD_INPUT
    assert "pip install mujoco" in capsys.readouterr().err
