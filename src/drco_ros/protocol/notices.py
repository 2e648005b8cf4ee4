"""What a robot tells the fleet outside any round: that its data is unfit, that it has a twin, and its frames.

A notice travels as a `Profile`, since messages gain no field. Its author repeats it under a rising serial while it
holds, so one that is not renewed simply lapses. A robot with nothing to say sends nothing.
"""

from __future__ import annotations

import json
import math
import random
from collections.abc import Container, Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from drco_ros.model.errors import quoted
from drco_ros.protocol.messages import PeerError, Profile
from drco_ros.protocol.pieces import LAST_RUN
from drco_ros.protocol.profiles import LIFETIME
from drco_ros.protocol.twins import Twins

_MARK = '{"notice": '  # how its text begins, and a description of a fleet file never does
_FASTEST, _SLOWEST = 0.02, 0.5  # seconds between repeats: after news, and in the end
_FRAMES_ALONE = 2.5  # seconds between repeats of a notice that asks for nothing, unless heartbeats carry it
_RELAYED_FOR = 1.5  # seconds after it came
_PACKET = 4  # notices in one, which is all that is sent at a time
_OF_TWINS = 32  # or so many, where they speak of twins: those find each other only if every such notice gets round
_CAUSE, _FRAME, _LISTED = 200, 60, 4  # the most characters of a cause and of a frame, and entries of a list
_BOOTS = 16  # of one name, whose latest notices are kept
_DOUBLES = 8  # boots that one notice lists
_TEXTS = 64  # that are remembered, since a notice is repeated word for word
_LONGEST = 8192  # characters of a notice's text


class Notice(NamedTuple):
    void: int = 0  # no run up to this one may be acted on, if the author took part in it
    holds: bool = False  # the author is in the run after that, and cannot take part
    cause: str = ""  # of either
    twin: bool = False  # the cause is another live node with the author's name
    doubles: tuple[tuple[str, int], ...] = ()  # names and boots: the author has heard each name from several
    frames: tuple[str, ...] = ()  # of the author's positions, where its file states none

    @property
    def urgent(self) -> bool:
        return bool(self.void or self.holds or self.doubles)

    @lru_cache(maxsize=_TEXTS)  # noqa: B019, a notice is a small value
    def text(self) -> str:
        short = {
            "cause": self.cause[:_CAUSE],
            "doubles": self.doubles[:_DOUBLES],
            "frames": [frame[:_FRAME] for frame in self.frames[:_LISTED]],
        }
        return json.dumps({"notice": {key: value for key, value in (self._asdict() | short).items() if value}})


NOTHING = Notice()


def is_notice(profile: Profile) -> bool:
    return profile.text.startswith(_MARK)


@lru_cache(maxsize=_TEXTS)
def read(text: str) -> Notice:
    """Raises `PeerError`. Keys of a later release are ignored."""
    try:
        if len(text) > _LONGEST:
            raise ValueError("it is too long")
        said = json.loads(text)["notice"]
        if not 0 <= (void := int(said.get("void", 0))) < LAST_RUN - 1:
            raise ValueError("there is no such run")
        return Notice(
            void,
            bool(said.get("holds")),
            _printable(said.get("cause", ""), _CAUSE),
            bool(said.get("twin")),
            tuple((str(name), int(boot)) for name, boot in said.get("doubles", ())[:_DOUBLES]),
            tuple(_printable(frame, _FRAME) for frame in said.get("frames", ())[:_LISTED]),
        )
    except (ValueError, TypeError, KeyError, AttributeError, OverflowError, RecursionError) as error:
        raise PeerError(f"a notice cannot be read: {error}") from None


def _printable(text: object, most: int) -> str:
    return "".join(each if each.isprintable() else " " for each in str(text)[:most])


@dataclass(slots=True)
class _Heard:
    profile: Profile
    notice: Notice
    when: float


def _make_room(boots: dict[int, _Heard], now: float) -> bool:
    """For one more. A notice that was forgotten before it lapsed would be news again, and go round for ever."""
    if len(boots) >= _BOOTS and now - boots[oldest := next(iter(boots))].when >= LIFETIME:
        del boots[oldest]
    return len(boots) < _BOOTS


