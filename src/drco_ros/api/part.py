"""One agent, translated into a robot's entry."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace

from drco_ros.api.adapting import Adapting
from drco_ros.api.agent import Agent
from drco_ros.api.translate import Translator
from drco_ros.model.errors import InputError, Place, located
from drco_ros.model.fleet import Robot, Source


class TranslatedAgent:
    """`variables` gives this robot's name for each of cvxpy's numbers."""

    def __init__(self, agent: Agent, variables: Mapping[int, str]) -> None:
        translate = Translator(variables)
        with _translating(agent.name, "objective") as place:
            cost = translate(agent.cost)
            self._objective = None if cost is translate.number(0) else Source(cost.text, place, cost)
        self._constraints = []
        for number, constraint in enumerate(agent.constraints, 1):
            with _translating(agent.name, f"constraint {number}") as place:
                formula = translate.constraint(constraint)
                self._constraints.append(Source(formula.text, place, formula))
        self._uses = {}
        for resource, use in agent.uses.items():
            with _translating(agent.name, f"use of {resource.name}") as place:
                formula = translate(use)
                self._uses[resource.name] = Source(formula.text, place, formula)
        with _translating(agent.name, "private"):
            for variable in agent.private:
                if isinstance(variable, Adapting) and variable.size:
                    translate(variable)
        self._data, self.adapts = translate.data, translate.adapts
        self.agent, self.variables = agent, variables
        self.entries, self.folded, self.uncertain = translate.entries, translate.folded, translate.uncertain
        self.placement = {"radio": agent.radio, "origin": agent.origin}
        self.regions = {}
        for name, parameter in translate.uncertain.items():
            with _translating(agent.name, "uncertain", name):
                self.regions[name] = parameter.region

    def fill(self, robot: Robot) -> Robot:
        constraints = tuple(self._constraints)
        return replace(robot, data=self._data, objective=self._objective, constraints=constraints, uses=self._uses)


@contextmanager
def _translating(*trail: str) -> Iterator[Place]:
    with located(place := Place(trail=trail)):
        try:
            yield place
        except RecursionError:
            raise InputError(
                "has a constant part that is too deep for cvxpy to evaluate; compute it in NumPy"
            ) from None
