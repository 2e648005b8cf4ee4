"""Keeps the imports of the first release working. New code uses the new names."""

from __future__ import annotations

import sys
from functools import partial
from importlib import import_module
from importlib.machinery import ModuleSpec, SourceFileLoader
from importlib.util import spec_from_file_location
from pathlib import Path
from types import ModuleType
from typing import Any

# Modules, from the old path to the new.
_MOVED = {
    **{f"model.{name}": f"model.file.{name}" for name in ("document", "parser", "read_settings", "reader")},
    **{f"agent.{name}": f"protocol.{name}" for name in ("messages", "pieces", "profiles", "rounds", "slots")},
    **{f"agent.{name}": f"algorithm.{name}" for name in ("judge", "ledger", "local", "points", "stopping")},
    **{f"agent.{name}": f"algorithm.{name}" for name in ("inner", "inner.base", "inner.exchange")},
    **{f"agent.inner.{name}": f"algorithm.inner.admm.{name}" for name in ("consensus", "margins", "own")},
    **{f"simulate.related.{name}": f"paper.related.{name}" for name in ("cutting_plane", "cutting_surface", "trial")},
    **{f"simulate.related.{name}": f"paper.related.{name}" for name in ("flooding", "polyhedron", "primal_dual")},
    "simulate.related": "paper.related",
    "simulate.related.tangents": "paper.related.tangents",
    "agent.algorithm": "algorithm.algorithm1",
    "agent.inner.admm": "algorithm.inner.admm.solver",
    "agent.inner.drfp": "algorithm.inner.drfp.solver",
    "agent.inner.planes": "algorithm.inner.admm.cuts",
    "agent.inner.projection": "algorithm.inner.drfp.projection",
    "agent.inner.track": "algorithm.inner.admm.problem",
    "agent.table": "protocol.context",
    "analysis.comparison": "paper.comparison",
    "analysis.comparison_figure": "paper.comparison_figure",
    "analysis.comparison_referee": "paper.referee",
    "analysis.paper": "paper.experiments",
    "analysis.paper_figures": "paper.figures",
    "model.polytope": "model.sets.polytope",
    "oracle.graph": "model.graph",
    "ros.rehearsal": "runtime.rehearsal",
    "ros.screening": "protocol.screening",
    "solver.templates": "_released_template",
}

_REPEATS = {name: f"protocol.repeats.{name}" for name in ("REPEAT", "SLOWEST")}

