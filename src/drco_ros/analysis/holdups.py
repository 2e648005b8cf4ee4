"""When a robot kept out of the runs, and why, by its own notices."""

from __future__ import annotations

import json
import math
from dataclasses import dataclass

from drco_ros.analysis.shelf import Shelf, Shelved
from drco_ros.protocol import notices
from drco_ros.protocol.messages import Profile
from drco_ros.protocol.profiles import LIFETIME


@dataclass(frozen=True)
class Holdup:
    run: int  # that the robot cannot take part in
    cause: str  # empty when it is over


_OVER = Holdup(0, "")


class HoldupLog:
    """One robot's, in one bag. A robot never says that it is fit again: it writes a record, or its notice lapses."""

    def __init__(self, shelf: Shelf) -> None:
        self.series = Shelved(shelf, lambda _, data: Holdup(*json.loads(data)))
        self._current, self._boot, self._serial, self._renewed = _OVER, 0, 0, -math.inf

    def hear(self, profile: Profile, time: float) -> None:
        """One of its own notices. Raises `PeerError`."""
        notice, same_node = notices.read(profile.text), profile.boot == self._boot
        if same_node and profile.serial <= self._serial:
            return
        self.lapse(time)
        if notice.holds:
            self._boot, self._serial, self._renewed = profile.boot, profile.serial, time
            self._change(Holdup(notice.void + 1, notice.cause or "it gave no cause"), time)
        elif same_node:
            self._serial = profile.serial
            self._change(_OVER, time)

    def take_part(self, run: int, time: float) -> None:
        """The robot has written a new record."""
        self.lapse(time)
        if run >= self._current.run:
            self._change(_OVER, time)

    def lapse(self, time: float) -> None:
        if time > self._renewed + LIFETIME:
            self._change(_OVER, self._renewed + LIFETIME)

    def _change(self, holdup: Holdup, time: float) -> None:
        if holdup != self._current:
            self._current = holdup
            self.series.add(time, json.dumps([holdup.run, holdup.cause]).encode())
