"""A fleet as its file describes it. The Python API builds the same objects."""

from __future__ import annotations

import posixpath
import re
from collections.abc import Container, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

from drco_ros.model import build
from drco_ros.model.arrays import Array
from drco_ros.model.compiler import Allowance, Compiler
from drco_ros.model.errors import InputError, Place, located, quoted, suggestion
from drco_ros.model.expression import Expr, constant, order
from drco_ros.model.families import Family
from drco_ros.model.file.parser import read_constraint, read_expression
from drco_ros.model.formula import Formula
from drco_ros.model.frames import Origin
from drco_ros.model.implied.premises import Premises
from drco_ros.model.live import Live
from drco_ros.model.problem import Layout, Named, Problem, Term, Use, Variable
from drco_ros.model.resource import SharedResource
from drco_ros.model.set_spec import Entry as Entry
from drco_ros.model.set_spec import SetSpec as SetSpec
from drco_ros.model.set_spec import current, values_of
from drco_ros.model.settings import Algorithm, Network, Radio, Runs
from drco_ros.model.symmetry import declared_terms

FORMAT = 1
NODE = "drco"  # the name of every robot's ROS node


@dataclass(frozen=True)
class Source:
    """An objective, a constraint or a definition. Its text is parsed once, or never if it comes with its formula."""

    text: str
    place: Place
    formula: Formula | None = None

    @cached_property
    def as_expression(self) -> Formula:
        return self.formula or read_expression(self.text)

    @cached_property
    def as_constraint(self) -> Formula:
        return self.formula or read_constraint(self.text)


@dataclass(frozen=True, eq=False)
class Robot:
    """One entry of `agents`. In another robot's copy of the file it may be empty."""

    name: str
    place: Place
    variables: tuple[Variable, ...] = ()
    data: Mapping[str, Entry] = field(default_factory=dict)  # the fleet's and its own
    sets: Mapping[str, SetSpec] = field(default_factory=dict)
    objective: Source | None = None
    constraints: tuple[Source, ...] = ()
    radio: Radio | None = None
    withheld: bool = False  # `drco split` left this entry to another file
    definitions: Mapping[str, Source] = field(default_factory=dict)  # each may name those before it
    origin: Origin | None = None
    uses: Mapping[str, Source] = field(default_factory=dict)  # by resource
    named: tuple[tuple[str, str], ...] = ()  # the other robots' variables that it names: each owner, and its name there

    def outline(self, named: Container[tuple[str, str]]) -> Robot:
        """What a robot that names these variables knows of this one."""
        variables = tuple(variable for variable in self.variables if (self.name, variable.name) in named)
        return replace(self._stranger, variables=variables) if variables else self._stranger

    @cached_property
    def _stranger(self) -> Robot:
        return Robot(self.name, self.place, withheld=True)

    @property
    def live(self) -> tuple[Live, ...]:
        entries = [*self.data.values(), *(e for spec in self.sets.values() for e in spec.entries())]
        return tuple(dict.fromkeys(entry for entry in entries if isinstance(entry, Live)))

    def follows_topics(self, constraint: Source) -> bool:
        """Whether it names a live entry, a set that has one, or a definition that does."""
        return constraint.as_constraint in self._following

    @cached_property
    def _following(self) -> frozenset[Formula]:
        """The parts of its definitions and constraints that change with live data."""
        names = {name for name, entry in self.data.items() if isinstance(entry, Live)}
        return self.naming(names | {name for name, spec in self.sets.items() if spec.follows_topics})

    def changes_from(self, earlier: Robot) -> set[str]:
        """The entries of `data` and the sets that are not the very ones of an earlier version of this robot."""
        before = {**earlier.data, **earlier.sets}
        return {name for name, entry in {**self.data, **self.sets}.items() if entry is not before.get(name)}

    def naming(self, wanted: Iterable[str]) -> frozenset[Formula]:
        """The parts of its definitions and constraints that use one of these names, directly or by a definition."""
        names = set(wanted)
        seen: dict[Formula, bool] = {}

        def follows(root: Formula) -> bool:
            for part in order(root, known=seen):
                seen[part] = part.detail in names if part.kind == "name" else any(seen[arg] for arg in part.args)
            return seen[root]

        for name, source in self.definitions.items():
            if follows(source.as_expression):
                names.add(name)
        for source in self.constraints:
            follows(source.as_constraint)
        return frozenset(part for part, changes in seen.items() if changes)


