"""Where a robot stands, for its diagnostics and its log."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from drco_ros.protocol.status import Status


@dataclass(frozen=True)
class Health:
    state: str  # idle, waiting for data, solving, waiting, timeout or mismatch
    run: int
    round: int
    iteration: int
    awaited: tuple[str, ...]
    quality: Mapping[str, float]
    drops: Mapping[str, int]
    note: str
    warnings: tuple[str, ...] = ()  # what is wrong at other robots, or does not stop this one

    @property
    def stuck(self) -> bool:
        return Status.of(self.state).provisional
