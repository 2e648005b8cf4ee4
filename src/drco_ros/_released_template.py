"""`solver.templates` of the first release, on today's cones. Nothing in the package uses it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from drco_ros.model.arrays import Array, Indices
from drco_ros.solver import atoms
from drco_ros.solver.block import Cone
from drco_ros.solver.builder import Builder
from drco_ros.solver.form import Form


@dataclass(frozen=True, eq=False)
class Template:
    """Rows over (the arguments end to end, the atom's value, `extra` more), saying that the value bounds the atom."""

    rows: Indices
    columns: Indices
    weights: Array
    constant: Array
    cones: list[tuple[int, int, float]]
    extra: int
    convex: bool


@np.errstate(all="ignore")
def template(name: str, sizes: tuple[int, ...], size: int, options: tuple[float, ...] = ()) -> Template:
    builder = Builder(sum(sizes) + size)
    *arguments, value = map(Form.of, np.split(np.arange(sum(sizes) + size), np.cumsum(sizes)))
    bound = (atoms.ATOMS | atoms.ELEMENTWISE)[name](builder, *arguments, *options)
    convex = name not in ("log", "entr", "geo_mean", "harmonic_mean") and not (name == "power" and 0 < options[0] < 1)
    builder.require(Cone.NONNEGATIVE, value - bound if convex else bound - value)
    block = builder.block()
    cones = [(int(kind), int(length), exponent) for kind, length, exponent in block.cones.tolist()]
    return Template(block.rows, block.columns, block.weights, block.constant, cones, block.extra, convex)
