"""Finds the estimate and its ground truth among a bag's topics."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable

from drco_ros.analysis.storage import Bag
from drco_ros.analysis.tracks import POSITION_TYPES, TRACK_TYPES, Track, read_tracks, topic_name
from drco_ros.model.errors import InputError, printable, quoted

_TRUTH_WORDS = frozenset({"truth", "groundtruth", "gt", "mocap", "vicon", "optitrack", "qualisys", "vrpn"})
_LISTED = 30  # topics in one error


def read_pair(bag: Bag, estimate: str | None, truth: str | None) -> tuple[Track, Track]:
    """A topic that is not named is chosen, if the bag leaves no doubt."""
    estimate, truth = (topic_name(each) if each else None for each in (estimate, truth))
    if estimate and estimate == truth:
        raise InputError(f"--estimate and --truth are both {quoted(estimate)}")
    if not (estimate and truth):
        estimate, truth = _Topics(bag).choose(estimate, truth)
    tracks = read_tracks(bag, (estimate, truth))
    for topic in (estimate, truth):
        if topic not in tracks:
            raise _Topics(bag).unusable(topic)
    return tracks[estimate], tracks[truth]


def _sounds_like_truth(topic: str) -> bool:
    words = re.findall("[A-Z]?[a-z]+|[A-Z]+(?![a-z])", topic)
    return not _TRUTH_WORDS.isdisjoint(map(str.lower, words))


class _Topics:
    """What a bag holds. It takes one pass, which decodes nothing."""

    def __init__(self, bag: Bag) -> None:
        self._types: dict[str, str] = {}
        messages = bag.messages(self._meet)
        self._counts = Counter(topic_name(topic) for topic, kind, _, _ in messages if kind in TRACK_TYPES)

    def _meet(self, topic: str, message_type: str) -> bool:
        if self._types.get(topic_name(topic)) not in TRACK_TYPES:
            self._types[topic_name(topic)] = message_type
        return message_type in TRACK_TYPES

    def choose(self, estimate: str | None, truth: str | None) -> tuple[str, str]:
        for topic in (estimate, truth):
            if topic and topic not in self._counts:
                raise self.unusable(topic)
        truths = [truth] if truth else list(filter(_sounds_like_truth, self._counts))
        estimates = [estimate] if estimate else [each for each in self._counts if not _sounds_like_truth(each)]
        pairs = [(one, other) for one in estimates for other in truths if self._comparable(one, other)]
        if len(pairs) == 1:
            return pairs[0]
        if len(self._counts) < 2:
            raise self._error("an estimate and its ground truth need two topics of positions or of numbers")
        flags = [flag for flag, topic in (("--estimate", estimate), ("--truth", truth)) if not topic]
        raise self._error(f"the bag does not settle which topics to compare; give {' and '.join(flags)}")

    def _comparable(self, one: str, other: str) -> bool:
        return one != other and (self._types[one] in POSITION_TYPES) == (self._types[other] in POSITION_TYPES)

    def unusable(self, topic: str) -> InputError:
        if topic not in self._types:
            return self._error(f"there is no topic {quoted(topic)}")
        if self._types[topic] in TRACK_TYPES:
            return self._error(f"{quoted(topic)} has no messages")
        return self._error(f"{quoted(topic)} has the type {quoted(self._types[topic])}, which cannot be compared")

    def _error(self, cause: str) -> InputError:
        lines = ["the candidates are:", *self._listing(self._counts)] if self._counts else []
        if len(self._counts) < 2:
            lines.append(f"the types that can be compared: {', '.join(t.rpartition('/')[2] for t in TRACK_TYPES)}")
        return InputError("\n".join([cause, *lines]))

    def _listing(self, topics: Iterable[str]) -> list[str]:
        lines = [
            f"  {printable(each)}  {self._types[each]}, {self._counts[each]:,} messages" for each in sorted(topics)
        ]
        return lines if len(lines) <= _LISTED else [*lines[:_LISTED], f"  and {len(lines) - _LISTED:,} more"]
