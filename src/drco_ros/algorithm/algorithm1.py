"""Algorithm 1 of Wu and Fu, as one robot runs it. `docs/algorithm.md` sets the paper's symbols beside the names."""

from __future__ import annotations

from drco_ros.algorithm.dead_ends import DeadEnds
from drco_ros.algorithm.examiner import Examiner, OwnRun
from drco_ros.algorithm.inner.base import Inner
from drco_ros.algorithm.ledger import Ledger
from drco_ros.algorithm.question import OVERDUE, Outcome, Question
from drco_ros.algorithm.schedule import Schedule
from drco_ros.protocol.context import Steps
from drco_ros.protocol.status import Status


def algorithm_1(run: OwnRun, question: Question, inner: Inner, schedule: Schedule) -> Steps[Outcome]:
    """Close in on the optimum from below and from above. Every `yield from` may wait for the other robots."""
    ledger = Ledger(question.settings(run.context.settings), len(run.context.members), schedule.traces_every_iterate)
    robot = Examiner(run, question, inner, schedule, ledger)
    dead_ends = DeadEnds(ledger)
    inner.begin(question)

    for iteration in range(1, ledger.settings.max_iterations + 1):
        iterates = yield from inner.solve(iteration, schedule.restrictions)  # steps 1 and 3: the finite problems
        if isinstance(iterates, Outcome):
            return iterates
        judged = robot.judge(iteration, iterates)  # steps 2 and 4: the worst y at each iterate
        vote = yield from robot.vote(judged)  # step 5: the counters h and c
        judged, records = yield from robot.share(judged, vote)

        outcome = ledger.enter(judged.iterates, records, judged.upper, judged.judgement.proofs, judged.used)
        robot.announce(judged)
        if outcome and outcome.status.optimal:
            return outcome

        robot.add_surfaces(judged, records)  # a violated y joins its finite set
        if outcome:
            return outcome
        if run.context.overdue and ledger.has_point:
            return OVERDUE
        changed = schedule.next_restrictions(judged.iterates, records, ledger.has_point)  # a proven robot's eps shrinks
        if not inner.searches and (outcome := dead_ends.diagnose(judged.iterates, records, changed)):
            return outcome
    return Outcome(Status.ITERATION_LIMIT, f"not solved after {ledger.settings.max_iterations} iterations")
