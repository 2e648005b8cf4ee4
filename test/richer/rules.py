"""Robots whose own variables adapt to u. Their bounds and dynamics leave strict room at the inside point."""

import cvxpy as cp
import numpy as np

from richer.draft import Term


class _Rule:
    """A variable of the robot: `constant + slopes @ u`, in units of its own."""

    def __init__(self, robot, name, size, parameter, m, bounds, causal=False):
        seen, frame, _ = parameter
        scale = robot.draft.scale()
        self.constant = cp.Variable(size)
        self.slopes = cp.multiply(np.tri(size, m, -1), cp.Variable((size, m))) if causal else cp.Variable((size, m))
        self.text = scale.text(name)
        lower, upper = scale.of(bounds)
        robot.variables[name] = {"size": size, "lower": lower, "upper": upper, "adapts": [seen]}
        robot.variables[name] |= {"causal": True} if causal else {}
        robot.values[name] = lambda: scale.of(
            self.constant.value - self.slopes.value.sum(1) * frame.origin / frame.unit
        )
        robot.coefficients[name] = lambda: {seen: scale.length(self.slopes.value / frame.unit)}

    def greatest(self, region, side):
        return self.constant + region.support(self.slopes, side)

    def least(self, region, side):
        return self.constant - region.support(-self.slopes, side)


def recourse(robot, draw):
    """Buys what z leaves short of an uncertain need, once the need is known."""
    draft, laws = robot.draft, robot.laws
    m, size = draft.pick(2, 3, 4), draft.pick(2, 3)
    region = draw(draft, m)
    parameter = robot.parameter(region)
    u = parameter[2]
    supply, exposure = draft.normal(size + 1, draft.n, size=0.5), draft.normal(size + 1, m, size=0.5)
    cover = draft.uniform(0.1, 0.4, size + 1, size) + np.eye(size + 1, size)
    cover[-1] += 0.3
    need, price, cap = draft.uniform(0.5, 1.5, size + 1), draft.uniform(0.3, 1.2, size), 20

    bought = _Rule(robot, "bought", size, parameter, m, (0, cap * draft.generosity))
    laws += [bought.least(region, laws) >= 0, bought.greatest(region, laws) <= cap]
    if draft.generosity > 1:
        robot.law_texts.append(f"{bought.text} <= {cap}")
    c = [robot.datum(v) for v in (supply, cover, need, exposure, price)]
    robot.law_texts.append(f"{c[0]} @ {robot.z} + {c[1]} @ {bought.text} >= {c[2]} + {c[3]} @ {u}")
    laws.append(
        supply @ draft.z + cover @ bought.constant >= need + region.support(exposure - cover @ bought.slopes, laws)
    )

    side, rebate = [], draft.normal(m, size=0.3)
    spent = price @ bought.constant + region.support(cp.vstack([price @ bought.slopes + rebate]), side)[0]
    robot.costs.append(Term(f"{c[4]} @ {bought.text} + {robot.datum(rebate)} @ {u}", spent, side))
    side = []
    robot.limit(Term(f"max({bought.text})", cp.max(bought.greatest(region, side)), side))


def inventory(robot, draw):
    """Orders from past demand alone. Ordering the last demand again keeps the stock within 0.45 of its start."""
    draft, laws = robot.draft, robot.laws
    periods = draft.pick(3, 4, 5, 6)
    region = draw(draft, periods)
    parameter = robot.parameter(region)
    demand = robot.named("demand", f"(1 + 0.3*{parameter[2]})")
    room, price, holding = draft.uniform(1.6, 2.2), draft.uniform(0.5, 1.5, periods), draft.uniform(0.05, 0.3)

    order = _Rule(robot, "order", periods, parameter, periods, (0, 4 * draft.generosity), causal=True)
    laws.append(order.least(region, laws) >= 0)  # the room for stock keeps an order below 4
    totals = np.tri(periods)
    constant, slopes = 1 + totals @ (order.constant - 1), totals @ (order.slopes - 0.3 * np.eye(periods))
    if draft.rng.random() < 0.75:
        stock = _Rule(robot, "stock", periods, parameter, periods, (0.4, room))
        laws += [stock.constant == constant, stock.slopes == slopes]
        level = stock.text
        robot.law_texts.append(f"{level}[0] == 1 + {order.text}[0] - {demand}[0]")
        robot.law_texts.append(f"{level}[1:] == {level}[:-1] + {order.text}[1:] - {demand}[1:]")
    else:
        level = robot.named("stock", f"(1 + cumsum({order.text} - {demand}))")
        robot.law_texts += [f"{level} >= 0.4", f"{level} <= {room}"]
    laws += [constant - region.support(-slopes, laws) >= 0.4, constant + region.support(slopes, laws) <= room]

    side = []
    worst = region.support(cp.vstack([price @ order.slopes + holding * cp.sum(slopes, axis=0)]), side)[0]
    text = f"{robot.datum(price)} @ {order.text} + {holding}*sum({level})"
    robot.costs.append(Term(text, price @ order.constant + holding * cp.sum(constant) + worst, side))

    side, reserve = [], draft.normal(draft.n, size=0.5)
    if draft.pick(True, False):
        text, peak = order.text, order.greatest(region, side)
    else:
        text, peak = (
            f"abs({order.text} - 1)",
            cp.maximum(order.greatest(region, side) - 1, 1 - order.least(region, side)),
        )
    robot.limit(Term(f"{text} - {robot.datum(reserve)} @ {robot.z}", cp.max(peak) - reserve @ draft.z, side))
