"""Which robots are fit to take part in a run: this one by its readings and its name, the others by their notices."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Sequence

from drco_ros.agent.inputs import Inputs
from drco_ros.agent.run import Phase, Run
from drco_ros.model.settings import EARLY
from drco_ros.protocol.messages import Gossip, PeerError, Profile
from drco_ros.protocol.notices import NOTHING, Notice, Notices
from drco_ros.protocol.profiles import LIFETIME

_REFUSED = "its problem is refused with its current data"  # the refusal itself would disclose a constraint


def twin_words(name: str) -> str:
    return f"two live nodes have the name {name}"


class Fitness:
    """`obstacle` says why this robot cannot take part. Only `review` changes it."""

    def __init__(self, name: str, inputs: Inputs, notices: Notices, drops: Counter[str]) -> None:
        self.obstacle = inputs.fault
        self.next_review = inputs.next_expiry
        self._name, self._inputs, self._notices, self._drops = name, inputs, notices, drops
        self._twin_until: float | None = None  # while it has one
        self._void, self._void_until = NOTHING, -math.inf

    def review(self, now: float) -> None:
        """Call it after each reading, and at `next_review`."""
        self._inputs.expire(now)
        proven_until = self._notices.twins.proven_until
        self._twin_until = proven_until if now + EARLY < proven_until else None
        self.obstacle = self._inputs.fault if self._twin_until is None else twin_words(self._name)
        self.next_review = min(self._inputs.next_expiry, math.inf if self._twin_until is None else self._twin_until)

    @property
    def twin_proven_at(self) -> float:
        return self._notices.twins.proven_until - LIFETIME

    def see(self, packet: Gossip, now: float) -> None:
        for written in packet.records or packet.profiles:
            if written.author == packet.sender:  # only that shows a node to be alive
                self._notices.twins.see(packet.sender, written.boot, now)
                break

    def hear(self, profile: Profile, adds_reach: bool, now: float) -> Notice | None:
        """The notice, if it is new."""
        try:
            return self._notices.hear(profile, now, adds_reach)
        except PeerError:
            self._drops["malformed"] += 1
            return None

    def void(self, run: int, cause: str, now: float) -> None:
        """Tell the fleet not to act on a run that this robot goes on with."""
        self._void, self._void_until = Notice(run, cause=cause), now + LIFETIME

    def due(self, run: Run, now: float, heartbeat: bool = False) -> list[tuple[Profile, ...]]:
        """The packets of notices to send now. With a `heartbeat`, the robot is about to send its holdings."""
        own = self._void if now < self._void_until else NOTHING
        if run.phase is Phase.DATA:
            own = Notice(run.number - 1, True, self.obstacle or _REFUSED, twin=self._twin_until is not None)
        if frames := self._inputs.frames:
            own = own._replace(frames=frames)
        self._notices.say(own, now)
        return self._notices.due(now + EARLY, heartbeat)

    @property
    def next_notice(self) -> float:
        return self._notices.deadline

    def _holding(self, run: Run, awaited: Sequence[str], now: float) -> dict[str, Notice]:
        holding = self._notices.holding(run.number, now) if run.round == 0 else {}
        return {name: holding[name] for name in awaited if name in holding and name != self._name}

    def excuses(self, run: Run, awaited: Sequence[str], now: float) -> list[str]:
        """What is wrong with the data of the robots that the run waits for."""
        return [f"{name}: {each.cause}" for name, each in self._holding(run, awaited, now).items() if not each.twin]

    def twins(self, run: Run, awaited: Callable[[], Sequence[str]], now: float) -> list[str]:
        """In words: the names that two nodes share, of this robot and of those that the run waits for."""
        holding = self._holding(run, awaited(), now) if run.round == 0 and self._notices.any_twin else {}
        names = [name for name, each in holding.items() if each.twin]
        return list(map(twin_words, names if self._twin_until is None else [self._name, *names]))

    def warnings(self, now: float) -> list[str]:
        return list(filter(None, (*self._inputs.warnings(), self._notices.unlike_frames(now))))
