"""Cutting-plane consensus (Bürger, Notarstefano and Allgöwer, arXiv 1303.6092).

It needs one linear cost that all robots know, so the fleet minimises the sum of t_i, and f_i(x) <= t_i is one of
robot i's constraints. In each slot a robot solves over its own and its neighbours' planes, cuts the solution off with
tangents of its own constraints, and keeps and sends only the planes that decide the new solution: its basis.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from drco_ros.model.arrays import Array
from drco_ros.paper.related.polyhedron import Plane, Polyhedron
from drco_ros.paper.related.tangents import own_layout, own_rows
from drco_ros.paper.related.trial import Packet, Peer, Seat
from drco_ros.protocol.messages import Termination
from drco_ros.protocol.payload import pack, unpack
from drco_ros.solver.finite import Feasibility


class CuttingPlane(Peer):
    title = "cutting-plane consensus"
    stops = False

    def __init__(self, seat: Seat) -> None:
        super().__init__(seat)
        self.layout, self.rows = own_layout(seat.problem), list(own_rows(seat.problem))
        self._polyhedron = Polyhedron(seat.problem.shared, seat.private)
        self._me = seat.context.members.index(seat.context.me)
        self.optimum = self._polyhedron.start
        self._asked: object = None  # the optimum that the oracles saw last

    def step(self, heard: Sequence[Packet], now: float) -> list[Packet]:
        self.iteration += 1
        bases = (unpack(packet.state) for packet in heard if isinstance(packet, Termination))
        self._add(Plane.decode(numbers) for basis in bases for numbers in basis)
        if self._asked is not self.optimum:
            self._asked = self.optimum
            self._add(self._tangents())
        self.point = self.query
        state = pack(*(plane.encode() for plane in self.optimum.basis))
        return [self.seat.context.counters(self.iteration, self.iteration, 0, 0, 0.0, state=state)]

    @property
    def query(self) -> Array:
        """This robot's variables at the optimum."""
        own = self._polyhedron.part(self.optimum, self._me)[:-1]
        return np.clip(own, self.layout.lower, self.layout.upper)

    def _add(self, planes: Iterable[Plane]) -> None:
        known = {plane.encode().tobytes(): plane for plane in self.optimum.basis}
        new = {key: plane for plane in planes if (key := plane.encode().tobytes()) not in known}
        if any(self._polyhedron.cuts(plane, self.optimum) for plane in new.values()):
            optimum = self._polyhedron.solve([*known.values(), *new.values()])
            if optimum.feasibility == Feasibility.FOUND:
                self.optimum = optimum
            elif optimum.feasibility == Feasibility.EMPTY:
                self.status = "infeasible"

    def _tangents(self) -> Iterator[Plane]:
        """One for the cost, and one for each violated row, at their worst cases."""
        query = self.query
        peaks = [(row, row.worst(query)) for row in self.rows]
        cost = max((pair for pair in peaks if pair[0].is_cost), key=lambda pair: pair[1].value)
        for row, peak in (cost, *(pair for pair in peaks if not pair[0].is_cost and pair[1].value > 0)):
            slope, offset = row.tangent(query, peak.scenario)
            normal = np.append(slope, -float(row.is_cost))
            unit = float(np.abs(normal).max()) or 1.0
            yield Plane(self._me, normal / unit, -float(offset) / unit)
