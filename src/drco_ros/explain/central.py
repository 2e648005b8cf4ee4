"""The whole fleet's problem in one process, closed in on from below: the paper's lower problem, with no protocol.

It shares the robots' compiler, oracles and verifier, and takes no number from a run. Its point proves nothing.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from drco_ros.algorithm.judge import Judge
from drco_ros.algorithm.local import LocalProblem, Surface, label
from drco_ros.algorithm.points import BOTH, Violations
from drco_ros.algorithm.schedule import Adaptive
from drco_ros.algorithm.sums import SumLimits, places
from drco_ros.explain.causes import Limit
from drco_ros.model.arrays import Array, Indices
from drco_ros.model.problem import Term
from drco_ros.model.settings import Algorithm
from drco_ros.solver.backends.optional import run_mixed
from drco_ros.solver.block import Block, Cone, cone_table, whole_line
from drco_ros.solver.columns import Placed, VariableBox
from drco_ros.solver.finite import Feasibility, FiniteProblem, Solution
from drco_ros.solver.mixed import Effort, Ending, MixedProblem

_STALLS = 3  # iterations in a row without a gain, after which the cost counts as settled
_PROOF = 5_000  # boxes
_NOISE = 1e-10  # of a level's size: a peak that is above it by less adds no surface


@dataclass(frozen=True, eq=False)
class Piece:
    """A block in the fleet's columns. `limit` is None for a cost, and for what only defines a variable."""

    block: Block
    robots: frozenset[str]  # its author, and those whose variables it names
    limit: Limit | None = None
    is_cost: bool = False


@dataclass(frozen=True, eq=False)
class Variant:
    """The problem of these members. With limits that are `eased`, the cost is the amount by which those give."""

    members: frozenset[str]
    sums: SumLimits
    with_cost: bool = False
    dropped: frozenset[Limit] = frozenset()
    eased: frozenset[Limit] = frozenset()
    held: Array | None = None  # a point whose whole numbers stay as they are
    tangents: Sequence[Piece] = ()

    def counts(self, piece: Piece) -> bool:
        return piece.robots <= self.members and piece.limit not in self.dropped and self.with_cost >= piece.is_cost


@dataclass(frozen=True, eq=False)
class Relaxation:
    """The last finite problem of a variant. It has no point if it is `refuted`, or if the solver failed."""

    refuted: bool = False
    bound: float = -math.inf  # verified, unless a mixed solver gave it
    value: float = -math.inf  # the cost at `point`
    point: Array | None = None
    settled: bool = False  # more values of y would not raise the cost, as far as a search can tell
    pieces: Sequence[Piece] = ()
    solved: tuple[FiniteProblem, Solution] | None = None  # if it is convex


