"""The solvers that only whole numbers and `nonconvex: global` need. Each is loaded when it is first used."""

from __future__ import annotations

import re
from dataclasses import dataclass
from importlib import import_module, metadata
from importlib.util import find_spec

from drco_ros.model.errors import InputError
from drco_ros.solver.mixed import Effort, MixedAnswer, MixedBackend, ScaledMixed, Stop


@dataclass(frozen=True)
class OptionalSolver:
    name: str
    package: str
    oldest: str  # version; setup.py has the same
    purpose: str

    @property
    def is_installed(self) -> bool:
        return find_spec(self.package) is not None

    @property
    def advice(self) -> str:
        return f"{self.purpose} the solver {self.name}, which is not installed; run `pip install {self.package}`"

    def load(self) -> MixedBackend:
        try:
            import_module(self.package)
        except ImportError as error:
            raise InputError(f"{self.advice} ({error})") from None
        self._require_version()
        backend: MixedBackend = import_module(f"drco_ros.solver.backends.{self.name.lower()}").solve
        return backend

    def _require_version(self) -> None:
        """cvxpy may have brought an older one, which cannot be interrupted or holds up the node's other threads."""
        try:
            version = metadata.version(self.package)
        except metadata.PackageNotFoundError:  # built by hand
            return
        if _numbers(version) < _numbers(self.oldest):
            needed = f"{self.package} {self.oldest} or later, not {version}"
            raise InputError(f"{self.purpose} {needed}; run `pip install --upgrade {self.package}`")


def _numbers(version: str) -> list[int]:
    return [int(digits) for digits in re.findall(r"\d+", version)]


HIGHS = OptionalSolver("HiGHS", "highspy", "1.11.0", "whole numbers in a linear problem need")
SCIP = OptionalSolver(
    "SCIP", "pyscipopt", "5.4.1", "whole numbers in a problem that is not linear, and `nonconvex: global`, need"
)


def run_mixed(problem: ScaledMixed, effort: Effort, stop: Stop) -> MixedAnswer:
    """Raises `InputError` if the solver that fits the problem is missing."""
    return (HIGHS if problem.is_linear else SCIP).load()(problem, effort, stop)
