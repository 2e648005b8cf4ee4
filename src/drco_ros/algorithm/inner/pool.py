"""The blocks of all robots, under `exchange`. A pool follows from the records alone, so every robot holds the same."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from drco_ros.algorithm.finite_sets import REMEMBERED
from drco_ros.algorithm.inner.base import Iterates
from drco_ros.algorithm.inner.blocks import BlockRole, FleetBlock
from drco_ros.algorithm.inner.placing import Placing
from drco_ros.algorithm.question import Question
from drco_ros.algorithm.sums import SumLimits
from drco_ros.model.arrays import Array
from drco_ros.model.unchanging import unchanging
from drco_ros.protocol.messages import blaming
from drco_ros.protocol.payload import unpack
from drco_ros.solver.block import Cone
from drco_ros.solver.columns import Units, VariableBox
from drco_ros.solver.finite import Solution

_ACTIVE = 1e-7  # a surface with less slack than this, beyond ten restrictions, still holds the point
_RISE = 1e-9  # of the bound's size: the least change that counts as a rise


@unchanging
class Pool:
    """Each change gives a new one, so that simulated robots can share it."""

    placing: Placing
    box: VariableBox
    fixed: tuple[FleetBlock, ...]  # the costs and the certain constraints
    whole: bool  # every uncertain row has entered for all y at once
    surfaces: tuple[FleetBlock, ...] = ()  # and tangents
    question: Question = Question(frozenset(), with_cost=True)
    sums: tuple[FleetBlock, ...] = ()
    bound: float = -np.inf  # of the last iteration
    units: Units | None = None  # of the last finite problem; the next one starts from them
    closing_restriction: float = 0.0  # the last one, if it was cheap enough to close the gap

    @staticmethod
    def of(placing: Placing, box: VariableBox, blocks: Mapping[str, Array], whole: bool) -> Pool:
        """From each robot's cost and certain constraints, as its opening record has them."""
        fixed = []
        for author, packed in blocks.items():
            with blaming(author):
                for position, numbers in enumerate(unpack(packed)):
                    block, robots = placing.read(author, numbers)
                    fixed.append(FleetBlock(author, robots, block, BlockRole.CERTAIN if position else BlockRole.COST))
        return Pool(placing, box, tuple(fixed), whole)

    @property
    def entries(self) -> Sequence[FleetBlock]:
        return self.sums + self.fixed + self.surfaces

    @cached_property
    def is_convex(self) -> bool:
        return all(entry.block.is_convex for entry in self.entries)

    def with_offers(self, offers: Mapping[str, Array]) -> Pool:
        """The tangents of the last iteration make way for them."""
        surfaces = [entry for entry in self.surfaces if entry.role != BlockRole.TANGENT]
        for author, offer in offers.items():
            if len(offer) > 1:
                with blaming(author):
                    surfaces += [self._surface(author, numbers) for numbers in unpack(offer)]
        return replace(self, surfaces=tuple(surfaces))

    def _surface(self, author: str, numbers: Array) -> FleetBlock:
        block, robots = self.placing.read(author, numbers[2:])
        sides = bool(numbers[0]), bool(numbers[1])
        role = BlockRole.SURFACE if Cone.MARGIN in block.cones[:, 0].tolist() else BlockRole.COST
        return FleetBlock(author, robots, block, role if any(sides) else BlockRole.TANGENT, *sides)

    def asked(self, members: frozenset[str], with_cost: bool, lower: Array, upper: Array) -> Pool:
        """For a new question, with these limits on the sums."""
        question = Question(members, with_cost, SumLimits(lower, upper))
        sums = tuple(self.placing.sums(question.limits, members))
        return replace(self, question=question, sums=sums, units=None, closing_restriction=0.0)

    def in_question(self) -> list[FleetBlock]:
        members, with_cost = self.question.members, self.question.with_cost
        return [each for each in self.entries if each.robots <= members and (with_cost or each.role != BlockRole.COST)]

    def prices(self, solution: Solution | None) -> Array:
        return self.placing.prices(self.question.limits, solution)

    def aged(self, slacks: Array, iterates: Iterates) -> Pool:
        """Without long-inactive surfaces, once there are many. Dropping only as the bound rises rules out cycles."""
        active = slacks[len(self.sums) + len(self.fixed) :] <= 10 * iterates.restriction + _ACTIVE
        surfaces = [
            entry._replace(idle=0 if is_active else entry.idle + 1)
            for entry, is_active in zip(self.surfaces, active.tolist(), strict=True)
        ]
        rising = iterates.bound > self.bound + _RISE * abs(iterates.bound)
        if rising and sum(len(entry.block.constant) for entry in surfaces) > 200 + 20 * self.placing.size:
            surfaces = [entry for entry in surfaces if entry.idle <= REMEMBERED]
        return replace(self, surfaces=tuple(surfaces), bound=iterates.bound)