# For an old module: each name that it had, and its new name. That has a path if it is in another module now.
_RENAMED: dict[str, dict[str, str]] = {
    "agent.agent": {"Agent": "StateMachine", "BEACON_PERIOD": "agent.lookout.BEACON_PERIOD"},
    "agent.algorithm": {"Solve": "algorithm.solve.Solve"},
    "agent.inner.base": {"Aim": "Restrictions", "FLOOR": "SMALLEST_RESTRICTION"},
    "agent.inner.margins": {"FLOOR": "SMALLEST_MARGIN"},
    "agent.inner.own": {"Reply": "LocalStep"},
    "agent.inner.planes": {"Plane": "Cut", "Planes": "CuttingPlanes"},
    "agent.inner.track": {"Finding": "AdmmPoint", "Goal": "Precision", "Talk": "Parts", "Track": "AdmmProblem"}
    | {"UNKNOWN": "NO_BOUND"},
    "agent.judge": {
        "Brief": "ProofRequest",
        "REMEMBERED": "algorithm.finite_sets.REMEMBERED",
        "Scenarios": "WarmStart",
    },
    "agent.ledger": {"Ending": "Outcome", "Standing": "BestSoFar"},
    "agent.rounds": _REPEATS,
    "agent.messages": {"Variable": "VariableValue"},
    "agent.pieces": {"size": "protocol.codec.size"},
    "agent.result": {"Collector": "agent.collector.Collector"},
    "agent.table": {"Table": "RunContext"}
    | {name: f"protocol.payload.{name}" for name in ("digest", "pack", "unpack")},
    "analysis.format": {"encode": "protocol.codec.encode"},
    "analysis.recording": {},
    "analysis.reprove": {"Trial": "PointCheck"},
    "api.atoms": {"Function": "NonconvexAtom"},
    "api.bounds": {"Bounds": "StatedBounds"},
    "model.evaluate": {name: f"model.ops.{name}" for name in ("grouped", "side_by_side")},
    "model.expression": {"substitute": "model.graph.substitute"},
    "model.sets": {"EPSILON": "model.sets.base.EPSILON"},
    "oracle.branch": {"Goal": "Cutoffs", "Outcome": "Maximum"},
    "oracle.plan": {"Piece": "Summand"},
    "oracle.relaxation": {"Cuts": "CutBoxes", "Rows": "Halfspaces"},
    "oracle.search": {"Found": "Maxima"},
    "protocol.rounds": _REPEATS,
    "ros.node": {name: f"ros.robot.{name}" for name in ("DIAGNOSTICS_PERIOD", "LINK_POLL")},
    "ros.wire": {name: f"protocol.codec.{name}" for name in ("encode", "decode", "Read", "Write")},
    "ros.world": {"World": "Vehicles"},
    "simulate.faults": {"Trial": "FaultTrial"},
    "simulate.related.tangents": {"Row": "TangentRow"},
    "solver.conic": {"Answer": "RawSolution", "run_clarabel": "solver.backends.clarabel.run_clarabel"}
    | {name: f"solver.certificates.{name}" for name in ("dual_bound", "refutes")},
    "solver.finite": {"Outcome": "Feasibility", "Pull": "Proximal", "Space": "VariableBox"}
    | {"ATTEMPTS": "solver.search.ATTEMPTS"},
}

# Those that `Status` and the records of `model.ops` have replaced.
_CONSTANTS = {
    "agent.result.SOLVED": ("solved", "solved_partial"),
    "agent.result.PROVISIONAL": ("timeout", "mismatch"),
    "analysis.recording.UNFINISHED": "unfinished",
    "model.expression.ELEMENTWISE": {"add", "neg", "mul", "div", "maximum", "pow", "power", "abs", "exp", "log"}
    | {"sin", "cos", "tan"},
    "model.expression.REDUCTIONS": {"sum", "max", "sum_squares", "norm"},
}


def _look_up(old: str, name: str) -> Any:
    if f"{old}.{name}" in _CONSTANTS:
        return _CONSTANTS[f"{old}.{name}"]
    if name not in _RENAMED.get(old, {}):
        raise AttributeError(f"module 'drco_ros.{old}' has no attribute {name!r}")
    module, _, new_name = _RENAMED[old][name].rpartition(".")
    return getattr(import_module(f"drco_ros.{module or _MOVED.get(old, old)}"), new_name)


class _Importer(SourceFileLoader):
    """Loads a module of the tables, from its new place if it has moved, and lets it find the names that it had."""

    @classmethod
    def find_spec(cls, name: str, *_: object) -> ModuleSpec | None:
        package, _dot, old = name.partition(".")
        if package != "drco_ros" or (old not in _MOVED and old not in _RENAMED):
            return None
        stem = Path(__file__).parent.joinpath(*old.split("."))
        file = stem / "__init__.py" if stem.is_dir() else stem.with_suffix(".py")
        return spec_from_file_location(name, file, loader=cls(name, str(file)))

    def is_package(self, name: str) -> bool:
        return name in ("drco_ros.agent.inner", "drco_ros.simulate.related") or super().is_package(name)

    def exec_module(self, module: ModuleType) -> None:
        old = self.name.removeprefix("drco_ros.")
        if old in _MOVED:
            for name, value in vars(import_module(f"drco_ros.{_MOVED[old]}")).items():
                if not name.startswith("__") and f"{old}.{name}" not in _MOVED:
                    setattr(module, name, value)
        else:
            super().exec_module(module)
        vars(module)["__getattr__"] = partial(_look_up, old)


def install() -> None:
    sys.meta_path.insert(0, _Importer)
