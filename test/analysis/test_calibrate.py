"""`drco calibrate`, on bags that plain `rosbags` wrote."""

import struct
import textwrap
import tracemalloc
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import yaml
from bagging import drco_json
from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore

import drco_ros as drco
from drco_ros.analysis.rounding import set_entry
from drco_ros.analysis.thinning import dependence
from drco_ros.cli.main import main
from drco_ros.model.file.reader import load
from drco_ros.model.sets.box import Box
from drco_ros.model.sets.ellipsoid import Ellipsoid
from drco_ros.model.sets.learned import samples_needed

STORE = get_typestore(Stores.ROS2_JAZZY)
START = 1_700_000_000 * 10**9
BIAS, SPREAD = np.array([0.3, -0.1, 0.05]), np.array([[0.05, 0, 0], [0.04, 0.02, 0], [0, 0, 0.01]])
POSITIONS = ["PoseStamped", "PoseWithCovarianceStamped", "Odometry", "PointStamped", "TransformStamped"]


def make(name, *fields):
    return STORE.types[name.replace("/", "/msg/")](*fields)


def message(kind, values, stamp, frame, child):
    if kind == "Float64":
        return make("std_msgs/Float64", values[0])
    if kind == "Float64MultiArray":
        return make("std_msgs/Float64MultiArray", make("std_msgs/MultiArrayLayout", [], 0), np.array(values, float))
    header = make("std_msgs/Header", make("builtin_interfaces/Time", *divmod(stamp, 10**9)), frame)
    point, vector = make("geometry_msgs/Point", *values), make("geometry_msgs/Vector3", *values)
    turn = make("geometry_msgs/Quaternion", 0, 0, 0, 1)
    pose = make("geometry_msgs/Pose", point, turn)
    unsure = make("geometry_msgs/PoseWithCovariance", pose, np.zeros(36))
    if kind == "Odometry":
        twist = make("geometry_msgs/TwistWithCovariance", make("geometry_msgs/Twist", vector, vector), np.zeros(36))
        return make("nav_msgs/Odometry", header, child, unsure, twist)
    if kind == "TransformStamped":
        return make("geometry_msgs/TransformStamped", header, child, make("geometry_msgs/Transform", vector, turn))
    body = {"PoseStamped": pose, "PoseWithCovarianceStamped": unsure, "PointStamped": point}[kind]
    return make(f"geometry_msgs/{kind}", header, body)


def topic(name, times, values, kind="PoseStamped", frame="map", child="base", late=0.0, stamps=None):
    """Entries of (nanoseconds, topic, type, bytes). `late` is how long a message takes to reach the recorder."""
    exact = [START + round(time * 1e9) for time in times]
    made = [message(kind, row, stamp, frame, child) for row, stamp in zip(values, stamps or exact, strict=True)]
    return [
        (time + round(late * 1e9), name, each.__msgtype__, STORE.serialize_cdr(each, each.__msgtype__))
        for time, each in zip(exact, made, strict=True)
    ]


def write(*topics, storage="MCAP", path="bag", silent=()):
    connections = {}
    with Writer(Path(path), version=9, storage_plugin=StoragePlugin[storage]) as writer:
        for name in silent:
            writer.add_connection(name, "geometry_msgs/msg/PoseStamped", typestore=STORE)
        for time, name, kind, data in sorted((entry for each in topics for entry in each), key=lambda entry: entry[0]):
            if name not in connections:
                connections[name] = writer.add_connection(name, kind, typestore=STORE)
            writer.write(connections[name], time, data)
    return str(path)


def course(times):
    """Straight, so that interpolation is exact."""
    return np.outer(times, [2.0, -1.0, 0.5])


def noise(count, seed=0):
    return BIAS + np.random.default_rng(seed).standard_normal((count, 3)) @ SPREAD.T


TIMES, TRUE_TIMES, ERRORS = 0.03 + np.arange(80) / 10, np.arange(81) / 10, noise(80)


def estimate(name="/odom", values=None, **options):
    return topic(name, TIMES, course(TIMES) - ERRORS if values is None else values, **options)


def truth(name="/ground_truth", times=TRUE_TIMES, **options):
    return topic(name, times, course(times), **options)


def written():
    return np.loadtxt("errors.csv", delimiter=",", skiprows=1)


def solved(entry, objective="error[0]"):
    """The objective's worst case, with the entry pasted into a fleet file."""
    head = "format: 1\nvariables:\n  x: {lower: -9, upper: 9}\nagents:\n  rover:\n    uncertain:\n"
    tail = f"    objective: x\n    constraints:\n      - {objective} <= x\n"
    Path("fleet.yaml").write_text(head + textwrap.indent(entry, " " * 6) + tail)
    result = drco.solve(load("fleet.yaml"))
    assert result.status == "solved"
    return result.upper


