"""The paper's second strategy: robots share their costs and surfaces, and each solves the whole finite problem."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from drco_ros.algorithm.inner.base import Inner, Iterates, Restrictions
from drco_ros.algorithm.inner.convex import solve_convex
from drco_ros.algorithm.inner.placing import Placing
from drco_ros.algorithm.inner.pool import Pool
from drco_ros.algorithm.inner.search.searching import Searching
from drco_ros.algorithm.local import Surface
from drco_ros.algorithm.question import Outcome, Question
from drco_ros.model.arrays import Array
from drco_ros.protocol.context import Steps
from drco_ros.protocol.messages import PeerError, blaming
from drco_ros.protocol.payload import pack, unpack
from drco_ros.solver.block import decode_ends, encode_ends
from drco_ros.solver.columns import VariableBox


class Exchange(Inner):
    """Holds every robot's blocks in a `Pool`. What all robots work out alike goes through the context's memo."""

    def open(self, surfaces: Sequence[Surface]) -> Steps[None]:
        local, shared = self.local, self.local.box.shared
        blocks = pack(*(block.encode() for block in (local.cost, *local.certain, *local.whole_numbers)))
        head = encode_ends(local.box.lower[shared:]), encode_ends(local.box.upper[shared:])
        self._searching = Searching(self)
        hints = self._searching.hints()
        records = yield from self.opening_round(pack(*head, blocks, self.offer(surfaces), *self._preface(), *hints))
        said = {record.author: record.payload for record in records}
        read = partial(self._read, said, bool(hints), self.all_whole)
        agreed = local.box.lower[:shared], local.box.upper[:shared], local.problem.resources
        self._pool, hinted = self.context.memo.recall((type(self), agreed, read.args), read)
        self.size = self._pool.placing.size
        self.searches = self._searching.open(self._pool, hinted)

    def _read(self, said: Mapping[str, Array], has_hints: bool, whole: bool) -> tuple[Pool, dict[str, Array]]:
        """The pool of the opening records, and their hints for a search."""
        bounds, fixed, offers, prefaces, hinted = [], {}, {}, [], {}
        for author, payload in said.items():
            with blaming(author):
                lower, upper, fixed[author], offers[author], *preface = unpack(payload)
                if len(lower) != len(upper) or (len(lower) and (lower > upper).any()):
                    raise PeerError("its variables' bounds do not match")
                bounds.append((lower, upper))
                if has_hints:
                    hinted[author] = preface.pop()
                prefaces.append(preface)
        placing = self._placing([len(lower) for lower, _ in bounds], prefaces)
        return Pool.of(placing, self._box(placing, bounds), fixed, whole).with_offers(offers), hinted

    def _box(self, placing: Placing, bounds: Sequence[tuple[Array, Array]]) -> VariableBox:
        own, shared = self.local.box, placing.shared
        if placing.size == shared:
            return own.of_shared()
        columns = np.concatenate(placing.bounded)
        ends = np.zeros((2, placing.size))
        ends[:, :shared] = own.lower[:shared], own.upper[:shared]
        ends[:, columns[columns >= 0]] = decode_ends(np.hstack(bounds))[:, columns >= 0]
        return VariableBox(shared, *ends)

    # Where the robots' columns lie. `CoupledExchange` places them otherwise.

    def _preface(self) -> list[Array]:
        """What `_placing` must know of this robot, beside the number of its columns."""
        return []

    def _placing(self, counts: Sequence[int], prefaces: Sequence[Sequence[Array]]) -> Placing:
        return Placing(self.local.box.shared, self.context.members, counts)

    def own(self, point: Array, upper: bool) -> Array:
        return point[self._pool.placing.columns_of(self.context.me)]

    # The finite problems.

    def offer(self, surfaces: Sequence[Surface]) -> Array:
        return pack(*(np.concatenate(([s.lower, s.upper], s.block.encode())) for s in surfaces))

    def absorb(self, surfaces: Sequence[Surface], offers: Mapping[str, Array]) -> None:
        self._pool = self.context.memo.call(self._pool.with_offers, offers)

    def tangents(self, iterates: Iterates) -> Sequence[Surface]:
        return self._searching.tangents(iterates)

    def begin(self, question: Question) -> None:
        ends = question.limits.lower, question.limits.upper
        self._pool = self.context.memo.call(self._pool.asked, question.members, question.with_cost, *ends)
        self._searching.begin(question)

    def solve(self, iteration: int, restrictions: Restrictions) -> Steps[Iterates | Outcome]:
        """A convex problem takes no round: everything is already here."""
        context = self.context
        if self.searches:
            return (yield from self._searching.solve(self._pool, restrictions, iteration))
        solved = context.memo.call(solve_convex, self._pool, restrictions, context.settings, self.backend)
        self._pool = solved.pool
        self.trouble = solved.trouble and f"at {context.me}, {solved.trouble}"
        return solved.iterates
