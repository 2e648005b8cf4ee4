"""The paper's second strategy: robots share their costs and surfaces, and each solves the whole finite problem."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from drco_ros.algorithm.finite_sets import REMEMBERED
from drco_ros.algorithm.inner.base import SMALLEST_RESTRICTION, Inner, Iterates, Restrictions
from drco_ros.algorithm.inner.blocks import BlockRole, FleetBlock
from drco_ros.algorithm.inner.search.searching import Searching
from drco_ros.algorithm.local import Surface
from drco_ros.algorithm.question import Outcome, Question
from drco_ros.model.arrays import TINY_DIVISOR, Array, Indices, Mask
from drco_ros.protocol.context import Steps
from drco_ros.protocol.messages import PeerError, blaming, nothing
from drco_ros.protocol.payload import pack, unpack
from drco_ros.solver.block import Block, Cone, decode_ends, encode_ends
from drco_ros.solver.columns import Placed, VariableBox
from drco_ros.solver.finite import Feasibility, FiniteProblem, Solution

_FAR = 16  # about what one iteration divides the violation by
_CUSHION = 1e-9  # the restriction on certain inequalities, so that they hold without their tolerance where they can
_FINER = 50  # a finite problem is solved to the allowed gap over this
_CHEAPEST, _DEAREST = 0.2, 0.75  # the shares of the allowed gap between which a restriction's cost should lie
_RESOLUTION = 1e-15  # of a row's largest term: a smaller restriction is lost in rounding
_ACTIVE = 1e-7  # a surface with less slack than this, beyond ten restrictions, still holds the point
_RISE = 1e-9  # of the bound's size: the least change that counts as a rise
_Allowed = Callable[[float], float]  # the gap that one iteration may leave, at a cost


class Exchange(Inner):
    """Holds every robot's blocks. The variables are the shared ones, and then each robot's own in roster order."""

    def open(self, surfaces: Sequence[Surface]) -> Steps[None]:
        local, shared = self.local, self.local.box.shared
        blocks = pack(*(block.encode() for block in (local.cost, *local.certain, *local.whole_numbers)))
        head = encode_ends(local.box.lower[shared:]), encode_ends(local.box.upper[shared:])
        self._searching = Searching(self)
        hints = self._searching.hints()
        records = yield from self.context.gather(
            payload=pack(*head, blocks, self.offer(surfaces), *self._preface(), *hints)
        )
        self._entries: list[FleetBlock] = []
        self._bound = -np.inf
        self._last: FiniteProblem | None = None  # the next one starts from its units

        bounds, fixed, offers, prefaces, hinted = [], {}, {}, [], {}
        for record in records:
            with blaming(record.author):
                lower, upper, fixed[record.author], offers[record.author], *preface = unpack(record.payload)
                if lower.shape != upper.shape or (lower > upper).any():
                    raise PeerError("its variables' bounds do not match")
                bounds.append(decode_ends(np.array([lower, upper])))
                if hints:
                    hinted[record.author] = preface.pop()
                prefaces.append(preface)
        columns = np.concatenate(self._place([each.shape[1] for each in bounds], prefaces))
        ends = np.zeros((2, self.size))
        ends[:, :shared] = local.box.lower[:shared], local.box.upper[:shared]
        ends[:, columns[columns >= 0]] = np.hstack(bounds)[:, columns >= 0]
        self._box = VariableBox(shared, *ends)

        for author, blocks in fixed.items():
            with blaming(author):
                for position, numbers in enumerate(unpack(blocks)):
                    block, robots = self._read(author, numbers)
                    self._entries.append(
                        FleetBlock(author, robots, block, BlockRole.CERTAIN if position else BlockRole.COST)
                    )
        self._fixed = len(self._entries)  # those that follow are surfaces
        self.absorb(surfaces, offers)
        self.searches = self._searching.open(self._box, self._entries, hinted, self._columns_of)

    # Where the robots' columns lie. `CoupledExchange` places them otherwise.

    def _preface(self) -> list[Array]:
        """What `_place` must know of this robot, beside the number of its columns."""
        return []

    def _place(self, counts: Sequence[int], prefaces: Sequence[Sequence[Array]]) -> list[Indices]:
        """Each robot's columns after the shared ones, with -1 for any whose bounds another robot gives."""
        self._places: dict[str, tuple[int, int]] = {}  # each robot's first private variable, and their number
        columns = []
        for author, count in zip(self.context.members, counts, strict=True):
            self._places[author] = (self.size, count)
            columns.append(self._new_columns(count))
        return columns

    def _new_columns(self, count: int) -> Indices:
        self.size += count
        return np.arange(self.size - count, self.size)

    def _read(self, author: str, numbers: Array) -> tuple[Block, frozenset[str]]:
        """One of that robot's blocks, and the robots that it speaks of."""
        return Block.decode(numbers, self._box.shared + self._places[author][1]), frozenset([author])

    def _placed(self, entry: FleetBlock) -> Placed:
        return entry.block, *self._places[entry.author]

    def _columns_of(self, robot: str) -> Indices:
        start, count = self._places[robot]
        return np.append(np.arange(self._box.shared), np.arange(start, start + count))

    def own(self, point: Array, upper: bool) -> Array:
        return point[self._columns_of(self.context.me)]

    def _prices(self, solution: Solution | None) -> Array:
        """Of the resources. Without a solution they are 0."""
        return nothing()

    # The finite problems.

    def offer(self, surfaces: Sequence[Surface]) -> Array:
        return pack(*(np.concatenate(([s.lower, s.upper], s.block.encode())) for s in surfaces))

    def absorb(self, surfaces: Sequence[Surface], offers: Mapping[str, Array]) -> None:
        self._entries = [entry for entry in self._entries if entry.role != BlockRole.TANGENT]
        for author, offer in offers.items():
            if len(offer) > 1:
                with blaming(author):
                    for numbers in unpack(offer):
                        block, robots = self._read(author, numbers[2:])
                        sides = bool(numbers[0]), bool(numbers[1])
                        role = BlockRole.SURFACE if Cone.MARGIN in block.cones[:, 0].tolist() else BlockRole.COST
                        self._entries.append(
                            FleetBlock(author, robots, block, role if any(sides) else BlockRole.TANGENT, *sides)
                        )

    def tangents(self, iterates: Iterates) -> Sequence[Surface]:
        return self._searching.tangents(iterates)

    def begin(self, question: Question) -> None:
        self._question = question
        self._last = None
        self._searching.begin(question)
        self._closing_restriction = 0.0  # the last one, if it was cheap enough to close the gap

    def solve(self, iteration: int, restrictions: Restrictions) -> Steps[Iterates | Outcome]:
        """A convex problem takes no round: everything is already here."""
        question = self._question
        entries = [entry for entry in self._entries if entry.robots <= question.members]
        if not question.with_cost:
            entries = [entry for entry in entries if entry.role != BlockRole.COST]
        if self.searches:
            placed, roles = list(map(self._placed, entries)), [entry.role for entry in entries]
            return (yield from self._searching.solve(placed, roles, restrictions, iteration, self._prices))
        return self._convex(entries, restrictions)

    def _convex(self, entries: Sequence[FleetBlock], restrictions: Restrictions) -> Iterates:
        def allowed(cost: float) -> float:
            return restrictions.share * self.context.settings.accuracy(cost)

        problem = self._stack([entry for entry in entries if entry.lower])
        surfaces = np.array([entry.role == BlockRole.SURFACE for entry in entries], bool)
        last = self._closing_restriction
        near_the_end = last > restrictions.least and restrictions.cautious <= _FAR * last * problem.scales.max()
        if near_the_end and not restrictions.polished and (iterates := self._upper_alone(problem, surfaces, allowed)):
            self.trouble = ""
            return iterates
        lower = problem.solve(lambda cost: allowed(cost) / _FINER, polish=restrictions.polished)
        self.trouble = lower.cause and f"at {self.context.me}, {lower.cause}"
        if lower.culprit is not None:
            self.trouble += f", in {[entry for entry in entries if entry.lower][lower.culprit].author}'s part"
        if lower.feasibility != Feasibility.FOUND:
            return Iterates.without_point(lower.feasibility)
        if restrictions.given is not None:
            return self._given_upper([entry for entry in entries if entry.upper], lower, restrictions, allowed)
        iterates, slacks = self._priced_upper(problem, surfaces, lower, allowed(lower.value), restrictions)
        if len(entries) == len(self._entries):  # the slacks then speak of every surface
            self._forget(np.minimum(slacks, lower.slacks) / problem.scales, iterates)
            closing = iterates.tight and self.context.settings.stop == "gap"
            self._closing_restriction = iterates.restriction if closing else 0.0
        return iterates

    def _upper_alone(self, problem: FiniteProblem, surfaces: Mask, allowed: _Allowed) -> Iterates | None:
        """Spares the lower solve, unless the price of the last restriction has moved."""
        restriction = self._closing_restriction
        sizes = problem.scales * np.where(surfaces, restriction, min(restriction, _CUSHION))
        upper = problem.solve(lambda cost: allowed(cost) / _FINER, sizes)
        # The dual function is affine in the restrictions:  bound(0) = bound(sizes) - prices @ sizes.
        bound = upper.bound - float(upper.prices @ sizes)
        if (
            upper.feasibility != Feasibility.FOUND
            or not _CHEAPEST <= (upper.value - bound) / allowed(bound) <= _DEAREST
        ):
            return None
        iterates = Iterates(Feasibility.FOUND, upper.point, upper.point, bound, upper.value, restriction, tight=True)
        iterates = replace(iterates, prices=self._prices(upper))
        self._forget(upper.slacks / problem.scales, iterates)
        return iterates

    def _stack(self, entries: Sequence[FleetBlock]) -> FiniteProblem:
        placed = list(map(self._placed, entries))
        self._last = FiniteProblem(self._box, placed, self.backend, self._last.units if self._last else None)
        return self._last

    def _given_upper(
        self, entries: Sequence[FleetBlock], lower: Solution, wanted: Restrictions, allowed: _Allowed
    ) -> Iterates:
        """The paper's upper problem, g_i(x, y) <= -eps_i. A block holds g_i divided by its `unit`."""
        eps, problem = wanted.given or {}, self._stack(entries)
        surfaces = np.array([entry.role == BlockRole.SURFACE for entry in entries], bool)
        sizes = surfaces * np.array([eps[entry.author] / entry.block.unit for entry in entries])
        floors = surfaces * problem.scales * SMALLEST_RESTRICTION
        upper = problem.solve(lambda cost: allowed(cost) / _FINER, np.maximum(sizes, floors), polish=wanted.polished)
        exhausted = upper.feasibility != Feasibility.FOUND and bool((sizes <= floors).all())
        candidate = lower.point if exhausted else upper.point
        return Iterates(Feasibility.FOUND, lower.point, candidate, lower.bound, exhausted=exhausted)

    def _priced_upper(
        self, problem: FiniteProblem, surfaces: Mask, lower: Solution, allowed: float, wanted: Restrictions
    ) -> tuple[Iterates, Array]:
        """Pick the restriction, and shrink it while the upper problem is empty or too dear. Also gives the slacks."""
        # To first order a restriction e costs e * price, the sum of the surfaces' multipliers. Aim at allowed / 2.
        scales = problem.scales
        price = float((lower.prices * scales) @ surfaces) + TINY_DIVISOR
        least = max(wanted.least, 4 * lower.residual, _RESOLUTION * problem.largest_term(lower.point))
        closing = max(min(self.context.settings.restriction, allowed / (2 * price)), least)
        # Near the end, a point that can close the gap is worth more than one that is merely safe.
        cautious = wanted.cautious / (float(scales[surfaces].max()) if surfaces.any() else 1.0)
        restriction = cautious if cautious > _FAR * closing else closing
        cushion = _CUSHION
        at_lower = Iterates(
            Feasibility.FOUND, lower.point, lower.point, lower.bound, lower.value, prices=self._prices(lower)
        )
        while True:
            sizes = scales * np.where(surfaces, restriction, min(restriction, cushion))
            has_room = (lower.slacks >= sizes)[problem.restrictable].all()
            upper = lower if has_room else problem.solve(lambda _: allowed / _FINER, sizes, polish=wanted.polished)
            # Where there is hardly any room, a restriction can drown in the solver's residual.
            if upper.feasibility == Feasibility.FOUND and (cushion or upper.residual < restriction / 2):
                excess = upper.value - lower.value
                cheap = excess <= _DEAREST * allowed
                if cheap or restriction > closing or restriction <= least:
                    found = replace(
                        at_lower, upper=upper.point, value=upper.value, restriction=restriction, tight=cheap
                    )
                    return found, upper.slacks
                closing = max(least, restriction * allowed / (2 * excess))
            elif restriction <= min(closing, SMALLEST_RESTRICTION) and not cushion:
                return replace(at_lower, exhausted=True), lower.slacks
            elif restriction <= closing:
                closing = max(restriction / _FAR, min(restriction, SMALLEST_RESTRICTION))
                cushion = 0.0
            restriction = closing

    def _forget(self, slacks: Array, iterates: Iterates) -> None:
        """Drop long-inactive surfaces once there are many. Doing so only as the bound rises rules out cycles."""
        surfaces = self._entries[self._fixed :]
        active = slacks[self._fixed :] <= 10 * iterates.restriction + _ACTIVE
        for entry, is_active in zip(surfaces, active.tolist(), strict=True):
            entry.idle = 0 if is_active else entry.idle + 1
        rising = iterates.bound > self._bound + _RISE * abs(iterates.bound)
        self._bound = iterates.bound
        if rising and sum(len(entry.block.constant) for entry in surfaces) > 200 + 20 * self.size:
            self._entries = [entry for entry in self._entries if entry.idle <= REMEMBERED]
