"""Fleets with plans that a test writes down, so that what is drawn of them has known values."""

import math

import numpy as np

from drco_ros.model.file.document import Node
from drco_ros.model.file.reader import read_fleet
from drco_ros.protocol.messages import Report, VariableValue


def fleet_of(agents, **sections):
    return read_fleet(Node.of({"format": 1, "algorithm": {"nonconvex": "local"}, **sections, "agents": agents}))


def _values(variables):
    arrays = {name: np.array(each, float) for name, each in variables.items()}
    return tuple(VariableValue(name, each.shape, each.ravel()) for name, each in arrays.items())


def reports_of(plans, shared=(), **changed):
    """`plans` has each robot's own values by name."""
    fields = dict.fromkeys(("proofs", "conflict", "missing", "excluded"), ())
    fields |= dict.fromkeys(("history", "window", "rounds", "messages", "bytes"), 0)
    fields |= {"fleet": "", "roster": tuple(plans), "run": 1, "status": "feasible", "reason": "", "stop": "gap"}
    fields |= {"lower": -math.inf, "upper": 1.0, "tolerance": 0.1, "started": 0.0, "seconds": 1.0}
    fields |= {"lower_history": np.zeros(1), "upper_history": np.ones(1), "x": _values(dict(shared))}
    return [Report(robot=name, own=_values(own), **fields | changed) for name, own in plans.items()]
