"""The positions or the numbers on a bag's topics, each with its times."""

from __future__ import annotations

from array import array
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drco_ros.analysis.format import READING_TYPES, UNREADABLE, typestore
from drco_ros.analysis.storage import Bag
from drco_ros.model import limits
from drco_ros.model.arrays import Array
from drco_ros.model.errors import InputError, quoted
from drco_ros.model.frames import frame_name
from drco_ros.model.live import POSES, Reading
from drco_ros.ros import convert

Times = NDArray[np.int64]  # nanoseconds, which a double cannot hold since 1970
SECOND = 10**9

_POINT, _TRANSFORM = "geometry_msgs/msg/PointStamped", "geometry_msgs/msg/TransformStamped"
_LIVE = {message_type: kind for kind, message_type in READING_TYPES.items()}
POSITION_TYPES = (*(READING_TYPES[kind] for kind in POSES), _POINT, _TRANSFORM)
TRACK_TYPES = (*POSITION_TYPES, READING_TYPES["number"], READING_TYPES["array"])


@dataclass(frozen=True, eq=False)
class Track:
    """The messages of one topic, in the order of writing."""

    topic: str
    type: str
    received: Times  # on the recorder's clock
    stamps: Times  # zero without a header
    values: Array  # a row for each message
    frames: frozenset[str]  # that the headers name
    bodies: frozenset[str]  # the child frames of transforms and of odometry
    unreadable: int
    misfits: int  # messages left out because their length is not the usual one

    @property
    def is_position(self) -> bool:
        return self.type in POSITION_TYPES


def topic_name(topic: str) -> str:
    """A command line, and some writers of bags, leave out the first slash."""
    return f"/{topic.removeprefix('/')}"


def read_tracks(bag: Bag, topics: Sequence[str]) -> dict[str, Track]:
    """Those of the topics that have messages of one of `TRACK_TYPES`."""

    def wanted(topic: str, message_type: str) -> bool:
        return message_type in TRACK_TYPES and topic_name(topic) in topics

    growing: dict[str, _GrowingTrack] = {}
    for topic, message_type, received, data in bag.messages(wanted):
        if wanted(topic, message_type):
            name = topic_name(topic)
            if name not in growing:
                growing[name] = _GrowingTrack(name, message_type)
            growing[name].add(message_type, received, data)
    return {name: each.finished() for name, each in growing.items()}


def _reading(message_type: str, message: Any) -> Reading:
    if message_type in _LIVE:
        return convert.reading(_LIVE[message_type], message)
    point = message.point if message_type == _POINT else message.transform.translation
    return Reading(np.array([point.x, point.y, point.z]), frame=message.header.frame_id)


class _GrowingTrack:
    """Keeps packed numbers and no messages, since an hour of motion capture has a million."""

    def __init__(self, topic: str, message_type: str) -> None:
        self._topic, self._type = topic, message_type
        self._times: dict[int, array[int]] = defaultdict(lambda: array("q"))  # both by the length of a reading
        self._values: dict[int, array[float]] = defaultdict(lambda: array("d"))
        self._lengths: Counter[int] = Counter()
        self._frames: set[str] = set()
        self._bodies: set[str] = set()
        self._unreadable = 0

    def add(self, message_type: str, received: int, data: bytes) -> None:
        if message_type != self._type:
            raise InputError(f"{quoted(self._topic)} has two types, {self._type} and {message_type}")
        try:
            message: Any = typestore().deserialize_cdr(data, message_type)
            reading = _reading(message_type, message)
            stamp = message.header.stamp if message_type in POSITION_TYPES else None
            times = array("q", [received, stamp.sec * SECOND + stamp.nanosec if stamp else 0])
        except UNREADABLE:
            self._unreadable += 1
            return
        length = len(reading.values)
        if length > limits.SET_SIZE:
            raise InputError(f"{quoted(self._topic)} carries more than a set's limit of {limits.SET_SIZE:,} numbers")
        self._lengths[length] += 1
        self._times[length].extend(times)
        self._values[length].frombytes(reading.values.tobytes())
        self._frames.add(frame_name(reading.frame))
        self._bodies.add(frame_name(getattr(message, "child_frame_id", "")))

    def finished(self) -> Track:
        length = next((length for length, _ in self._lengths.most_common() if length), 0)
        if not length:
            cause = "is empty" if self._lengths else f"cannot be read as {self._type}"
            raise InputError(f"every message on {quoted(self._topic)} {cause}")
        received, stamps = np.frombuffer(self._times[length], np.int64).reshape(-1, 2).T
        return Track(
            self._topic,
            self._type,
            received,
            stamps,
            np.frombuffer(self._values[length]).reshape(-1, length),
            frames=frozenset(self._frames - {""}),
            bodies=frozenset(self._bodies - {""}),
            unreadable=self._unreadable,
            misfits=self._lengths.total() - len(stamps),
        )