class Central:
    """The values of y that one variant finds serve all later ones. The last column is the amount that limits give."""

    def __init__(self, problems: Mapping[str, LocalProblem], settings: Algorithm) -> None:
        self.problems, self._iterations = problems, 2 * settings.max_iterations
        self._schedule = Adaptive(settings, list(problems))
        self.judges = {name: Judge(local, {}) for name, local in problems.items()}
        self._limits = {name: _limits(name, local) for name, local in problems.items()}
        self._lay_out()
        self._pieces = [piece for name in problems for piece in self._first_pieces(name)]

    def _lay_out(self) -> None:
        """A shared variable has one set of columns, and a copy has those of its owner."""
        where: dict[tuple[str, str], Indices] = {}
        variables = []
        self.columns: dict[str, Indices] = {}
        self.size = 0
        for robot, local in self.problems.items():
            keys = {each.name: ("", each.name) for each in local.problem.shared}
            keys |= {each.variable.name: (each.owner, each.name) for each in local.problem.named}
            own = []
            for variable in local.layout.variables:
                if (key := keys.get(variable.name, (robot, variable.name))) not in where:
                    where[key] = np.arange(self.size, self.size + variable.size)
                    self.size += variable.size
                    variables.append(variable)
                own.append(where[key])
            self.columns[robot] = np.concatenate(own)
        self.size += 1
        self._shared = next(iter(self.problems.values())).box.shared
        self._lower = np.concatenate([*(each.lower for each in variables), [0.0]])
        self._upper = np.concatenate([*(each.upper for each in variables), [0.0]])
        self.integer = np.concatenate([*(np.full(each.size, each.integer) for each in variables), [False]])

    def limits_of(self, robot: str) -> list[Limit]:
        return list(self._limits[robot].values())

    def piece(self, robot: str, block: Block, term: Term | None = None) -> Piece:
        """From a block in that robot's own columns."""
        local = self.problems[robot]
        columns = np.concatenate([self.columns[robot], self.size + np.arange(block.extra)])[block.columns]
        return replace(self._about(robot, local, term), block=replace(block, columns=columns))

    def _about(self, robot: str, local: LocalProblem, term: Term | None) -> Piece:
        if term is None or term.role == "objective":
            return Piece(local.cost, frozenset([robot]), is_cost=term is not None)
        owners = (each.owner for each in local.problem.named if each.variable.name in term.expr.variables)
        return Piece(local.cost, frozenset([robot, *owners]), self._limits[robot].get(label(term)))

    def _first_pieces(self, robot: str) -> Iterator[Piece]:
        local = self.problems[robot]
        yield self.piece(robot, local.cost, local.problem.objective)
        yield from (self.piece(robot, *each) for each in zip(local.certain, local.certain_terms, strict=True))
        yield from (self.piece(robot, block) for block in local.whole_numbers)
        for surface in self.judges[robot].first_surfaces(self._schedule):
            yield self.piece(robot, surface.block, local.rows[surface.row].term)

    def _sums(self, variant: Variant) -> Iterator[Piece]:
        for name, entries in places(next(iter(self.problems.values())).problem.resources).items():
            others = np.ones(variant.sums.size, bool)
            others[entries] = False
            uses = [
                (entries, self.columns[robot][local.layout.slices[use.variable.name]])
                for robot, local in self.problems.items()
                for use in local.uses
                if use.resource.name == name and robot in variant.members
            ]
            yield Piece(variant.sums.without(others, others).block(uses), frozenset(), Limit("", name))

    @np.errstate(all="ignore")
    def solve(
        self,
        variant: Variant,
        accuracy: Callable[[float], float],
        until: float,
        enough: float = math.inf,
        expected: float = -math.inf,
    ) -> Relaxation:
        """Add the worst values of y until the cost settles, the bound is `enough`, or the time is `until`.

        A cost that settles below the `expected` one may have missed a narrow peak, which a short proof then looks for.
        """
        found, stalls = Relaxation(), 0
        sums = list(self._sums(variant))
        for _ in range(self._iterations):
            before = found
            pieces = list(filter(variant.counts, (*self._pieces, *sums, *variant.tangents)))
            found = self._finite(variant, pieces, accuracy, until)
            found = replace(found, bound=max(found.bound, before.bound))
            if found.point is None or found.bound >= enough or time.monotonic() > until:
                break
            has_cost = variant.with_cost or bool(variant.eased)
            stalls = stalls + 1 if has_cost and found.value <= before.value + accuracy(found.value) else 0
            if stalls < _STALLS and self._cut(variant, found.point):
                continue
            if stalls > _STALLS or found.value >= expected or not self._cut(variant, found.point, _PROOF):
                return replace(found, settled=True)
        return found

    def _finite(
        self, variant: Variant, pieces: list[Piece], accuracy: Callable[[float], float], until: float
    ) -> Relaxation:
        lower, upper = self._lower.copy(), self._upper.copy()
        give = self.size - 1
        if variant.held is not None:
            lower[self.integer] = upper[self.integer] = variant.held[self.integer]
            pieces = [each for each in pieces if Cone.WHOLE not in each.block.cones[:, 0]]
        blocks = [_eased(each.block, give) if each.limit in variant.eased else each.block for each in pieces]
        if variant.eased:
            upper[give] = math.inf
            blocks.append(Block(np.zeros(1, np.intp), np.array([give]), np.ones(1), np.zeros(1), _ONE_COST, 0))
        box = VariableBox(self._shared, lower, upper)
        placed: list[Placed] = [(block, self._shared, self.size - self._shared) for block in blocks]
        if not all(block.is_convex for block in blocks):
            return _mixed(MixedProblem(box, placed), accuracy, until)
        problem = FiniteProblem(box, placed)
        solution = problem.solve(accuracy)
        if solution.feasibility != Feasibility.FOUND:
            return Relaxation(refuted=solution.feasibility == Feasibility.EMPTY)
        return Relaxation(False, solution.bound, solution.value, solution.point, False, pieces, (problem, solution))

    def _cut(self, variant: Variant, point: Array, boxes: int = 0) -> bool:
        """Whether a value of y was found that the point violates."""
        known = len(self._pieces)
        for robot in (name for name in self.problems if name in variant.members):
            local = self.problems[robot]
            surfaces = list(self._surfaces(robot, variant, point, boxes))
            self.judges[robot].finite_sets.add(surfaces)
            self._pieces += (self.piece(robot, each.block, local.rows[each.row].term) for each in surfaces)
        return len(self._pieces) > known

    def _surfaces(self, robot: str, variant: Variant, point: Array, boxes: int) -> Iterator[Surface]:
        local, judge = self.problems[robot], self.judges[robot]
        values = local.layout.split(local.absolute(point[self.columns[robot]]))
        for index, row in enumerate(local.rows):
            about = self._about(robot, local, row.term)
            if row.whole or not variant.counts(about):
                continue
            level = local.finite_cost(values) if row.is_cost else point[-1] * (about.limit in variant.eased)
            found = row.oracle.prove(values, level, boxes).peaks if boxes else judge.search(index, values)
            if peaks := [each for each in found if each.value > level + _NOISE * abs(level)]:
                yield from judge.finite_sets.new_surfaces(index, Violations(peaks, values, BOTH), self._schedule)[0]


