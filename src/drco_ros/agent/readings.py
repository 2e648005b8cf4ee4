"""The latest reading of each topic that a robot follows, and whether it is fit to solve with."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from drco_ros.model.arrays import Array
from drco_ros.model.errors import InputError, quoted
from drco_ros.model.fleet import Fleet
from drco_ros.model.frames import frame_name, in_fleet_frame
from drco_ros.model.live import FARTHEST, POSES, Live, Reading, check_numbers
from drco_ros.model.memo import NO_MEMO, Memo
from drco_ros.model.settings import EARLY

Frozen = Mapping[Live, Array]


@dataclass
class _Feed:
    """One topic. With no entries, it only places the radio."""

    entries: tuple[Live, ...]
    is_position: bool
    max_age: float  # the least of its entries'
    heard: bool = False
    expiry: float = math.inf  # of the reading in use
    fault: str = ""  # why there is none in use, although one has come
    frame: str | None = None  # as the latest accepted position named it


class Readings:
    """`values` has each live entry's last good value. It is replaced and never changed, so a job can hold it."""

    def __init__(self, fleet: Fleet, name: str, memo: Memo = NO_MEMO) -> None:
        robot, self._memo = fleet.robot(name), memo
        self._runs, self._origin = fleet.runs, robot.origin
        self._radio_topic = robot.radio.topic if robot.radio else None
        self._feeds = {self._radio_topic: _Feed((), True, math.inf)} if self._radio_topic else {}
        for topic in dict.fromkeys(entry.topic for entry in robot.live):
            entries = tuple(entry for entry in robot.live if entry.topic == topic)
            self._feeds[topic] = _Feed(entries, entries[0].type in POSES, min(entry.max_age for entry in entries))
        self.values: Frozen = {entry: entry.initial for entry in robot.live if entry.initial is not None}
        self.position: Array | None = None  # of the radio, in three dimensions
        self._sum_up()

    def observe(self, topic: str, reading: Reading, now: float = 0.0) -> bool:
        """Whether a value changed. A bad reading raises `InputError`, and ends the one before it."""
        if (feed := self._feeds.get(topic)) is None:
            return False
        expired = reading.age >= feed.max_age
        if expired and now < feed.expiry < math.inf:
            return False  # a latched copy can come after a newer message
        feed.heard = True
        before = feed.fault, feed.frame, self.values
        try:
            return self._take(topic, feed, reading, expired, now)
        finally:
            if (feed.fault, feed.frame) != before[:2] or self.values is not before[2]:
                self._sum_up()
            self.next_expiry = min([each.expiry for each in self._feeds.values()])

    def _take(self, topic: str, feed: _Feed, reading: Reading, expired: bool, now: float) -> bool:
        try:
            if expired:
                raise InputError(
                    f"`{topic}` is older than its `max_age` of {feed.max_age:g} s as it arrives; "
                    "if its stamps follow /clock, set `use_sim_time`"
                )
            placed = self._placed(topic, reading) if feed.is_position else reading
            new = self._memo.call(_extracted, feed.entries, placed)
        except InputError as error:
            feed.fault, feed.expiry, feed.frame = error.cause, math.inf, None
            raise
        feed.fault, feed.expiry = "", now - reading.age + feed.max_age
        if all(_same(value, self.values.get(entry)) for entry, value in new.items()):
            return False
        self.values = {**self.values, **new}
        return True

    def _placed(self, topic: str, reading: Reading) -> Reading:
        placed = self._memo.call(in_fleet_frame, topic, reading, self._runs, self._origin)
        self._feeds[topic].frame = frame_name(reading.frame)
        if topic == self._radio_topic:
            position = np.append(placed.values, (0.0, 0.0, 0.0))[:3]
            check_numbers(topic, position[:2], FARTHEST)
            self.position = np.where(np.abs(position) <= FARTHEST, position, 0.0)  # a planar driver knows no height
        return placed

    def expire(self, now: float) -> None:
        if now + EARLY < self.next_expiry:
            return
        for topic, feed in self._feeds.items():
            if now + EARLY >= feed.expiry:
                feed.fault = f"the last reading of `{topic}` is older than its `max_age` of {feed.max_age:g} s"
                feed.expiry = math.inf
        self._sum_up()

    def _sum_up(self) -> None:
        """A robot asks for these at every step, and they seldom change."""
        self.next_expiry = min((feed.expiry for feed in self._feeds.values()), default=math.inf)
        self.fault, self.frames = self._fault(), self._frames()

    @property
    def lacking(self) -> list[str]:
        """The topics that have not given a value yet."""
        feeds = self._feeds.items()
        return sorted(topic for topic, feed in feeds if any(entry not in self.values for entry in feed.entries))

    @property
    def silent(self) -> list[str]:
        """The topics that lack a value, or whose reading is missing, old or rejected."""
        return sorted({*self.lacking, *(topic for topic, feed in self._feeds.items() if feed.fault)})

    def _fault(self) -> str:
        """Why the robot cannot take part in a run, or nothing."""
        faults = [feed.fault for feed in self._feeds.values() if feed.fault and feed.entries]
        if unheard := [topic for topic in self.lacking if not self._feeds[topic].fault]:
            faults.append(f"no data yet on {', '.join(unheard)}")
        if self._origin and len(own := self._named_frames() - {frame_name(self._runs.frame)}) > 1:
            faults.append(
                f"the positions are in {' and '.join(map(quoted, sorted(own)))}, but `origin` places one frame"
            )
        return "; ".join(faults)

    def _named_frames(self) -> set[str]:
        return {feed.frame for feed in self._feeds.values() if feed.frame}

    def _frames(self) -> tuple[str, ...]:
        """Those that the robot's positions are in, where the file does not say which it must be."""
        if self._runs.frame_stated or not (named := self._named_frames()):
            return ()
        return (frame_name(self._runs.frame),) if self._origin else tuple(sorted(named))

    def warnings(self) -> Iterator[str]:
        """What may be wrong, although the robot goes on."""
        for topic, feed in self._feeds.items():
            if feed.fault and not feed.entries:
                yield f"the radio stays where it was: {feed.fault}"
            if not feed.heard and feed.max_age < math.inf and topic not in self.lacking:
                yield f"nothing has come on `{topic}`, so its `initial` value is in use"
            if feed.frame == "" and self._runs.frame_stated and not self._origin:
                yield f"`{topic}` names no frame, and is taken to be in {quoted(self._runs.frame)}"
        frames = {feed.frame for feed in self._feeds.values() if feed.is_position}
        if self._origin and frames == {frame_name(self._runs.frame)}:
            yield f"`origin` moves nothing, since every position names the fleet's frame, {quoted(self._runs.frame)}"

    def shortest_lived_change(self, earlier: Frozen) -> tuple[float, str]:
        """Of the topics whose values are no longer those: the least `max_age`, and its topic."""
        changed = (
            (feed.max_age, topic)
            for topic, feed in self._feeds.items()
            if not all(_same(earlier[entry], self.values[entry]) for entry in feed.entries)
        )
        return min(changed, default=(math.inf, ""))


def _extracted(entries: Sequence[Live], reading: Reading) -> Frozen:
    return {entry: entry.extract(reading) for entry in entries}


def _same(value: Array, other: Array | None) -> bool:
    return value is other or (other is not None and np.array_equal(value, other))
