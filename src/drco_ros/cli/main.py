"""The `drco` command. Each subcommand is a module with `configure(parser)` and `execute(args)`."""

from __future__ import annotations

import argparse
import gc
import os
import signal
import sys
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from importlib import import_module

from drco_ros import __version__
from drco_ros.cli.plain import plain_output
from drco_ros.ros import signals

# Objects between garbage collections. At Python's 700, a large fleet spends half its time on them, and finds little.
# A node keeps that default: it would gain no time, and hold some 18 MB of garbage.
_YOUNG_OBJECTS = 50_000
_WHOLE_FLEET = ("simulate", "check", "compare", "paper", "stress")  # commands that hold all robots in one process

COMMANDS = {
    "run": "start one ROS 2 process for each robot on this machine, and print the result",
    "simulate": "run the same agents in one process on a virtual clock, without ROS",
    "agent": "run one robot's node, as deployed",
    "check": "validate a fleet file, and say how each constraint will be proven",
    "split": "write one file for each robot, holding only its own entry",
    "key": "make a key file, with which a fleet ignores all other senders",
    "replay": "analyse and audit a recorded run",
    "calibrate": "learn an uncertainty set from a recorded estimate and its ground truth",
    "watch": "show the progress of a fleet that is already running",
    "crossing": "drive wheeled robots across a floor in MuJoCo, on real nodes' decisions",
    "compare": "run Algorithm 1 beside the related algorithms",
    "paper": "regenerate the paper's figures and its Table 2 from real runs",
    "stress": "try the promise against seeded fault schedules in the simulator",
}
BAD_INPUT, INTERRUPTED = 2, 130


def main(argv: Sequence[str] | None = None) -> int:
    with plain_output():
        return _guarded(argv)


def _guarded(argv: Sequence[str] | None) -> int:
    try:
        words = list(sys.argv[1:] if argv is None else argv)
        with signals.exiting(0) if words[:1] == ["agent"] else nullcontext():  # a signal is a node's normal end
            return _dispatch(words)
    except KeyboardInterrupt:
        return INTERRUPTED
    except BrokenPipeError:  # as in `drco simulate | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except MemoryError:
        print("drco: this machine has too little memory for the problem", file=sys.stderr)
        return 1
    except Exception:
        traceback.print_exc()
        print("drco: this is a fault in drco itself, and not in your input; please report it", file=sys.stderr)
        return 1


@contextmanager
def leaving_at_once() -> Iterator[None]:
    """During imports, Ctrl-C can come out as another exception, or be swallowed. There is nothing to clean up yet."""
    with signals.exiting(INTERRUPTED, [signal.SIGINT]):
        yield


def _dispatch(argv: list[str]) -> int:
    # The problems are small, and each robot is a process: more threads only contend.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    if argv and argv[0] in _WHOLE_FLEET:
        gc.set_threshold(_YOUNG_OBJECTS)
    parser = argparse.ArgumentParser(prog="drco", description="A fleet of robots makes one safe decision together.")
    parser.add_argument("--version", action="version", version=f"drco {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=f"{summary[0].upper()}{summary[1:]}.")
        if argv[:1] == [name]:  # only the chosen command is imported
            with nullcontext() if name == "agent" else leaving_at_once():
                module = import_module(f"drco_ros.cli.{name}")
            module.configure(command)
            command.set_defaults(execute=module.execute)
    args = parser.parse_args(argv)

    from drco_ros.model.errors import InputError

    try:
        return int(args.execute(args))
    except InputError as error:
        print(error, file=sys.stderr)
        return BAD_INPUT
