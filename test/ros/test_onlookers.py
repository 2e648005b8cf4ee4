"""Bags, markers and the terminal view of real nodes."""

import fcntl
import os
import pty
import re
import signal
import struct
import subprocess
import sys
import termios
from contextlib import suppress

import pytest
import yaml
from nodes import common_results, until, write_discs
from visualization_msgs.msg import Marker, MarkerArray

from drco_ros import resources
from drco_ros.analysis.audit import verdict
from drco_ros.analysis.replay import replay
from drco_ros.model.file.reader import load
from drco_ros.ros import plan
from support import CASE6, ROOT

PAIR = ROOT / "test" / "analysis" / "format1" / "fleet.yaml"


def assert_replayed(bags, path, live):
    found = replay(bags, [load(path)])
    assert verdict(found.checks) == "passed", found.checks
    assert [note for note in found.recording.notes if "its clock" not in note] == []  # a busy recorder lags
    replayed = found.to_json()
    for key in ("status", "run", "x", "lower", "upper", "iterations", "history"):
        assert replayed[key] == live[key]
    return found


@pytest.mark.long
def test_a_real_runs_bag_holds_everything(processes, tmp_path):
    run = processes.drco("run", "--graph", "cycle", "--record", tmp_path / "bag", "--json")
    assert run.end() == 0
    (live,) = run.results()
    found = assert_replayed([tmp_path / "bag"], CASE6, live)
    assert found.run.result.to_json() == live
    assert len(found.delays) == live["rounds"]


@pytest.mark.long
def test_markers_and_live_data_of_a_run(processes, viewer, domain, tmp_path):
    arrays = viewer.read(MarkerArray, "/drco/markers")
    # Six seconds of runs: DDS can take three to introduce the viewer.
    run = processes.drco("run", PAIR, "--count", 30, "--domain", domain, "--record", tmp_path / "bag", "--json")
    viewer.until(lambda: run.poll() is not None)
    assert run.end() == 0
    found = assert_replayed([tmp_path / "bag"], PAIR, *run.results())
    clear, *markers = arrays[-1].markers
    drawn = {group: [each for each in markers if each.ns == group] for group in {each.ns for each in markers}}
    assert clear.action == Marker.DELETEALL and {each.header.frame_id for each in markers} == {"map"}
    assert [each.text for each in drawn["names"]] == ["scout", "rover"]
    assert -3 < drawn["robots"][0].pose.position.x < 1.5  # it has driven off
    assert [each.points[0].x for each in drawn["ranges"]] == [12, 12]
    assert sum(len(each.points) for each in markers if each.ns in ("links", "losing")) == 2 * 6
    point, text = drawn["result"]
    solved = [run.result.x["meet"].tolist() for run in found.recording.runs if run.reports]
    assert [point.pose.position.x, point.pose.position.y] in solved and "solved" in text.text
    displays = yaml.safe_load(resources.config("drco.rviz").read_text())["Visualization Manager"]["Displays"]
    assert displays[-1]["Topic"]["Value"] == "/drco/markers"


@pytest.mark.long
def test_a_deployed_fleet_is_watched_and_each_robot_records_itself(processes, tmp_path):
    path = write_discs(tmp_path, 2, algorithm={"stop": "method2", "tolerance": 0.01})
    recorders = [
        processes.drco(*plan.watcher(load(path), [f"--only={name}", *plan.recording(str(tmp_path / name))]).arguments)
        for name in ("robot1", "robot2")
    ]
    live, _ = common_results([processes.agent(path, name) for name in ("robot1", "robot2")])
    late = processes.drco("watch", "--count", 1)  # with no file, and after the result
    assert late.end() == 0
    assert late.out.startswith("solved\n") and "robot2, constraint 1" in late.out
    assert [line.split()[1] for line in late.err.splitlines()[1:]] == [str(n + 1) for n in range(live["iterations"])]
    assert "\x1b" not in late.err
    until(lambda: all("solved" in recorder.out for recorder in recorders))
    assert [each.end(number) for each, number in zip(recorders, (signal.SIGINT, signal.SIGTERM), strict=True)] == [0, 0]
    assert_replayed([tmp_path / "robot1", tmp_path / "robot2"], path, live)


def test_sigterm_leaves_a_whole_bag(processes, tmp_path):
    path = write_discs(tmp_path, 2, network={"loss": 1.0})
    run = processes.drco("run", path, "--record", tmp_path / "bag")
    until(lambda: any(b"drco/gossip" in file.read_bytes() for file in tmp_path.glob("bag/*.mcap")))
    assert run.end(signal.SIGTERM) != 0
    found = replay([tmp_path / "bag"])
    assert found.run.result.status == "unfinished"
    assert not any("cut short" in note or "metadata" in note for note in found.recording.notes)


def screen(output):
    """What a terminal shows in the end."""
    lines = []
    for up, line in re.findall(r"\r\x1b\[(\d+)A\x1b\[J|(.*?)\r\n", re.sub(r"\x1b\[\?7[hl]", "", output)):
        lines = lines[: -int(up)] if up else [*lines, line]
    return lines


@pytest.mark.usefixtures("domain")
@pytest.mark.long
def test_a_terminal_gets_a_table_that_is_redrawn_in_place(tmp_path):
    path = write_discs(tmp_path, 2, algorithm={"stop": "method1", "tolerance": 0.01})
    ours, theirs = pty.openpty()
    fcntl.ioctl(theirs, termios.TIOCSWINSZ, struct.pack("4H", 24, 100, 0, 0))
    command, output = [sys.executable, ROOT / "scripts" / "drco", "run", path], b""
    with subprocess.Popen(command, stdout=theirs, stderr=theirs, env={**os.environ, "TERM": "xterm"}) as run:
        os.close(theirs)
        with open(ours, "rb", buffering=0) as terminal, suppress(OSError):
            while block := terminal.read(1 << 16):
                output += block
    lines = screen(output.decode())
    assert run.returncode == 0 and output.count(b"hears") > 1
    (head,) = [number for number, line in enumerate(lines) if "hears" in line]
    iterations = str(head - 2)
    assert [line.split()[1] for line in lines[1 : head - 1]] == [str(number + 1) for number in range(head - 2)]
    assert lines[head + 1].split()[:4] == ["robot1", "solved", "1", iterations]
    assert lines[head + 2].split()[-1] == "robot1"
    assert lines[head + 4] == "solved"
