"""The general ways to maximise a function on a space."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import cached_property

import numpy as np

from drco_ros.model.arrays import Array
from drco_ros.model.graph import in_uncertain, order
from drco_ros.oracle.branch import Cutoffs, Maximum, branch_and_bound
from drco_ros.oracle.curvature import Analysis
from drco_ros.oracle.function import Function, Section, W
from drco_ros.oracle.intervals import Interval, Ranges, between
from drco_ros.oracle.relaxation import tangent_bound
from drco_ros.oracle.search import FLOAT_NOISE, SHORT_STRIDE, Maxima, Survey, climb
from drco_ros.oracle.space import Space

ENUMERATION = "enumeration"
SUPPORT = "support function"
CONCAVE = "concave maximisation"
BRANCH = "branch and bound"


class Method(ABC):
    """One way to maximise one function of w on one space, for any x."""

    name: str

    def __init__(self, function: Function, space: Space) -> None:
        self.function, self.space = function, space

    @abstractmethod
    def search(self, section: Section, hints: Array) -> Maxima:
        """Local maxima. The hints are points of the space."""

    @abstractmethod
    def bound(self, section: Section, found: Maxima, cutoffs: Cutoffs) -> Maximum:
        """A rigorous bound, given what `search` found."""


def ranges(function: Function, space: Space, variables: Mapping[str, Interval] | None = None) -> Ranges:
    """Ranges on the space's box, for these variables or else for all."""
    if variables is None:
        sizes = {node.param: node.size for node in order(function.expr) if node.op == "variable"}
        variables = {name: between(np.full(size, -np.inf), np.full(size, np.inf)) for name, size in sizes.items()}
    return Ranges({**variables, W: between(space.lower, space.upper)})


def shape(function: Function, space: Space, variables: Mapping[str, Interval] | None = None) -> tuple[bool, bool]:
    """Whether the function is proven convex, and concave, in w."""
    curvature = Analysis(in_uncertain, ranges(function, space, variables).signed).of(function.expr)
    return bool(curvature.convex[0]), bool(curvature.concave[0])


def at_point(section: Section, point: Array) -> Maxima:
    return Maxima(point[:, None], section.values(point[:, None]))


def _tangent(section: Section, space: Space, point: Array) -> float:
    value, slope = section.enclose(point[:, None], point[:, None], 1)
    return tangent_bound(space, point, value[:, 0], slope[:, :, 0])


class Enumeration(Method):
    """The maximum is at one of these points: a finite set, or the vertices under a convex function."""

    name = ENUMERATION

    def __init__(self, function: Function, space: Space, points: Array, above: Array | None = None) -> None:
        """Points that are no doubles lie between `points` and `above`."""
        super().__init__(function, space)
        self._points, self._above = points, points if above is None else above

    def search(self, section: Section, hints: Array) -> Maxima:
        return Maxima.among(self.space, self._points, section.values(self._points))

    def bound(self, section: Section, found: Maxima, cutoffs: Cutoffs) -> Maximum:
        return Maximum(float(section.enclose(self._points, self._above)[0][1].max()), found)


class Support(Method):
    """An affine function is its own tangent plane."""

    name = SUPPORT

    def search(self, section: Section, hints: Array) -> Maxima:
        slope = section.slopes(self.space.member[:, None])[1][:, 0]
        return at_point(section, self.space.argmax(np.where(np.isfinite(slope), slope, 0.0)))

    def bound(self, section: Section, found: Maxima, cutoffs: Cutoffs) -> Maximum:
        return Maximum(_tangent(section, self.space, self.space.member), found)


class General(Method):
    """Any function. If it is concave, the tangent plane at its peak usually spares the branching."""

    def __init__(self, function: Function, space: Space, convex: bool, concave: bool) -> None:
        super().__init__(function, space)
        self._convex = convex
        self._concave = concave and not space.finite.any()
        self.name = CONCAVE if self._concave else BRANCH

    @cached_property
    def _survey(self) -> Survey:
        return Survey(self.space)

    def search(self, section: Section, hints: Array) -> Maxima:
        if not self._concave:
            return self._survey.search(section, hints)
        starts = np.column_stack([self.space.member, hints])
        return self.summit(section, starts[:, section.values(starts).argmax()], 0.1)

    def summit(self, section: Section, start: Array, stride: float) -> Maxima:
        # The tangent plane's error is of first order in the distance from the peak, so go all the way.
        return climb(section, self.space, start[:, None], stride, FLOAT_NOISE, 100 + 100 * min(self.space.size - 1, 20))

    def bound(self, section: Section, found: Maxima, cutoffs: Cutoffs) -> Maximum:
        space, convex, concave, bound = self.space, self._convex, self._concave, np.inf
        if found.best > cutoffs.ceiling:
            return Maximum(bound, found)
        if space.size > 2 and not (convex or concave or space.finite.any()):
            convex, concave = shape(self.function, space, section.variables)  # signs can depend on x
            if concave:
                found = self.summit(section, found.points[:, 0], SHORT_STRIDE)
        if concave and (bound := _tangent(section, space, found.points[:, 0])) <= cutoffs.enough(found.best):
            return Maximum(bound, found)
        maximum = branch_and_bound(section, space, found, cutoffs, convex)
        return Maximum(min(bound, maximum.bound), maximum.found, maximum.boxes)
