"""Turns agents into a fleet, and a result into their variables' values."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeAlias

import cvxpy as cp
import numpy as np

from drco_ros.api.adapting import Adapting
from drco_ros.api.agent import Agent, listed
from drco_ros.api.bounds import declared_bounds, is_integer, matrix_kind
from drco_ros.api.part import TranslatedAgent
from drco_ros.api.printer import printed
from drco_ros.api.resource import Resource, fleet_resources
from drco_ros.api.text import Names
from drco_ros.api.variables import FleetVariable, fleet_variables
from drco_ros.model.arrays import Array
from drco_ros.model.errors import InputError, Place, quoted, suggestion
from drco_ros.model.file.document import Node, Value
from drco_ros.model.file.read_settings import SETTINGS
from drco_ros.model.file.reader import read_as_written
from drco_ros.model.fleet import FORMAT, Fleet, dotted
from drco_ros.model.implied.fleet import complete
from drco_ros.model.references import bound
from drco_ros.oracle.reliance import with_implied

if TYPE_CHECKING:
    from drco_ros.agent.result import AgentResult, Result

_SECTIONS = {key: setting.section for key, setting in SETTINGS.items()} | {
    "outages": "network",
    "addresses": "network",
    "key_file": "network",
    "goal": "runs",
    "frame": "runs",
    "path": "runs",
    "path_step": "runs",
}
Shared: TypeAlias = Iterable[cp.Variable | Resource] | cp.Variable | Resource


class Model:
    """A roster of agents, with their parameters' present values. A bare name is a robot that is defined elsewhere."""

    def __init__(self, roster: Iterable[Agent | str], shared: Shared = (), coupled: bool = False) -> None:
        self._roster = _roster(roster)
        self._agents = [agent for agent in self._roster.values() if agent]
        given = listed(shared, object, Place())
        variables = listed(
            [each for each in given if not isinstance(each, Resource)], cp.Variable, Place(trail=("shared",))
        )
        used = (resource for agent in self._agents for resource in agent.uses)
        self._resources = fleet_resources([*(each for each in given if isinstance(each, Resource)), *used])
        self._coupled = coupled
        self.variables = fleet_variables(self._agents, variables, coupled or bool(self._resources))
        self._by_owner: dict[str | None, list[FleetVariable]] = defaultdict(list)
        for variable in self.variables:
            self._by_owner[variable.owner].append(variable)
        self._check_shared()
        by_id = {each.id: variable for variable in self.variables for each in variable.objects}
        self.parts = {agent.name: TranslatedAgent(agent, self._names(agent, by_id)) for agent in self._agents}

    def _names(self, agent: Agent, by_id: Mapping[int, FleetVariable]) -> dict[int, str]:
        """What the agent calls each variable, by cvxpy's number."""
        names = {each.id: variable.name for variable in self._by_owner[None] for each in variable.objects}
        for each in agent.variables():
            if (variable := by_id.get(each.id)) and variable.owner is not None:
                names[each.id] = (
                    variable.name if variable.owner == agent.name else dotted(variable.owner, variable.name)
                )
        return names

    def fleet(self, settings: Mapping[str, Any]) -> Fleet:
        """The file's reader checks all but the expressions and their data, which never become text."""
        fleet = read_as_written(Value(Node.of(self._outline(settings))))
        robots = tuple(self.parts[r.name].fill(r) if r.name in self.parts else r for r in fleet.robots)
        return complete(bound(replace(fleet, robots=robots)))

    def document(self, settings: Mapping[str, Any]) -> Node:
        """The fleet file."""
        fleet = self.fleet(settings)
        document = self._outline(settings)
        for name, part in self.parts.items():
            robot, outline = fleet.robot(name), document["agents"][name]
            entry = {"variables": outline["variables"], "uncertain": outline["uncertain"]}
            entry |= printed(robot, Names([*part.variables.values(), *robot.data, *robot.sets]))
            document["agents"][name] = {key: value for key, value in (entry | part.placement).items() if value}
        return Node.of(with_implied(document, fleet))

    def assign(self, result: Result) -> None:
        """Give each variable its value at the proven point, or None."""
        for variable in self.variables:
            values: Mapping[str, Array] = result.x or {}
            if result.x is not None and variable.owner is not None:
                values = _private(result.agents.get(variable.owner), values)
            value = values.get(variable.name)
            for each in variable.objects:
                if value is not None and matrix_kind(each):
                    each.save_value(np.array(value).reshape(each.shape))  # cvxpy has another tolerance for eigenvalues
                elif isinstance(each, Adapting):
                    self._assign_rule(variable, each, value, result)
                else:
                    each.value = None if value is None else np.array(value).reshape(each.shape)

    def _assign_rule(self, variable: FleetVariable, rule: Adapting, constant: Array | None, result: Result) -> None:
        """The constant part need not be within the bounds, so cvxpy must not check it."""
        rule.save_value(None if constant is None else np.array(constant).reshape(rule.shape))
        rule.coefficients = None
        if constant is not None and variable.owner is not None:
            found = result.agents[variable.owner].rules[variable.name]
            rule.coefficients = tuple(np.array(found[name]) for name in self.parts[variable.owner].adapts[rule.id])

    def _check_shared(self) -> None:
        shared = [variable.objects[0] for variable in self._by_owner[None]]
        if not self.variables and len(self._agents) == len(self._roster):
            raise InputError("the agents need at least one shared variable, or a private one")
        named = {variable.name() for variable in shared if variable.name() != f"var{variable.id}"}
        if len(self._agents) < len(self._roster) and len(named) < len(shared):
            raise InputError("give each shared variable a `name=` of its own: the other robots know it by that")

    def _outline(self, settings: Mapping[str, Any]) -> dict[str, Any]:
        """The document of the fleet file, without expressions and data."""
        entries: dict[str, Any] = dict.fromkeys(self._roster, "elsewhere")
        guessed = settings.get("nonconvex") == "local"
        for name, part in self.parts.items():
            own = self._declarations(name, guessed)
            entries[name] = {"variables": own, "uncertain": part.regions, **part.placement}
        shared = self._declarations(None, guessed)
        sections = {"coupled": self._coupled, "variables": shared, "resources": self._resources}
        document: dict[str, Any] = {
            "format": FORMAT,
            **{k: each for k, each in sections.items() if each},
            "agents": entries,
        }
        for key, value in settings.items():
            if key not in _SECTIONS:
                raise InputError(f"{quoted(key)} is not a setting{suggestion(key, _SECTIONS)}")
            if value is not None:
                document.setdefault(_SECTIONS[key], {})[key] = value
        return document

    def _declarations(self, owner: str | None, guessed: bool) -> dict[str, Any]:
        """The `variables` section of one agent, or of the fleet."""
        own = {variable.name: variable.objects[0] for variable in self._by_owner[owner]}
        declarations = {name: _declaration(each, guessed) for name, each in own.items()}
        for name, each in own.items():
            if isinstance(each, Adapting):
                if owner is None:
                    raise InputError(f"{quoted(name)} adapts, so it cannot be shared; only one robot sees what it sees")
                declarations[name] |= {"adapts": self.parts[owner].adapts[each.id], "causal": each.causal}
        return declarations


