"""Solves one problem, and judges the result by its reference and by the independent checker."""

import json
import math

import numpy as np
import yaml

import checker
from drco_ros.model.file.reader import load
from drco_ros.simulate import simulate
from searches import planar, swaps, whole

FAMILIES = {each.__name__: each for each in (*whole.FAMILIES, planar.globally, planar.locally, swaps.swapping)}
_REFERENCE = 1e-7  # of its size: how far off a reference may be


def written(folder, document):
    path = folder / "fleet.yaml"
    plain = json.loads(json.dumps({"format": 1, **document}, default=lambda each: each.tolist()))
    path.write_text(yaml.safe_dump(plain, sort_keys=False, default_flow_style=None))
    return path


def unsafe(path, result):
    """What the checker finds broken. Only what has no uncertainty has a tolerance."""
    problem = checker.load(path)
    point = {f"{name}.{key}": value for name, agent in result.agents.items() for key, value in agent.private.items()}
    point |= result.x
    certain = {f"{term.agent}: {term.text}" for term in problem.terms if not term.sets}
    certain |= {f"resource {each.name}" for each in problem.resources if not any(term.sets for term in each.uses)}
    size = max(1, *(np.abs(value).max() for value in point.values()))
    found = checker.violations(problem, point).items()
    broken = [label for label, excess in found if not excess <= (1e-7 * size if label in certain else 0)]
    return broken + ["the cost"] * (not abs(checker.objective(problem, point) - result.upper) <= result.tolerance / 10)


def fault(family, path, result, reference):
    """Nothing, or what is wrong. The reference is infinite if no point is known, and NaN if the optimum is not."""
    exact = FAMILIES[family] in whole.FAMILIES
    slack = _REFERENCE * max(1.0, abs(reference)) if math.isfinite(reference) else 0.0
    if result.x is not None and (broken := unsafe(path, result)):
        return f"unsafe: {broken}"
    if result.lower > reference + slack or (result.status == "infeasible" and reference != math.inf):
        return "wrong lower bound"
    if exact and result.upper < reference - slack:
        return "wrong upper bound"
    if family in ("locally", "swapping"):
        return "" if result.safe or reference == math.inf else "no point"
    return "" if result.status in ("solved", "infeasible") else "no verdict"


def attempt(family, seed, folder):
    """The fault, the result and the reference."""
    document, reference = FAMILIES[family](np.random.default_rng(seed))
    path = written(folder, document)
    result = simulate(load(path))
    return fault(family, path, result, reference), result, reference
