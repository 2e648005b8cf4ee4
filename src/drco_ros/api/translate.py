"""Turns cvxpy expressions into formulas, node for node, so that what is shared stays shared.

Each formula has the shape of the cvxpy expression that it stands for. Atoms are known by their class names, which
differ less between cvxpy's releases than their modules do.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import cvxpy as cp
import numpy as np

from drco_ros.api.adapting import Adapting
from drco_ros.api.constants import Known, is_fixed, numbers, numbers_or_sparse, operands, parameters, varies, walk
from drco_ros.api.refusals import refusal, unsupported
from drco_ros.api.uncertain import Uncertain
from drco_ros.api.writer import Operand, Writer
from drco_ros.model import build
from drco_ros.model.arrays import Indices, Shape
from drco_ros.model.errors import InputError, quoted
from drco_ros.model.expression import order
from drco_ros.model.file.parser import read_expression
from drco_ros.model.formula import Formula
from drco_ros.model.sparse import Sparse

_BROADCASTS = ("Promote", "broadcast_to")


class Translator(Writer):
    """Translates one agent's expressions, and collects the `data` and `uncertain` entries that they name.

    A plain parameter is an entry of `data`, so a formula holds its name and not its value.
    """

    def __init__(self, variables: Mapping[int, str]) -> None:
        super().__init__(variables.values())
        self.uncertain: dict[str, Uncertain] = {}
        self.adapts: dict[int, list[str]] = {}  # by a rule's number: the names of its parameters
        self.entries: dict[int, str] = {}  # of plain parameters, by cvxpy's number: their names in `data`
        self.folded: set[int] = set()  # and those whose present values have gone into a constant
        self._variables = variables
        self._varies: Known = {}
        self._fixed: Known = {}
        self._visited: set[int] = set()
        self._done: dict[int, Formula] = {}
        self._leaves: dict[int, Formula] = {}  # by cvxpy's own number, which a copy of a leaf keeps

    def constraint(self, constraint: Any) -> Formula:
        return _rule_for(constraint, _CONSTRAINTS)(self, constraint)

    def __call__(self, expr: Any) -> Formula:
        if id(expr) in self._done:
            return self._done[id(expr)]
        # Operands go first, so that no rule recurses far. Those that a rule may not need wait until one asks.
        for part in walk([expr], self._visited):
            self._visited.add(id(part))
            if not is_fixed(part, self._fixed) and type(part).__name__ not in _BROADCASTS:
                self._done[id(part)] = self._translated(part)
        if id(expr) not in self._done:
            self._done[id(expr)] = self._translated(expr)
        return self._done[id(expr)]

    def varies(self, expr: Any) -> bool:
        return varies(expr, self._varies)

    def _translated(self, expr: Any) -> Formula:
        if not expr.size:
            return self.constant(np.zeros(expr.shape))
        if not is_fixed(expr, self._fixed):
            try:
                return self._by_rule(expr)
            except InputError:
                if self.varies(expr) or not expr.args:
                    raise
        return self.constant(numbers_or_sparse(self.fold(expr), "a constant"))

    def fold(self, expr: Any) -> Any:
        """Notes that the expression's present value is used, and returns the expression."""
        if isinstance(expr, cp.Expression) and not is_fixed(expr, self._fixed):
            self.folded.update(each.id for each in parameters([expr]))
        return expr

    def _by_rule(self, expr: Any) -> Formula:
        if isinstance(expr, cp.Variable | cp.Parameter):
            if expr.id not in self._leaves:
                self._leaves[expr.id] = self._leaf(expr)
            return self._leaves[expr.id]
        if deep := next((part.shape for part in (expr, *operands(expr)) if part.ndim > 2), None):
            raise InputError(
                f"an expression has shape {deep}, and at most two dimensions are supported; "
                "in place of `einsum` or `stack`, use @, `hstack` or `vstack`"
            )
        return _rule_for(expr, _RULES)(self, expr)

    def _leaf(self, leaf: Any) -> Formula:
        if isinstance(leaf, Adapting):
            self.adapts[leaf.id] = [self(parameter).detail for parameter in leaf.to]
        if isinstance(leaf, cp.Variable):
            return self.name(self._variables[leaf.id])
        if isinstance(leaf, Uncertain):
            name = self.names.new(leaf.name())
            self.uncertain[name] = leaf
            return self.name(name)
        what = f"the parameter {quoted(leaf.name())}"
        entry = self.entry(numbers_or_sparse(leaf, what), leaf.name(), what)
        self.entries[leaf.id] = str(entry.detail)
        return entry

    def operands(self, args: Sequence[Any], shape: Shape) -> list[Formula]:
        """Elementwise operands, without the broadcasts that NumPy's rules make by themselves."""
        bare = [arg.args[0] if type(arg).__name__ in _BROADCASTS else arg for arg in args]
        return list(map(self, bare if np.broadcast_shapes(*{arg.shape for arg in bare}) == shape else args))

    def flat(self, expr: Any) -> Formula:
        return self(expr) if expr.ndim == 1 else self.call("concatenate", self(expr))


