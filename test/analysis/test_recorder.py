"""Writing a bag, and getting the live result back from it."""

import json
import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from bagging import drco_json, entries, forged, outcomes, record, write

from drco_ros.analysis import recorder
from drco_ros.cli.main import main
from drco_ros.model.file.reader import load
from drco_ros.network.motion import COVARIANCE
from drco_ros.simulate import simulate
from drco_ros.simulate.discs import discs, document
from support import PROBLEMS

FORMAT_1 = Path(__file__).with_name("format1")
CHECKS = ("same point", "bounds", "counters", "proof", "lower bound", "infeasible", "decisions")


def passed(*checks):
    return {name: "passed" if name in checks else "not applicable" for name in CHECKS}


PASSED = passed(*set(CHECKS) - {"infeasible"})
BY_STATUS = {
    "solved": PASSED,
    "infeasible": passed("infeasible"),
    "iteration_limit": passed("bounds", "counters", "lower bound"),  # with no point yet
}

PLAIN_READER = """
import json, sys
from pathlib import Path
sys.modules.update(drco_ros=None, drco_msgs=None, rclpy=None)
from rosbags.highlevel import AnyReader
with AnyReader([Path(sys.argv[1])]) as reader:
    chosen = [each for each in reader.connections if each.topic == "/robot1/drco/termination"]
    messages = [reader.deserialize(data, each.msgtype) for each, _, data in reader.messages(chosen)]
print(json.dumps([[message.h, message.c, message.e] for message in messages]))
"""

WITHOUT_ROS = """
import sys
sys.modules.update(drco_msgs=None, rclpy=None, std_msgs=None)
from drco_ros.cli.main import main
assert main(["simulate", "locate", "--record", sys.argv[1], "--json"]) == 0
assert main(["replay", sys.argv[1], "--fleet", "locate", "--json"]) == 0
"""


def python(code, *arguments):
    return subprocess.run([sys.executable, "-Bc", code, *arguments], check=True, stdout=subprocess.PIPE).stdout


def test_a_replay_is_exactly_the_live_result(case, replayed):
    found = replayed(case.path, "--fleet", "case6")
    assert {key: found[key] for key in case.live} == case.live
    assert outcomes(found) == PASSED
    assert (found["iterations"], found["notes"], found["audit"]["verdict"]) == (8, [], "passed")


@pytest.mark.long
def test_both_commands_work_without_ros(tmp_path):
    live, found = map(json.loads, python(WITHOUT_ROS, tmp_path / "bag").splitlines())
    assert {key: found[key] for key in live} == live
    assert outcomes(found) == PASSED


@pytest.mark.long
def test_a_plain_rosbags_reader_gets_h_c_and_e(case):
    counters = json.loads(python(PLAIN_READER, case.path))
    assert [h for h, _, _ in counters[-7:]] == [c for _, c, _ in counters[-7:]] == list(range(7))
    assert counters[-1][2] == pytest.approx(0.00504, abs=1e-5)


@pytest.mark.parametrize(
    ("name", "flags", "status"),
    [
        ("hard/conflict", [], "infeasible"),
        ("hard/one_robot", ["--stop=method1"], "solved"),
        ("published/portfolio_budget", ["--stop=method2", "--loss=0.2"], "solved"),
        ("published/drug_production", ["--stop=method1"], "solved"),
        ("published/case6", ["--inner=admm"], "solved"),
        ("published/ksip", ["--max-iterations=1"], "iteration_limit"),
    ],
)
def test_other_problems_and_endings(name, flags, status, tmp_path, capsys, replayed):
    file, code = PROBLEMS / f"{name}.yaml", int(status != "solved")
    live = drco_json(capsys, "simulate", file, *flags, "--record", tmp_path / "bag", status=code)
    found = replayed(tmp_path / "bag", "--fleet", file, status=code)
    assert {key: found[key] for key in live} == live
    assert (found["status"], outcomes(found)) == (status, BY_STATUS[status])


def test_a_bag_is_never_overwritten(case, capsys):
    before = {file: file.read_bytes() for file in case.path.iterdir()}
    assert main(["simulate", "--record", str(case.path)]) == 2
    assert "never overwritten" in capsys.readouterr().err
    assert {file: file.read_bytes() for file in case.path.iterdir()} == before


def test_an_empty_folder_serves_and_a_refused_fleet_leaves_no_bag(tmp_path):
    record(tmp_path, discs(2))
    assert (tmp_path / "metadata.yaml").is_file()
    (tmp_path / "fleet.yaml").write_text(yaml.safe_dump(document(2, network={"graph": "range"})))
    assert main(["simulate", str(tmp_path / "fleet.yaml"), "--record", str(tmp_path / "no")]) == 2
    assert not (tmp_path / "no").exists()


