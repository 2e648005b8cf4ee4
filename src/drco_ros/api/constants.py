"""The parts of a cvxpy model that are plain numbers when it is solved. No walk here recurses: rollouts are deep."""

from __future__ import annotations

from collections.abc import Callable, Container, Iterable, Iterator, Mapping
from typing import Any

import cvxpy as cp
import numpy as np

from drco_ros.api.arrays import copied
from drco_ros.api.refusals import unsupported
from drco_ros.model import build
from drco_ros.model.arrays import Array
from drco_ros.model.errors import InputError, quoted
from drco_ros.model.sparse import Sparse

Known = dict[int, tuple[Any, bool]]  # answers by `id`, each beside its expression, which it keeps alive


def operands(expr: Any) -> list[Any]:
    """An atom's arguments, and the expressions that cvxpy keeps beside them, such as a power's exponent."""
    if not expr.args:
        return []
    if not all(isinstance(arg, cp.Expression) for arg in expr.args):  # it holds constraints, or a whole problem
        raise unsupported(expr)
    return [*expr.args, *(extra for extra in expr.get_data() or () if isinstance(extra, cp.Expression))]


def walk(roots: Iterable[Any], known: Container[int] = ()) -> Iterator[Any]:
    """Every expression once, operands first and from the left, but for those whose `id` is known."""
    seen: set[int] = set()
    stack = [(None, iter(roots))]
    while stack:
        expr, waiting = stack[-1]
        following = next((each for each in waiting if id(each) not in seen and id(each) not in known), None)
        if following is not None:
            seen.add(id(following))
            stack.append((following, iter(operands(following))))
        elif stack.pop()[0] is not None:
            yield expr


def _holds(expr: Any, known: Known, is_wanted: Callable[[Any], bool]) -> bool:
    for part in walk([expr], known):
        known[id(part)] = part, is_wanted(part) or any(known[id(each)][1] for each in operands(part))
    return known[id(expr)][1]


def varies(expr: Any, known: Known) -> bool:
    """Whether it depends on a variable or an uncertain parameter."""
    return _holds(expr, known, lambda part: isinstance(part, cp.Variable | Varying))


def is_fixed(expr: Any, known: Known) -> bool:
    """Whether it holds no variable and no parameter of any kind."""
    return not _holds(expr, known, lambda part: isinstance(part, cp.Variable | cp.Parameter))


class Varying(cp.Parameter):  # type: ignore[misc]
    """A parameter that stands for many values, so that its own `value` is never read."""


def parameters(given: Any) -> list[cp.Parameter]:
    """The plain ones in an expression, or in dicts and lists that hold some."""
    return [
        part for part in walk(expressions_in(given)) if isinstance(part, cp.Parameter) and not isinstance(part, Varying)
    ]


def expressions_in(given: Any) -> Iterator[cp.Expression]:
    """An expression itself, or those in dicts and lists."""
    if isinstance(given, cp.Expression):
        yield given
    elif isinstance(given, Mapping | list | tuple):
        for item in given.values() if isinstance(given, Mapping) else given:
            yield from expressions_in(item)


def numbers(given: Any, what: str) -> Array:
    """A copy of an array-like, a sparse matrix or a constant cvxpy expression, as a dense array."""
    values = numbers_or_sparse(given, what)
    if not isinstance(values, Sparse):
        return values
    try:
        build.check_size(values.shape)
    except InputError as error:
        raise InputError(f"{what} {error.cause}") from None
    return values.dense()


def numbers_or_sparse(given: Any, what: str) -> Array | Sparse:
    if not isinstance(given, cp.Expression):
        return copied(given, what)
    if varies(given, {}):
        raise InputError(f"{what} must be constant, with no variable or uncertain parameter")
    for part in walk([given]):
        if isinstance(part, cp.Parameter) and part.value is None:
            raise InputError(f"the parameter {quoted(part.name())} has no value and no uncertainty set")
    with np.errstate(all="ignore"):
        values = copied(given.value, what)
    if isinstance(values, Sparse):
        return values if values.shape == given.shape else values.dense().reshape(given.shape)
    return values.reshape(given.shape)