def holds(entry, points):
    if box := entry.get("box"):
        return ((box["lower"] <= points) & (points <= box["upper"])).all(1)
    center, shape = entry["ellipsoid"]["center"], entry["ellipsoid"]["shape"]
    return np.linalg.norm(np.linalg.solve(shape, (points - center).T), axis=0) <= 1


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def calibrate(capsys):
    def printed(*arguments, status=0):
        assert main(["calibrate", *arguments]) == status
        return capsys.readouterr()

    def refused(*arguments):
        out, err = printed(*arguments, status=2)
        assert out == ""
        return err

    return SimpleNamespace(printed=printed, refused=refused, json=partial(drco_json, capsys, "calibrate"))


@pytest.fixture(scope="module")
def long_bag(tmp_path_factory):
    times = np.arange(1500) / 10
    path = tmp_path_factory.mktemp("long") / "bag"
    return write(topic("/odom", times, course(times) - noise(1500)), truth(times=times), path=path)


@pytest.mark.parametrize("storage", ["MCAP", "SQLITE3"])
@pytest.mark.parametrize("kind", POSITIONS)
def test_an_error_is_the_truth_at_the_estimates_stamp_less_the_estimate(calibrate, storage, kind):
    bag = write(estimate(kind=kind, late=0.25), truth(kind=kind, frame="/map"), storage=storage)
    found = calibrate.json(bag, "--size", "3", "--samples", "errors.csv")
    assert written() == pytest.approx(ERRORS, abs=1e-9)
    assert (found["estimate"], found["truth"], found["clock"]) == ("/odom", "/ground_truth", "header")
    assert found["notes"] == found["warnings"] == []


@pytest.mark.parametrize("form", ["ellipsoid", "box"])
def test_the_set_covers_fresh_errors(calibrate, long_bag, form):
    found = calibrate.json(long_bag, "--form", form, "--coverage", "0.9", "--confidence", "0.99")
    assert 0.9 <= holds(found["set"], noise(50_000, seed=1)[:, :2]).mean() <= 0.96


@pytest.mark.parametrize("form", ["ellipsoid", "box"])
@pytest.mark.parametrize(
    ("kind", "objective"), [("Odometry", "error[0]"), ("Float64", "error"), ("Float64MultiArray", "error[0]")]
)
def test_both_entries_can_be_pasted_into_a_fleet_file(calibrate, form, kind, objective):
    bag = write(estimate(kind=kind), truth(kind=kind))
    out = calibrate.printed(bag, "--form", form, "--confidence", "0.6", "--samples", "errors, 1.csv").out
    fields = yaml.safe_load(out)["error"][form]
    shape = np.atleast_2d(fields.get("shape"))
    worst = np.ravel(fields["upper"])[0] if form == "box" else np.ravel(fields["center"])[0] + np.linalg.norm(shape[0])
    assert solved(out, objective) == pytest.approx(worst, abs=1e-3)
    assert solved(out.splitlines(True)[-1].removeprefix("# "), objective) == pytest.approx(worst, abs=1e-3)


def test_rounding_never_shrinks_a_set():
    random = np.random.default_rng(0)
    around = np.column_stack([np.cos(angles := np.linspace(0, 2 * np.pi, 500)), np.sin(angles)])
    for _ in range(100):
        scale = 10 ** random.uniform(-8, 8)
        center = scale * random.standard_normal(2) * 10 ** random.uniform(-3, 3)
        axes = scale * random.standard_normal((2, 2)) * [1, 10 ** random.uniform(-6, 0)]
        entry = set_entry(Ellipsoid(center, axes), (2,))
        assert holds(entry, center + around @ axes.T).all()
        assert not holds(entry, center + 1.003 * around @ axes.T).any()
        corners = np.sort(center + axes, axis=0)
        assert holds(set_entry(Box(*corners), (2,)), corners).all()
    flat = np.array([[1 / 3, 0], [1 / 7, 0]])
    assert set_entry(Ellipsoid(np.zeros(2), flat), (2,))["ellipsoid"]["shape"] == flat.tolist()


def test_the_truth_is_neither_extrapolated_nor_drawn_across_a_gap(calibrate):
    bag = write(estimate(), truth(times=np.delete(TRUE_TIMES, [0, 20, 21, *range(40, 45), 80])))
    found = calibrate.json(bag, "--samples", "errors.csv")
    assert written() == pytest.approx(np.delete(ERRORS, [0, *range(39, 45), 79], axis=0)[:, :2])
    counts = {"estimates before or after the truth": 2, "estimates in gaps of the truth over 0.35 s": 6}
    assert found["left_out"] == counts
    assert calibrate.json(bag, "--max-gap", "1")["samples"] == 78
    assert "every estimate falls in a gap" in calibrate.refused(bag, "--max-gap", "0.01")


