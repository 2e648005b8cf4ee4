"""An entry of `uncertain`, as it was written."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from drco_ros.model.arrays import Array
from drco_ros.model.errors import InputError, Place, located
from drco_ros.model.expression import constant, value_of
from drco_ros.model.families import FAMILIES, Family
from drco_ros.model.live import Live
from drco_ros.model.sets import SETS
from drco_ros.model.sets.base import UncertaintySet
from drco_ros.model.sets.box import Box
from drco_ros.model.sets.recipe import Recipe
from drco_ros.model.sparse import Sparse

Entry = Array | Sparse | Live


def kinds() -> dict[str, type[UncertaintySet | Family]]:
    return {**SETS, **FAMILIES}


def current(entry: Entry, live: Mapping[Live, Array]) -> Array | Sparse:
    if not isinstance(entry, Live):
        return entry
    return live[entry] if entry in live else entry.placeholder()


@dataclass(frozen=True, eq=False)
class SetSpec:
    """A set or a family of distributions. Its fields may follow topics."""

    kind: str
    fields: Mapping[str, Entry]
    place: Place
    named: Mapping[str, str] = field(default_factory=dict)  # by field: the entry of `data` that it was given as
    parts: tuple[SetSpec, ...] = ()  # the sets of an intersection, or a family's support

    def entries(self) -> Iterator[Entry]:
        yield from self.fields.values()
        for part in self.parts:
            yield from part.entries()

    @property
    def follows_topics(self) -> bool:
        return any(isinstance(entry, Live) for entry in self.entries())

    def recipe(self, live: Mapping[Live, Array]) -> Recipe[UncertaintySet | Family]:
        with located(self.place):
            given = {key: value_of(constant(current(entry, live))) for key, entry in self.fields.items()}
        return Recipe(kinds()[self.kind], given, tuple(part.recipe(live) for part in self.parts), self.place)

    def declared(self, live: Mapping[Live, Array]) -> UncertaintySet | Family:
        if not self.follows_topics:
            return self._fixed
        recipe = self.recipe(live)
        try:
            return recipe.build()
        except InputError:
            # A placeholder need not lie in the other parts. No run uses it, so any set of that shape will do.
            unread = (isinstance(each, Live) and each.initial is None and each not in live for each in self.entries())
            if self.parts and any(unread):
                return Box(np.ones(recipe.shape), np.ones(recipe.shape))
            raise

    def build(self, live: Mapping[Live, Array]) -> UncertaintySet:
        """The set, or the family's support."""
        return values_of(self.declared(live))

    @cached_property
    def _fixed(self) -> UncertaintySet | Family:
        return self.recipe({}).build()


def values_of(declared: UncertaintySet | Family) -> UncertaintySet:
    return declared.support if isinstance(declared, Family) else declared
