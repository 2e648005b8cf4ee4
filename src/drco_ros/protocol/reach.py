"""Whose new pieces a robot passes on at once: those that one of its listeners does not get from their sender.

The graph tells most of that, but radios may give fewer links than it states, and may lose some later. A complete round
shows who is alive, so a link between its members that stays silent is not there. A wrong guess costs only time or
bytes, since repeats bring whatever was not passed on.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping

from drco_ros.network.links import SILENCE, Links
from drco_ros.protocol.listeners import Listeners


class _Lasting:
    """The `names` that every `note` has held, for longer than a silence. A robot that has just started is never one."""

    def __init__(self) -> None:
        self.names: frozenset[str] = frozenset()
        self._since: dict[str, float] = {}

    def note(self, names: Iterable[str], now: float) -> None:
        self._since = {name: self._since.get(name, now) for name in names}
        self.names = frozenset(name for name, since in self._since.items() if now - since > SILENCE)


class Reach:
    """`index` is each robot's place in the roster."""

    def __init__(self, links: Links, listeners: Listeners, index: Mapping[str, int]) -> None:
        self._links, self._listeners, self._index = links, listeners, index
        self._answering = links.audience.intersection(links.sources)  # listeners that the graph lets this robot hear
        self._unheard = _Lasting()  # those of them that it does not hear
        self._missed = _Lasting()  # senders that a listener says it does not hear
        self._members: Collection[str] = ()  # of the last round since the last review

    @property
    def one_way(self) -> bool:
        """Whether a robot that may hear this one cannot answer it."""
        return bool(self._unheard.names) or len(self._answering) < len(self._links.audience)

    def needs_relay(self, sender: str) -> bool:
        """A listener that is not heard cannot say whom it misses, so it is taken to miss everyone."""
        return self._links.adds_reach(sender) or bool(self._unheard.names) or sender in self._missed.names

    def note_round(self, members: Collection[str]) -> None:
        """A round of these robots is complete. The next `review` draws the conclusions, when no robot waits for it."""
        self._members = members

    def review(self, now: float) -> None:
        members, self._members = self._members, ()
        if not members or not self._links.steady:
            return
        listeners = {name for name in self._answering if name in members}
        self._unheard.note(listeners.difference(self._links.heard_lately(now)), now)
        reaching_all = self._listeners.heard_by_all(listeners, now)
        senders = (name for name in self._links.sources if name in members)
        self._missed.note((name for name in senders if not reaching_all >> self._index[name] & 1), now)