class Notices:
    """This robot's notice, the latest from each other node, and when to send them."""

    def __init__(self, name: str, boot: int, fingerprint: int, roster: Container[str], seed: str) -> None:
        self.deadline = math.inf
        self.twins = Twins(name, boot)
        self.any_twin = False  # some robot has ever said that it has one
        self._name, self._boot, self._fingerprint, self._roster = name, boot, fingerprint, roster
        self._random = random.Random(seed)
        self._own = NOTHING
        self._serial = 0
        self._heard: dict[str, dict[int, _Heard]] = {}  # by author and boot
        self._relayed: dict[tuple[str, int], _Heard] = {}
        self._pause, self._sent = _FASTEST, -math.inf

    def say(self, notice: Notice, now: float) -> None:
        """With the doubles that this robot has heard."""
        if self.twins.doubled and (doubles := self.twins.doubles(now, self._aware(now))):
            notice = Notice(notice.void, notice.holds, notice.cause, notice.twin, doubles, notice.frames)
        if notice != self._own:
            self._own = notice
            self._hurry(now)

    def _aware(self, now: float) -> Iterator[str]:
        return (name for name, each in self._current(now) if each.twin)

    def _hurry(self, now: float) -> None:
        self.deadline = max(now, self._sent + _FASTEST)
        self._pause = _FASTEST

    def hear(self, profile: Profile, now: float, adds_reach: bool) -> Notice | None:
        """The notice, if it is newer than any from that node. Raises `PeerError`."""
        if profile.author not in self._roster or (profile.author, profile.boot) == (self._name, self._boot):
            return None
        boots = self._heard.setdefault(profile.author, {})
        if (known := boots.get(profile.boot)) and known.profile.serial >= profile.serial:
            return None
        if not known and not _make_room(boots, now):
            return None
        notice = read(profile.text)
        self.any_twin |= notice.twin
        self.twins.hear(profile.author, profile.boot, notice.doubles, now)
        boots.pop(profile.boot, None)
        boots[profile.boot] = heard = _Heard(profile, notice, now)
        # Twins hear each other only through others. Frames like this robot's own would tell its audience nothing.
        if notice.urgent or (adds_reach and notice.frames and notice.frames != self._own.frames):
            self._relayed[profile.author, profile.boot] = heard
            if (adds_reach or notice.doubles) and (known is None or known.notice != notice):
                self._hurry(now)
            self.deadline = min(self.deadline, now + _SLOWEST)
        return notice

    def _current(self, now: float) -> Iterator[tuple[str, Notice]]:
        for author, boots in self._heard.items():
            yield from ((author, heard.notice) for heard in boots.values() if now - heard.when < LIFETIME)

    def holding(self, run: int, now: float) -> dict[str, Notice]:
        """By robot: the notices of those that cannot take part in this run."""
        found = [(name, each) for name, each in self._current(now) if each.holds and each.void + 1 >= run]
        return dict(sorted(found, key=lambda item: (item[0], item[1].twin)))

    def unlike_frames(self, now: float) -> str:
        """A warning if the positions of this robot and of others name more than one frame."""
        users: dict[str, str] = {}
        for author, notice in [(self._name, self._own), *self._current(now)]:
            users = dict.fromkeys(notice.frames, author) | users
        if len(users) < 2:
            return ""
        listed = ", ".join(f"{quoted(frame)} at {author}" for frame, author in sorted(users.items())[:_LISTED])
        return f"positions name unlike frames ({listed}); state `runs.frame`, and give an `origin` where it differs"

    def due(self, now: float, heartbeat: bool = False) -> list[tuple[Profile, ...]]:
        """The packets to send, if it is time. A slow notice may go early with a `heartbeat`, which saves a packet."""
        if now < self.deadline and not (heartbeat and self._pause == _FRAMES_ALONE and now > self._sent + _SLOWEST):
            return []
        self._sent = now
        self._relayed = {key: heard for key, heard in self._relayed.items() if now - heard.when < _RELAYED_FOR}
        relayed = sorted(self._relayed.values(), key=lambda heard: (not heard.notice.doubles, self._random.random()))
        count = max(_PACKET - 1, min(_OF_TWINS, sum(bool(heard.notice.doubles) for heard in relayed)))
        profiles = [heard.profile for heard in relayed[:count]]
        if self._own != NOTHING:
            self._serial += 1
            profiles.append(Profile(self._name, self._boot, self._serial, self._fingerprint, self._own.text()))
        # A fixed period could fall in step with a periodic graph, and meet a dead link every time.
        self.deadline = now + self._pause * self._random.uniform(0.6, 1.4) if profiles else math.inf
        self._pause = min(2 * self._pause, _SLOWEST if relayed or self._own.urgent else _FRAMES_ALONE)
        return [tuple(profiles[start : start + _PACKET]) for start in range(0, len(profiles), _PACKET)]
