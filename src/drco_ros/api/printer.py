"""Writes one robot's formulas and data as the entries of a fleet file, which read back as the same problem."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from typing import Any

from drco_ros.api.text import Names, Text, spelt
from drco_ros.model.expression import order
from drco_ros.model.fleet import Entry, Robot
from drco_ros.model.formula import Formula
from drco_ros.model.sparse import Sparse

_REPEATED = 40  # characters of a part that is written out wherever it is used
_LONG = 2_000  # characters, and
_DEEP = 30  # levels, of a part that is written out at all; both are far within the file's limits
_OPERANDS = 50  # of one sum, so that 50 long parts are still within them


def printed(robot: Robot, names: Names) -> dict[str, Any]:
    """The robot's `data`, `define`, `objective`, `constraints` and `uses`. A shared, long or deep part gets a name."""
    objective = [robot.objective.as_expression] if robot.objective else []
    constraints = [source.as_constraint for source in robot.constraints]
    parts = {name: source.as_expression for name, source in robot.uses.items()}
    formulas = order(*reversed([*objective, *constraints, *parts.values()]))
    uses = Counter(arg for formula in formulas for arg in formula.args)
    definitions: dict[str, str] = {}
    texts: dict[Formula, Text] = {}
    depths: dict[Formula, int] = {}

    def defined(text: Text) -> Text:
        name = names.new(f"part{len(definitions) + 1}")
        definitions[name] = text.text
        return Text(name)

    for formula in formulas:
        operands = [texts[arg] for arg in formula.args]
        text = spelt(formula.kind, formula.detail, operands)
        if len(text.text) > _OPERANDS * _LONG:
            text = _in_pieces(formula, operands, defined)
        depths[formula] = 1 + max((depths[arg] for arg in formula.args), default=0)
        unwieldy = len(text.text) > (_REPEATED if uses[formula] > 1 else _LONG) or depths[formula] > _DEEP
        if unwieldy and uses[formula] and formula.kind not in ("name", "slice"):
            text, depths[formula] = defined(text), 1
        texts[formula] = text
    used = {formula.detail for formula in formulas if formula.kind == "name"}
    return {
        "data": {name: _data(entry) for name, entry in robot.data.items() if name in used},
        "define": definitions,
        "objective": texts[objective[0]].text if objective else None,
        "constraints": [texts[constraint].text for constraint in constraints],
        "uses": {name: texts[part].text for name, part in parts.items()},
    }


def _in_pieces(formula: Formula, operands: list[Text], defined: Callable[[Text], Text]) -> Text:
    """A node of very many operands, through names for groups of them."""
    starts = range(0, len(operands), _OPERANDS)
    if formula.kind == "+":
        groups = [spelt("+", formula.detail[k : k + _OPERANDS], operands[k : k + _OPERANDS]) for k in starts]
        return spelt("+", [False] * len(groups), list(map(defined, groups)))
    if formula.detail in (("concatenate",), ("maximum",), ("minimum",)):
        parts = [operands[k : k + _OPERANDS] for k in starts]
        groups = [spelt("call", formula.detail, part) if len(part) > 1 else part[0] for part in parts]
        return spelt("call", formula.detail, list(map(defined, groups)))
    return spelt(formula.kind, formula.detail, list(map(defined, operands)))


def _data(entry: Entry) -> Entry | dict[str, Any]:
    if not isinstance(entry, Sparse):
        return entry
    indices = {"rows": entry.rows.tolist(), "columns": entry.columns.tolist()}
    return {"sparse": {"shape": entry.shape, **indices, "values": entry.values}}
