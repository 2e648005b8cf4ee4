"""Finds out which robot's variable `carrier.path` and `other.path` are.

Afterwards a robot's formulas hold no `other`, and no robot's name but in the names of `Robot.named`.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace

from drco_ros.model import limits
from drco_ros.model.errors import InputError, located, quoted, suggestion
from drco_ros.model.expression import order
from drco_ros.model.fleet import Fleet, Robot, Source, dotted, namespace
from drco_ros.model.formula import Formula

OTHER = "other"
_DOT = re.compile(r"(?<!\w)[^\W\d]\w*\s*\.")  # a name with a point after it
_OWNER = re.compile(r"(?<!\w)\w+(?=\.[^\W\d])")  # a word with a point and a letter after it


def bound(fleet: Fleet) -> Fleet:
    """The fleet with its references resolved. Of a robot that is defined elsewhere, only the named variables stay."""
    spaces = {namespace(robot.name): robot for robot in fleet.robots}
    robots = []
    copies = 0
    respelt = tuple(robot.name for space, robot in spaces.items() if space != robot.name)
    for robot in fleet.robots:
        binder = _Binder(fleet, robot, spaces, limits.OTHER_CONSTRAINTS - copies)
        binder.check_spelling(respelt)
        robots.append(binder.robot() if any(map(_may_refer, _sources(robot))) else robot)
        copies += binder.copies
    named = {pair for robot in robots for pair in robot.named}
    kept = tuple(robot.outline(named) if robot.withheld else robot for robot in robots)
    return replace(fleet, robots=kept, coupled=fleet.coupled or bool(named or fleet.resources) or not fleet.variables)


def _sources(robot: Robot) -> Iterator[Source]:
    yield from robot.definitions.values()
    yield from [robot.objective] if robot.objective else []
    yield from robot.constraints
    yield from robot.uses.values()


def _may_refer(source: Source) -> bool:
    return source.formula is not None or bool(_DOT.search(source.text))


class _Binder:
    """For one robot, which may make `room` copies of constraints."""

    def __init__(self, fleet: Fleet, robot: Robot, spaces: Mapping[str, Robot], room: int) -> None:
        self.copies = 0
        self._fleet, self._robot, self._spaces, self._room = fleet, robot, spaces, room
        variables = (variable.name for variable in fleet.variables + robot.variables)
        self._local = {*variables, *robot.data, *robot.sets, *robot.definitions}
        self._named: dict[tuple[str, str], None] = {}
        self._for_others: dict[str, Formula] = {}  # the definitions that hold `other`
        self._holds_other: dict[Formula, bool] = {}
        self._done: dict[Robot | None, dict[Formula, Formula]] = {}  # by the robot that `other` stands for

    def check_spelling(self, respelt: tuple[str, ...]) -> None:
        """Refuse `ugv-1.path`, which would be read as a difference. `respelt` names are not their namespaces."""
        for source in _sources(self._robot) if respelt else ():
            for word in _OWNER.finditer(source.text):
                known = word[0] == OTHER or word[0] in self._spaces or word[0] in self._local
                if not known and source.text.endswith(respelt, 0, word.end()):
                    name = max((each for each in respelt if source.text.endswith(each, 0, word.end())), key=len)
                    with located(source.place):
                        raise InputError(f"in an expression, write the robot {quoted(name)} as `{namespace(name)}`")

    def robot(self) -> Robot:
        robot = self._robot
        definitions = {}
        for name, source in robot.definitions.items():
            with located(source.place):
                if self._has_other(source.as_expression):
                    self._for_others[name] = source.as_expression
                else:
                    definitions[name] = self._expression(source)
        return replace(
            robot,
            definitions=definitions,
            objective=robot.objective and self._expression(robot.objective),
            constraints=tuple(copy for source in robot.constraints for copy in self._constraints(source)),
            uses={name: self._expression(source) for name, source in robot.uses.items()},
            named=tuple(self._named),
        )

    def _expression(self, source: Source) -> Source:
        with located(source.place):
            if self._has_other(source.as_expression):
                raise InputError(
                    f"{quoted(source.text)} holds `other`, which only a constraint may; "
                    "bound it by a variable of this robot in a constraint, or name each robot"
                )
            return replace(source, formula=self._rewritten(source.as_expression, None))

    def _constraints(self, source: Source) -> Iterator[Source]:
        with located(source.place):
            if not self._has_other(source.as_constraint):
                yield replace(source, formula=self._rewritten(source.as_constraint, None))
                return
            self.copies += len(self._fleet.robots) - 1
            if self.copies > self._room:
                raise InputError(
                    f"`other` makes more than the limit of {limits.OTHER_CONSTRAINTS:,} constraints in one file; "
                    "name each robot's neighbours, or tie the robots by a shared variable or a resource"
                )
            *trail, label = source.place.trail
            for other in self._fleet.robots:
                if other is not self._robot:
                    place = replace(source.place, trail=(*trail, f"{label} with {other.name}"))
                    yield Source(source.text, place, self._rewritten(source.as_constraint, other))

    def _reference(self, part: Formula) -> tuple[str, str] | None:
        """The words before and after the point. `a.T` is a transpose wherever `a` is one of this robot's names."""
        if part.kind == "name" and "." in part.detail:
            space, _, name = part.detail.partition(".")
            return space, name
        if part.kind == "T" and part.args[0].kind == "name":
            space = part.args[0].detail
            if space not in self._local and (space == OTHER or space in self._spaces):
                return space, "T"
        return None

    def _has_other(self, root: Formula) -> bool:
        holds = self._holds_other
        for part in order(root, known=holds):
            reference = self._reference(part)
            direct = reference[0] == OTHER if reference else part.kind == "name" and part.detail in self._for_others
            holds[part] = direct or any(holds[arg] for arg in part.args)
        return holds[root]

    def _rewritten(self, root: Formula, other: Robot | None) -> Formula:
        """Parts without `other` are rewritten once, so that all copies of a constraint share them."""
        common, own = self._done.setdefault(None, {}), self._done.setdefault(other, {})

        def done(part: Formula) -> dict[Formula, Formula]:
            return own if self._holds_other[part] else common

        for part in order(root, known=own):
            if part in done(part):
                continue
            if reference := self._reference(part):
                new = Formula("name", (), self._resolved(part.text, *reference, other), part.text)
            elif part.kind == "name" and part.detail in self._for_others:
                new = self._rewritten(self._for_others[part.detail], other)
            else:
                args = tuple(done(arg)[arg] for arg in part.args)
                new = part if args == part.args else replace(part, args=args)
            done(part)[part] = new
        return done(root)[root]

    def _resolved(self, text: str, space: str, name: str, other: Robot | None) -> str:
        if space == OTHER and OTHER in self._spaces:
            raise InputError(f"{quoted(text)} could mean the robot `other` or every other robot; rename that robot")
        owner = other if space == OTHER else self._spaces.get(space)
        if owner is None:
            hint = "" if space in self._local else suggestion(space, [*self._spaces, OTHER])
            raise InputError(f"{quoted(text)} is not allowed in an expression: there is no robot `{space}`{hint}")
        if name not in [variable.name for variable in owner.variables]:
            raise InputError(f"{quoted(text)} {self._not_a_variable(owner, name)}")
        if owner is self._robot:
            return name
        if any(variable.adapts for variable in owner.variables if variable.name == name):
            raise InputError(
                f"{quoted(text)} adapts to what only {owner.name} sees; "
                f"let {owner.name} bound it by a variable that does not adapt, and name that"
            )
        self._named[owner.name, name] = None
        return dotted(owner.name, name)

    def _not_a_variable(self, owner: Robot, name: str) -> str:
        if name in [variable.name for variable in self._fleet.variables]:
            return f"names a shared variable; write `{name}` alone"
        kinds = {"data": owner.data, "an uncertain parameter": owner.sets, "a definition": owner.definitions}
        for kind, names in kinds.items():
            if name in names:
                return (
                    f"names {kind} of {owner.name}, and only another robot's variables can be named; "
                    f"let {owner.name} tie a variable to it by a constraint, and name that"
                )
        if owner.withheld:
            return (
                f"names a variable that this file does not declare for {owner.name}, which is defined elsewhere; "
                f"write its entry as `{{elsewhere: true, variables: {{{name}: ...}}}}`"
            )
        hint = suggestion(name, [variable.name for variable in owner.variables])
        return f"names no variable of {owner.name}{hint}"
