"""Terms in eigenvalues. Each is convex in u, so its worst case is at a vertex."""

import cvxpy as cp
import numpy as np

from richer import sets
from richer.draft import Scale, Term


def _symmetric(draft, *shape, size=1.0):
    values = draft.normal(*shape, size=size)
    return np.round((values + values.swapaxes(-1, -2)) / 2, 4)


def _pencil(robot, draw, order):
    """The text of a symmetric matrix that is affine in z and in u, and the matrix at each vertex."""
    draft = robot.draft
    base, parts = _symmetric(draft, order, order), _symmetric(draft, draft.n, order, order, size=0.6)
    text = " + ".join([robot.datum(base), *(f"{robot.z}[{k}]*{robot.datum(a)}" for k, a in enumerate(parts))])
    nominal = base + sum(draft.z[k] * a for k, a in enumerate(parts))
    if draw is sets.hull and draft.pick(True, False):
        region = draw(draft, None, _symmetric(draft, 3, order, order, size=0.5))
        return f"{text} + {robot.parameter(region)[2]}", [nominal + vertex for vertex in region.vertices]
    m = draft.pick(2, 3)
    region, shifts = draw(draft, m), _symmetric(draft, m, order, order, size=0.4)
    u = robot.parameter(region)[2]
    gains = [f"{robot.z}[0]*", *[""] * (m - 1)]
    text += "".join(f" + {gains[j]}{u}[{j}]*{robot.datum(shifts[j])}" for j in range(m))
    return text, [nominal + draft.z[0] * v[0] * shifts[0] + np.tensordot(v[1:], shifts[1:], 1) for v in region.vertices]


def eigenvalue(robot, draw, cost):
    draft = robot.draft
    text, corners = _pencil(robot, draw, draft.pick(2, 3, 4))
    name, function = draft.pick(
        *[("lambda_max", cp.lambda_max), ("-lambda_min", lambda matrix: cp.lambda_max(-matrix))] * 2,
        ("sigma_max", lambda matrix: cp.maximum(cp.lambda_max(matrix), cp.lambda_max(-matrix))),
    )
    return Term(
        f"{name}({robot.named(f'M{len(robot.uncertain)}', text)})",
        cp.max(cp.hstack([function(c) for c in corners])),
        [],
    )


def _own(robot, name, variable, spec, lower):
    """Declares a variable with no origin, whose entries are at most 50 at the optimum. Returns its text."""
    scale = Scale(robot.draft.unit())
    upper = scale.of(50 * robot.draft.generosity)
    robot.variables[name] = {**spec, "lower": lower * upper, "upper": upper}
    robot.values[name] = lambda: scale.of(variable.value)
    return scale.text(name)


def design(robot, draw):
    """Spreads an effort over sensors of uncertain gain, for the most information."""
    draft = robot.draft
    order, m = draft.pick(2, 3), 3
    region, views, grant = draw(draft, m), draft.normal(m, order), draft.uniform(-0.3, 0.3, draft.n)
    u, effort = robot.parameter(region)[2], cp.Variable(m, nonneg=True)
    spent, c = _own(robot, "effort", effort, {"size": m}, 0), robot.datum(views)
    robot.law_texts.append(f"sum({spent}) <= 3 + {robot.datum(grant)} @ {robot.z}")
    robot.laws.append(cp.sum(effort) <= 3 + grant @ draft.z)

    text = f"-log_det(0.5*eye({order}) + {c}.T @ diag({spent}*(1 + 0.5*{u})) @ {c})"
    gains = [cp.diag(cp.multiply(effort, 1 + 0.5 * vertex)) for vertex in region.vertices]
    term = Term(text, cp.max(cp.hstack([-cp.log_det(0.5 * np.eye(order) + views.T @ g @ views) for g in gains])), [])
    if draft.pick(True, False):
        robot.costs.append(term)
    else:
        price = draft.uniform(0.3, 1, m)
        robot.costs.append(Term(f"{robot.datum(price)} @ {spent}", price @ effort, []))
        robot.limit(term)


def envelope(robot, draw):
    """The cheapest matrix of its own that is above an uncertain one."""
    draft = robot.draft
    order, kind = draft.pick(2, 3), draft.pick("psd", "psd", "nsd", "symmetric")
    text, corners = _pencil(robot, draw, order)
    cover = cp.Variable((order, order), symmetric=True)
    sign = -1 if kind == "nsd" else 1
    own = _own(robot, "cover", sign * cover, {"size": [order, order], kind: True}, -1)
    own = f"(-{own})" if kind == "nsd" else own
    robot.laws += [cover - corner >> 0.1 * np.eye(order) for corner in corners]
    robot.laws += [cover >> 0] if kind != "symmetric" else []
    robot.law_texts.append(f"lambda_min({own} - ({text})) >= 0.1")

    weight = np.eye(order) * 0.5 + _symmetric(draft, order, order, size=0.05)
    robot.costs.append(Term(f"trace({robot.datum(weight)} @ {own})", cp.trace(weight @ cover), []))
    robot.limit(Term(f"trace({own})", cp.trace(cover), []))
