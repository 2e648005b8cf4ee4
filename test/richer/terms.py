"""Random terms that are piecewise affine in u: over a set, or inside an expectation or a cvar."""

import dataclasses
import itertools

import cvxpy as cp
import numpy as np

from richer.draft import Term


@dataclasses.dataclass(frozen=True)
class Loss:
    """max_k (a[k] @ u + b[k]), where a and b are affine in z."""

    text: str
    a: cp.Expression
    b: cp.Expression


def affine(robot, u, m):
    draft = robot.draft
    nominal, coupling, alone = draft.normal(draft.n), draft.normal(draft.n, m, size=0.6), draft.normal(m, size=0.5)
    c = [robot.datum(v) for v in (nominal, coupling, alone)]
    a, b = coupling.T @ draft.z + alone, nominal @ draft.z
    return Loss(f"({c[0]} + {c[1]} @ {u}) @ {robot.z} + {c[2]} @ {u}", cp.vstack([a]), cp.hstack([b]))


def _stacked(text, parts):
    return Loss(text, cp.vstack([p.a for p in parts]), cp.hstack([p.b for p in parts]))


def maximum(robot, u, m):
    parts = [affine(robot, u, m) for _ in range(robot.draft.pick(2, 3))]
    return _stacked(f"maximum({', '.join(p.text for p in parts)})", parts)


def absolute(robot, u, m):
    part = affine(robot, u, m)
    return _stacked(f"abs({part.text})", [part, Loss("", -part.a, -part.b)])


def items(robot, u, m):
    """A newsvendor's loss: each item has a price for too much, and one for too little."""
    draft = robot.draft
    mix, over, under = draft.normal(m, draft.n, size=0.5), draft.uniform(0.2, 1, m), draft.uniform(0.5, 2, m)
    stock = f"{robot.datum(mix)} @ {robot.z}"
    text = f"sum(maximum({robot.datum(over)}*({stock} - {u}), {robot.datum(under)}*({u} - {stock})))"
    slopes = np.array(list(itertools.product(*zip(-over, under, strict=True))))
    return Loss(text, cp.Constant(slopes), -slopes @ mix @ draft.z)


def robust(robot, draw, cost):
    """The worst case over the set that `draw(draft, m)` gives."""
    draft = robot.draft
    m = draft.pick(2, 3, 3, 4, 5)
    region, side = draw(draft, m), []
    u = robot.parameter(region)[2]
    form = draft.rng.random()
    if region.vertices is not None and form < 0.25:
        mix = draft.normal(m, draft.n)
        distances = cp.hstack([cp.norm(mix @ draft.z - vertex) for vertex in region.vertices])
        return Term(f"norm({robot.datum(mix)} @ {robot.z} - {u})", cp.max(distances), side)
    if not cost and form > 0.75:
        rows, exposure, effect = draft.normal(3, draft.n), draft.normal(3, m, size=0.5), draft.normal(m, draft.n)
        c = [robot.datum(v) for v in (rows, exposure, effect)]
        slopes = exposure @ cp.diag(1 + effect @ draft.z)
        text = f"{c[0]} @ {robot.z} + {c[1]} @ ({u}*(1 + {c[2]} @ {robot.z}))"
        return Term(text, cp.max(rows @ draft.z + region.support(slopes, side)), side)
    loss = draft.pick(affine, affine, affine, maximum, absolute)(robot, u, m)
    return Term(loss.text, cp.max(loss.b + region.support(loss.a, side)), side)


def uncertain_matrix(robot, draw, cost):
    """`M @ z`, with M in the hull of a few matrices."""
    draft = robot.draft
    matrices = draft.normal(2, draft.n) + draft.normal(draft.pick(2, 4), 2, draft.n, size=0.5)
    u = robot.parameter(draw(draft, None, matrices))[2]
    shift = draft.normal(2)
    text, values = f"{u} @ {robot.z} + {robot.datum(shift)}", [matrix @ draft.z + shift for matrix in matrices]
    if cost or draft.pick(True, False):
        return Term(f"norm({text})", cp.max(cp.hstack([cp.norm(v) for v in values])), [])
    return Term(text, cp.max(cp.hstack(values)), [])


def risk(robot, draw, cost):
    """An expectation, a cvar or both, over the family that `draw(draft, m)` gives."""
    draft = robot.draft
    m = draft.pick(1, 2, 2, 3)
    family, side = draw(draft, m), []
    u = robot.parameter(family)[2]
    level = draft.pick(0.05, 0.1, 0.25, 0.5)
    form = draft.pick("expectation", "expectation", "cvar", "cvar", "both", "least", "both" if cost else "rows")
    if form == "least":
        parts = [affine(robot, u, m) for _ in range(draft.pick(1, 2))]
        gain = _stacked(parts[0].text if len(parts) == 1 else f"minimum({parts[0].text}, {parts[1].text})", parts)
        return Term(f"-expectation({gain.text})", family.expectation(-gain.a, -gain.b, side), side)
    if form == "rows":
        parts = [affine(robot, u, m) for _ in range(2)]
        worst = cp.maximum(*(family.cvar(p.a, p.b, level, side) for p in parts))
        return Term(f"cvar([{parts[0].text}, {parts[1].text}], {level})", worst, side)
    loss = draft.pick(affine, maximum, maximum, absolute, items, items)(robot, u, m)
    mean, tail = f"expectation({loss.text})", f"cvar({loss.text}, {level})"
    if form == "expectation":
        return Term(mean, family.expectation(loss.a, loss.b, side), side)
    if form == "cvar":
        return Term(tail, family.cvar(loss.a, loss.b, level, side), side)
    model = family.expectation(loss.a, loss.b, side) + 0.5 * family.cvar(loss.a, loss.b, level, side)
    return Term(f"{mean} + 0.5*{tail}", model, side)
