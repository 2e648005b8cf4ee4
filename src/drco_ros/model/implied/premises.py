"""What one robot may take for granted, because the fleet's certain constraints imply it."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True, eq=False)
class Premises:
    robot: str