def namespace(name: str) -> str:
    """The ROS namespace of a robot: its name, with what ROS does not allow replaced."""
    token = re.sub("[^A-Za-z0-9]+", "_", name).strip("_")
    return token if token[:1].isalpha() else f"robot_{token}".rstrip("_")


def dotted(robot: str, variable: str) -> str:
    """What other robots call that robot's variable."""
    return f"{namespace(robot)}.{variable}"


def full_topic(root: str, robot: str, topic: str) -> str:
    """The name that ROS gives to a topic of that robot's entry. `root` holds the robots' namespaces."""
    return posixpath.join(root, namespace(robot), topic.replace("~", NODE))


@dataclass(frozen=True, eq=False)
class Fleet:
    """The shared variables, the roster and the settings. `problem` compiles one robot's entry."""

    name: str
    variables: tuple[Variable, ...]
    robots: tuple[Robot, ...]
    network: Network = field(default_factory=Network)
    algorithm: Algorithm = field(default_factory=Algorithm)
    runs: Runs = field(default_factory=Runs)
    place: Place = field(default_factory=Place)
    premises: Mapping[str, Premises] = field(default_factory=dict)  # by robot; `implied.fleet.complete` sets them
    resources: tuple[SharedResource, ...] = ()
    coupled: bool = False  # it has plans of their own: a resource, a variable that another robot names, or none shared
    computed: dict[str, int] = field(default_factory=dict, repr=False)  # entries, by each robot that was compiled

    @cached_property
    def roster(self) -> tuple[str, ...]:
        return tuple(robot.name for robot in self.robots)

    @cached_property
    def index(self) -> Mapping[str, int]:
        return {name: position for position, name in enumerate(self.roster)}

    @cached_property
    def layout(self) -> Layout:
        return Layout(self.variables)

    def robot(self, name: str) -> Robot:
        if name not in self.index:
            raise InputError(f"there is no agent {quoted(name)}{suggestion(name, self.roster)}", self.place)
        return self.robots[self.index[name]]

    def as_known_to(self, name: str) -> Fleet:
        """The fleet with every other robot's entry left out, but for the variables that this one names."""
        own = self.robot(name)
        named = set(own.named)
        return replace(self, robots=tuple(robot if robot is own else robot.outline(named) for robot in self.robots))

    def named_by(self, robot: Robot) -> dict[str, Variable]:
        """The other robots' variables that it names, by what it calls them."""
        return {
            dotted(owner, name): next(each for each in self.robot(owner).variables if each.name == name)
            for owner, name in robot.named
        }

    def problem(
        self,
        name: str,
        live: Mapping[Live, Array] | None = None,
        earlier: Problem | None = None,
        changed: Container[Formula] = (),
    ) -> Problem:
        """One robot's problem, with these values for its live entries.

        Constraints that name none, and are not among the `changed`, are `earlier`'s.
        """
        robot = self.robot(name)
        live = live or {}
        if robot.withheld:
            raise InputError("this file does not hold that robot's entry; use the robot's own file", robot.place)
        declared = {key: spec.declared(live) for key, spec in robot.sets.items()}
        sets = {key: values_of(each) for key, each in declared.items()}
        copies = tuple(replace(variable, name=key) for key, variable in self.named_by(robot).items())
        names = {
            **{v.name: Expr("variable", (), v.shape, v.name) for v in self.variables + robot.variables + copies},
            **{key: constant(current(entry, live)) for key, entry in robot.data.items()},
            **{key: each.express(key) for key, each in sets.items()},
        }
        adapting = frozenset(variable.name for variable in robot.variables if variable.adapts)
        allowance = Allowance(sum(self.computed.values()) - self.computed.get(name, 0))
        compiler = Compiler(names, allowance)
        for key, source in robot.definitions.items():
            with located(source.place):
                compiler.define(key, source.as_expression)
        objective = _objective(robot.objective or Source("0", robot.place), compiler)
        constraints = tuple(
            earlier.constraints[number]
            if earlier and not robot.follows_topics(source) and source.as_constraint not in changed
            else _constraint(source, compiler, adapting)
            for number, source in enumerate(robot.constraints)
        )
        problem = Problem(
            self.variables,
            robot.variables,
            sets,
            objective,
            constraints,
            self.premises.get(name),
            named=tuple(Named(*pair, copy) for pair, copy in zip(robot.named, copies, strict=True)),
            uses=tuple(_use(r, robot.uses[r.name], compiler) for r in self.resources if r.name in robot.uses),
            resources=self.resources,
            coupled=self.coupled,
            nonconvex=self.algorithm.nonconvex,
            families={key: each for key, each in declared.items() if isinstance(each, Family)},
        )
        self.computed[name] = allowance.entries
        return self._with_declared_terms(problem, robot) if any(v.matrix for v in problem.variables) else problem

    def _with_declared_terms(self, problem: Problem, robot: Robot) -> Problem:
        """A shared matrix is kept symmetric or semidefinite by the first robot, and by each one that names it."""
        named = frozenset[str]().union(*(term.expr.variables for term in (problem.objective, *problem.conditions)))
        shared = [each for each in self.variables if each.name in named or robot.name == self.roster[0]]
        terms = declared_terms([*shared, *problem.variables[len(self.variables) :]], robot.place)
        return replace(problem, constraints=(*problem.constraints, *terms))