def _private(report: AgentResult | None, point: Mapping[str, Array]) -> Mapping[str, Array]:
    """A robot's own variables, if it has reported them for that point."""
    if report and report.x is not None and all(np.array_equal(report.x[key], point[key]) for key in point):
        return report.private or {}
    return {}


def _declaration(variable: cp.Variable, guessed: bool) -> dict[str, Any]:
    """If `guessed`, the variable's present value is its guess."""
    lower, upper = declared_bounds(variable)
    keys: dict[str, Any] = {"size": lower.size if lower.ndim == 1 else lower.shape} if lower.ndim else {}
    if is_integer(variable):
        keys["integer"] = True
    if kind := matrix_kind(variable):
        keys[kind] = True
    for side, ends in (("lower", lower), ("upper", upper)):
        keys[side] = ends.flat[0] if ends.min() == ends.max() else ends
    if guessed and variable.value is not None:
        keys["guess"] = np.asarray(variable.value, float)
    return keys


def _roster(members: Any) -> dict[str, Agent | None]:
    roster: dict[str, Agent | None] = {}
    for member in members if isinstance(members, Iterable) and not isinstance(members, str) else [members]:
        if not isinstance(member, Agent | str):
            raise InputError(f"the fleet is a list of `Agent`s, and cannot hold a {type(member).__name__}")
        name = member.name if isinstance(member, Agent) else member
        if name in roster:
            raise InputError(f"two agents are called {quoted(name)}")
        roster[name] = member if isinstance(member, Agent) else None
    if not any(roster.values()):
        raise InputError("the fleet needs at least one `Agent`; pass them as a list")
    return roster
