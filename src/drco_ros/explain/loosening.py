"""Widens the bounds that were derived from constraints.

Such a bound says what its constraint says. It would take a share of the price, and hold after the constraint has given.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np

from drco_ros.algorithm.local import LocalProblem
from drco_ros.model.errors import InputError
from drco_ros.model.problem import Variable

_WIDER = 100  # times the size of a derived range


def loosened(local: LocalProblem) -> LocalProblem:
    """The very same if it has no such bound, or if a function's domain needs it."""
    problem = local.rewritten.written
    if not any(each.declared for each in problem.variables):
        return local
    shared, private = (tuple(map(_widened, variables)) for variables in (problem.shared, problem.private))
    named = tuple(replace(each, variable=_widened(each.variable)) for each in problem.named)
    with suppress(InputError):
        return LocalProblem(replace(problem, shared=shared, private=private, named=named), whole_rows=True)
    return local


def _widened(variable: Variable) -> Variable:
    if not (declared := variable.declared):
        return variable
    room = _WIDER * max(1.0, float(np.abs([variable.lower, variable.upper]).max()))
    lower = np.maximum(declared.lower, variable.lower - room)
    return replace(variable, lower=lower, upper=np.minimum(declared.upper, variable.upper + room))
