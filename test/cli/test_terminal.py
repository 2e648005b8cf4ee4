"""The table of the robots on a terminal."""

import pty
import re

from drco_ros.cli.terminal import Board
from drco_ros.model.file.reader import load
from drco_ros.simulate import simulate
from support import PROBLEMS


def test_a_run_that_ends_before_its_first_bounds_is_not_shown_as_solving():
    fleet = load(PROBLEMS / "explain" / "two_in_conflict.yaml")
    ours, theirs = pty.openpty()
    with open(ours, "rb", buffering=0) as screen, open(theirs, "w") as terminal:
        board = Board(terminal, fleet.roster)
        heard = []
        simulate(fleet, [lambda robot, message, _: heard.append((robot, message))])
        for robot, message in heard:
            board.hear(robot, message)
        board.close()
        print("the end", file=terminal, flush=True)
        shown = b""
        while b"the end" not in shown:
            shown += screen.read(1 << 16)
    assert re.findall(rb"\nrover +(\w+)", shown)[-1] == b"infeasible"
