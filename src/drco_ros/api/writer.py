"""Makes the formulas of one agent, and keeps the data that they name."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from drco_ros.api.arrays import check_no_nan
from drco_ros.api.text import Names, Text, spelt
from drco_ros.model.arrays import Array, Indices, Shape
from drco_ros.model.formula import Formula, Formulas
from drco_ros.model.sparse import Sparse

_INLINE = 4  # longer arrays go to `data`
_QUOTED = 200  # characters of a formula's own text. Errors quote less, and in full a rollout's doubles at each step.
_SHARED_TERMS = 4  # fewer first terms are not worth sharing between sums
_LARGE = 10_000  # entries of a dense matrix that is kept as a sparse one if
_FEW = 0.1  # at most this part of them is not zero

Operand = Formula | float


@dataclass
class _Beginning:
    """The first terms of some sums: a node in the tree of all of them."""

    sums: int = 0
    formula: Formula | None = None
    branches: dict[Formula, _Beginning] = field(default_factory=dict)


class Writer:
    """Each method returns a formula. A number may stand for its own."""

    def __init__(self, taken: Iterable[str]) -> None:
        self.data: dict[str, Array | Sparse] = {}
        self.names = Names(taken)
        self._formulas = Formulas()
        self._texts: dict[Formula, Text] = {}
        self._arrays: dict[Hashable, Formula] = {}
        self._beginnings: dict[Formula, _Beginning] = {}

    def make(self, kind: str, *operands: Operand, detail: Hashable = None) -> Formula:
        args = [each if isinstance(each, Formula) else self.number(each) for each in operands]
        texts = [self._texts[arg] for arg in args]
        text = spelt(kind, detail, [Text("...") if len(each.text) > _QUOTED else each for each in texts])
        formula = self._formulas.make(kind, args, detail, text.text[: 3 * _QUOTED])
        self._texts[formula] = text
        return formula

    def name(self, name: str) -> Formula:
        return self.make("name", detail=name)

    def number(self, value: float) -> Formula:
        return self.make("neg", -value) if value < 0 else self.make("number", detail=float(value))

    def call(self, function: str, *args: Operand, axis: int | None = None) -> Formula:
        if axis is None:
            return self.make("call", *args, detail=(function,))
        return self.make("call", *args, axis, detail=(function, "axis"))

    def total(self, *terms: Formula) -> Formula:
        """cvxpy copies the terms of s into s + a. Sharing s again keeps a running sum from growing as a square."""
        path = []
        branches = self._beginnings
        for term in terms:
            path.append(branches.setdefault(term, _Beginning()))
            path[-1].sums += 1
            branches = path[-1].branches
        shared = sum(beginning.sums > 1 for beginning in path)
        if shared < _SHARED_TERMS:
            return self._sum(terms)
        count, made = next(((k + 1, [f]) for k in reversed(range(shared)) if (f := path[k].formula)), (0, []))
        formula = path[shared - 1].formula = self._sum([*made, *terms[count:shared]])
        return self._sum([formula, *terms[shared:]])

    def _sum(self, terms: Sequence[Formula]) -> Formula:
        subtracted = tuple(number > 0 and term.kind == "neg" for number, term in enumerate(terms))
        bare = [term.args[0] if minus else term for term, minus in zip(terms, subtracted, strict=True)]
        return self.make("+", *bare, detail=subtracted) if len(terms) > 1 else terms[0]

    def shaped(self, piece: Formula, shape: Shape, wanted: Shape) -> Formula:
        if shape == wanted:
            return piece
        return self.call("reshape", piece, self.make("list", *wanted)) if wanted else self.call("sum", piece)

    def pick(self, vector: Formula, index: Indices) -> Formula:
        return self.make("index", vector, self.constant(index.astype(float), "index"))

    def subscript(self, base: Formula, key: Sequence[int | slice]) -> Formula:
        def part(given: int | slice) -> Operand:
            if not isinstance(given, slice):
                return int(given)
            ends = (given.start, given.stop, given.step)
            present = tuple(end is not None for end in ends)
            return self.make("slice", *(end for end in ends if end is not None), detail=present)

        return self.make("index", base, *map(part, key))

    def constant(self, values: Array | Sparse, wanted: str = "c") -> Formula:
        """Equal arrays share one entry of `data`."""
        if 0 in values.shape:
            return self.shaped(self.make("list"), (0,), values.shape)
        if isinstance(values, Sparse):
            key = (values.shape, values.rows.tobytes(), values.columns.tobytes(), values.values.tobytes())
        elif values.ndim <= 1 and values.size <= _INLINE:
            check_no_nan(values, "a constant")
            return self.make("list", *values.tolist()) if values.ndim else self.number(float(values))
        elif values.ndim == 2 and _is_mostly_zeros(values):
            return self.constant(Sparse.of_dense(values), wanted)
        else:
            key = (values.shape, values.tobytes(), b"", b"")
        if key not in self._arrays:
            self._arrays[key] = self.entry(values, wanted, "a constant")
        return self._arrays[key]

    def entry(self, values: Array | Sparse, wanted: str, what: str) -> Formula:
        """A new entry of `data`."""
        check_no_nan(values, what)
        name = self.names.new(wanted)
        self.data[name] = values
        return self.name(name)


def _is_mostly_zeros(matrix: Array) -> bool:
    return bool(matrix.size >= _LARGE and np.count_nonzero(matrix) <= _FEW * matrix.size and np.isfinite(matrix).all())
