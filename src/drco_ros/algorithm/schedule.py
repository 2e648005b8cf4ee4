"""The two schedules: which values of y join the finite problems, and how far the upper problem is restricted."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from typing import ClassVar

import numpy as np

from drco_ros.algorithm.inner.base import Iterates, Restrictions
from drco_ros.algorithm.local import LocalProblem
from drco_ros.algorithm.points import BOTH, RowPoints, Violations
from drco_ros.model.arrays import Array
from drco_ros.model.settings import Algorithm
from drco_ros.oracle.function import Values
from drco_ros.protocol.messages import Record, Verdict

_SPENT_RESTRICTION = 1e-15  # an eps below this no longer changes a problem
_SPENT_SHARE = 1e-3  # nor does so small a share of the tolerance
_FIRST_POINTS = 6  # of the whole fleet, for each variable
_MOST_FIRST_POINTS = 300
_MOST_BETWEEN = 24  # points between points, for one row in one iteration


class Schedule(ABC):
    """A new one serves each question. `restrictions` changes by the records alone, so alike at every robot."""

    whole_rows: ClassVar[bool]  # a row that is affine in y enters for all y at once
    traces_every_iterate: ClassVar[bool]  # each upper iterate is proven and shown, also one that is not the best

    def __init__(self, settings: Algorithm, members: Sequence[str]) -> None:
        self.settings = settings
        self.robots = len(members)
        self.restrictions = Restrictions()

    @property
    def kind(self) -> tuple[type, int]:
        """All that its choice of points depends on."""
        return type(self), self.robots

    @abstractmethod
    def first_points(self, points: RowPoints, local: LocalProblem) -> Sequence[Values]:
        """The values of y with which a row starts, if no earlier run left any."""

    @abstractmethod
    def new_points(self, violations: Sequence[Violations]) -> list[Violations]:
        """Which of a row's violations, at the upper and at the lower iterate, join which finite problems."""

    @abstractmethod
    def points_between(self, points: RowPoints, peaks: Array, iterate: Values) -> Sequence[Values]:
        """More values of y to add beside some new peaks."""

    @abstractmethod
    def next_restrictions(self, iterates: Iterates, records: Sequence[Record], has_point: bool) -> bool:
        """Update `restrictions`, and say whether the next finite problems will really differ."""


class Paper(Schedule):
    """As printed. Each iterate adds its worst y to its own problem, and a robot that proves divides its eps by r."""

    whole_rows = False
    traces_every_iterate = True

    def __init__(self, settings: Algorithm, members: Sequence[str]) -> None:
        super().__init__(settings, members)
        self._eps = dict.fromkeys(members, settings.restriction)
        self.restrictions = Restrictions(given=self._eps)

    def first_points(self, points: RowPoints, local: LocalProblem) -> Sequence[Values]:
        return []

    def new_points(self, violations: Sequence[Violations]) -> list[Violations]:
        return [replace(each, peaks=each.peaks[:1]) for each in violations]

    def points_between(self, points: RowPoints, peaks: Array, iterate: Values) -> Sequence[Values]:
        return []

    def next_restrictions(self, iterates: Iterates, records: Sequence[Record], has_point: bool) -> bool:
        empty = not len(iterates.upper)  # the paper assumes that eps starts small enough; here all then shrink it
        proven = {record.author for record in records if record.verdict == Verdict.PROVEN}
        reduction = self.settings.reduction
        self._eps = {name: eps / reduction if empty or name in proven else eps for name, eps in self._eps.items()}
        added = any(record.surfaces for record in records)
        drowned = not added and any(record.verdict == Verdict.VIOLATED for record in records)
        self.restrictions = Restrictions(given=self._eps, polished=self.restrictions.polished or drowned)
        all_shrank = len(proven) == len(records) and max(self._eps.values()) > _SPENT_RESTRICTION
        return empty or all_shrank or added


class Adaptive(Schedule):
    """Both problems share many points, and the inner solver picks the restriction that costs half the tolerance."""

    whole_rows = True
    traces_every_iterate = False

    def first_points(self, points: RowPoints, local: LocalProblem) -> Sequence[Values]:
        of_fleet = min(_FIRST_POINTS * (local.layout.size + 1), _MOST_FIRST_POINTS)
        return points.listed(points.spread(math.ceil(of_fleet / (self.robots * len(local.rows)))))

    def new_points(self, violations: Sequence[Violations]) -> list[Violations]:
        peaks = [peak for each in violations for peak in each.peaks]
        return [Violations(peaks, violations[0].iterate, BOTH)] if violations else []

    def points_between(self, points: RowPoints, peaks: Array, iterate: Values) -> Sequence[Values]:
        between = points.between(peaks)
        if not between.shape[1]:
            return []
        values = points.values(iterate, between)
        count = min(_MOST_BETWEEN, int((values > 0).sum()))
        return points.listed(between[:, np.argsort(-values, kind="stable")[:count]])

    def next_restrictions(self, iterates: Iterates, records: Sequence[Record], has_point: bool) -> bool:
        last = self.restrictions
        added = any(record.surfaces for record in records)
        unrefuted = all(record.verdict in (Verdict.PROVEN, Verdict.UNJUDGED) for record in records)
        too_costly = unrefuted and not added and not last.cautious  # so only the restriction keeps the gap open
        drowned = not (unrefuted or added or iterates.exhausted)  # no y refutes the point, and yet it is not proven
        self.restrictions = Restrictions(
            least=iterates.restriction * (4 if last.least else 1.5) if drowned else last.least,
            polished=last.polished or drowned or too_costly,
            share=last.share / 4 if too_costly else last.share,
            cautious=0.0 if has_point else max(record.violation for record in records) / 4,
        )
        return added or (too_costly and last.share > _SPENT_SHARE)


SCHEDULE_CLASSES: dict[str, type[Schedule]] = {"adaptive": Adaptive, "paper": Paper}


def make_schedule(settings: Algorithm, members: Sequence[str]) -> Schedule:
    return SCHEDULE_CLASSES[settings.schedule](settings, members)
