"""How a run ended. Messages, bags and `Result.status` carry the plain word."""

from __future__ import annotations

from enum import Enum


class Status(str, Enum):
    """Equal to its word, and printed as it. `docs/results.md` explains each one."""

    SOLVED = "solved"
    SOLVED_PARTIAL = "solved_partial"
    FEASIBLE = "feasible"
    FEASIBLE_PARTIAL = "feasible_partial"
    INFEASIBLE = "infeasible"
    NO_INTERIOR = "no_interior"
    UNPROVEN = "unproven"
    TIMEOUT = "timeout"
    ITERATION_LIMIT = "iteration_limit"
    SOLVER_FAILED = "solver_failed"
    MISMATCH = "mismatch"
    CANCELLED = "cancelled"
    UNFINISHED = "unfinished"  # no robot says this: the run's end is not in the bag

    def __str__(self) -> str:
        return self.value

    @staticmethod
    def of(word: str) -> Status:
        """For a word from a peer or a bag. One that this release does not know claims nothing."""
        try:
            return Status(word)
        except ValueError:
            return Status.UNFINISHED

    @property
    def safe(self) -> bool:
        """The run ended with one common point, which every member has proven. A robot may act on it."""
        return self.optimal or self in (Status.FEASIBLE, Status.FEASIBLE_PARTIAL)

    @property
    def safe_for_all(self) -> bool:
        """Safe, and no robot was left out of the run."""
        return self in (Status.SOLVED, Status.FEASIBLE)

    @property
    def of_majority(self) -> Status:
        """What it is called where robots were left out."""
        return {Status.SOLVED: Status.SOLVED_PARTIAL, Status.FEASIBLE: Status.FEASIBLE_PARTIAL}.get(self, self)

    @property
    def optimal(self) -> bool:
        """The gap is closed: the point's cost is within the tolerance of the members' optimum."""
        return self in (Status.SOLVED, Status.SOLVED_PARTIAL)

    @property
    def provisional(self) -> bool:
        """The run goes on if the cause goes away."""
        return self in (Status.TIMEOUT, Status.MISMATCH)