def _objective(source: Source, compiler: Compiler) -> Term:
    with located(source.place):
        expr = compiler.expression(source.as_expression)
        if expr.size != 1:
            hint = ", or @ where * was meant as a matrix product" * (len(expr.shape) == 2 and "*" in source.text)
            raise InputError(f"{quoted(source.text)} has shape {expr.shape}, not one number; use `sum`{hint}")
    return Term("objective", expr, source.place, source.text)


def _use(resource: SharedResource, source: Source, compiler: Compiler) -> Use:
    with located(source.place):
        expr = compiler.expression(source.as_expression)
        one_number = expr.size == 1 and (resource.size == 1 or not expr.variables)
        if expr.shape != resource.shape and not one_number:
            raise InputError(
                f"{quoted(source.text)} has shape {expr.shape}, and the resource {quoted(resource.name)} "
                + (f"has shape {resource.shape}" if resource.shape else "is one number; use `sum`, or give it a `size`")
            )
        if resource.is_exact and expr.uncertain:
            raise InputError(
                f"{quoted(source.text)} depends on {', '.join(sorted(expr.uncertain))}, so no sum can be `exactly` "
                "the limit for every value; give the resource `at_most` or `at_least`"
            )
        if one_number:
            expr = build.broadcast(expr.reshaped(()), resource.shape)
    signed = expr if resource.sign > 0 else build.negate(expr)
    return Use(resource, Term("==" if resource.is_exact else "<=", signed, source.place, source.text))


def _constraint(source: Source, compiler: Compiler, adapting: frozenset[str]) -> Term:
    with located(source.place):
        relation, difference, sides = compiler.constraint(source.as_constraint)
        if relation == "==" and difference.uncertain and adapting.isdisjoint(difference.variables):
            raise InputError(
                f"{quoted(source.text)} is an equality, which cannot hold for every value of "
                f"{', '.join(sorted(difference.uncertain))}; use <= or >= with a margin, "
                "or let a variable in it follow by `adapts`"
            )
    return Term(relation, difference, source.place, source.text, sides)
