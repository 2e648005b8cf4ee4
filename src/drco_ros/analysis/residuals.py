"""An estimate's errors: truth - estimate, with the truth interpolated at the estimate's times."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass

import numpy as np

from drco_ros.analysis.format import READING_TYPES
from drco_ros.analysis.recording import listed
from drco_ros.analysis.tracks import SECOND, Times, Track
from drco_ros.model.arrays import Array
from drco_ros.model.errors import InputError, quoted
from drco_ros.model.live import FARTHEST, LARGEST

_GAP = 3.5  # usual periods of the truth, which bridges two lost readings and not three
_RESTART = 1.0  # seconds; a stamp that is less far behind the one before was only delivered late
_BAG_TIME = "--bag-time uses the times at which the recorder got the messages"


@dataclass(frozen=True)
class Matching:
    """How two topics are compared."""

    size: int | None = None  # of a position; 2 by default
    same_frame: bool = False  # whatever the headers say
    bag_time: bool = False  # even if both have stamps
    max_gap: float | None = None  # seconds between two readings of the truth


@dataclass(frozen=True, eq=False)
class Residuals:
    estimate: str
    truth: str
    times: Times  # rising, from 0
    errors: Array  # a row for each time; flat for plain numbers
    columns: tuple[str, ...]
    frame: str  # the estimate's, if it names one
    stamped: bool  # the times are the headers', not the recorder's
    left_out: dict[str, int]  # readings, by cause


def residuals(estimate: Track, truth: Track, matching: Matching) -> Residuals:
    size = _size(estimate, truth, matching.size)
    _check_frames(estimate, truth, matching.same_frame)
    # A stamp and a time of arrival may be on different clocks, so both topics use the same kind.
    stamped = not matching.bag_time and _has_stamps(estimate) and _has_stamps(truth)
    left_out: Counter[str] = Counter()
    times, estimated = _usable(estimate, "estimates", size, stamped, left_out)
    known, true = _usable(truth, "truths", size, stamped, left_out)

    within = (known[0] <= times) & (times <= known[-1])
    if not within.any():
        spans = f"{_span(estimate, times)}, and {_span(truth, known)}"
        if stamped:
            raise InputError(f"the stamps do not overlap: {spans}; if their clocks differ, {_BAG_TIME}")
        raise InputError(f"the topics were not recorded at the same time: {spans}")
    left_out["estimates before or after the truth"] = int((~within).sum())
    times, estimated = times[within], estimated[within]

    # Both are the same reading where its time is the estimate's.
    before, after = np.searchsorted(known, times, "right") - 1, np.searchsorted(known, times, "left")
    width = known[after] - known[before]
    max_gap = _usual_gap(known) if matching.max_gap is None else matching.max_gap
    bridged = width / SECOND <= max_gap
    if not bridged.any():
        raise InputError(f"every estimate falls in a gap of the truth of more than {max_gap:.3g} s; see --max-gap")
    left_out[f"estimates in gaps of the truth over {max_gap:.3g} s"] = int((~bridged).sum())
    share = (times - known[before]) / np.maximum(width, 1)
    errors = true[before] + share[:, None] * (true[after] - true[before]) - estimated

    scalar = estimate.type == READING_TYPES["number"]
    names = "xyz"[:size] if estimate.is_position else map(str, range(size))
    return Residuals(
        estimate.topic,
        truth.topic,
        times[bridged] - times[bridged][0],
        errors[bridged, 0] if scalar else errors[bridged],
        columns=("error",) if scalar else tuple(f"error_{name}" for name in names),
        frame=min(estimate.frames, default=""),
        stamped=stamped,
        left_out=dict(+left_out),
    )


def _size(estimate: Track, truth: Track, asked: int | None) -> int:
    if asked and not (estimate.is_position or truth.is_position):
        raise InputError(f"--size is for positions, and {quoted(estimate.topic)} has the type {estimate.type}")
    ours, theirs = ((asked or 2) if each.is_position else each.values.shape[1] for each in (estimate, truth))
    if ours != theirs:
        hint = "; see --size" if estimate.is_position or truth.is_position else ""
        sizes = f"{ours} on {quoted(estimate.topic)}, and {theirs} on {quoted(truth.topic)}"
        raise InputError(f"the readings differ in length: {sizes}{hint}")
    return ours


def _check_frames(estimate: Track, truth: Track, same_frame: bool) -> None:
    def names(frames: frozenset[str]) -> str:
        return listed(map(quoted, sorted(frames)))

    for track in (estimate, truth):
        if len(track.bodies) > 1:
            raise InputError(f"{quoted(track.topic)} mixes the positions of the child frames {names(track.bodies)}")
    if same_frame or len(estimate.frames | truth.frames) < 2:
        return
    where = [f"{quoted(each.topic)} is in {names(each.frames)}" for each in (estimate, truth) if each.frames]
    raise InputError(
        f"the frames differ: {', and '.join(where)}. The offset between them would count as error; "
        "give --same-frame if they are one frame"
    )


def _has_stamps(track: Track) -> bool:
    """A simulated node stamps with zero until it hears the clock, so a few zeros do not decide."""
    return bool(2 * np.count_nonzero(track.stamps) > len(track.stamps))


def _usable(track: Track, role: str, size: int, stamped: bool, left_out: Counter[str]) -> tuple[Times, Array]:
    """The finite readings, in order of time and one for each time. Counts the others in `left_out`."""
    times, values = track.received, track.values[:, :size]
    if stamped:
        times, values = track.stamps[track.stamps != 0], values[track.stamps != 0]
        _check_clock(track.topic, times)
    finite = (np.abs(values) <= (FARTHEST if track.is_position else LARGEST)).all(1)
    if not finite.any():
        raise InputError(f"no reading on {quoted(track.topic)} is finite")
    distinct, first = np.unique(times[finite], return_index=True)
    left_out[f"{role} that cannot be read"] = track.unreadable
    left_out[f"{role} of another length"] = track.misfits
    left_out[f"{role} with no stamp"] = len(track.stamps) - len(times)
    left_out[f"{role} that are not finite"] = int((~finite).sum())
    left_out[f"{role} that repeat a time"] = int(finite.sum()) - len(distinct)
    return distinct, values[finite][first]


def _check_clock(topic: str, stamps: Times) -> None:
    steps = np.diff(stamps) / SECOND
    if steps.size and not steps.any():
        raise InputError(f"the stamps on {quoted(topic)} never change; {_BAG_TIME}")
    if (back := -steps.min(initial=0.0)) > _RESTART:  # sorting would compare one run with another's truth
        raise InputError(f"the stamps on {quoted(topic)} go back by {back:.3g} s, as after a restart; {_BAG_TIME}")


def _usual_gap(times: Times) -> float:
    return _GAP * float(np.median(np.diff(times))) / SECOND if len(times) > 1 else 0.0


def _span(track: Track, times: Times) -> str:
    return f"{quoted(track.topic)} runs from {times[0] / SECOND:.3f} to {times[-1] / SECOND:.3f} s"
