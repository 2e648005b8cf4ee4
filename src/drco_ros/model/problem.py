"""One robot's part of the problem, with all its data filled in."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from drco_ros.model.arrays import Array, Mask, Shape
from drco_ros.model.errors import Place
from drco_ros.model.expression import Expr
from drco_ros.model.families import Family
from drco_ros.model.resource import SharedResource
from drco_ros.model.sets.base import UncertaintySet

if TYPE_CHECKING:
    from drco_ros.model.implied.premises import Premises


@dataclass(frozen=True)
class Adapts:
    """The uncertain parameters that a variable is affine in. If `causal`, row k sees their rows before k."""

    to: tuple[str, ...]
    causal: bool
    place: Place


@dataclass(frozen=True, eq=False)
class Variable:
    name: str
    shape: Shape
    lower: Array  # flat
    upper: Array
    declared: Variable | None = None  # with its bounds as they were written, before any was derived
    integer: bool = False  # its bounds are then whole numbers too
    guess: Array | None = None  # flat; where a local search starts
    adapts: Adapts | None = None  # its bounds then hold for every y
    matrix: str = ""  # one of `symmetry.KINDS`, if it is declared so

    @property
    def size(self) -> int:
        return len(self.lower)

    def has_bounds_of(self, other: Variable) -> bool:
        return np.array_equal(self.lower, other.lower) and np.array_equal(self.upper, other.upper)


class Layout:
    """Variables laid end to end in one vector."""

    def __init__(self, variables: Iterable[Variable]) -> None:
        self.variables = tuple(variables)
        self.slices: dict[str, slice] = {}
        self.size = 0
        for variable in self.variables:
            self.slices[variable.name] = slice(self.size, self.size + variable.size)
            self.size += variable.size
        self.lower = np.concatenate([np.zeros(0), *(variable.lower for variable in self.variables)])
        self.upper = np.concatenate([np.zeros(0), *(variable.upper for variable in self.variables)])
        flags = [variable.integer for variable in self.variables]
        self.integer: Mask = np.repeat(np.array(flags, bool), [variable.size for variable in self.variables])
        # Where solvers start: the point of the bounds that is nearest to 0.
        self.origin: Array = np.clip(0.0, self.lower, self.upper)

    def split(self, vector: Array) -> dict[str, Array]:
        """Each variable's flat values. Entries past the last variable are ignored."""
        return {name: vector[where] for name, where in self.slices.items()}


@dataclass(frozen=True, eq=False)
class Term:
    """The objective `expr`, or a constraint `expr <= 0` or `expr == 0` with its two `sides`."""

    role: str  # "objective", "<=" or "=="
    expr: Expr
    place: Place
    text: str
    sides: tuple[Expr, ...] = ()


@dataclass(frozen=True, eq=False)
class Named:
    """Another robot's variable `name`. `variable` is this robot's copy, which is called as in `carrier.path`."""

    owner: str
    name: str
    variable: Variable


@dataclass(frozen=True, eq=False)
class Use:
    """A robot's part of a resource. `term.expr` is that times the resource's sign, so its worst case is its largest."""

    resource: SharedResource
    term: Term


@dataclass(frozen=True)
class Problem:
    """The paper's f_i, g_i and Y_i."""

    shared: tuple[Variable, ...]
    private: tuple[Variable, ...]
    sets: Mapping[str, UncertaintySet]
    objective: Term
    constraints: tuple[Term, ...]
    premises: Premises | None = None
    named: tuple[Named, ...] = ()
    uses: tuple[Use, ...] = ()
    resources: tuple[SharedResource, ...] = ()  # all of the fleet's
    coupled: bool = False  # as in `Fleet`
    nonconvex: str = "refuse"  # as in `Algorithm`
    families: Mapping[str, Family] = field(default_factory=dict)  # their supports are among the `sets`

    @property
    def variables(self) -> tuple[Variable, ...]:
        """All that its terms can name."""
        return (*self.shared, *self.private, *(each.variable for each in self.named))

    @property
    def conditions(self) -> tuple[Term, ...]:
        """The constraints and the uses, which must be defined and convex alike."""
        return (*self.constraints, *(use.term for use in self.uses))
