"""A set that is fitted to samples, and holds a new one with a stated chance whatever their distribution.

This is split conformal prediction. One part of the samples gives a family of nested sets, and so each point a score:
the size of the least set that holds it. The scores of the other n samples and of a new one are exchangeable, so the
new one is at most the k-th smallest with a chance of at least k / (n + 1).
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from fractions import Fraction
from types import MappingProxyType

import numpy as np

from drco_ros.model.arrays import Array
from drco_ros.model.errors import InputError
from drco_ros.model.sets.base import Field, UncertaintySet
from drco_ros.model.sets.box import Box
from drco_ros.model.sets.ellipsoid import Ellipsoid
from drco_ros.model.sets.points import listed_points

FORMS = ("ellipsoid", "box")
_SHRINKAGE = 1e-8  # the least share of the identity in a correlation matrix, which keeps it invertible
_CONSTANT = 1e-9  # of the samples' size: the spread that is assumed of an entry that never changes
_ROUNDING = 1e-9  # of the set's size: so much is added, so that the sample on its edge is inside
_TAIL = 0.1  # the share of the samples, on each side, beyond the box that is then scaled


class Learned(Ellipsoid):
    FIELDS = MappingProxyType(
        {
            "samples": Field("points"),
            "coverage": Field("number"),
            "confidence": Field("number", False),
            "form": Field("choice", False, choices=FORMS),
        }
    )

    @classmethod
    def from_fields(cls, given: Mapping[str, Array]) -> UncertaintySet:
        confidence = float(given["confidence"]) if "confidence" in given else None
        samples = listed_points(given, "samples")
        return learn(samples, float(given["coverage"]), FORMS[int(given.get("form", 0))], confidence)


def samples_needed(size: int, coverage: float, confidence: float | None = None) -> int:
    """For a y of so many entries."""
    return size + 1 + _least_calibration(coverage, confidence)


def learn(samples: Array, coverage: float, form: str = "ellipsoid", confidence: float | None = None) -> UncertaintySet:
    """Without `confidence`, the chance is over the samples too. With it, this very set has its coverage that surely."""
    count, shape = len(samples), samples.shape[1:]
    size = math.prod(shape)
    if count < (needed := samples_needed(size, coverage, confidence)):
        sure = f" with a confidence of {confidence:.15g}" if confidence else ""
        raise InputError(
            f"a coverage of {coverage:.15g}{sure} needs at least {needed:,} samples ({size + 1:,} to fit the set, and "
            f"{needed - size - 1:,} to calibrate it), and there are {count:,}; record more, or lower `coverage`"
        )
    # The old generator's stream never changes, so every robot and every audit splits them alike.
    shuffled = samples.reshape(count, size)[np.random.RandomState(0).permutation(count)]
    fitted = min(max(count // 2, size + 1), count - _least_calibration(coverage, confidence))
    rank = _rank(count - fitted, coverage, confidence)
    return (_ellipsoid if form == "ellipsoid" else _box)(shuffled[:fitted], shuffled[fitted:], rank, shape)


def _least_calibration(coverage: float, confidence: float | None) -> int:
    """The fewest samples whose largest score will do."""
    for name, chance in (("coverage", coverage), ("confidence", confidence)):
        if chance is not None and not 0 < chance < 1:
            raise InputError(f"`{name}` is a chance between 0 and 1, such as 0.95, and not {chance:g}")
    wanted = Fraction(repr(coverage))
    least = math.ceil(wanted / (1 - wanted))
    return least if confidence is None else max(least, math.ceil(math.log1p(-confidence) / math.log(coverage)))


def _rank(count: int, coverage: float, confidence: float | None) -> int:
    """The k-th smallest of n scores has less than the coverage just if a Binomial(n, coverage) is k or more."""
    rank = math.ceil(Fraction(repr(coverage)) * (count + 1))
    if confidence is None:
        return rank
    from scipy.special import bdtr  # late: SciPy adds much to a node

    ranks = np.arange(rank, count + 1)
    return int(ranks[bdtr(ranks - 1, count, coverage) >= confidence].min(initial=count))


def _least_spread(fit: Array) -> Array:
    sizes = np.abs(fit).max(0)
    return np.asarray(_CONSTANT * np.where(sizes > 0, sizes, sizes.max() or 1.0))


def _ellipsoid(fit: Array, calibration: Array, rank: int, shape: tuple[int, ...]) -> Ellipsoid:
    """The score is the Mahalanobis distance. Few samples overstate correlations, so those are shrunk."""
    count, size = fit.shape
    center = fit.mean(0)
    spread = np.maximum(fit.std(0), _least_spread(fit))
    standard = (fit - center) / spread
    shrinkage = max(_SHRINKAGE, (size / count) ** 2 / 2)
    correlation = (1 - shrinkage) * standard.T @ standard / count + shrinkage * np.eye(size)
    root = np.linalg.cholesky(correlation)
    scores = np.linalg.norm(np.linalg.solve(root, ((calibration - center) / spread).T), axis=0)
    radius = np.sort(scores)[rank - 1] * (1 + _ROUNDING)
    return Ellipsoid(center.reshape(shape), radius * spread[:, None] * root)


def _box(fit: Array, calibration: Array, rank: int, shape: tuple[int, ...]) -> Box:
    """Each side has its own distance from the median, so skewed errors get a lopsided box."""
    low, middle, high = np.quantile(fit, [_TAIL, 0.5, 1 - _TAIL], axis=0)
    least = np.maximum(fit.std(0) / 4, _least_spread(fit))
    below, above = np.maximum(middle - low, least), np.maximum(high - middle, least)
    scores = np.maximum((middle - calibration) / below, (calibration - middle) / above).max(1)
    scale = np.sort(scores)[rank - 1] * (1 + _ROUNDING)
    lower, upper = np.nextafter(middle - scale * below, -np.inf), np.nextafter(middle + scale * above, np.inf)
    return Box(lower.reshape(shape), upper.reshape(shape))
