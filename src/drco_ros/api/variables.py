"""The variables of a cvxpy model, and the names by which the fleet knows them."""

from __future__ import annotations

import warnings
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from drco_ros.api.adapting import Adapting
from drco_ros.api.agent import Agent
from drco_ros.api.bounds import declared_bounds, is_integer, matrix_kind
from drco_ros.api.text import Names
from drco_ros.model.errors import InputError, Place, located, quoted


@dataclass(frozen=True, eq=False)
class FleetVariable:
    """Agents that are written apart each declare their own object for a shared variable."""

    name: str
    owner: str | None
    objects: tuple[cp.Variable, ...]


def fleet_variables(
    agents: Sequence[Agent], shared: Iterable[cp.Variable], coupled: bool = False
) -> list[FleetVariable]:
    """In order of name, which is the same in every robot's process, whichever variables its own agent uses.

    With plans of their own, which `coupled` may say beforehand, several agents may each have a variable of one name.
    """
    owners: dict[int, str] = {}
    for agent in agents:
        for variable in agent.private:
            if (owner := owners.setdefault(variable.id, agent.name)) != agent.name:
                raise InputError(
                    f"the variable {quoted(variable.name())} is private to {owner}", Place(trail=(agent.name,))
                )
    found = {variable.id: variable for variable in shared}
    users: dict[int, set[str]] = defaultdict(set)
    for agent in agents:
        with located(Place(trail=(agent.name,))):
            for variable in agent.variables():
                if isinstance(variable, Adapting):
                    owners.setdefault(variable.id, agent.name)
                coupled |= owners.get(variable.id, agent.name) != agent.name
                found[variable.id] = variable
                users[variable.id].add(agent.name)
    namesakes: dict[tuple[bool, str], list[cp.Variable]] = defaultdict(list)
    for _, variable in sorted(found.items()):
        if variable.size:
            namesakes[variable.id in owners, variable.name()].append(variable)
    coupled |= all(private for private, _ in namesakes)
    names: dict[str | None, Names] = {None: Names()}
    variables: list[FleetVariable] = []
    for (private, name), group in sorted(namesakes.items()):
        together = [group] if not private and _are_one(group, users) else [[variable] for variable in group]
        for each in together:
            holder = owners.get(each[0].id)
            scope = holder if coupled else None
            if scope not in names:  # the shared variables have all come by now
                names[scope] = names[None].copy()
            variables.append(FleetVariable(names[scope].new(name), holder, tuple(each)))
    return variables


def _difference(a: cp.Variable, b: cp.Variable) -> str:
    if a.shape != b.shape:
        return "shapes"
    if is_integer(a) != is_integer(b):
        return "kinds, whole and continuous"
    if matrix_kind(a) != matrix_kind(b):
        return "kinds of matrix"
    return "" if np.array_equal(declared_bounds(a), declared_bounds(b)) else "bounds"


def _are_one(group: Sequence[cp.Variable], users: Mapping[int, set[str]]) -> bool:
    """Whether shared variables with one name are one variable, as they would be with each agent in its own program."""
    if len(group) == 1:
        return True
    name = quoted(group[0].name())
    each_has = [users[variable.id] for variable in group]
    agents = sorted(set().union(*each_has))
    who = " and ".join(agents) if len(agents) <= 2 else f"{agents[0]}, {agents[1]} and others"
    apart = "give them different names, or list them as `private=`"
    if sum(map(len, each_has)) > len(agents):  # one agent uses two of them, so they cannot be one
        if not any(all(agent in used for used in each_has) for agent in agents):
            warnings.warn(f"{who} have several variables called {name}, which stay apart; {apart}", stacklevel=1)
        return False
    for other in group[1:]:
        if unlike := _difference(other, group[0]):
            raise InputError(
                f"{who} have variables called {name} with different {unlike}; "
                f"declare them alike if they are one variable, and else {apart}"
            )
    if len(agents) > 1:
        message = f"{who} each declare a variable {name}, which is solved as one variable, as on deployed robots"
        warnings.warn(f"{message}; if they are not one, {apart}", stacklevel=1)
    return True
