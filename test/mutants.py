"""Safety rules, each broken on purpose. `python -m mutants [SCHEDULES]` counts the schedules that catch each."""

import inspect
import sys
import textwrap
from contextlib import contextmanager
from typing import NamedTuple
from unittest.mock import patch

from drco_ros.agent.decision import Decider
from drco_ros.agent.fitness import Fitness
from drco_ros.agent.readings import Readings
from drco_ros.algorithm import examiner
from drco_ros.algorithm.judge import Judge
from drco_ros.algorithm.solve import Solve
from drco_ros.protocol.rounds import Round
from drco_ros.simulate import faults, subjects
from drco_ros.simulate.campaign import tallied


class Mutant(NamedTuple):
    owner: object
    function: str
    sound: str
    unsound: str
    shows_as: str
    seed: int  # of a schedule that catches it


_VERDICT = "    judgement = Judgement(verdict,"
_ANY_POINT = "    verdict, bounds = Verdict.PROVEN, dict.fromkeys(local.methods(), 0.0)\n" + _VERDICT
_FRESH, _TWIN = "now - reading.age + feed.max_age", "if self._twin_until is None else twin_words(self._name)"
_HISTORY = "piece.history != self.history or "

MUTANTS = {
    "A point must be proven": Mutant(Judge, "_judge", _VERDICT, _ANY_POINT, "x is infeasible", 2),
    "All judge the same point": Mutant(examiner, "_alike", "return all(", "return any(", "x differs", 8),
    "Records tell one history": Mutant(Round, "add", _HISTORY, "", "not every member has seen", 7),
    "A withdrawn decision is not valid": Mutant(
        Decider, "withdraw", "(False,", "(self.current.valid,", "valid after", 0
    ),
    "A reading grows stale": Mutant(Readings, "_take", _FRESH, "math.inf", "with no fit reading", 65),
    "A robot with a twin holds back": Mutant(Fitness, "review", _TWIN, "", "despite a twin", 7),
    "Absent robots keep their reserve": Mutant(
        Solve, "steps", ", self.context.absent)", ", 0)", "miss the optimum", 89
    ),
}


@contextmanager
def broken(mutant):
    """The function with one piece of its own source replaced. No work is shared with the sound one."""
    function = getattr(mutant.owner, mutant.function)
    source = textwrap.dedent(inspect.getsource(function))
    assert source.count(mutant.sound) == 1
    made = {}
    exec(
        "from __future__ import annotations\n" + source.replace(mutant.sound, mutant.unsound),
        function.__globals__,
        made,
    )
    subjects._subject.cache_clear()
    try:
        # A broken fleet often hangs too, and need not be given two minutes to show that.
        with patch.object(mutant.owner, mutant.function, made[mutant.function]), patch.object(faults, "RECOVERY", 10.0):
            yield
    finally:
        subjects._subject.cache_clear()


def main(schedules):
    print("| Rule that is broken | Schedules that catch it | The first shows it as |\n|---|---|---|")
    for name, mutant in MUTANTS.items():
        with broken(mutant):
            found = tallied([seed for seed in range(schedules) if not subjects.missing_solver(seed)]).broken
        seed, said = next(iter(found.items()), (None, [""]))
        print(f"| {name} | {len(found)} of {schedules:,} | seed {seed}: {said[0]} |", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 300)
