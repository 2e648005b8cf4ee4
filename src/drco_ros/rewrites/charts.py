"""Coordinates on a set that may be flat, and bounds on the slopes of functions that are bounded on it."""

from __future__ import annotations

import numpy as np

from drco_ros.model.arrays import Array, Indices
from drco_ros.model.sets.region import SetRegion

_DEPENDENT = 1e-8  # of a coordinate's width: if the earlier ones leave it less play, they determine it
_NOISE = 1e-12  # of a set's width: a direction that moves a coordinate by less leaves it alone


def power_of_two(sizes: Array) -> Array:
    """Near each size, and 1 for 0. Dividing by it rounds nothing."""
    return np.exp2(np.round(np.log2(np.where(sizes > 0, sizes, 1.0))))


def free_coordinates(span: Array, widths: Array) -> Indices:
    """Those that the earlier ones do not determine, on a set with these directions."""
    if span.shape[1] in (0, len(span)):
        return np.arange(span.shape[1])
    rest = np.linalg.qr(span / np.where(widths > 0, widths, np.inf)[:, None])[0]
    free: list[int] = []
    for index in range(len(span)):
        if (length := np.linalg.norm(rest[index])) > _DEPENDENT and len(free) < span.shape[1]:
            free.append(index)
            direction = rest[index] / length
            rest = rest - np.outer(rest @ direction, direction)
    return np.array(free, np.intp)


def sparse_directions(span: Array, widths: Array) -> Array:
    """The same span. Each column moves one free coordinate by half its width, and no other free one."""
    free = free_coordinates(span, widths)
    if len(free) == len(span):
        return np.diag(widths / 2)
    directions = np.linalg.lstsq(span[free].T, span.T, None)[0].T * widths[free] / 2
    return np.where(np.abs(directions) > _NOISE * widths[:, None], directions, 0.0)


def steepest(chords: Array) -> Array:
    """The largest size of each entry of b, if abs(b @ chord) <= 1 for each column of this square matrix.

    b = inverse(chords.T) @ (chords.T @ b), and twice that covers the rounding.
    """
    return np.asarray(2 * np.abs(np.linalg.inv(chords)).sum(0))


def steepest_on(region: SetRegion, free: Indices) -> Array:
    """The largest slope in each free coordinate, of an affine function of them that varies by 1 over the set."""
    widths = region.width[free]
    if region.own.separable or not len(free):
        return 2 / widths
    chords = np.empty((len(free), len(free)))
    across = np.eye(len(free))  # projects on what the chords so far do not span
    for chord in chords.T:
        direction = np.zeros(region.size)
        direction[free] = across[across.diagonal().argmax()] / widths
        ends, _ = region.extremes(np.array([direction, -direction]))
        chord[:] = (ends[0] - ends[1])[free] / widths
        new = across @ chord
        across -= np.outer(new, new) / (new @ new)
    return steepest(chords) / widths
