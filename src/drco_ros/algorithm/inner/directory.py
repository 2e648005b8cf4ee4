"""Who names which variable of whom, and who uses which resource. Robots tell each other in the opening round."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from drco_ros.algorithm.local import LocalProblem
from drco_ros.model import limits
from drco_ros.model.arrays import Array, Indices
from drco_ros.model.errors import quoted
from drco_ros.model.expression import order
from drco_ros.model.problem import Problem, Variable
from drco_ros.protocol.context import RunContext
from drco_ros.protocol.messages import PeerError, blaming
from drco_ros.protocol.payload import digest, pack, unpack


@dataclass(frozen=True, eq=False)
class Reference:
    """`holder` names these entries of the `variable`-th variable of `owner`. Both are places among the members."""

    holder: int
    owner: int
    variable: int
    entries: Indices


@dataclass(frozen=True, eq=False)
class _Outline:
    keys: Array
    used: tuple[int, ...]
    named: list[tuple[int, float, Indices]]  # each variable's owner, its key, and the entries that are named


def key(name: str, variable: Variable) -> float:
    """Stands for a variable's name, shape, kind and bounds, on which its owner and those who name it must agree."""
    bounds = np.concatenate([variable.lower, variable.upper]) + 0.0
    words = f"{name} {variable.shape}" + " integer" * variable.integer + variable.matrix
    return float(digest(words.encode() + bounds.astype("<f8").tobytes()) >> 12)


def entries_read(problem: Problem, variables: Sequence[Variable]) -> list[Indices]:
    """For each of these variables, the entries on which some term of the problem depends."""
    read = {variable.name: np.zeros(variable.size, bool) for variable in variables}
    roots = [term.expr for term in (problem.objective, *problem.conditions)] if variables else []
    readers = [(arg, node.param if node.op == "take" else slice(None)) for node in order(*roots) for arg in node.args]
    for node, entries in [*readers, *((root, slice(None)) for root in roots)]:
        if node.op == "variable" and node.param in read:
            read[node.param][entries] = True
    return [np.flatnonzero(read[variable.name]) for variable in variables]


def outline(context: RunContext, local: LocalProblem) -> Array:
    """This robot's part of the directory. It holds digests and positions, and no number of its problem."""
    problem = local.problem
    keys = np.array([key(variable.name, variable) for variable in problem.private])
    used = np.array([problem.resources.index(use.resource) for use in problem.uses])
    entries = entries_read(problem, [each.variable for each in problem.named])
    references = (
        np.concatenate(([context.members.index(each.owner), key(each.name, each.variable)], read))
        for each, read in zip(problem.named, entries, strict=True)
    )
    return pack(keys, used, *references)


def positions(numbers: Array, count: int) -> Indices:
    """What a peer sent as rising positions among so many. Raises `ValueError`."""
    listed = numbers.tolist()
    if listed and not (0 <= listed[0] <= listed[-1] < count and listed == sorted(set(map(int, listed)))):
        raise ValueError("it lists a position that does not exist")
    return numbers.astype(np.intp)


class Directory:
    """From the members' outlines. Raises `PeerError`, alike at every robot, if their files do not fit together."""

    def __init__(self, context: RunContext, local: LocalProblem, outlines: Sequence[Array]) -> None:
        self._context, self._local = context, local
        self._known: dict[bytes, _Outline] = {}  # robots that come from `each` mostly say the same
        read = [self._read(author, numbers) for author, numbers in zip(context.members, outlines, strict=True)]
        self.keys = [each.keys for each in read]  # for each member: of its own variables
        self.used = [each.used for each in read]  # for each member: its resources
        # By holder, in the order of its copies.
        self.references = [self._reference(holder, *named) for holder, each in enumerate(read) for named in each.named]

    def _read(self, author: str, numbers: Array) -> _Outline:
        if (said := numbers.tobytes()) not in self._known:
            with blaming(author):
                keys, used, *references = unpack(numbers)
                owners = [int(positions(each[:1], len(self._context.members))[0]) for each in references]
                named = [
                    (owner, float(each[1]), positions(each[2:], limits.VARIABLE_SIZE))
                    for owner, each in zip(owners, references, strict=True)
                ]
                resources = positions(used, len(self._local.problem.resources))
                self._known[said] = _Outline(keys, tuple(resources.tolist()), named)
        return self._known[said]

    def _reference(self, holder: int, owner: int, wanted: float, entries: Indices) -> Reference:
        keys = self.keys[owner].tolist()
        if wanted in keys and owner != holder:
            return Reference(holder, owner, keys.index(wanted), entries)
        members = self._context.members
        mine = (each.variable.name for each in self._local.problem.named if key(each.name, each.variable) == wanted)
        name = next(map(quoted, mine), "a variable") if members[holder] == self._context.me else "a variable"
        raise PeerError(
            f"{members[holder]} names {name} of {members[owner]}, "
            "whose own file has none with that name, size and bounds"
        )
