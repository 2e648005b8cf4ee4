"""Variables that are declared symmetric or semidefinite."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from drco_ros.model import build
from drco_ros.model.arrays import Array
from drco_ros.model.errors import Place, located
from drco_ros.model.expression import Expr, constant
from drco_ros.model.matrix_functions import lambda_max
from drco_ros.model.problem import Layout, Term, Variable

KINDS = ("symmetric", "psd", "nsd")


def declared_terms(variables: Sequence[Variable], place: Place) -> Iterator[Term]:
    """The constraints that their declarations stand for."""
    for each in variables:
        leaf = Expr("variable", (), each.shape, each.name)
        if each.matrix and each.size > 1:
            places = build.positions(leaf)
            below, above = (build.take(leaf, side[np.tril_indices(len(places), -1)]) for side in (places, places.T))
            own = replace(place, trail=(*place.trail[:1], f"symmetry of {each.name}"))
            yield Term("==", build.subtract(below, above), own, f"{each.name} == {each.name}.T", (below, above))
        if each.matrix in ("psd", "nsd"):
            own = replace(place, trail=(*place.trail[:1], f"definiteness of {each.name}"))
            with located(own):
                excess = lambda_max(build.negate(leaf) if each.matrix == "psd" else leaf)
            text = f"lambda_min({each.name}) >= 0" if each.matrix == "psd" else f"lambda_max({each.name}) <= 0"
            yield Term("<=", excess, own, text, (excess, constant(0)))


def symmetrised(variables: Sequence[Variable], layout: Layout, vector: Array) -> Array:
    """Makes these variables exactly symmetric, in place. Their bounds are symmetric too."""
    for each in variables:
        matrix = vector[layout.slices[each.name]].reshape(each.shape)
        matrix[...] = matrix / 2 + matrix.T / 2
    return vector
