"""What to say of the atoms, constraints and variables of cvxpy that have no translation."""

from __future__ import annotations

from typing import Any

from drco_ros.model.errors import InputError, quoted

_CONES = "it needs a cone that the solver lacks"
_LOGS = "take the variables' logarithms as the variables, and write it with `exp` and `log_sum_exp`"
_QUASI = "it is only quasiconvex; fix its level, write that as a convex constraint, and search over the level"
_WHOLE = "write it with variables that are `integer=True` or `boolean=True`, and linear constraints on them"
_LARGEST = "it is the least `k*t + trace(Z)` with `Z >> 0` and `Z + t*I >> X`"

# By cvxpy's class: what users write to get it, and what to write instead.
_ATOMS = {
    "normNuc": (
        "`norm(X, 'nuc')`, or `normNuc`,",
        "it is the least `(trace(U) + trace(V))/2` with `bmat([[U, X], [X.T, V]]) >> 0`",
    ),
    "lambda_sum_largest": ("`lambda_sum_largest`", _LARGEST),
    "lambda_sum_smallest": ("`lambda_sum_smallest`", f"negate the matrix and the sum; for the largest, {_LARGEST}"),
    "tr_inv": ("`tr_inv`", "it is the least `trace(Y)` with `bmat([[X, I], [I, Y]]) >> 0`"),
    "von_neumann_entr": ("`von_neumann_entr`", f"{_CONES}; for a diagonal matrix, use `sum(entr(diag(X)))`"),
    "quantum_rel_entr": ("`quantum_rel_entr`, or `quantum_cond_entr`,", f"{_CONES}; on diagonals, use `rel_entr`"),
    "MatrixFrac": (
        "`matrix_frac` with a matrix that varies",
        "it is the least t with `bmat([[P, x], [x.T, t]]) >> 0`, for a column x",
    ),
    "Prod": ("`prod` of variables", "maximise `geo_mean` or `sum(log(x))`, or minimise `inv_prod`"),
    "cumprod": ("`cumprod`", "write `exp(cumsum(z))`, with z the logarithms"),
    "gmatmul": ("`gmatmul`", _LOGS),
    "pf_eigenvalue": ("`pf_eigenvalue`", _LOGS),
    "eye_minus_inv": ("`eye_minus_inv`, or `resolvent`,", _LOGS),
    **dict.fromkeys(
        ["PerspectiveAtom", "perspective"],
        ("`perspective`", "write it out, as `quad_over_lin` for a square and `rel_entr` for a logarithm"),
    ),
    "HuberPerspectiveAtom": ("`huber` with a scale", "for a constant scale t, write `t*huber(x/t, M)`"),
    "indicator": ("`indicator`", "pass its constraints as `constraints=`"),
    "SuppFuncAtom": ("`suppfunc`", "write `y @ x` with an uncertain y in that set"),
    "PartialProblem": ("`partial_optimize`", "give the agent that problem's terms, and its variables as `private=`"),
    "normcdf": ("`normcdf`", "compare its argument with the quantile, or use `log_normcdf`"),
    **{name: (f"`{name}`", _QUASI) for name in ("dist_ratio", "gen_lambda_max", "condition_number", "length", "sign")},
    **{name: (f"`{name}`", _WHOLE) for name in ("ceil", "floor", "And", "Or", "Not", "Xor")},
    "FiniteSet": ("`FiniteSet` constraint", _WHOLE),
    "RSOC": ("`RSOC` constraint", "write `quad_over_lin(x, u) <= 2*t` for each cone"),
    "PowConeND": ("`PowConeND` constraint", "write `abs(z) <= geo_mean(w, alpha)` for each cone"),
    "RelEntrConeQuad": ("`RelEntrConeQuad` constraint", "write `rel_entr(x, y) <= z`"),
    "OpRelEntrConeQuad": ("`OpRelEntrConeQuad` constraint", f"{_CONES}; on diagonals, use `rel_entr`"),
}
_ATTRIBUTES = {
    **dict.fromkeys(["complex", "imag", "hermitian"], "give the real and the imaginary part a variable each"),
    "diag": "declare a vector, and use its `diag`",
    "sparsity": "declare a plain matrix, with both bounds 0 outside the pattern",
}
_OF_NEGATED = {"lambda_sum_largest": "lambda_sum_smallest"}  # cvxpy's -f(-X)


def unsupported(atom: Any) -> InputError:
    name = type(atom).__name__.removesuffix("Approx")
    if name in _OF_NEGATED and type(atom.args[0]).__name__ == "NegExpression":
        name = _OF_NEGATED[name]
    return refusal(*_ATOMS.get(name, (f"`{name}`", "write it with the functions that docs/api.md lists")))


def unsupported_attribute(variable: Any, attribute: str) -> InputError:
    advice = _ATTRIBUTES.get(attribute, "declare it without")
    return InputError(f"the variable {quoted(variable.name())} is `{attribute}`, which is not supported: {advice}")


def refusal(written: str, advice: str) -> InputError:
    return InputError(f"cvxpy's {written} is not supported: {advice}")
