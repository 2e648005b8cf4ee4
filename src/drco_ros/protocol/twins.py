"""Finds out that two live nodes have one name, and never mistakes a restart for that.

Whoever hears one name from two boots lists both in its notice, as `doubles`. A node that finds itself listed lists the
other boot too. If it then reads its own boot in a notice *by* the other, the other was alive after this node started:
no delayed message of an earlier life could say that.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable

from drco_ros.protocol.profiles import LIFETIME

_BOOTS = 4  # that are kept for one name


class Twins:
    def __init__(self, name: str, boot: int) -> None:
        self.proven_until = -math.inf  # this node has a twin until then
        self._name, self._boot = name, boot
        self._seen: dict[str, dict[int, float]] = {name: {boot: math.inf}}  # by name and boot: when
        self._doubled: set[str] = set()

    def see(self, name: str, boot: int, now: float) -> None:
        """A sign that this boot of a robot of the roster may be alive."""
        boots = self._seen.setdefault(name, {})
        if boot in boots or len(boots) < _BOOTS:
            boots[boot] = max(now, boots.get(boot, now))
        if len(boots) > 1:
            self._doubled.add(name)

    def hear(self, author: str, boot: int, doubles: Collection[tuple[str, int]], now: float) -> None:
        """A new notice of another node."""
        self.see(author, boot, now)
        if (self._name, self._boot) not in doubles:
            return
        if author == self._name:
            self.proven_until = now + LIFETIME
        for name, other in doubles if author != self._name else ():
            if name == self._name:
                self.see(name, other, now)

    def doubles(self, now: float, aware: Iterable[str]) -> tuple[tuple[str, int], ...]:
        """The boots that have lately shared a name. A notice has room only for the first few.

        So this node's own name comes first, and the names of robots that are `aware` of their twins come last.
        """
        if not self._doubled:
            return ()
        for name in self._doubled:
            self._seen[name] = {boot: when for boot, when in self._seen[name].items() if now - when < LIFETIME}
        self._doubled = {name for name in self._doubled if len(self._seen[name]) > 1}
        last = set(aware)
        names = sorted(self._doubled, key=lambda name: (name != self._name, name in last, name))
        return tuple((name, boot) for name in names for boot in sorted(self._seen[name]))
