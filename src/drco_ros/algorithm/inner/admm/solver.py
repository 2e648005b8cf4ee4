"""Consensus ADMM whose average is exact, by one round. Robots disclose iterates, cost values and shared equalities."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import ClassVar

import numpy as np

from drco_ros.algorithm.inner.admm.margins import SMALLEST_MARGIN
from drco_ros.algorithm.inner.admm.own import OwnProblem
from drco_ros.algorithm.inner.admm.problem import AdmmPoint, AdmmProblem, Precision
from drco_ros.algorithm.inner.admm.scale import FleetScale, agree, is_plain, refine
from drco_ros.algorithm.inner.base import NO_BOUND, Inner, Iterates, Restrictions
from drco_ros.algorithm.local import Surface
from drco_ros.algorithm.question import Question
from drco_ros.model.arrays import Array
from drco_ros.protocol.context import Steps
from drco_ros.protocol.messages import PeerError, blaming, nothing
from drco_ros.protocol.payload import pack, unpack
from drco_ros.solver.block import Block, Cone
from drco_ros.solver.finite import Feasibility, FiniteProblem

LOWER, UPPER = 0, 1
_SHARE = 0.9  # of the allowed gap that ADMM may leave; the rest is for proofs and rounding
_PRIVATE_SHARE = 1e-3  # and that the choice of the private variables may


class Admm(Inner):
    """Runs one `AdmmProblem` for the lower and one for the upper problem, in the same rounds."""

    solves_roughly: ClassVar[bool] = True  # while a problem is still gaining surfaces
    fits_units: ClassVar[bool] = True  # where the robots' numbers are not near 1

    def open(self, surfaces: Sequence[Surface]) -> Steps[None]:
        shared = [block for block in self.local.certain if _is_shared_equality(block, self.size)]
        own = OwnProblem(self.local, self.backend, surfaces, in_units_of_g=False)
        plain = not self.fits_units or is_plain(own.problem, self.local.box.of_shared())
        records = yield from self.opening_round(pack(*(block.encode() for block in shared)), vote=plain)
        self._plain = all(record.vote for record in records)
        self._opened = own if self._plain else None  # it can serve the first solve
        self._equalities: dict[str, list[Block]] = {}
        for record in records:
            with blaming(record.author):
                blocks = [Block.decode(numbers, self.size) for numbers in unpack(record.payload)]
                if not all(_is_shared_equality(block, self.size) for block in blocks):
                    raise PeerError("it discloses more than equalities")
                self._equalities[record.author] = blocks
        self._surfaces = [list(surfaces), list(surfaces)]  # of the lower and of the upper problem

    def begin(self, question: Question) -> None:
        self.limit = ""
        self._question = question
        self._problems: list[AdmmProblem] = []
        self._surfaces_changed = not self.all_whole  # at any robot, so more are likely to come
        self._own: list[OwnProblem] = []  # stacked again when this robot's surfaces have changed

    def _start(self) -> Steps[bool]:
        """Set up the two problems of a question. False if the members' ranges already prove that there is no point."""
        question, box = self._question, self.local.box.of_shared()
        scale: FleetScale | None = FleetScale.plain(box)
        if not self._plain:
            scale = yield from agree(self.context, box, self._stack)
        if scale is None:
            return False
        self._scale = scale
        equalities = [
            block for name, blocks in self._equalities.items() if name in question.members for block in blocks
        ]
        self._problems = [
            AdmmProblem(self.context, scale, equalities, self.backend, largest_margin, question.with_cost)
            for largest_margin in (0.0, self.context.settings.restriction)
        ]
        return True

    def _stack(self, scale: FleetScale) -> FiniteProblem:
        return self._own_problem(LOWER, scale, in_units_of_g=False).problem

    def _own_problem(self, side: int, scale: FleetScale, in_units_of_g: bool) -> OwnProblem:
        question = self._question
        is_member = self.context.me in question.members
        return OwnProblem(
            self.local, self.backend, self._surfaces[side], in_units_of_g, question.with_cost, is_member, scale
        )

    def offer(self, surfaces: Sequence[Surface]) -> Array:
        return nothing()

    def absorb(self, surfaces: Sequence[Surface], offers: Mapping[str, Array]) -> None:
        self._surfaces_changed = bool(offers)
        if surfaces:
            self._surfaces[LOWER] += [surface for surface in surfaces if surface.lower]
            self._surfaces[UPPER] += [surface for surface in surfaces if surface.upper]
            self._own = []

    def own(self, point: Array, upper: bool) -> Array:
        problem = self._problems[upper]
        margins = problem.margins.least[self.context.members.index(self.context.me)]
        return self._own[upper].complete(point, margins, self._problems[UPPER].accuracy(_PRIVATE_SHARE))

    def solve(self, iteration: int, restrictions: Restrictions) -> Steps[Iterates]:
        if not self._problems and not (yield from self._start()):
            return Iterates.without_point(Feasibility.EMPTY)
        low, high = self._problems
        given = restrictions.given is not None
        precisions = self._precisions(restrictions)
        found = yield from self._at_a_fitting_scale(precisions, restrictions)
        exhausted = False
        if found[UPPER].feasibility == Feasibility.EMPTY:
            # A point that is only near the lower problem then shows nothing, so ask for a feasible one.
            found |= yield from self._at_a_fitting_scale({LOWER: replace(precisions[UPPER], rough=False)}, restrictions)
            exhausted = yield from self._at_smallest(restrictions)
        if LOWER in found and found[LOWER].feasibility == Feasibility.EMPTY:
            return Iterates.without_point(Feasibility.EMPTY)
        self.trouble = max(each.trouble for each in found.values())
        if self.trouble:
            return Iterates.without_point(Feasibility.FAILED)
        if any(each.feasibility == Feasibility.FAILED for each in found.values()):
            self.limit = f"ADMM did not reach the tolerance in {self.context.round:,} rounds"
        elif not exhausted:
            yield from self._refine(iteration, precisions, found)
        if self.limit:
            return Iterates.without_point(Feasibility.FAILED)

        lower = found.get(LOWER, found[UPPER]).point
        upper = lower if exhausted else found[UPPER].point
        bound = low.bound if given else max(low.bound, high.bound)
        return Iterates(Feasibility.FOUND, lower, upper, bound, NO_BOUND, high.margins.level, not given, exhausted)

    def _precisions(self, restrictions: Restrictions) -> dict[int, Precision]:
        """The problems that this iteration solves, and how well."""
        settings, with_cost = self.context.settings, self._question.with_cost
        if restrictions.given is None:
            share = _SHARE * restrictions.share
            rough = self.solves_roughly and self._surfaces_changed and with_cost
            # The upper problem's multipliers bound the lower one too, and only the counters read the lower iterate.
            needs_lower = settings.stop != "gap" and with_cost
        else:
            # The counters test the iterates and not the gap, so these must get better as the restrictions shrink.
            shrunk = 1.0 if settings.stop == "gap" else max(restrictions.given.values()) / settings.restriction
            share = max(shrunk, 0.01) / 4
            rough = False
            needs_lower = True
        # Finitely many surfaces put kinks into a problem, and acceleration gains nothing there.
        upper = Precision(share, feasible=True, rough=rough, accelerated=self.all_whole)
        return {UPPER: upper, LOWER: replace(upper, feasible=False)} if needs_lower else {UPPER: upper}

    def _refine(self, iteration: int, precisions: Mapping[int, Precision], found: dict[int, AdmmPoint]) -> Steps[None]:
        """Where a solver that needs only ADMM's bounds and verdicts puts its own points."""
        yield from ()

    def _at_smallest(self, restrictions: Restrictions) -> Steps[bool]:
        """Whether no smaller restriction is worth a try. Only a robot knows what its eps_i is in units of x."""
        if restrictions.given is None:
            return True
        size = restrictions.given[self.context.me] * self._own[UPPER].largest_weight
        return all(record.vote for record in (yield from self.context.gather(vote=size <= SMALLEST_MARGIN)))

    def _at_a_fitting_scale(
        self, precisions: Mapping[int, Precision], restrictions: Restrictions
    ) -> Steps[dict[int, AdmmPoint]]:
        """Solve the problems, and start again in finer units whenever one of them has use for that."""
        given = restrictions.given
        while True:
            if not self._own:
                self._own = [self._own_problem(side, self._scale, given is not None) for side in (LOWER, UPPER)]
            counts_whole = self._question.with_cost and self.context.me in self._question.members
            if self._opened and given is None and counts_whole:
                self._own[UPPER] = self._opened
            self._opened = None
            if given is not None:
                self._problems[UPPER].margins.given = np.array([given[name] for name in self.context.members])
            found = yield from self._together(precisions)
            misfits = [each.misfit for each in found.values() if each.misfit]
            if not misfits:
                return found
            if finer := (yield from refine(self.context, self._scale, misfits[0], self._stack)):
                self._scale, self._own = finer, []
                for problem in self._problems:
                    problem.restart(finer)

    def _together(self, precisions: Mapping[int, Precision]) -> Steps[dict[int, AdmmPoint]]:
        """Solve the problems in the same rounds: each record carries one part for each that is unfinished."""
        solves = {side: self._problems[side].solve(self._own[side], each) for side, each in precisions.items()}
        heard: dict[int, Sequence[Array]] = {}
        found: dict[int, AdmmPoint] = {}
        while True:
            said = {}
            for side, solve in solves.items():
                try:
                    if side not in found:
                        said[side] = solve.send(heard[side]) if side in heard else next(solve)
                except StopIteration as stop:
                    found[side] = stop.value
            if not said:
                return found
            parts = []
            for record in (yield from self.context.gather(payload=pack(*said.values()))):
                with blaming(record.author):
                    parts.append(dict(zip(said, unpack(record.payload), strict=True)))
            heard = {side: [part[side] for part in parts] for side in said}


def _is_shared_equality(block: Block, shared: int) -> bool:
    return bool((block.cones[:, 0] == Cone.ZERO).all() and (block.columns < shared).all() and not block.extra)
