"""Values that follow a topic."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from drco_ros.model.arrays import Array, Shape
from drco_ros.model.errors import InputError

POSES = ("pose", "odometry", "pose_covariance")
TYPES = (*POSES, "number", "array")
WITH_COVARIANCE = ("odometry", "pose_covariance")
ODOMETRY_MAX_AGE = 2.0  # seconds. The other types are often published once, so they have no limit of their own.
FARTHEST = 1e12  # of a coordinate or a standard deviation. Drivers write 1e308 for "unknown".
LARGEST = 1e100  # of any other number, so that its cube is still finite
_ROUNDING = 1e-9  # of the largest variance: a negative one below this counts as zero


@dataclass(frozen=True, eq=False)
class Reading:
    """One message of a followed topic: a position or plain numbers, and a 3 x 3 covariance if it has one."""

    values: Array
    covariance: Array | None = None
    frame: str = ""  # of a position; empty if the message names none
    age: float = 0.0  # seconds, as it arrives


@dataclass(frozen=True, eq=False)
class Live:
    """An entry that follows `topic`. With `sigmas`, it is the shape of that confidence ellipsoid."""

    topic: str
    type: str
    shape: Shape
    initial: Array | None = None
    sigmas: float | None = None
    min_sigma: float | None = None
    max_age: float = math.inf

    def placeholder(self) -> Array:
        """A value to check the file with. It is never solved with, unless it is `initial`."""
        if self.initial is not None:
            return self.initial
        return np.ones(self.shape) if self.sigmas is None else np.eye(self.shape[0])

    def extract(self, reading: Reading) -> Array:
        """Raises `InputError` for a reading that must be rejected."""
        if self.sigmas is not None:
            return self.sigmas * self._root(reading.covariance)
        size = math.prod(self.shape)
        values = reading.values[:size] if self.type in POSES else reading.values
        if values.size != size:
            raise InputError(f"`{self.topic}` carries {values.size} numbers, where {size} are needed")
        check_numbers(self.topic, values, FARTHEST if self.type in POSES else LARGEST)
        return values.reshape(self.shape)

    def _root(self, covariance: Array | None) -> Array:
        """The symmetric square root, with no standard deviation below `min_sigma`."""
        size = self.shape[0]
        if covariance is None or not np.isfinite(covariance[:size, :size]).all():
            raise InputError(f"`{self.topic}` carries no finite covariance")
        block = covariance[:size, :size]
        if np.abs(block).max() > FARTHEST**2:
            raise InputError(f"`{self.topic}` carries a covariance past {FARTHEST**2:g}")
        if self.min_sigma is None and not block.any():
            raise InputError(
                f"the covariance on `{self.topic}` is all zeros, which means unknown; "
                "give `min_sigma`, the least standard deviation to assume"
            )
        variances, axes = np.linalg.eigh((block + block.T) / 2)
        if variances[0] < -_ROUNDING * abs(variances[-1]):
            raise InputError(f"the covariance on `{self.topic}` is not positive semidefinite")
        deviations = np.maximum(np.sqrt(np.maximum(variances, 0)), self.min_sigma or 0.0)
        root: Array = (axes * deviations) @ axes.T
        return root


def check_numbers(topic: str, values: Array, largest: float) -> None:
    if not np.isfinite(values).all():
        raise InputError(f"`{topic}` carries a number that is not finite")
    if np.abs(values).max(initial=0.0) > largest:
        raise InputError(f"`{topic}` carries a number past {largest:g} in size")
