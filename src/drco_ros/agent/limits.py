"""Refuses a robot's problem that a run could not hold or send. Sizes are measured on what the run itself would make."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

import numpy as np

from drco_ros.agent.compatibility import check_solvers
from drco_ros.algorithm.finite_sets import cold_start
from drco_ros.algorithm.inner import inner_solver
from drco_ros.algorithm.inner.base import Inner, Iterates
from drco_ros.algorithm.local import LocalProblem, Surface
from drco_ros.algorithm.schedule import make_schedule
from drco_ros.model.errors import InputError, quoted
from drco_ros.model.expression import order
from drco_ros.model.fleet import Fleet
from drco_ros.model.problem import Term
from drco_ros.protocol import pieces
from drco_ros.protocol.context import RunContext
from drco_ros.protocol.messages import Record
from drco_ros.solver.backends.clarabel import run_clarabel
from drco_ros.solver.block import Block
from drco_ros.solver.finite import Feasibility

RECORD_NUMBERS = pieces.PIECES * pieces.NUMBERS
DIFFERENCES = 50_000_000  # numbers in one array of `drfp`, which moves each variable in a column of its own
TIED_DIMENSIONS = 6_000  # of the sets in one row that is not affine in them: a proof holds their square

_PER_ENTRY = 100  # more numbers than any variable, weight, row or block takes to send
_TO_ADMM = "; `inner: admm` sends only the equalities among shared variables"


def check_sizes(fleet: Fleet, name: str, local: LocalProblem) -> None:
    """A run sends an opening, and then verdicts with the iterates and with as many new surfaces as fit.

    Its other records, and its result, hold a few numbers for each of at most `limits.VARIABLE_SIZE` variables.
    """
    settings = fleet.algorithm
    surfaces = cold_start(local, make_schedule(settings, fleet.roster))
    _check_memory(local, settings.inner)
    check_solvers(fleet, local, surfaces)
    entries = _fleet_variables(local)
    for term, block in _blocks(local, surfaces):
        entries += len(block.weights) + len(block.constant) + 1
        if not (np.isfinite(block.weights).all() and np.isfinite(block.constant).all()):
            raise InputError(f"{quoted(term.text)} has numbers too large to compute; rescale it", term.place)
    with_surface = {surface.row for surface in surfaces}
    if _PER_ENTRY * entries < min(RECORD_NUMBERS, pieces.HALF) and len(with_surface) == len(local.rows):
        return

    context = RunContext(fleet.name, name, fleet.roster, 0, settings, fleet.network.window, fleet.network.seed)
    inner = inner_solver(settings.inner, fleet.coupled)(context, local, run_clarabel)
    opening = next(inner.open(surfaces))
    assert isinstance(opening, Record)
    if len(opening.payload) > RECORD_NUMBERS:
        raise _opening_error(len(opening.payload), local, surfaces, settings.inner)
    if settings.inner == "exchange":
        measured = with_surface if len(opening.payload) <= pieces.HALF else set()
        _check_verdict(fleet, local, inner, measured)


def _fleet_variables(local: LocalProblem) -> int:
    """Those of all robots, as far as this one knows them."""
    written = local.rewritten.written
    added = sum(each.size for each in local.problem.private[len(written.private) :])
    return written.premises.fleet.variables + added if written.premises else local.layout.size


def _check_verdict(fleet: Fleet, local: LocalProblem, inner: Inner, measured: set[int]) -> None:
    """The iterates must fit, and one scenario of any row. The `measured` rows have been seen to."""
    point = np.zeros(_fleet_variables(local))
    if (count := len(Iterates(Feasibility.FOUND, point, point).encode())) > pieces.HALF:
        cause = f"the iterates of all robots' variables need {count:,} numbers, past the limit of {pieces.HALF:,}"
        raise InputError(f"{cause}; `inner: admm` keeps private variables on board", fleet.place)
    for index, row in enumerate(local.rows):
        if not row.whole and index not in measured:
            scenarios = [row.oracle.nominal()]
            if (count := len(inner.offer([Surface(row.surfaces.block(scenarios)[0])]))) > pieces.HALF:
                cause = f"needs {count:,} numbers for one scenario, past the limit of {pieces.HALF:,}"
                raise InputError(f"{quoted(row.term.text)} {cause}{_TO_ADMM}", row.term.place)


def _blocks(local: LocalProblem, surfaces: list[Surface]) -> Iterator[tuple[Term, Block]]:
    yield local.problem.objective, local.cost
    yield from zip(local.certain_terms, local.certain, strict=True)
    yield from ((local.rows[surface.row].term, surface.block) for surface in surfaces)


def _opening_error(count: int, local: LocalProblem, surfaces: list[Surface], inner: str) -> InputError:
    sizes: Counter[Term] = Counter()
    for term, block in _blocks(local, surfaces):
        sizes[term] += len(block.encode())
    term = max(sizes, key=sizes.__getitem__)
    cause = (
        f"the robot would have to send {count:,} numbers at once, past the limit of {RECORD_NUMBERS:,}; "
        f"{quoted(term.text)} takes {sizes[term]:,} of them"
    )
    return InputError(cause + _TO_ADMM * (inner == "exchange"), term.place)


def _check_memory(local: LocalProblem, inner: str) -> None:
    for row in local.rows:
        if (count := row.oracle.dense_dimensions) > TIED_DIMENSIONS:
            cause = f"ties together {count:,} dimensions of its sets; the limit is {TIED_DIMENSIONS:,}"
            raise InputError(f"{quoted(row.term.text)} {cause}", row.term.place)
    if inner != "drfp":
        return
    terms = (local.problem.objective, *local.problem.constraints)
    sizes = [node.size for node in order(*(term.expr for term in terms)) if node.variables]
    if (count := max([local.layout.size, *sizes]) * local.layout.size) > DIFFERENCES:
        cause = f"`inner: drfp` would hold {count:,} numbers for one slope, past the limit of {DIFFERENCES:,}"
        raise InputError(f"{cause}; use `exchange` or `admm`", terms[0].place)
