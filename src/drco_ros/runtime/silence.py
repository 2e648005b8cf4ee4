"""Says why a robot that is awaited may not be heard."""

from __future__ import annotations

import math

from drco_ros.agent.health import Health
from drco_ros.model.settings import Network
from drco_ros.network.links import SILENCE

_SHOWN = 6  # robots
_HINTS = {
    "wrong key": "packets come with another key; all robots need the same key file",
    "no key": "packets come without a key; all robots need `network.key_file`",
    "unexpected key": "packets come with a key, and this robot has none; give it the fleet's `network.key_file`",
    "unconfirmed": "packets come with the key, but their sender has no news of this robot, or they are replays",
}


class Silence:
    """Strangers alone draw no warning, only a count. They matter to the user when a member is missing too."""

    def __init__(self, network: Network, now: float) -> None:
        self._addresses = network.addresses
        self._place, self._since = (0, 0), now  # the run and the round, and when the robot got there
        self._counts: dict[str, tuple[int, float]] = dict.fromkeys(_HINTS, (0, -math.inf))  # and when each last rose

    def warnings(self, health: Health, now: float) -> list[str]:
        for cause, (count, _) in self._counts.items():
            if health.drops.get(cause, 0) > count:
                self._counts[cause] = (health.drops[cause], now)
        # Where others relay, a robot may never be heard itself. That is no fault while the rounds go on.
        if (place := (health.run, health.round)) != self._place:
            self._place, self._since = place, now
        silent = [name for name in health.awaited if health.quality.get(name) == 0]
        if not silent or now < self._since + SILENCE:
            return []
        hints = [_HINTS[cause] for cause, (_, when) in self._counts.items() if now - when < SILENCE]
        if not self._addresses:
            return hints
        places = ", ".join(f"{name} at {self._addresses[name]}" for name in silent[:_SHOWN])
        return [f"nothing is heard from {places}{', ...' * (len(silent) > _SHOWN)}", *hints]