def test_bad_readings_are_left_out_and_counted(calibrate):
    values, true = course(TIMES) - ERRORS, course(TRUE_TIMES)
    values[3, 0], values[4, 1], values[5, 2], true[9, 0] = np.nan, 1e308, np.nan, np.inf
    estimates = estimate(values=values)
    broken = [(*estimates[7][:3], estimates[7][3][:20]), estimates[8], *topic("/odom", [0], [[0, 0, 0]], stamps=[0])]
    bag = write(estimates, broken, topic("/gt", TRUE_TIMES, true))
    assert calibrate.printed(bag, "--samples", "errors.csv").err.splitlines() == [
        "note: left out estimates that cannot be read: 1",
        "note: left out estimates with no stamp: 1",
        "note: left out estimates that are not finite: 2",
        "note: left out estimates that repeat a time: 1",
        "note: left out truths that are not finite: 1",
    ]
    assert written() == pytest.approx(np.delete(ERRORS, [3, 4], axis=0)[:, :2])


def test_arrays_of_another_length_are_left_out(calibrate):
    kind = "Float64MultiArray"
    bag = write(topic("/odom", [0, 0.01], [[], [1]], kind), estimate(kind=kind), truth(kind=kind))
    assert calibrate.json(bag)["left_out"] == {"estimates of another length": 2}


def test_without_stamps_on_one_topic_both_go_by_the_bags_time(calibrate):
    simulated = [round(time * 1e9) for time in TIMES]
    found = calibrate.json(write(estimate(stamps=simulated), truth(stamps=[0] * 81)), "--samples", "errors.csv")
    assert found["clock"] == "bag"
    assert written() == pytest.approx(ERRORS[:, :2])


@pytest.mark.parametrize(
    ("stamps", "cause"),
    [
        ([(k + 1) * 10**8 for k in range(80)], "do not overlap: `/odom` runs from 0.100 to 8.000 s, and"),
        ([START + k % 40 * 10**8 for k in range(80)], "go back by 3.9 s"),
        ([START] * 80, "never change"),
    ],
)
def test_stamps_that_cannot_be_matched_are_refused(calibrate, stamps, cause):
    bag = write(estimate(stamps=stamps), truth())
    refusal = calibrate.refused(bag)
    assert cause in refusal and "--bag-time" in refusal
    assert calibrate.json(bag, "--bag-time")["samples"] == 80


def test_unlike_frames_are_refused_and_the_bags_text_stays_text(calibrate):
    bag = write(estimate("/odom\x1b[2J\nx: [", frame="odom\x1b[2J\n]"), truth())
    assert "is in `odom?[2J ]`, and `/ground_truth` is in `map`" in calibrate.refused(bag)
    assert "/odom?[2J?x: [" in calibrate.refused(bag, "--truth", "none")
    out = calibrate.printed(bag, "--same-frame").out
    assert "\x1b" not in out and list(yaml.safe_load(out)) == ["error"]


@pytest.mark.parametrize("name", ["/mocap/pose", "/rover/gt_pose", "/GroundTruth", "/vrpn_client_node/rover/pose"])
def test_the_topics_are_chosen_where_there_is_no_doubt(calibrate, name):
    bag = write(estimate("/length/pose"), truth(name), estimate("/battery", kind="Float64"), silent=["/goal_pose"])
    found = calibrate.json(bag)
    assert (found["estimate"], found["truth"]) == ("/length/pose", name)


@pytest.mark.parametrize("storage", ["MCAP", "SQLITE3"])
def test_in_doubt_the_candidates_are_listed(calibrate, storage):
    text = [(START, "/said", "std_msgs/msg/String", struct.pack("<4sIx", b"\0\1\0\0", 1))]
    bag = write(estimate(kind="Odometry"), estimate("/amcl"), truth(), text, storage=storage, silent=["/goal"])
    assert calibrate.refused(bag).splitlines() == [
        "bag: the bag does not settle which topics to compare; give --estimate and --truth",
        "the candidates are:",
        "  /amcl  geometry_msgs/msg/PoseStamped, 80 messages",
        "  /ground_truth  geometry_msgs/msg/PoseStamped, 81 messages",
        "  /odom  nav_msgs/msg/Odometry, 80 messages",
    ]
    assert calibrate.json(bag, "--estimate", "odom")["truth"] == "/ground_truth"
    for name, cause in (("/od", "no topic `/od`"), ("/goal", "no messages"), ("/said", "`std_msgs/msg/String`")):
        assert cause in calibrate.refused(bag, "--estimate", name)
        assert cause in calibrate.refused(bag, "--estimate", "/odom", "--truth", name)


