"""What to write in place of a piece that is not convex by the rules."""

from __future__ import annotations

from drco_ros.model.expression import Expr, order
from drco_ros.model.quadratics.products import eigenvalue_range

_SQUARES = "write a sum of squares with `sum_squares`, or a quadratic form with `quad_form`"
_UNCERTAIN_FORM = (
    "write an uncertain quadratic form by its factor, as `sum_squares(F @ x)`, or as `d @ x**2` if diagonal"
)


def instead(piece: Expr) -> str:
    """For the smallest piece that is neither convex nor concave."""
    inner = {_kind(node) for node in order(piece) if node.variables and node is not piece}
    kind = _kind(piece)
    if kind == "log" and "exp" in inner:
        return "write the log of a sum of exponentials with `log_sum_exp`, and log(1 + exp(a)) as `logistic(a)`"
    if kind == "root" and inner & {"square", "sum_squares"}:
        return "write the root of a sum of squares with `norm`"
    if kind in ("mul", "matmul", "div") and all(arg.variables for arg in piece.args):
        return _indefinite(piece) or (_UNCERTAIN_FORM if kind == "matmul" and piece.uncertain else _product(inner))
    if kind in ("sin", "cos", "tan", "tanh"):
        return f"`{kind}` may hold only data and uncertain parameters, so linearise it about a working point"
    if kind == "power":
        return "a power may have variables in its base or in its exponent, and not in both"
    if kind in ("square", "abs", "norm", "sum_squares"):
        return "if only the excess over 0 should count, put `maximum(..., 0)` around its argument"
    return "give the inner part a variable of its own, and bound that by a constraint"


def _indefinite(piece: Expr) -> str | None:
    least, largest = eigenvalue_range(piece) or (0.0, 0.0)
    if not least < 0 < largest:
        return None
    return (
        f"its matrix has eigenvalues from {least:.3g} to {largest:.3g}, which is not semidefinite up to rounding; "
        "give it with more digits, or write `sum_squares(F @ x)` with a factor F"
    )


def _product(inner: set[str]) -> str:
    if "log" in inner:
        return "write a*log(a) as `-entr(a)`, and a*log(a/b) as `rel_entr(a, b)`"
    if "exp" in inner:
        return "write a*exp(a) as `xexp(a)`, and exp(a)*exp(b) as `exp(a + b)`"
    if "reciprocal" in inner:
        return "write each a**2/b as `quad_over_lin(a, b)`; multiply a constraint on a ratio by its divisor"
    if "square" in inner:
        return "write a*a*a as `a**3`, and a product of powers of one base as a single power"
    return f"{_SQUARES}; for a product that should be large, use `geo_mean` of its factors"


def _kind(node: Expr) -> str:
    if node.op == "atom":
        return str(node.param.name)
    if node.op != "pow":
        return node.op
    exponent = node.param[0]
    return "reciprocal" if exponent < 0 else "root" if exponent < 1 else "square" if exponent % 2 == 0 else "pow"
