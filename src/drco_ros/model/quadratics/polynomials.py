"""A sum of products of affine factors: `x[0]**2 + x[0]*x[1] + x[1]**2`, `p*(9 - 2*p)`, `x @ x - sum(x)**2/n`.

Around a centre, with d the variables less that centre, each factor is a0 + A @ d. So a product is
    a * b = (A @ d) * (B @ d) + (A @ d) * b0 + a0 * (B @ d + b0),
and the first terms of a sum with weights w make d @ H @ d for H = A.T @ diag(w) @ B. If H is semidefinite, that is a
sum of squares. A, B and w must be constant; a0 and b0 may be uncertain.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from drco_ros.model import build
from drco_ros.model.arrays import Array, Indices
from drco_ros.model.errors import InputError
from drco_ros.model.evaluate import as_batch, evaluate
from drco_ros.model.expression import Expr, constant, order
from drco_ros.model.graph import substitute
from drco_ros.model.quadratics.jacobians import is_linear, is_square, jacobian, terms_of, weights_of
from drco_ros.model.quadratics.semidefinite import FACTORING, sparse_squares
from drco_ros.model.sparse import Sparse

_Signs = frozenset[int]  # with which squares enter a sum; a product of two different factors has both
_NONE, _PLUS, _BOTH = frozenset[int](), frozenset([1]), frozenset([1, -1])
_CANCELLED = 4 * float(np.finfo(float).eps)  # of the terms of one entry of H: what is left when they cancel


class Polynomials:
    """For the graphs of one robot."""

    def __init__(self, spend: Callable[[int], None]) -> None:
        self._spend = spend
        self._signs: dict[Expr, _Signs] = {}
        self._affine: set[Expr] = set()  # in the variables, with constant slopes
        self._rewritten: dict[Expr, Expr | None] = {}

    def as_squares(self, root: Expr) -> Expr | None:
        """None if the sum is fine as it is written, or if an entry of it is indefinite."""
        for node in order(root, known=self._signs):
            self._signs[node] = self._signs_of(node)
        if self._signs[root] != _BOTH:
            return None
        if root not in self._rewritten:
            try:
                self._rewritten[root] = self._rewrite(root)
            except InputError as error:
                raise InputError(f"{error.cause}, when its products of variables are multiplied out") from None
        return self._rewritten[root]

    def _signs_of(self, node: Expr) -> _Signs:
        affine = all(arg in self._affine for arg in node.args)
        if not node.variables or node.op == "variable" or (affine and is_linear(node)):
            self._affine.add(node)
            return _NONE
        if is_linear(node):
            signs = _NONE.union(*(self._signs[arg] for arg in node.args))
            return frozenset(a * int(b) for a in signs for b in np.unique(np.sign(weights_of(node))) if b)
        if affine and is_square(node):
            return _PLUS
        return _BOTH if affine and node.op in ("mul", "matmul") and all(arg.variables for arg in node.args) else _NONE

    def _rewrite(self, root: Expr) -> Expr | None:
        terms = terms_of(root, lambda part: bool(self._signs[part]))
        products = [term for term in terms if self._signs[term]]
        others = [term for term in terms if not self._signs[term]]
        weights = jacobian(root, [*products, *others], self._spend)
        count = sum(product.size for product in products)
        quadratic = _gather(_columns(weights, 0, count), products, self._spend)
        if quadratic is None or not others:
            return quadratic
        return build.add(quadratic, build.linear(_columns(weights, count, weights.shape[1]), build.concatenate(others)))


def _columns(matrix: Sparse, start: int, stop: int) -> Sparse:
    kept = (matrix.columns >= start) & (matrix.columns < stop)
    return Sparse((matrix.shape[0], stop - start), matrix.rows[kept], matrix.columns[kept] - start, matrix.values[kept])


def _gather(weights: Sparse, products: Sequence[Expr], spend: Callable[[int], None]) -> Expr | None:
    """`weights` times the products' entries, as squares and an affine rest."""
    weights, a, b = _pairs(weights, products)
    factors = build.concatenate([a, b])
    leaves = {node.param: node for node in order(factors) if node.op == "variable"}
    if not leaves:
        return build.linear(weights, build.elementwise("mul", a, b))
    variables = [Expr("variable", (), (leaf.size,), name) for name, leaf in sorted(leaves.items())]
    slopes = jacobian(factors, variables, spend)
    left, right = (slopes.take(np.arange(a.size) + start) for start in (0, a.size))
    hessian, entries, columns = _hessian(weights, left, right)
    spend(FACTORING * len(hessian.values))
    if (squares := sparse_squares(hessian)) is None:
        return None
    root = squares.root
    owners = entries[root.columns[root.starts[:-1]]]
    if np.intersect1d(owners[squares.signs > 0], owners[squares.signs < 0]).size:
        return None

    centre = _centre(factors, slopes, variables)
    moved = build.subtract(build.concatenate(variables), constant(centre))
    inner = build.linear(Sparse((root.shape[0], len(centre)), root.rows, columns[root.columns], root.values), moved)
    if weights.shape[0] == 1:
        total = build.multiply(constant(squares.signs[:1].sum()), build.reduce("sum_squares", inner))
    else:
        sums = Sparse.of_entries((weights.shape[0], inner.size), owners, np.arange(inner.size), squares.signs)
        total = build.linear(sums, build.power(inner, constant(2)))
    a0, b0 = (_at(factor, _split(centre, variables)) for factor in (a, b))
    if all(each.is_constant and not each.param.any() for each in (a0, b0)):
        return total
    rest = build.add(
        build.multiply(build.linear(left, moved), b0), build.multiply(a0, build.add(build.linear(right, moved), b0))
    )
    return build.add(total, build.linear(weights, rest))


