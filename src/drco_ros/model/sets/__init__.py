"""Uncertainty sets: one file for each kind."""

from drco_ros.model.sets.base import UncertaintySet
from drco_ros.model.sets.box import Box
from drco_ros.model.sets.budget import Budget
from drco_ros.model.sets.ellipsoid import Ball, Ellipsoid
from drco_ros.model.sets.hull import Hull
from drco_ros.model.sets.intersection import Intersection
from drco_ros.model.sets.learned import Learned
from drco_ros.model.sets.points import Points
from drco_ros.model.sets.polytope import Polytope

# By their key in the fleet file.
SETS: dict[str, type[UncertaintySet]] = {
    "box": Box,
    "ball": Ball,
    "ellipsoid": Ellipsoid,
    "polytope": Polytope,
    "budget": Budget,
    "points": Points,
    "hull": Hull,
    "intersection": Intersection,
    "learned": Learned,
}
