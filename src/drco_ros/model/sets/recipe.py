"""What a fleet file says of a set, or of a family of distributions, before that is built."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from types import MappingProxyType
from typing import Any, ClassVar, Generic, Literal, TypeVar

import numpy as np

from drco_ros.model.arrays import Array, Shape
from drco_ros.model.errors import InputError, Place, located


@dataclass(frozen=True)
class Field:
    """One key of a set in the fleet file.

    A `vector` is shaped like y, and so is each of `rows` or `points`; only the latter may be matrices. `limits` go with
    rows. An `order` is that of a norm, and a `choice` is given to the set as its position among the `choices`.
    """

    holds: Literal["count", "number", "order", "choice", "vector", "rows", "points", "limits", "set", "sets"]
    required: bool = True
    covariance: bool = False  # it may follow the covariance on a topic
    choices: tuple[str, ...] = ()


class Declarable(ABC):
    """What an entry of `uncertain` can be."""

    FIELDS: ClassVar[MappingProxyType[str, Field]]

    @classmethod
    @abstractmethod
    def from_recipe(cls: type[_Made], recipe: Recipe[_Made]) -> _Made:
        """Raises `InputError` if the values make none."""


_Made = TypeVar("_Made", bound=Declarable)


@dataclass(frozen=True, eq=False)
class Recipe(Generic[_Made]):
    """With the present values of its numbers. `parts` are the sets within it."""

    kind: type[_Made]
    given: Mapping[str, Array]
    parts: tuple[Recipe[Any], ...]
    place: Place

    def build(self) -> _Made:
        with located(self.place):
            for key, values in self.given.items():
                if values.ndim and self.kind.FIELDS[key].holds in ("count", "number", "order"):
                    raise InputError(f"`{key}` is a single number")
            return self.kind.from_recipe(self)

    @property
    def shape(self) -> Shape:
        """Of y, from the shapes of the numbers alone."""
        shapes = self._holding("vector") or self._holding("count", "rows", "points")
        return max([*shapes, *(part.shape for part in self.parts)], key=lambda shape: (math.prod(shape), len(shape)))

    def _holding(self, *kinds: str) -> list[Shape]:
        """The shapes of y that such fields tell of."""
        shapes = []
        for key, values in self.given.items():
            if (holds := self.kind.FIELDS[key].holds) in kinds:
                shapes.append((int(values),) if holds == "count" else values.shape[holds != "vector" :])
        return shapes

    def spread(self, shape: Shape) -> Recipe[_Made]:
        """For a y of this shape. One number stands for every entry of a vector; a matrix may be given flat."""
        given = {
            key: np.full(shape, values) if self.kind.FIELDS[key].holds == "vector" and not values.ndim else values
            for key, values in self.given.items()
        }
        spread = replace(self, given=given, parts=tuple(part.spread(shape) for part in self.parts))
        is_flat = len(spread.shape) <= 1 and math.prod(spread.shape) == math.prod(shape)
        if spread.shape != shape and not is_flat:
            raise InputError(f"this set has shape {spread.shape}, and the parameter has shape {shape}", self.place)
        return spread