Rule = Callable[[Translator, Any], Formula]


def _operator(kind: str) -> Rule:
    return lambda translate, atom: translate.make(kind, *translate.operands(atom.args, atom.shape))


def _function(name: str) -> Rule:
    return lambda translate, atom: translate.call(name, *translate.operands(atom.args, atom.shape))


def _macro(text: str) -> Rule:
    """An elementwise function of one argument `a`, as the file's language spells it."""

    def rule(translate: Translator, atom: Any) -> Formula:
        made: dict[Formula, Formula] = {}
        for part in order(read_expression(text)):
            if part.kind == "name":
                made[part] = translate(atom.args[0])
            else:
                made[part] = translate.make(part.kind, *(made[arg] for arg in part.args), detail=part.detail)
        return made[part]

    return rule


def _matmul(translate: Translator, atom: Any) -> Formula:
    a, b = atom.args
    if a.ndim == 0 or b.ndim == 0:
        return translate.make("*", translate(a), translate(b))
    return translate.shaped(translate.make("@", translate(a), translate(b)), a.shape[:-1] + b.shape[1:], atom.shape)


def _power(translate: Translator, atom: Any) -> Formula:
    exponent = atom.args[1] if len(atom.args) == 2 else atom.p  # the first is our own atom
    power = translate(exponent) if isinstance(exponent, cp.Expression) else translate.number(float(exponent))
    for value, function in ((0.5, "sqrt"), (-1, "inv_pos")):  # cvxpy keeps no trace of these names
        if power is translate.number(value) and atom.args[0].shape == atom.shape:
            return translate.call(function, translate(atom.args[0]))
    return translate.make("**", translate(atom.args[0]), power)


def _index(translate: Translator, atom: Any) -> Formula:
    key = atom.get_data()[-1]
    parts = key if isinstance(key, tuple) else (key,)
    plain = all(isinstance(part, int | np.integer | slice) for part in parts)
    if plain and np.broadcast_to(0, atom.args[0].shape)[key].shape == atom.shape:
        return translate.subscript(translate(atom.args[0]), parts)
    return _rearranged(translate, atom)


def _transpose(translate: Translator, atom: Any) -> Formula:
    if atom.ndim == 2 and [axis % 2 for axis in atom.axes or (1, 0)] == [1, 0]:
        return translate.make("T", translate(atom.args[0]))
    return translate(atom.args[0])


def _rearranged(translate: Translator, atom: Any) -> Formula:
    """Any atom that only moves entries: cvxpy itself shows where each goes, when it is given their positions."""
    starts = np.cumsum([1, *(arg.size for arg in atom.args)])  # 0 stands for a zero that the atom fills in
    for shape in (atom.shape, (int(starts[-1]) - 1,)):
        _check_size(atom, shape)
    positions = [start + np.arange(arg.size).reshape(arg.shape) for start, arg in zip(starts, atom.args, strict=False)]
    index: Indices = numbers(atom.numeric(positions), "an index").astype(np.intp).reshape(atom.shape)
    first = translate(atom.args[0])
    if len(atom.args) == 1 and np.array_equal(positions[0].ravel(), index.ravel()):
        return translate.shaped(first, positions[0].shape, atom.shape)
    if len(atom.args) == 1 and np.array_equal(positions[0].T.ravel(), index.ravel()):
        return translate.shaped(translate.make("T", first), positions[0].T.shape, atom.shape)
    parts = list(map(translate, atom.args))
    if not index.all():
        return translate.pick(translate.call("concatenate", 0, *parts), index)
    joined = translate.flat(atom.args[0]) if len(parts) == 1 else translate.call("concatenate", *parts)
    if np.array_equal(index.ravel(), np.arange(1, starts[-1])):
        return translate.shaped(joined, (index.size,), atom.shape)
    return translate.pick(joined, index - 1)


