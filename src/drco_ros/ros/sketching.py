"""Draws a run's plans as markers, in a thread, since reading a large fleet's constraints can take seconds."""

from __future__ import annotations

import colorsys
import logging
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np

from drco_ros.explain.loads import assignments, loads
from drco_ros.explain.plans import Plans, fits, without_live_data
from drco_ros.explain.routes import chart
from drco_ros.model.errors import InputError
from drco_ros.model.fleet import Fleet
from drco_ros.model.problem import Problem
from drco_ros.protocol.messages import Report
from drco_ros.ros.board_markers import FloorCharts
from drco_ros.ros.pen import Color, Pen, Position
from drco_ros.ros.route_markers import route_markers

_BESIDE = 4.0  # metres from the robots and their paths to the charts
_GOLDEN = 0.618  # of a turn from one robot's hue to the next, so that any few differ


class Sketcher:
    """One drawing is under way at a time. Each is of one run, and replaces the whole of the one before."""

    def __init__(self, pen: Pen, fleet: Fleet | None) -> None:
        self._pen, self._fleet = pen, fleet
        self._thread: threading.Thread | None = None
        self._rested = 0.0
        self.markers: list[Any] = []

    def start(self, reports: Sequence[Report], places: Sequence[Position]) -> bool:
        """Whether it has begun on the run of the last report. It rests for as long as its last drawing took."""
        if (self._thread and self._thread.is_alive()) or time.monotonic() < self._rested:
            return False
        self._thread = threading.Thread(target=self._work, args=(reports, places), name="markers", daemon=True)
        self._thread.start()
        return True

    def _work(self, reports: Sequence[Report], places: Sequence[Position]) -> None:
        began = time.monotonic()
        try:
            self.markers = self.draw(reports, places)
        except Exception:  # the plans of an earlier run must not stay in view
            self.markers = []
            logging.getLogger("drco").exception("the plans of run %d cannot be drawn", reports[-1].run)
        self._rested = 2 * time.monotonic() - began

    @cached_property
    def _problems(self) -> dict[str, Problem]:
        """The monitor does not know which readings a robot took, so these have no constraint that rests on one."""
        found = {}
        if fleet := self._fleet:
            for name in fleet.roster:
                with suppress(InputError):  # its entry is in another file
                    found[name] = without_live_data(fleet, name)
        return found

    @np.errstate(all="ignore")
    def draw(self, reports: Sequence[Report], places: Sequence[Position]) -> list[Any]:
        """`places` are the robots', which the charts keep clear of."""
        lead = reports[-1]
        if not lead.has_point:
            return []
        plans = Plans.of(lead, reports)
        fleet = self._fleet if self._fleet and fits(self._fleet, lead) else None
        # Compiling is the slow part, and most fleets have no position at all.
        path = fleet.runs.path if fleet else None
        placed = chart(plans, {}, path).routes or any(each.shape[-1:] in ((2,), (3,)) for each in plans.values.values())
        problems = self._problems if fleet and placed else {}
        routes = chart(plans, {name: each for name, each in problems.items() if name not in lead.excluded}, path)
        colors = {name: _color(place) for place, name in enumerate(lead.roster)}
        scene = [each.points[:, :2] for each in routes.routes if routes.width > 1] or [np.zeros((0, 2))]
        right, top = np.nan_to_num(np.vstack([*scene, *(each[:2] for each in places)])).max(0)
        board = FloorCharts(self._pen, np.array([right + _BESIDE, top, 0.0]))
        return [
            *route_markers(self._pen, routes, colors),
            *board.resources(loads(lead, fleet.resources if fleet else ())),
            *board.assignments(assignments(plans, [fleet] if fleet else []), colors),
        ]


def _color(place: int) -> Color:
    return (*colorsys.hsv_to_rgb((0.58 + _GOLDEN * place) % 1, 0.6, 1.0), 1.0)
