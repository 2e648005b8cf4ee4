"""All the rows of a term in one block, each at its own worst y."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from drco_ros.model.arrays import Array
from drco_ros.model.expression import Expr
from drco_ros.solver.block import Block, Cone
from drco_ros.solver.lowering import Lowering
from drco_ros.solver.surfaces import Scenario


@dataclass(frozen=True, eq=False)
class JointSurfaces:
    """Stands for a `SurfaceMaker`. One block holds the surfaces of every scenario."""

    whole: Block
    unit: float  # the most that a row was divided by

    def block(self, scenarios: Sequence[Scenario]) -> tuple[Block, Array]:
        return self.whole, np.full(len(scenarios), self.unit)


@np.errstate(all="ignore")
def joint_surfaces(lowering: Lowering, rows: Expr, kind: Cone) -> JointSurfaces:
    """`rows <= 0`, which hold no y. Terms that are given one lowering share the steps of a rollout."""
    lowering.next_block()
    form = lowering.form(rows)
    lowering.builder.inequality(form, kind, lambda: lowering.rounding(rows))
    return JointSurfaces(lowering.builder.block(), float(lowering.builder.units.max()))