def _check_size(atom: Any, shape: Shape) -> None:
    try:
        build.check_size(shape)
    except InputError as error:
        raise InputError(f"an expression of shape {atom.shape} {error.cause}") from None


def _kron(translate: Translator, atom: Any) -> Formula:
    """Each entry is an entry of the first argument times one of the second."""
    _check_size(atom, atom.shape)
    a, b = (np.arange(arg.size).reshape(arg.shape) for arg in atom.args)
    places = np.kron(a, np.ones_like(b)), np.kron(np.ones_like(a), b)
    pairs = zip(atom.args, places, strict=True)
    return translate.make("*", *(translate.pick(translate.flat(arg), at.reshape(atom.shape)) for arg, at in pairs))


def _convolve(translate: Translator, atom: Any) -> Formula:
    """Entry i + j sums kernel[i] * signal[j]."""
    kernel, signal = sorted(atom.args, key=translate.varies)
    build.check_products(kernel.size * signal.size)
    i, j = np.indices((kernel.size, signal.size)).reshape(2, -1)
    if translate.varies(kernel):
        matrix = Sparse.of_entries((atom.size, len(i)), i + j, np.arange(len(i)), np.ones(len(i)))
        vector = translate.make(
            "*", translate.pick(translate.flat(kernel), i), translate.pick(translate.flat(signal), j)
        )
    else:
        weights = numbers(translate.fold(kernel), "a constant").ravel()
        matrix = Sparse.of_entries((atom.size, signal.size), i + j, j, weights[i])
        vector = translate.flat(signal)
    return translate.shaped(translate.make("@", translate.constant(matrix), vector), (atom.size,), atom.shape)


def _trace(translate: Translator, atom: Any) -> Formula:
    size = atom.args[0].shape[0]
    return translate.call("sum", translate.pick(translate.flat(atom.args[0]), np.arange(size) * (size + 1)))


def _axis(atom: Any) -> int | None:
    """The one axis of a matrix that the atom reduces, or None if it reduces everything."""
    axis = getattr(atom, "axis", None)
    return None if axis is None or atom.size == 1 or atom.args[0].ndim < 2 else int(np.ravel(axis)[0]) % 2


def _reduced(translate: Translator, atom: Any, name: str, *options: Operand) -> Formula:
    axis = _axis(atom)
    # With an order, the norm of a matrix would be its operator norm.
    argument = translate.flat(atom.args[0]) if axis is None and options else translate(atom.args[0])
    result = translate.call(name, argument, *options, axis=axis)
    return translate.shaped(result, () if axis is None else (atom.size,), atom.shape)


def _reduction(name: str, *options: float) -> Rule:
    return lambda translate, atom: _reduced(translate, atom, name, *options)


def _running(name: str) -> Rule:
    def rule(translate: Translator, atom: Any) -> Formula:
        (arg,) = atom.args
        if arg.ndim == 2 and atom.axis is not None:
            return translate.call(name, translate(arg), axis=atom.axis % 2)
        return translate.shaped(translate.call(name, translate(arg)), (arg.size,), atom.shape)

    return rule


