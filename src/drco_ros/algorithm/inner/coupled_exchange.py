"""`exchange` for plans of their own. A copy of a variable is its owner's column, and a resource is a row of sums."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from drco_ros.algorithm.inner.blocks import BlockRole, FleetBlock
from drco_ros.algorithm.inner.directory import Directory, outline
from drco_ros.algorithm.inner.exchange import Exchange
from drco_ros.algorithm.inner.placing import Placing
from drco_ros.algorithm.local import LocalProblem
from drco_ros.algorithm.sums import SumLimits, places
from drco_ros.model.arrays import Array, Indices
from drco_ros.protocol.context import RunContext
from drco_ros.protocol.messages import PeerError, blaming
from drco_ros.solver.block import Block
from drco_ros.solver.columns import Placed
from drco_ros.solver.finite import Solution


class CoupledExchange(Exchange):
    """Its opening says which variables and resources the robot has, and which of others' it names."""

    def _preface(self) -> list[Array]:
        sizes = np.array([variable.size for variable in self.local.problem.private], float)
        return [outline(self.context, self.local), sizes]

    def _placing(self, counts: Sequence[int], prefaces: Sequence[Sequence[Array]]) -> Placing:
        return CoupledPlacing(self.context, self.local, counts, prefaces)


class CoupledPlacing(Placing):
    """A robot's own columns are its variables, its copies, its uses and its worst cost. The copies get no new ones."""

    def __init__(
        self, context: RunContext, local: LocalProblem, counts: Sequence[int], prefaces: Sequence[Sequence[Array]]
    ) -> None:
        for author, preface in zip(context.members, prefaces, strict=True):
            if len(preface) != 2:
                raise PeerError(f"the record of {author} has no directory")
        self._directory = Directory(context, local, [preface[0] for preface in prefaces])
        self._sizes = [preface[1] for preface in prefaces]  # of each robot's variables
        self._resources = local.problem.resources
        super().__init__(local.box.shared, context.members, counts)

    def _place(self, counts: Sequence[int]) -> list[Indices]:
        members, directory, resources = self._members, self._directory, self._resources
        variables: list[list[Indices]] = []  # the columns of each robot's own variables
        for author, count, keys, sizes in zip(members, counts, directory.keys, self._sizes, strict=True):
            with blaming(author):
                if len(sizes) != len(keys) or sizes.min(initial=1) < 1 or sizes.sum() > count:
                    raise ValueError("its variables' sizes do not add up")
                variables.append([self._new_columns(int(size)) for size in sizes.tolist()])
        copies: list[list[Indices]] = [[] for _ in counts]
        for each in directory.references:
            copies[each.holder].append(variables[each.owner][each.variable])

        self._owners = np.full(self.size, -1)  # of the columns so far, as places among the members
        where = places(resources)
        # By robot: the entries of a resource, and their columns.
        self._uses: dict[str, list[tuple[slice, Indices]]] = {}
        self._columns: dict[str, Indices] = {}
        new = []
        for robot, (author, count) in enumerate(zip(members, counts, strict=True)):
            used = [resources[position] for position in directory.used[robot]]
            self._uses[author] = [(where[each.name], self._new_columns(each.size)) for each in used]
            own = np.concatenate([np.zeros(0, np.intp), *variables[robot]])
            known = np.concatenate([own, *copies[robot], *(columns for _, columns in self._uses[author])])
            if not 0 <= count - len(known) <= 1:
                raise PeerError(f"the record of {author} cannot be read: its variables' sizes do not add up")
            self._owners[own] = robot
            columns = np.concatenate([known, self._new_columns(count - len(known))])
            self._columns[author] = np.concatenate([np.arange(self.shared), columns])
            is_copy = np.zeros(count, bool)
            is_copy[len(own) : len(own) + sum(map(len, copies[robot]))] = True
            new.append(np.where(is_copy, -1, columns))
        return new

    def read(self, author: str, numbers: Array) -> tuple[Block, frozenset[str]]:
        own = self._columns[author]
        block = Block.decode(numbers, len(own))
        columns = np.concatenate([own, self.size + np.arange(block.extra)])[block.columns]
        owners = np.unique(self._owners[columns[columns < len(self._owners)]])
        robots = frozenset([author, *(self._members[owner] for owner in owners[owners >= 0].tolist())])
        return replace(block, columns=columns), robots

    def placed(self, entry: FleetBlock) -> Placed:
        return entry.block, self.shared, self.size - self.shared

    def columns_of(self, robot: str) -> Indices:
        return self._columns[robot]

    def sums(self, limits: SumLimits, members: frozenset[str]) -> list[FleetBlock]:
        block = limits.block([use for name, used in self._uses.items() if name in members for use in used])
        return [FleetBlock("the resources", frozenset(), block, BlockRole.CERTAIN)]

    def prices(self, limits: SumLimits, solution: Solution | None) -> Array:
        order = limits.order
        prices = np.zeros(limits.size)
        if solution:
            prices[limits.entries[order]] = limits.signs[order] * solution.dual[: len(order)]
        return prices
