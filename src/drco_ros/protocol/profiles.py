"""Finds out how robots' fleet files differ.

Every packet carries a fingerprint of what must be the same. The full profile travels only while a
robot sees another fingerprint, or has waited long for an opening round.
"""

from __future__ import annotations

import json
from collections.abc import Iterable

from drco_ros.model.fleet import Fleet
from drco_ros.model.memo import NO_MEMO, Memo
from drco_ros.protocol.messages import Profile
from drco_ros.protocol.payload import digest

PROTOCOL = 2
LIFETIME = 5.0  # seconds for which a difference is believed without fresh news of it
_RENEWAL = 0.5
PATIENCE = 1.0  # seconds of waiting for a first round, before the profile is sent
_SLOWEST = 8.0  # seconds between profiles that are sent only because of a wait
_TEXT = 200_000
_AUTHORS = 16
_OWN_AFFAIR = ("timeout", "proof_budget")
_ALWAYS_COMPARED = ("stop", "schedule", "inner", "tolerance", "restriction", "reduction", "max_iterations", "quorum")
_IN_ONE_FILE = {
    "resources": "only one of the files has plans of their own; give the other `coupled: true`",
    "nonconvex": "only one of the files sets `nonconvex`",
    "integer variables": "only one of the files has shared variables that are whole numbers",
    "symmetric variables": "only one of the files has shared variables that are symmetric or semidefinite",
}


def _brief(value: object) -> str:
    text = json.dumps(value)
    return text if len(text) <= 400 else f"{text[:60]}... (digest {digest(text.encode()):016x})"


def describe(fleet: Fleet) -> dict[str, str]:
    """What all robots must agree on."""
    # A later setting counts only where it is set, or a robot of an earlier release would differ at its default.
    defaults = vars(type(fleet.algorithm)())
    settings = {
        key: value
        for key, value in vars(fleet.algorithm).items()
        if key not in _OWN_AFFAIR and (key in _ALWAYS_COMPARED or value != defaults[key])
    }
    entries = {
        "protocol": PROTOCOL,
        "roster": fleet.roster,
        "variables": [variable.name for variable in fleet.variables],
        "graph": fleet.network.graph,
        "window": fleet.network.window,
        **settings,
    }
    for variable in fleet.variables:
        entries[f"size of {variable.name}"] = variable.shape
        entries[f"lower bound of {variable.name}"] = variable.lower.tolist()
        entries[f"upper bound of {variable.name}"] = variable.upper.tolist()
    if whole := [variable.name for variable in fleet.variables if variable.integer]:
        entries["integer variables"] = whole
    if matrices := {variable.name: variable.matrix for variable in fleet.variables if variable.matrix}:
        entries["symmetric variables"] = matrices
    if fleet.coupled:
        entries["resources"] = [resource.name for resource in fleet.resources]
    for resource in fleet.resources:
        entries[f"size of the resource {resource.name}"] = resource.shape
        entries[f"limit of {resource.name}"] = [resource.relation, *resource.limit.tolist()]
        entries[f"reserve of {resource.name}"] = resource.reserve.tolist()
    return {key: _brief(value) for key, value in entries.items()}


class Profiles:
    """This robot's fingerprint, and the profiles that it has heard to differ."""

    def __init__(self, fleet: Fleet, name: str, boot: int, memo: Memo = NO_MEMO) -> None:
        self._mine = memo.call(describe, fleet)
        self._text = json.dumps(self._mine)
        self.fingerprint = digest(self._text.encode())
        self._name, self._boot = name, boot
        self._others: dict[str, tuple[Profile, str, float]] = {}  # with the difference, and when it was new
        self._alarmed = self._sent = -float("inf")
        self._patience, self._pause = PATIENCE, _RENEWAL
        self._serial = 0

    def alarm(self, now: float) -> None:
        self._alarmed = now

    def hear(self, profiles: Iterable[Profile], now: float) -> bool:
        """False if one of them is malformed."""
        for profile in profiles:
            known = self._others.get(profile.author)
            old = known and known[0].boot == profile.boot and known[0].serial >= profile.serial
            if old or profile.fingerprint == self.fingerprint or profile.author == self._name:
                continue
            if len(profile.author) > 100 or (difference := self._difference(profile)) is None:
                return False
            self._others.pop(profile.author, None)
            self._others[profile.author] = (profile, difference, now)
            if len(self._others) > _AUTHORS:
                del self._others[next(iter(self._others))]
            self.alarm(now)
        return True

    def _difference(self, profile: Profile) -> str | None:
        try:
            theirs = json.loads(profile.text) if len(profile.text) <= _TEXT else None
        except (ValueError, RecursionError):
            return None
        if not isinstance(theirs, dict):
            return None
        keys = [key for key in self._mine if key in theirs and theirs[key] != self._mine[key]]
        parts = [f"{key} is {str(theirs[key])[:400]} there and {self._mine[key]} here" for key in keys[:5]]
        parts += [words for key, words in _IN_ONE_FILE.items() if (key in theirs) != (key in self._mine)]
        return f"{profile.author} differs from {self._name}: {'; '.join(parts) or 'its release is another'}"

    def settle(self, author: str) -> None:
        """That robot has written a record under our fingerprint."""
        if self._others and (known := self._others.get(author)):
            self._others[author] = (known[0], known[1], -float("inf"))

    def differences(self, now: float) -> list[str]:
        if not self._others:
            return []
        return sorted(difference for _, difference, when in self._others.values() if now - when < LIFETIME)

    def agree(self) -> None:
        """A round is complete. A later wait is seldom for a difference, and a robot that restarts tells of its own."""
        self._patience = _SLOWEST

    def due(self, now: float, waited: float) -> tuple[Profile, ...]:
        """The robot's own profile and those that differ from it, if it is time. `waited` is for an opening round."""
        kept_waiting = waited > self._patience
        alarmed = now < self._alarmed + LIFETIME
        if alarmed or not kept_waiting:
            self._pause = _RENEWAL if alarmed else self._patience
        if now < self._sent + self._pause or not (kept_waiting or alarmed):
            return ()
        self._sent, self._pause = now, min(2 * self._pause, _SLOWEST)
        self._serial += 1
        others = (profile for profile, _, when in self._others.values() if now - when < LIFETIME)
        return (Profile(self._name, self._boot, self._serial, self.fingerprint, self._text), *others)
