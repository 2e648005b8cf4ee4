"""Real processes for the tests, and a node of the test's own to watch them with."""

import json
import os
import re
import signal
import subprocess
import sys
import time
from collections import defaultdict
from fractions import Fraction
from pathlib import Path

import yaml
from diagnostic_msgs.msg import DiagnosticArray
from drco_msgs.msg import Result

from drco_ros.ros.session import Session, latched
from drco_ros.simulate import discs
from support import ROOT

PATIENCE = 90  # seconds; far more than anything needs, so that a busy machine fails nothing
OPTIMUM = 38.687746
SIX = [f"robot{number}" for number in range(1, 7)]


def until(condition, wait=lambda: time.sleep(0.02)):
    deadline = time.monotonic() + PATIENCE
    while not (found := condition()):
        assert time.monotonic() < deadline, "it never happened"
        wait()
    return found


def manual(page, language, holding=""):
    """The page's first block of code that holds this text."""
    blocks = re.findall(f"```{language}\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL)
    return next(block for block in blocks if holding in block)


def write_discs(folder, robots, name="fleet.yaml", live=False, **sections):
    path = folder / name
    path.write_text(yaml.safe_dump(discs.document(robots, live, **sections), sort_keys=False))
    return path


def assert_case_solved(results):
    """Each is the case study's result JSON, or one robot's part of it."""
    assert len(results) == 6
    assert {result["status"] for result in results} == {"solved"}
    ((a, b),) = {tuple(result["x"]["x"]) for result in results}
    assert all((Fraction(a) - Fraction(v)) ** 2 + Fraction(b) ** 2 <= 1 for v in discs.centres(6))
    assert abs(discs.cost((a, b), [discs.first_target(index) for index in range(6)]) - OPTIMUM) < 0.06


def alive(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] not in "ZX"
    except OSError:
        return False


class Process(subprocess.Popen):
    """Its output goes to files, so that it never waits for the test."""

    def __init__(self, command, stem, env):
        self._out, self._err = stem.with_suffix(".out"), stem.with_suffix(".err")
        self._mark = f"DRCO_TEST_PROCESS={stem}"
        env = {**(env or os.environ), "DRCO_TEST_PROCESS": str(stem)}
        with self._out.open("w") as out, self._err.open("w") as err:
            super().__init__(command, stdout=out, stderr=err, env=env, cwd=stem.parent, start_new_session=True)

    @property
    def out(self):
        return self._out.read_text()

    @property
    def err(self):
        return self._err.read_text()

    def results(self):
        assert self.poll() in (None, 0, 1), self.err
        assert "Traceback" not in self.err, self.err
        return [json.loads(line) for line in self.out.split("\n")[:-1]]

    def latest(self, status="solved"):
        return next((result for result in self.results()[-1:] if result["status"] == status), None)

    def descendants(self):
        """By a mark in their environment, which stays when they lose their parent."""
        found = []
        for folder in Path("/proc").glob("[0-9]*"):
            try:
                if self._mark.encode() in (folder / "environ").read_bytes().split(b"\0"):
                    found.append(int(folder.name))
            except OSError:
                continue
        return [pid for pid in found if pid != self.pid and alive(pid)]

    def end(self, number=None):
        """The exit status, after this signal to its group, as from a terminal."""
        if number:
            os.killpg(self.pid, number)
        self.wait(PATIENCE)
        assert "Traceback" not in self.err, self.err
        return self.returncode


class Processes:
    def __init__(self, folder):
        self._folder, self._all = folder, []

    def start(self, *command, env=None):
        self._all.append(Process([*map(str, command)], self._folder / f"process{len(self._all)}", env))
        return self._all[-1]

    def drco(self, *arguments, prefix=(), env=None):
        return self.start(*prefix, sys.executable, ROOT / "scripts" / "drco", *arguments, env=env)

    def agent(self, path, name, *arguments, **keywords):
        return self.drco("agent", path, "--name", name, "--json", *arguments, **keywords)

    def close(self):
        for process in self._all:
            if process.poll() is None:
                process.send_signal(signal.SIGKILL)
            process.wait()
            print(*process.args[2:], process.err, sep="\n")  # pytest shows it if the test failed


def common_results(agents):
    """Wait until every deployed agent's last line is `solved`, all for one run."""

    def agreed():
        results = [agent.latest() for agent in agents]
        return all(results) and len({result["run"] for result in results}) == 1 and results

    return until(agreed)


class Viewer(Session):
    """It reads with rclpy's own message classes, as a user's node would."""

    def __init__(self):
        super().__init__("viewer")
        self._health = None

    def read(self, ros_type, topic, qos=None):
        messages = []
        self.node.create_subscription(ros_type, topic, messages.append, qos or latched(1000))
        return messages

    def results(self, robot):
        return self.read(Result, f"/{robot}/drco/result")

    def until(self, condition, each=lambda: None):
        return until(condition, lambda: (each(), self.wait(time.monotonic() + 0.02)))

    def get(self, future):
        self.until(future.done)
        return future.result()

    def health(self, robot):
        """The robot's latest diagnostics: its values, with `level` and `message`."""
        if self._health is None:
            self._health = defaultdict(dict)
            self.node.create_subscription(DiagnosticArray, "/diagnostics", self._diagnosed, 10)
        return self._health[robot]

    def _diagnosed(self, array):
        for status in array.status:
            values = {pair.key: pair.value for pair in status.values}
            self._health[status.hardware_id] = values | {"level": status.level, "message": status.message}
