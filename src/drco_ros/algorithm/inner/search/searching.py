"""What `exchange` does when the opening shows that the fleet's problem is not convex."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial

from drco_ros.algorithm.inner.base import Inner, Iterates, Restrictions
from drco_ros.algorithm.inner.pool import Pool
from drco_ros.algorithm.inner.search.branching import Branching
from drco_ros.algorithm.inner.search.leader import by_the_leader
from drco_ros.algorithm.inner.search.local import LocalMemory, LocalSearch, Relaxed
from drco_ros.algorithm.inner.search.starts import Hint, Starts, own_hints, read_hints
from drco_ros.algorithm.inner.search.task import Searcher, SearchTask
from drco_ros.algorithm.local import Surface
from drco_ros.algorithm.question import Outcome, Question
from drco_ros.algorithm.tangents import Tangents
from drco_ros.model.arrays import Array
from drco_ros.protocol.context import Steps
from drco_ros.protocol.messages import blaming


class Searching:
    """One robot's side, for one run. Every robot knows from the opening records which search it is."""

    def __init__(self, inner: Inner) -> None:
        self._inner, self._context = inner, inner.context
        self._is_local = False
        self._tangents: Tangents | None = None

    def hints(self) -> list[Array]:
        """What the opening carries under `nonconvex`, which all robots have set alike."""
        return [] if self._context.settings.nonconvex == "refuse" else [own_hints(self._inner.local)]

    def open(self, pool: Pool, hinted: Mapping[str, Array]) -> bool:
        """Whether a search is needed."""
        self._box = pool.box
        self._hints: list[Hint] = []
        nonconvex = False
        for author, numbers in hinted.items():
            with blaming(author):
                has_terms, hints = read_hints(numbers, pool.placing.columns_of(author))
            nonconvex |= has_terms
            self._hints += hints
        self._is_local = nonconvex and self._context.settings.nonconvex == "local"
        return nonconvex or not pool.is_convex

    def begin(self, question: Question) -> None:
        inner = self._inner
        self._settings = question.settings(self._context.settings)
        self._search: Searcher = Relaxed() if self._is_local else Branching()
        self._tangents = None
        if self._is_local and question.with_cost:
            memory = inner.memory = inner.memory if isinstance(inner.memory, LocalMemory) else LocalMemory()
            self._search = LocalSearch(Starts(self._box, self._hints, self._context.seed), memory)
            self._tangents = Tangents(inner.local, inner.judge)

    def tangents(self, iterates: Iterates) -> Sequence[Surface]:
        if not self._tangents:
            return ()
        return self._tangents.at(self._inner.local.absolute(self._inner.own(iterates.lower, upper=False)))

    def solve(self, pool: Pool, wanted: Restrictions, iteration: int) -> Steps[Iterates | Outcome]:
        inner, search, entries = self._inner, self._search, pool.in_question()
        task = partial(
            SearchTask,
            self._box,
            list(map(pool.placing.placed, entries)),
            [entry.role for entry in entries],
            inner.backend,
            self._settings,
            wanted,
            iteration,
            inner.last_cost,
            pool.prices,
            memo=self._context.memo,
        )
        return by_the_leader(self._context, lambda stop: search.step(task(stop)), inner.size)