def _pnorm(translate: Translator, atom: Any) -> Formula:
    p = float(getattr(atom, "original_p", atom.p))
    if p == -1:  # this is how cvxpy writes harmonic_mean
        return translate.make("/", _reduced(translate, atom, "harmonic_mean"), atom.args[0].size // atom.size)
    if p < 1:
        side = "maximise" if p > 0 else "minimise"
        raise refusal(f"`pnorm` with p = {p:g}", f"{side} or bound `sum(power(x, {p:g}))`, which is its power")
    return _reduced(translate, atom, "norm", *([] if p == 2 else [p]))


def _geo_mean(translate: Translator, atom: Any) -> Formula:
    """The weights are the user's own, where cvxpy rounds them to fractions."""
    (arg,) = atom.args
    kept = getattr(atom, "_keep", np.ones(len(atom.p), bool))  # since 1.9 it hides the entries of weight 0
    weights = np.zeros(len(kept))
    weights[kept] = np.array(atom.p, dtype=float)
    if weights.min() == weights.max():
        return _reduced(translate, atom, "geo_mean")
    if _axis(atom) is None:
        weights = weights.reshape(arg.shape, order="F").ravel()
    return _reduced(translate, atom, "geo_mean", translate.constant(weights))


def _prod(translate: Translator, atom: Any) -> Formula:
    (arg,) = atom.args
    if any(isinstance(part, cp.Variable) for part in walk([arg])):
        raise unsupported(atom)
    index = np.arange(arg.size).reshape(arg.shape)
    lines = index.reshape(-1, 1) if (axis := _axis(atom)) is None else np.moveaxis(index, axis, 0)
    factors = (translate.pick(translate.flat(arg), line) for line in lines)
    return translate.shaped(functools.reduce(functools.partial(translate.make, "*"), factors), (atom.size,), atom.shape)


def _quad_over_lin(translate: Translator, atom: Any) -> Formula:
    above, divisor = atom.args
    below = translate.shaped(translate(divisor), divisor.shape, ())
    if not translate.varies(divisor):
        squares = _reduced(translate, atom, "sum_squares")
        return squares if below is translate.number(1) else translate.make("/", squares, below)
    if (axis := _axis(atom)) is None:
        return translate.shaped(translate.call("quad_over_lin", translate(above), below), (), atom.shape)
    lines = (translate.subscript(translate(above), [k] if axis else [slice(None), k]) for k in range(atom.size))
    each = translate.call("concatenate", *(translate.call("quad_over_lin", line, below) for line in lines))
    return translate.shaped(each, (atom.size,), atom.shape)


def _with_matrix(name: str) -> Rule:
    def rule(translate: Translator, atom: Any) -> Formula:
        vector, matrix = atom.args
        if name == "matrix_frac" and translate.varies(matrix):
            raise unsupported(atom)
        square = translate.shaped(translate(matrix), matrix.shape, 2 * (matrix.shape[:1] or (1,)))
        return translate.shaped(translate.call(name, translate(vector), square), (), atom.shape)

    return rule


def _huber(translate: Translator, atom: Any) -> Formula:
    return translate.call("huber", translate(atom.args[0]), translate(atom.M))


def _cvar(translate: Translator, atom: Any) -> Formula:
    level = atom.level if isinstance(atom.level, cp.Expression) else cp.Constant(numbers(atom.level, "the level"))
    loss = translate(atom.args[0])
    return translate.call("cvar", loss, translate.constant(numbers(translate.fold(level), "the level")))


def _rule_for(part: Any, rules: Mapping[str, Rule]) -> Rule:
    """A class of cvxpy's need not mean what its base does: `lambda_sum_largest` derives from `lambda_max`."""
    for kind in type(part).__mro__:
        if kind.__name__ in rules:
            return rules[kind.__name__]
        if kind.__module__.startswith("cvxpy.") and not kind.__name__.endswith(("Approx", "_wrap")):
            break
    raise unsupported(part)


def _of_matrix(name: str) -> Rule:
    def rule(translate: Translator, atom: Any) -> Formula:
        (matrix,) = atom.args
        negated = name == "lambda_max" and type(matrix).__name__ == "NegExpression"  # so cvxpy writes `lambda_min`
        if negated:
            value = translate.make("neg", translate.call("lambda_min", translate(matrix.args[0])))
        else:
            value = translate.call(name, translate(matrix))
        return translate.shaped(value, (), atom.shape)

    return rule


_MOVES = "special_index reshape Promote broadcast_to Hstack Vstack Concatenate diag_vec diag_mat upper_tri"
_ELEMENTWISE = "abs exp log log1p sin cos tan tanh entr logistic xexp rel_entr kl_div maximum minimum"
_RULES: dict[str, Rule] = {
    "AddExpression": lambda translate, atom: translate.total(*translate.operands(atom.args, atom.shape)),
    "NegExpression": _operator("neg"),
    "multiply": _operator("*"),
    "DivExpression": _operator("/"),
    "MulExpression": _matmul,
    **dict.fromkeys(["Power", "power"], _power),
    "index": _index,
    "transpose": _transpose,
    **dict.fromkeys(_MOVES.split(), _rearranged),
    **dict.fromkeys(["Wrap", "conj", "real"], _macro("a")),
    "kron": _kron,
    **dict.fromkeys(["conv", "convolve"], _convolve),
    **dict.fromkeys(["Trace", "trace"], _trace),
    **{name: _function(name) for name in _ELEMENTWISE.split()},
    "imag": _macro("0*a"),
    "one_minus_pos": _macro("1 - a"),
    "sinh": _macro("(exp(a) - exp(-a))/2"),
    "asinh": _macro("log(a + sqrt(a**2 + 1))"),
    "atanh": _macro("(log(1 + a) - log(1 - a))/2"),
    **dict.fromkeys(["HuberAtom", "huber"], _huber),
    **{name: _running(name) for name in ("cumsum", "cummax")},
    **{name: _reduction(name) for name in ("max", "min", "log_sum_exp")},
    "Sum": _reduction("sum"),
    "Prod": _prod,
    "sum_largest": lambda translate, atom: _reduced(translate, atom, "sum_largest", float(atom.k)),
    "dotsort": lambda translate, atom: translate.call("dotsort", *map(translate, atom.args)),
    "norm1": _reduction("norm", 1),
    "norm_inf": _reduction("norm", np.inf),
    "Pnorm": _pnorm,
    **dict.fromkeys(["GeoMean", "geo_mean"], _geo_mean),
    "quad_over_lin": _quad_over_lin,
    "QuadForm": _with_matrix("quad_form"),
    "MatrixFrac": _with_matrix("matrix_frac"),
    **{name: _of_matrix(name) for name in ("lambda_max", "log_det", "sigma_max")},
    "expectation": lambda translate, atom: translate.call("expectation", translate(atom.args[0])),
    "cvar": _cvar,
}


def _second_order(translate: Translator, cone: Any) -> Formula:
    top, vectors = cone.args
    norms = translate.call("norm", translate(vectors), axis=cone.axis if vectors.ndim == 2 else None)
    return translate.make("<=", norms, translate.flat(top))


def _exponential(translate: Translator, cone: Any) -> Formula:
    """y * exp(x / y) <= z  is  x + y * log(y / z) <= 0."""
    x, y, z = map(translate, cone.args)
    return translate.make("<=", translate.total(x, translate.call("rel_entr", y, z)), 0)


def _power_cone(translate: Translator, cone: Any) -> Formula:
    """abs(z) <= x**alpha * y**(1 - alpha)"""
    x, y, z = map(translate.flat, cone.args)
    means = []
    alphas = numbers(translate.fold(cone.alpha), "`alpha`").ravel()
    for k, alpha in enumerate(np.broadcast_to(alphas, cone.args[0].size).tolist()):
        pair = translate.make("list", translate.subscript(x, [k]), translate.subscript(y, [k]))
        means.append(translate.call("geo_mean", pair, translate.make("list", alpha, 1 - alpha)))
    return translate.make("<=", translate.call("abs", z), translate.call("concatenate", *means))


def _with_zero(relation: str) -> Rule:
    return lambda translate, constraint: translate.make(relation, translate(constraint.args[0]), 0)


_CONSTRAINTS: dict[str, Rule] = {
    "Inequality": _operator("<="),
    "Equality": _operator("=="),
    "NonNeg": _with_zero(">="),
    "NonPos": _with_zero("<="),
    "Zero": _with_zero("=="),
    "SOC": _second_order,
    "PSD": lambda translate, cone: translate.make(">=", translate.call("lambda_min", translate(cone.args[0])), 0),
    "ExpCone": _exponential,
    "PowCone3D": _power_cone,
}
