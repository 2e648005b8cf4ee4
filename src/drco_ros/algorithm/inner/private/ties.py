"""The numbers through which the robots' problems are tied, and the rows that tie them.

z holds those numbers, robot after robot. A robot's part is its uses, the shared entries that it reads, the entries of
its own variables that others name, and its copies of theirs. The rows  A z <= ends  or  A z == ends  are first the sums
of uses, and then  copy - original == 0.  A shared entry's original is that of the first robot that reads it.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from drco_ros.algorithm.inner.directory import Directory, Reference
from drco_ros.algorithm.local import LocalProblem
from drco_ros.algorithm.question import Question
from drco_ros.algorithm.sums import places
from drco_ros.model.arrays import Array, Indices
from drco_ros.protocol.context import RunContext
from drco_ros.protocol.messages import PeerError
from drco_ros.solver.form import totals

_BITS = 40  # of a rounded price: sums of up to 2**13 of them are exact
_NONE = np.zeros(0, np.intp)


class Ties:
    """For one question. `group` numbers each entry of z: its row if it is a use, and else `sums` plus its common value.

    The common values are the shared entries, and then the named entries of each robot's variables.
    """

    def __init__(
        self,
        context: RunContext,
        local: LocalProblem,
        directory: Directory,
        read: Sequence[Indices],
        question: Question,
    ) -> None:
        """`read` has the shared entries that each robot reads."""
        self.limits = limits = question.limits
        self.sums = len(limits.entries)
        self.robots = [robot for robot, name in enumerate(context.members) if name in question.members]
        self._me = context.members.index(context.me)
        self._row_of_entry = np.full(limits.size, -1)
        self._row_of_entry[limits.entries] = np.arange(self.sums)

        members = set(self.robots)
        references = [each for each in directory.references if each.holder in members and each.owner in members]
        self.common = local.box.shared
        self._named = self._number(references)
        owned: defaultdict[int, list[Indices]] = defaultdict(list)  # by robot: common values, variable by variable
        copied: defaultdict[int, list[Indices]] = defaultdict(list)
        for (owner, _), (first, entries) in self._named.items():
            owned[owner].append(first + np.arange(len(entries)))
        for each in references:
            first, entries = self._named[each.owner, each.variable]
            copied[each.holder].append(first + entries.searchsorted(each.entries))

        rows = [self._row_of_entry[where] for where in places(local.problem.resources).values()]
        rows = [each[each >= 0] for each in rows]
        of_uses = {used: np.concatenate([_NONE, *(rows[each] for each in used)]) for used in set(directory.used)}
        parts, counts, originals, size = [_NONE], [0] * len(context.members), [_NONE], 0
        for robot in self.robots:
            part = of_uses[directory.used[robot]]
            if len(read[robot]) or robot in owned or robot in copied:
                first = size + len(part) + len(read[robot])
                originals.append(first + np.arange(sum(map(len, owned[robot]))))
                part = np.append(part, self.sums + np.concatenate([read[robot], *owned[robot], *copied[robot]]))
            parts.append(part)
            counts[robot] = len(part)
            size += len(part)
        self.group = np.concatenate(parts)
        self.starts = np.cumsum([0, *counts])
        runs = [
            *map(len, rows),
            *(each.size for each in local.problem.shared),
            *(len(e) for _, e in self._named.values()),
        ]
        self.family = np.cumsum([0, *runs])[:-1].repeat(runs)  # of each group: the first of its resource or variable
        self._link(np.concatenate(originals), local.box.shared)
        self.columns = self._own_columns(local, directory, read[self._me], members)

    def _number(self, references: Sequence[Reference]) -> dict[tuple[int, int], tuple[int, Indices]]:
        """By owner and variable: its first common value, and the entries that any robot names."""
        wanted: dict[tuple[int, int], list[Indices]] = {}
        for each in references:
            wanted.setdefault((each.owner, each.variable), []).append(each.entries)
        named = {}
        for variable in sorted(wanted):
            entries = np.unique(np.concatenate(wanted[variable]))
            named[variable] = (self.common, entries)
            self.common += len(entries)
        return named

    def _link(self, of_owners: Indices, shared: int) -> None:
        self.uses = np.flatnonzero(self.group < self.sums)  # the entries of z that are uses
        tied = np.flatnonzero(self.group >= self.sums)
        self.originals = np.full(self.common, -1)  # of each common value in z; -1 if no robot reads it
        values, first = np.unique(self.group[tied] - self.sums, return_index=True)
        self.originals[values] = tied[first]
        self.originals[shared:] = of_owners
        self.copies = tied[self.originals[self.group[tied] - self.sums] != tied]
        self.sources = self.originals[self.group[self.copies] - self.sums]  # of the copies
        self.row_family = self.family[np.append(np.arange(self.sums), self.group[self.copies])]
        self.ends = np.append(self.limits.ends, np.zeros(len(self.copies)))
        self.exact = np.append(self.limits.exact, np.ones(len(self.copies), bool))

    def _own_columns(self, local: LocalProblem, directory: Directory, read: Indices, members: set[int]) -> Indices:
        """Where this robot's part of z lies among its variables."""
        if self._me not in members:
            return _NONE
        problem, slices, where = local.problem, local.layout.slices, places(local.problem.resources)
        parts = [
            slices[use.variable.name].start + np.flatnonzero(self._row_of_entry[where[use.resource.name]] >= 0)
            for use in local.uses
        ]
        parts.append(read)
        for (owner, position), (_, entries) in self._named.items():
            if owner == self._me:
                if entries.max(initial=0) >= problem.private[position].size:
                    raise PeerError("a robot names an entry that does not exist")
                parts.append(slices[problem.private[position].name].start + entries)
        mine = (each for each in directory.references if each.holder == self._me)
        for named, each in zip(problem.named, mine, strict=True):
            if each.owner in members:
                parts.append(slices[named.variable.name].start + each.entries)
        return np.concatenate(parts)

    @property
    def size(self) -> int:
        return len(self.group)

    @property
    def groups(self) -> int:
        return self.sums + self.common

    def part(self, robot: int) -> slice:
        return slice(self.starts[robot], self.starts[robot + 1])

    @property
    def mine(self) -> slice:
        return self.part(self._me)

    def uses_by_robot(self, z: Array) -> Array:
        """A row for each robot, as in `sums.py`."""
        uses = np.zeros((len(self.starts) - 1, self.limits.size))
        uses[self.starts.searchsorted(self.uses, "right") - 1, self.limits.entries[self.group[self.uses]]] = z[
            self.uses
        ]
        return uses

    def entries(self) -> tuple[Indices, Indices, Array]:
        """Of A: rows, columns and weights."""
        of_uses, of_copies = self.group[self.uses], self.sums + np.arange(len(self.copies))
        ones = np.ones(len(self.copies))
        return (
            np.concatenate([of_uses, of_copies, of_copies]),
            np.concatenate([self.uses, self.copies, self.sources]),
            np.concatenate([self.limits.signs[of_uses], ones, -ones]),
        )

    def excess(self, z: Array) -> Array:
        """A z - ends"""
        sums = self.limits.signs * totals(self.group[self.uses], z[self.uses], self.sums)
        return np.append(sums, z[self.copies] - z[self.sources]) - self.ends

    def charged(self, prices: Array) -> Array:
        """A.T @ prices: what each entry of z costs. It is exact if the prices are `rounded`."""
        charged = -totals(self.sources, prices[self.sums :], self.size)
        charged[self.copies] = prices[self.sums :]
        charged[self.uses] = (self.limits.signs * prices[: self.sums])[self.group[self.uses]]
        return charged

    def charged_to_me(self, prices: Array) -> Array:
        """This robot's part of `charged`. Without copies it needs no other robot's."""
        if len(self.copies):
            return self.charged(prices)[self.mine]
        return np.append(self.limits.signs * prices, np.zeros(self.common))[self.group[self.mine]]

    def rounded(self, prices: Array) -> Array:
        """Valid prices near these: none is negative in an inequality, and those of one original are on one grid."""
        of_copies = prices[self.sums :]
        largest = np.zeros(self.size)
        np.maximum.at(largest, self.sources, np.abs(of_copies))
        exponents = np.frexp(largest[self.sources])[1] - _BITS
        on_grid = np.append(prices[: self.sums], np.ldexp(np.rint(np.ldexp(of_copies, -exponents)), exponents))
        return np.where(self.exact, on_grid, np.maximum(on_grid, 0.0))