def _pairs(weights: Sparse, products: Sequence[Expr]) -> tuple[Sparse, Expr, Expr]:
    """The same sum as new weights times a * b, with one entry of a and b for each weight."""
    rows, values, firsts, seconds = [], [], [], []
    by_entry = weights.transposed
    start = 0
    for product in products:
        used = by_entry.take(np.arange(start, start + product.size))
        start += product.size
        first, second = _places(product, used.rows)
        rows.append(used.columns.repeat(first.shape[1]))
        values.append(used.values.repeat(first.shape[1]))
        firsts.append(build.take(product.args[0], first.ravel()))
        seconds.append(build.take(product.args[-1], second.ravel()))
    a, b = build.concatenate(firsts), build.concatenate(seconds)
    shape = (weights.shape[0], a.size)
    return Sparse.of_entries(shape, np.concatenate(rows), np.arange(a.size), np.concatenate(values)), a, b


def _places(product: Expr, entries: Indices) -> tuple[Indices, Indices]:
    """For each of these entries of a product, the entries of its two factors that it multiplies and sums."""
    entries = entries[:, None]
    if product.op == "matmul":
        _, inner, columns = product.param
        build.check_size((len(entries), inner))
        return entries // columns * inner + np.arange(inner), np.arange(inner) * columns + entries % columns
    if product.op == "sum_squares":
        length = product.args[0].size // product.size
        build.check_size((len(entries), length))
        return entries * length + np.arange(length), entries * length + np.arange(length)
    return entries % product.args[0].size, entries % product.args[-1].size


def _hessian(weights: Sparse, left: Sparse, right: Sparse) -> tuple[Sparse, Indices, Indices]:
    """Every entry's H along one diagonal, and for each row of that its entry and its variable."""
    left, right = left.take(weights.columns), right.take(weights.columns)
    keys = [weights.rows[side.rows] * side.shape[1] + side.columns for side in (left, right)]
    used = np.unique(np.concatenate(keys))
    shape = (len(weights.values), len(used))
    first = Sparse(shape, left.rows, np.searchsorted(used, keys[0]), left.values * weights.values[left.rows]).transposed
    second = Sparse(shape, right.rows, np.searchsorted(used, keys[1]), right.values)
    build.check_products(first.products(second))
    hessian = first.product(second)
    sizes = first.with_values(np.abs(first.values)).product(second.with_values(np.abs(second.values)))
    places = np.searchsorted(sizes.rows * len(used) + sizes.columns, hessian.rows * len(used) + hessian.columns)
    values = np.where(np.abs(hessian.values) > _CANCELLED * sizes.values[places], hessian.values, 0.0)
    entries, columns = np.divmod(used, left.shape[1])
    return hessian.with_values(values), entries, columns


def _split(vector: Array, variables: Sequence[Expr]) -> dict[str, Array]:
    parts = np.split(vector, np.cumsum([variable.size for variable in variables]))
    return {variable.param: part for variable, part in zip(variables, parts, strict=False)}


def _at(node: Expr, point: Mapping[str, Array]) -> Expr:
    if node.uncertain:
        return substitute(node, {name: constant(values) for name, values in point.items()})
    return constant(evaluate(node, as_batch(point))[:, 0])


def _centre(factors: Expr, slopes: Sparse, variables: Sequence[Expr]) -> Array:
    """A point at which the factors are small. Any is right, but around 0 map coordinates would lose their digits."""
    nominal = {node.param: np.zeros(node.size) for node in order(factors) if node.op == "uncertain"}

    def offsets(point: Array) -> Array:
        values = evaluate(factors, as_batch(nominal | _split(point, variables)))[:, 0]
        return np.where(np.isfinite(values), values, 0.0)

    centre = np.zeros(slopes.shape[1])
    single = slopes.counts[slopes.rows] == 1  # a factor such as x[0] - a gives its entry exactly
    centre[slopes.columns[single]] = -offsets(centre)[slopes.rows[single]] / slopes.values[single]
    if not single.all() and (left := offsets(centre)).any():
        from scipy.sparse import coo_array, linalg  # late: it adds 20 MB to a node

        centre -= linalg.lsqr(coo_array((slopes.values, (slopes.rows, slopes.columns)), slopes.shape), left)[0]
    return centre