def test_the_format_is_written_and_a_later_one_refused(case, tmp_path, monkeypatch, capsys):
    about = yaml.safe_load((case.path / "metadata.yaml").read_text())["rosbag2_bagfile_information"]
    assert (about["storage_identifier"], about["custom_data"]) == ("mcap", {"drco_format": "1"})
    monkeypatch.setattr(recorder, "FORMAT", 99)
    record(tmp_path / "later", discs(2))
    for path in (tmp_path / "later", tmp_path / "later" / "later.mcap"):
        assert main(["replay", str(path)]) == 2
        assert "install a newer one" in capsys.readouterr().err


def test_each_topic_has_its_qos_as_rosbag2_reads_a_bag_of_version_8(case):
    """That is a YAML list inside a string, with every policy as rmw's number, in the metadata and in the channel."""
    about = yaml.safe_load((case.path / "metadata.yaml").read_text())["rosbag2_bagfile_information"]
    topics = [each["topic_metadata"] for each in about["topics_with_message_count"]]
    texts = {each["name"]: each["offered_qos_profiles"] for each in topics}
    never = {"sec": 0, "nsec": 0}
    common = {"history": 1, "deadline": never, "lifespan": never, "liveliness": 1, "liveliness_lease_duration": never}
    common["avoid_ros_namespace_conventions"] = False
    assert about["version"] == 8 and all(texts.values())
    (mcap,) = (file.read_bytes() for file in case.path.glob("*.mcap"))
    for topic, depth, reliability, durability in [
        ("result", 1, 1, 1),
        ("termination", 256, 1, 1),
        ("gossip", 256, 2, 2),
    ]:
        text = texts[f"/robot1/drco/{topic}"]
        assert yaml.safe_load(text) == [
            {**common, "depth": depth, "reliability": reliability, "durability": durability}
        ]
        assert b"offered_qos_profiles" + len(text).to_bytes(4, "little") + text.encode() in mcap


def test_a_bag_of_format_1_opens_whole(replayed):
    """Never write this bag again: it stands for the bags that users hold."""
    found = replayed(FORMAT_1 / "bag", "--fleet", FORMAT_1 / "fleet.yaml")
    live = json.loads((FORMAT_1 / "result.json").read_text())
    assert {key: found[key] for key in live} == live
    assert (outcomes(found), found["notes"]) == (PASSED | {"decisions": "not applicable"}, [])
    assert [run["audit"] for run in found["runs"]] == ["passed", "passed"]
    assert len(found["delays"]) == found["rounds"]


@pytest.mark.long
def test_simulated_odometry_has_its_covariance_and_the_zeros_of_older_bags_still_pass(tmp_path, replayed):
    fleet = yaml.safe_load((FORMAT_1 / "fleet.yaml").read_text())
    odometry = {"topic": "odom", "type": "odometry"}
    fleet["agents"]["scout"]["uncertain"] = {
        "start": {"ellipsoid": {"center": odometry, "shape": {**odometry, "sigmas": 3}}}
    }
    (path := tmp_path / "fleet.yaml").write_text(yaml.safe_dump(fleet, sort_keys=False))
    record(tmp_path / "new", load(path))
    covariances = []

    def erase(message):
        covariances.append(message.pose.covariance.reshape(6, 6)[:3, :3].tolist())
        message.pose.covariance = 0 * message.pose.covariance

    write(tmp_path / "old", forged(entries(tmp_path / "new"), "/odom", erase))
    assert covariances and all(each == COVARIANCE.tolist() for each in covariances)
    assert [outcomes(replayed(tmp_path / bag, "--fleet", path))["proof"] for bag in ("new", "old")] == ["passed"] * 2


def test_messages_reach_the_disk_before_the_bag_is_closed(tmp_path, monkeypatch, replayed):
    monkeypatch.setattr(recorder, "FLUSH_PERIOD", 0.0)
    fleet = discs(2)
    with recorder.Recorder(tmp_path / "bag", fleet, "simulate") as recording:
        live = simulate(fleet, [recording]).to_json()
        found = replayed(tmp_path / "bag")
    assert found["x"] == live["x"]
    assert "cut short" in found["notes"][1]


@pytest.mark.long
def test_a_full_disk_costs_the_bag_and_not_the_result(tmp_path):
    limited = "import resource, sys; resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))"
    code = f"{limited}; from drco_ros.cli.main import main; sys.exit(main())"
    command = [sys.executable, "-Bc", code, "simulate", "locate", "--json", "--record", tmp_path / "bag"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, json.loads(done.stdout)["status"]) == (1, "solved")
    assert done.stderr.endswith("the bag ends early: File too large\n")
