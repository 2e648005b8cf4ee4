"""Finds out that two live nodes have one name, and never mistakes a restart for that.

Whoever hears one name from two boots lists both in its notice, as `doubles`. A node that finds itself listed lists the
other boot too. If it then reads its own boot in a notice *by* the other, the other was alive after this node started:
no delayed message of an earlier life could say that.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable

from drco_ros.model.settings import EARLY
from drco_ros.protocol.profiles import LIFETIME

_BOOTS = 4  # that are kept for one name


class Twins:
    def __init__(self, name: str, boot: int) -> None:
        self.proven_until = -math.inf  # this node has a twin until then
        self._name, self._boot = name, boot
        self._seen: dict[str, dict[int, float]] = {name: {boot: math.inf}}  # by name and boot: when
        self.doubled: set[str] = set()  # the names that several boots may have lately had
        self._lapse = -math.inf  # no boot of those is forgotten before
        self._doubles: tuple[tuple[str, int], ...] = ()  # their boots, in order

    def see(self, name: str, boot: int, now: float) -> None:
        """A sign that this boot of a robot of the roster may be alive."""
        boots = self._seen.get(name) or self._seen.setdefault(name, {})
        if boot in boots:
            boots[boot] = max(now, boots[boot])
        elif len(boots) < _BOOTS:
            boots[boot] = now
            if len(boots) > 1:
                self.doubled.add(name)
                self._lapse = -math.inf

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
        if now >= self._lapse:
            self._forget(now)
        if len(self.doubled) < 2:
            return self._doubles
        last = set(aware)
        return tuple(sorted(self._doubles, key=lambda double: (double[0] != self._name, double[0] in last)))

    def _forget(self, now: float) -> None:
        for name in self.doubled:
            self._seen[name] = {boot: when for boot, when in self._seen[name].items() if now - when < LIFETIME}
        self.doubled = {name for name in self.doubled if len(self._seen[name]) > 1}
        self._doubles = tuple(sorted((name, boot) for name in self.doubled for boot in self._seen[name]))
        oldest = min((self._seen[name][boot] for name, boot in self._doubles), default=math.inf)
        self._lapse = oldest + LIFETIME - EARLY