@pytest.mark.parametrize(
    ("topics", "flags", "cause"),
    [
        (lambda: [estimate()], "", "need two topics"),
        (lambda: [estimate(), truth("/other")], "", "give --estimate and --truth"),
        (lambda: [estimate(values=np.full((80, 3), np.nan)), truth()], "", "no reading on `/odom` is finite"),
        (lambda: [estimate(), truth(times=TRUE_TIMES + 60)], "--bag-time", "not recorded at the same time"),
        (lambda: [estimate(kind="Float64"), truth(kind="Float64")], "--size 2", "--size is for positions"),
        (lambda: [estimate(kind="Float64"), truth(kind="Float64MultiArray")], "", "1 on `/odom`, and 3 on"),
        (lambda: [estimate(), *(truth(kind="TransformStamped", child=each) for each in "ab")], "", "frames `a`, `b`"),
        (lambda: [estimate()[:9], truth()], "", f"needs {samples_needed(2, 0.95)} samples, and the bag gives 9"),
        (lambda: [estimate(), truth()], "--every 1e300", "leaves 1 of 80"),
    ],
)
def test_a_bag_that_gives_no_set_is_refused(calibrate, topics, flags, cause):
    assert cause in calibrate.refused(write(*topics()), *flags.split(), "--samples", "errors.csv")
    assert not Path("errors.csv").exists()


def test_bad_arguments_are_refused(calibrate):
    bag = write(estimate(), truth())
    Path("kept.csv").write_text("mine")
    for flags, cause in {
        "--coverage 95": "--coverage must be above 0 and below 1",
        "--confidence nan": "--confidence must be",
        "--every -1": "--every must be",
        "--estimate odom --truth /odom": "are both `/odom`",
        "--samples kept.csv": "never overwritten",
        "--samples no/errors.csv": "cannot be written",
    }.items():
        assert cause in calibrate.refused(bag, *flags.split())
    assert Path("kept.csv").read_text() == "mine"
    assert "is not a bag" in calibrate.refused("kept.csv")
    assert "cannot be read" in calibrate.refused("nowhere")


def test_correlated_errors_get_a_warning_whose_advice_ends_it(calibrate):
    times, errors = np.arange(2000) / 10, noise(2000) - BIAS
    for k in range(1, len(errors)):
        errors[k] += 0.8 * errors[k - 1]  # it falls below 0.1 after 11 steps
    bag = write(topic("/odom", times, course(times) - errors), truth(times=times[::10]))
    out, err = calibrate.printed(bag)
    every = err.partition("use --every ")[2].partition(",")[0]
    assert 0.7 <= float(every) <= 2 and "not guaranteed" in out
    out, err = calibrate.printed(bag, "--every", every)
    assert "warning" not in err and "not guaranteed" not in out


def test_drift_asks_for_a_longer_log(calibrate):
    bag = write(estimate(values=course(TIMES) - np.cumsum(ERRORS, axis=0)), truth())
    assert "keeps drifting" in calibrate.printed(bag).err


def test_spells_of_noise_count_as_correlation_and_an_outlier_hides_none():
    times, errors = np.arange(2000) * 10**8, noise(2000) - BIAS
    assert dependence(times, errors, 0).every is None
    assert dependence(times, errors * np.repeat([1, 10] * 10, 100)[:, None], 0).every > 2
    slow = np.repeat(errors[:100], 20, axis=0)
    slow[700] = 1e6
    assert dependence(times, slow, 0).every > 1


@pytest.mark.parametrize("form", ["ellipsoid", "box"])
def test_an_estimate_that_copies_the_truth_gets_a_warning(calibrate, form):
    out, err = calibrate.printed(write(truth("/odom"), truth()), "--form", form)
    assert "every error is zero" in err
    assert solved(out) == pytest.approx(0, abs=1e-3)


def test_a_bag_that_was_cut_short_gives_what_it_has(calibrate, long_bag):
    whole = next(Path(long_bag).glob("*.mcap")).read_bytes()
    Path("cut.mcap").write_bytes(whole[: len(whole) // 4])
    found = calibrate.json("cut.mcap")
    assert 100 < found["samples"] < 1500 and "cut short" in found["notes"][0]


@pytest.mark.parametrize("storage", ["MCAP", "SQLITE3"])
def test_heavy_topics_are_not_kept_and_their_zeros_are_no_damage(calibrate, storage):
    picture = bytes(500_000)
    camera = [(START + k * 10**8, "/camera", "sensor_msgs/msg/Image", picture) for k in range(60)]
    bag = write(estimate(), truth(), camera, storage=storage)
    calibrate.json(bag)  # the imports and the types
    tracemalloc.start()
    try:
        assert calibrate.json(bag)["samples"] == 80
        assert tracemalloc.get_traced_memory()[1] < 10e6
    finally:
        tracemalloc.stop()
