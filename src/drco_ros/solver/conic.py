"""What a backend is given, and what it must make of it. `certificates.py` decides how much of that to believe."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from drco_ros.model.arrays import Array
from drco_ros.model.unchanging import unchanging
from drco_ros.solver.cones import Cones
from drco_ros.solver.matrix import Matrix


@unchanging
class Conic:
    """Minimise `v @ quadratic @ v / 2 + linear @ v` with `matrix @ v + constant` in the cones.

    `quadratic` holds its upper triangle.
    """

    quadratic: Matrix
    linear: Array
    matrix: Matrix
    constant: Array
    cones: Cones
    balanced: bool = False  # its units were fitted to it, so the backend's own scaling would rather do harm


@unchanging
class RawSolution:
    """Unverified: the point, the rows' values inside their cones, and the dual vector."""

    point: Array
    slack: Array
    dual: Array


Backend = Callable[[Conic, int], RawSolution]  # the number counts the attempts before this one that were of no use


class BackendError(Exception):
    """The backend gave nothing to check. The message says why."""


def ask(backend: Backend, problem: Conic, retries: int) -> RawSolution:
    numbers = (problem.quadratic.weights, problem.linear, problem.matrix.weights, problem.constant)
    if not np.isfinite(np.concatenate(numbers)).all():
        raise BackendError("the problem's numbers overflow double precision")
    try:
        answer = backend(problem, retries)
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in Clarabel is no Exception
        raise BackendError(f"the conic solver crashed with {type(error).__name__}: {error}") from error
    if not np.isfinite(answer.dual).all():
        raise BackendError("the conic solver's multipliers are not finite")
    return answer
