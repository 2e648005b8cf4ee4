"""Where the other robots' radios are, on a range graph."""

from __future__ import annotations

import math

from drco_ros.model.arrays import Array
from drco_ros.model.settings import EARLY

SILENCE = 3.0  # seconds without a message or a beacon, after which a link counts as dead

Spot = tuple[float, ...]  # x, y, z


class Beacons:
    """A robot asks who reaches it for every message, so the answer is kept until a radio moves or falls silent."""

    def __init__(self) -> None:
        self._radios: dict[str, tuple[Spot, float]] = {}  # each one's position and range
        self._heard: dict[str, float] = {}  # when
        self._reaching: frozenset[str] = frozenset()
        self._here: Spot = ()  # the spot that those reach
        self._until = -math.inf  # none of them falls silent before

    def note(self, sender: str, position: Array, reach: float, now: float) -> bool:
        """False for a beacon that is malformed."""
        radio = tuple(position.tolist()), reach
        if radio != self._radios.get(sender) or now - self._heard[sender] >= SILENCE:
            if not (position.shape == (3,) and all(map(math.isfinite, radio[0])) and reach >= 0):
                return False
            self._radios[sender], self._until = radio, -math.inf
        self._heard[sender] = now
        return True

    def reaching(self, here: Spot, now: float) -> frozenset[str]:
        """The robots whose radios reach this spot."""
        if now >= self._until or here != self._here:
            radios = self._radios.items()
            near = (name for name, (there, reach) in radios if math.dist(here, there) <= reach)
            self._reaching = frozenset(name for name in near if now - self._heard[name] < SILENCE)
            self._until = min(map(self._heard.__getitem__, self._reaching), default=math.inf) + SILENCE - EARLY
            self._here = here
        return self._reaching
