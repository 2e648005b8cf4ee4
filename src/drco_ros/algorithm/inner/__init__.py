"""The solvers of the finite lower and upper problems."""

from importlib import import_module

from drco_ros.algorithm.inner.base import Inner

# For each value of `inner`: its module and its class. A node loads only the one that it uses.
_ADMM, _PRIVATE = ("admm.solver", "Admm"), ("private.solver", "Private")
_SOLVERS = {"exchange": ("exchange", "Exchange"), "admm": _ADMM, "private": _ADMM, "drfp": ("drfp.solver", "Drfp")}
_FOR_OWN_PLANS = {"exchange": ("coupled_exchange", "CoupledExchange"), "admm": _PRIVATE, "private": _PRIVATE}


def inner_solver(name: str, coupled: bool = False) -> type[Inner]:
    module, class_name = (_FOR_OWN_PLANS if coupled else _SOLVERS)[name]
    solver: type[Inner] = getattr(import_module(f"{__name__}.{module}"), class_name)
    return solver