_ONE_COST = cone_table((Cone.COST, 1))


def _limits(robot: str, local: LocalProblem) -> dict[str, Limit]:
    return {label(term): Limit(robot, label(term), term.text) for term in local.rewritten.written.constraints}


def _mixed(problem: MixedProblem, accuracy: Callable[[float], float], until: float) -> Relaxation:
    """An accuracy is a share of the cost's size, or a floor, whichever is larger."""
    large = 1e100
    effort = Effort(accuracy(0.0), accuracy(large) / large)
    answer = problem.solve(run_mixed, effort, lambda _: time.monotonic() > until, np.zeros(problem.blocks))
    if answer.point is None:
        return Relaxation(answer.ending == Ending.EMPTY, answer.bound if answer.ending == Ending.STOPPED else -math.inf)
    point = problem.rounded(answer.point) if answer.ending == Ending.CLOSED else None
    return Relaxation(False, answer.bound, problem.convex.cost(answer.point), point)


def _eased(block: Block, give: int) -> Block:
    """With s in the column `give`:  g <= s  for  g <= 0,  and  g == d with -s <= d <= s  for  g == 0.

    The block's helper columns follow `give`, and each d is a new one.
    """
    assert block.divisors is not None
    own = np.flatnonzero(block.divisors)
    weights = 1 / block.divisors[own]
    is_equality = block.rows_of(Cone.ZERO)[own]
    count = int(is_equality.sum())
    helpers = give + 1 + block.extra + np.arange(count)
    columns = np.full(len(own), give)
    columns[is_equality] = helpers
    sides = len(block.constant) + np.arange(2 * count)
    return Block(
        rows=np.concatenate([block.rows, own, sides, sides]),
        columns=np.concatenate([block.columns, columns, np.full(2 * count, give), helpers, helpers]),
        weights=np.concatenate([block.weights, weights, np.ones(3 * count), -np.ones(count)]),
        constant=np.append(block.constant, np.zeros(2 * count)),
        cones=np.vstack([block.cones, cone_table((Cone.NONNEGATIVE, 2 * count))]),
        extra=block.extra + count,
        ranges=np.hstack([block.helper_ranges, whole_line(count)]),
    )
