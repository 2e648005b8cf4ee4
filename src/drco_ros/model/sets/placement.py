"""How the coordinates w of a ball or an ellipsoid give y."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from drco_ros.model import build
from drco_ros.model.arrays import Array
from drco_ros.model.expression import Expr, constant


@dataclass(frozen=True, eq=False)
class Placement:
    """y = center + axes @ w, where `axes` is a radius, a diagonal or a matrix."""

    center: Array
    axes: Array

    def express(self, w: Expr) -> Expr:
        scale = build.matmul if self.axes.ndim == 2 else build.multiply
        return build.add(constant(self.center), scale(constant(self.axes), w).reshaped(self.center.shape))

    def matrix(self) -> Array:
        return self.axes if self.axes.ndim == 2 else np.diag(np.broadcast_to(self.axes, self.center.size))
