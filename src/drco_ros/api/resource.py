"""A limit on the sum of the agents' uses."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import cvxpy as cp
from numpy.typing import ArrayLike

from drco_ros.api.constants import numbers, parameters
from drco_ros.model.errors import InputError, quoted
from drco_ros.model.file.document import Node, Value
from drco_ros.model.file.read_resources import read_resources


class Resource:
    """Give one of `at_most`, `at_least` and `exactly`. All arguments are as in the fleet file's `resources`."""

    def __init__(
        self,
        name: str,
        size: int | Sequence[int] | None = None,
        *,
        at_most: ArrayLike | None = None,
        at_least: ArrayLike | None = None,
        exactly: ArrayLike | None = None,
        reserve: ArrayLike | None = None,
    ) -> None:
        if not isinstance(name, str):
            raise InputError("a resource's first argument is its name")
        given = {"at_most": at_most, "at_least": at_least, "exactly": exactly, "reserve": reserve}
        self.name = name
        self.entry: dict[str, Any] = {} if size is None else {"size": size}
        self.entry |= {
            key: _fixed(value, f"`{key}` of {quoted(name)}") for key, value in given.items() if value is not None
        }
        (read,) = read_resources(Value(Node.of({name: self.entry})), {})
        self.shape = read.shape
        self._meaning = (read.shape, read.relation, read.limit.tolist(), read.reserve.tolist())

    def __repr__(self) -> str:
        return f"Resource({self.name!r})"

    def is_like(self, other: Resource) -> bool:
        return self is other or self._meaning == other._meaning


def _fixed(value: Any, what: str) -> Any:
    if isinstance(value, cp.Expression) and parameters([value]):
        raise InputError(
            f"{what} must be fixed numbers, since all robots must agree on them; "
            "for a limit that changes, let the agent that knows it state a negative use"
        )
    return numbers(value, what)


def fleet_resources(resources: Iterable[Resource]) -> dict[str, Any]:
    """The `resources` section. It is in order of name, which is the same in every robot's process."""
    by_name: dict[str, Resource] = {}
    for resource in resources:
        if not by_name.setdefault(resource.name, resource).is_like(resource):
            raise InputError(f"two resources are called {quoted(resource.name)}, and differ in their size or limit")
    return {name: by_name[name].entry for name in sorted(by_name)}
