"""How far apart a log's errors must be to pass for independent, and the samples that are that far apart."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from drco_ros.analysis.tracks import SECOND, Times
from drco_ros.model.arrays import Array, Indices

_WEAK = 0.1  # a correlation that counts as none
_CHANCE = 3.5  # standard deviations; the correlation of n independent samples has one of 1 / sqrt(n)


@dataclass(frozen=True)
class Dependence:
    correlation: float  # between one kept sample and the next
    every: float | None  # the seconds between samples at which it has faded; None if it already has


def thinned(times: Times, every: float) -> Indices:
    """The first time, and then each that is at least `every` seconds after the last one kept."""
    step = round(min(every * SECOND, int(times[-1] - times[0]) + 1))
    if step < 1:
        return np.arange(len(times))
    following = np.searchsorted(times, times + step)
    kept = [0]
    while following[kept[-1]] < len(times):
        kept.append(int(following[kept[-1]]))
    return np.array(kept)


def dependence(times: Times, errors: Array, every: float) -> Dependence:
    """It is measured on all the errors, since the few that thinning keeps could not show it."""
    kept = thinned(times, every)
    if len(kept) < 2:
        return Dependence(0.0, None)
    lag = int(np.median(np.diff(kept)))
    correlations = _correlations(errors.reshape(len(times), -1))
    correlation = float(correlations[lag])
    if correlation <= max(_WEAK, _CHANCE / math.sqrt(len(times))):
        return Dependence(correlation, None)
    weak = np.flatnonzero(correlations <= _WEAK)
    faded = int(weak[0]) if weak.size else len(times) - 1
    seconds = float(np.median(times[faded:] - times[:-faded])) / SECOND
    return Dependence(correlation, _rounded_up(seconds) if every < seconds else None)


def _correlations(errors: Array) -> Array:
    """By lag, the largest autocorrelation of any coordinate or of its size: noise can come in spells with no bias."""
    largest = np.zeros(len(errors))
    for column in errors.T:
        for series in (column, np.abs(column - np.median(column))):
            largest = np.maximum(largest, _autocorrelation(series))
    return largest


def _autocorrelation(series: Array) -> Array:
    """Of the ranks, so that one wild reading cannot hide it."""
    ordered = np.sort(series)
    ranks = np.searchsorted(ordered, series, "left") + np.searchsorted(ordered, series, "right")
    padded = 1 << (2 * len(series)).bit_length()  # or the end would wrap around to the start
    spectrum = np.fft.rfft(ranks - ranks.mean(), padded)
    sums: Array = np.fft.irfft(np.abs(spectrum) ** 2)[: len(series)]
    return sums / (float(sums[0]) or 1.0)


def _rounded_up(seconds: float) -> float:
    """To two digits."""
    decimals = 1 - math.floor(math.log10(seconds))
    return round(math.ceil(round(seconds * 10.0**decimals, 9)) / 10.0**decimals, decimals)
