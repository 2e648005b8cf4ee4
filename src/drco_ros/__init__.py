"""Distributed robust convex optimization for robot fleets.

Names are imported when they are first used, so that a node or a command starts without cvxpy.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from drco_ros import _released

__version__ = "0.1.0"

_released.install()

_EXPORTS = {
    "drco_ros.agent.result": ("Result",),
    "drco_ros.api.adapting": ("adapting",),
    "drco_ros.api.agent": ("Agent",),
    "drco_ros.api.atoms": ("cos", "cvar", "expectation", "power", "sin", "tan", "tanh"),
    "drco_ros.api.resource": ("Resource",),
    "drco_ros.api.run": ("save", "serve", "solve", "start"),
    "drco_ros.api.node": ("StartedNode",),
    "drco_ros.api.uncertain": ("Uncertain",),
    "drco_ros.api.sets": (
        "ball",
        "box",
        "budget",
        "divergence",
        "ellipsoid",
        "halfspaces",
        "hull",
        "intersection",
        "learned",
        "moments",
        "points",
        "polytope",
        "wasserstein",
    ),
    "drco_ros.model.errors": ("InputError",),
    "drco_ros.model.fleet": ("Fleet",),
    "drco_ros.model.file.reader": ("load",),
    "drco_ros.network.accuracy": ("accuracy",),
    "drco_ros.protocol.status": ("Status",),
}
_HOMES = {name: module for module, names in _EXPORTS.items() for name in names}

if TYPE_CHECKING:
    from drco_ros.agent.result import Result as Result
    from drco_ros.api.adapting import adapting as adapting
    from drco_ros.api.agent import Agent as Agent
    from drco_ros.api.atoms import cos as cos
    from drco_ros.api.atoms import cvar as cvar
    from drco_ros.api.atoms import expectation as expectation
    from drco_ros.api.atoms import power as power
    from drco_ros.api.atoms import sin as sin
    from drco_ros.api.atoms import tan as tan
    from drco_ros.api.atoms import tanh as tanh
    from drco_ros.api.node import StartedNode as StartedNode
    from drco_ros.api.resource import Resource as Resource
    from drco_ros.api.run import save as save
    from drco_ros.api.run import serve as serve
    from drco_ros.api.run import solve as solve
    from drco_ros.api.run import start as start
    from drco_ros.api.sets import ball as ball
    from drco_ros.api.sets import box as box
    from drco_ros.api.sets import budget as budget
    from drco_ros.api.sets import divergence as divergence
    from drco_ros.api.sets import ellipsoid as ellipsoid
    from drco_ros.api.sets import halfspaces as halfspaces
    from drco_ros.api.sets import hull as hull
    from drco_ros.api.sets import intersection as intersection
    from drco_ros.api.sets import learned as learned
    from drco_ros.api.sets import moments as moments
    from drco_ros.api.sets import points as points
    from drco_ros.api.sets import polytope as polytope
    from drco_ros.api.sets import wasserstein as wasserstein
    from drco_ros.api.uncertain import Uncertain as Uncertain
    from drco_ros.model.errors import InputError as InputError
    from drco_ros.model.file.reader import load as load
    from drco_ros.model.fleet import Fleet as Fleet
    from drco_ros.network.accuracy import accuracy as accuracy
    from drco_ros.protocol.status import Status as Status
else:
    __all__ = list(_HOMES)

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(_HOMES[name]), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *_HOMES})
