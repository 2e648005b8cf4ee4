"""One robot's random convex functions, each with a worst case in closed form."""

import dataclasses
import math
from collections.abc import Callable

import cvxpy as cp
import numpy as np

from differential.numbers import exact, length, short
from differential.sets import SETS

_FLOOR, _POLE = 3, 4  # in units below 0: where a constraint keeps a variable, and where its function ends


@dataclasses.dataclass(frozen=True)
class Term:
    """A function of z: the shared variables, and then the robot's own."""

    text: str
    worst: Callable  # of a z in 60 digits
    model: Callable  # of a z in cvxpy, a factor k and a list for side constraints: k times the worst case
    size: float  # of its values


class Robot:
    """The variables are of size `unit`. `shared` is how the file writes the n shared ones."""

    def __init__(self, rng, shared, n, private, unit, flat):
        self.rng, self.n, self.size, self.unit, self.flat = rng, n, n + private, unit, flat
        self.z = f"concatenate({shared}, p)" if private else shared
        self.data, self.uncertain, self.costs, self.rows = {}, {}, [], []
        self.floors = []  # terms, each with the limit that keeps a function within its domain

    def draw(self, kinds):
        kind = str(self.rng.choice(kinds))
        return self._robust(kind) if kind in SETS else getattr(self, kind)()

    def _name(self, value):
        self.data[key := f"d{len(self.data)}"] = np.asarray(value).tolist()
        return key

    def _parameter(self, kind, fields):
        self.uncertain[key := f"y{len(self.uncertain)}"] = {kind: fields}
        return key

    def _some(self, most):
        index = np.sort(self.rng.choice(self.size, min(most, self.size), replace=False))
        return index, f"{self.z}[{index.tolist()}]"

    def _place(self, m):
        radius = 0.0 if self.flat and self.rng.random() < 0.5 else self.rng.uniform(0.05, 0.5)
        return short(self.unit * self.rng.normal(size=m)), float(short(self.unit * radius))

    def _box(self, m):
        centre, radius = self._place(m)
        lo, hi = short(centre - radius), short(centre + radius)
        return lo, hi, self._parameter("box", {"lower": lo.tolist(), "upper": hi.tolist()})

    # Affine in the variables

    def linear(self, a=None):
        a = short(self.rng.normal(size=self.size)) if a is None else a
        return Term(f"{self._name(a)} @ {self.z}", lambda z: exact(a) @ z, lambda z, k, _: k * a @ z, self.unit)

    def _robust(self, kind):
        rng = self.rng
        m = int(rng.integers(2, 9))
        flat = self.flat and rng.random() < 0.5
        fields, support, model = SETS[kind](rng, short(0.2 * rng.normal(size=m)), flat)
        a, p = short(rng.normal(size=self.size)), short(0.3 * rng.normal(size=(self.size, m)))
        q, y = short(0.2 * self.unit * rng.normal(size=m)), self._parameter(kind, fields)
        return Term(
            f"({self._name(a)} + {self._name(p)} @ {y}) @ {self.z} + {self._name(q)} @ {y}",
            lambda z: exact(a) @ z + support(exact(p).T @ z + exact(q)),
            lambda z, k, side: k * a @ z + model(k * (p.T @ z + q), side),
            self.unit,
        )

    def circle(self):
        (i, _), t = self._some(2), self._parameter("box", {"lower": 0, "upper": 6.3})
        text = f"cos({t})*{self.z}[{i[0]}] + sin({t})*{self.z}[{i[1]}]"
        return Term(text, lambda z: length(z[i]), lambda z, k, _: cp.norm(k * z[i]), self.unit)

    def wave(self):
        inner, t = self.linear(), self._parameter("box", {"lower": -1, "upper": 1})
        text = f"sin(5*{t})*({inner.text})"
        return Term(text, lambda z: abs(inner.worst(z)), lambda z, k, side: cp.abs(inner.model(z, k, side)), self.unit)

    def saddle(self):
        (i, _), y = self._some(2), self._parameter("box", {"lower": [-1] * 3, "upper": [1] * 3})
        return Term(
            f"{y}[0]*{y}[1]*{self.z}[{i[0]}] + {y}[2]**2*{self.z}[{i[1]}]",
            lambda z: abs(z[i[0]]) + max(z[i[1]], 0),
            lambda z, k, _: cp.abs(k * z[i[0]]) + cp.pos(k * z[i[1]]),
            self.unit,
        )

    # Norms and squares

    def distance(self):
        c, _ = self._place(self.size)
        text = f"norm({self.z} - {self._name(c)})"
        return Term(text, lambda z: length(z - exact(c)), lambda z, k, _: cp.norm(k * (z - c)), self.unit)

    def taxi(self):
        c, _ = self._place(self.size)
        text = f"norm({self.z} - {self._name(c)}, 1)"
        return Term(text, lambda z: sum(abs(z - exact(c))), lambda z, k, _: cp.norm1(k * (z - c)), self.unit)

    def reach(self):
        i, part = self._some(3)
        c, r = self._place(len(i))
        y = self._parameter("ball", {"center": c.tolist(), "radius": r})
        return Term(
            f"norm({part} - {y})",
            lambda z: length(z[i] - exact(c)) + exact(r),
            lambda z, k, _: cp.norm(k * (z[i] - c)) + k * r,
            self.unit,
        )

    def least(self):
        i, part = self._some(3)
        a, (b, _) = short(self.rng.normal(size=(3, len(i)))), self._place(3)
        y = self._parameter("ball", {"center": a.tolist(), "radius": 0.25})
        return Term(
            f"norm({y} @ {part} - {self._name(b)})",
            lambda z: length(exact(a) @ z[i] - exact(b)) + length(z[i]) / 4,
            lambda z, k, _: cp.norm(k * (a @ z[i] - b)) + cp.norm(k * z[i]) / 4,
            self.unit,
        )

    def square(self):
        c, _ = self._place(self.size)
        return Term(
            f"sum_squares({self.z} - {self._name(c)})",
            lambda z: sum((z - exact(c)) ** 2),
            lambda z, k, _: cp.sum_squares(k**0.5 * (z - c)),
            self.unit**2,
        )

    def box_square(self):
        i, part = self._some(3)
        lo, hi, y = self._box(len(i))
        return Term(
            f"sum_squares({part} - {y})",
            lambda z: sum(np.maximum((z[i] - exact(lo)) ** 2, (z[i] - exact(hi)) ** 2)),
            lambda z, k, _: cp.sum_squares(cp.abs(k**0.5 * (z[i] - (lo + hi) / 2)) + k**0.5 * (hi - lo) / 2),
            self.unit**2,
        )

    # Exponentials, logarithms and powers

    def _exponents(self):
        """Text for `a @ z + y`, which is of size 1 about `shift`, and its worst case in 60 digits and in cvxpy."""
        i, part = self._some(3)
        a, shift = short(self.rng.normal(size=(2, len(i))) / self.unit), float(self.rng.choice([-10, 0, 0, 15, 30]))
        top = short(shift + self.rng.uniform(0, 0.5, 2))
        y = self._parameter("box", {"lower": (top - 0.5).tolist(), "upper": top.tolist()})
        text = f"{self._name(a)} @ {part} + {y}"
        return text, lambda z: exact(a) @ z[i] + exact(top), lambda z: a @ z[i] + top, shift

    def exponential(self):
        text, worst, model, shift = self._exponents()
        return Term(
            f"sum(exp({text}))",
            lambda z: sum(each.exp() for each in worst(z)),
            lambda z, k, _: cp.sum(cp.exp(model(z) + math.log(k))),
            math.exp(shift),
        )

    def softmax(self):
        text, worst, model, shift = self._exponents()
        return Term(
            f"log_sum_exp({text}) - {shift}",
            lambda z: sum(each.exp() for each in worst(z)).ln() - exact(shift),
            lambda z, k, _: k * cp.log_sum_exp(model(z) - shift),
            1.0,
        )

    def power(self):
        i, part = self._some(3)
        (lo, hi, y), p = self._box(len(i)), float(self.rng.choice([1.5, 3, 4, 6]))
        middle, half = (lo + hi) / 2, (hi - lo) / 2
        return Term(
            f"sum(abs({part} - {y})**{p})",
            lambda z: sum(np.maximum(abs(z[i] - exact(lo)), abs(z[i] - exact(hi))) ** exact(p)),
            lambda z, k, _: cp.sum(cp.power(cp.abs(k ** (1 / p) * (z[i] - middle)) + k ** (1 / p) * half, p)),
            self.unit**p,
        )

    def _of_positive(self, text, worst, model, size):
        """y times a function of some variables, whose domain follows from the robot's constraints and not its bounds.

        y is between 1/2 and 1. `model` takes the arguments in units, and gives the function in its `size`.
        """
        i, part = self._some(2)
        for row in -np.eye(self.size)[i]:
            self.floors.append((self.linear(row), _FLOOR * self.unit))
        y, pole = self._parameter("box", {"lower": 0.5, "upper": 1}), _POLE * self.unit

        def worst_case(z):
            value = sum(map(worst, z[i] + exact(pole)))
            return max(value, value / 2)

        def modelled(z, k, _):
            value = k * size * cp.sum(model((z[i] + pole) / self.unit))
            return cp.maximum(value, value / 2)

        return Term(f"{y}*sum({text.format(f'({part} + {pole!r})')})", worst_case, modelled, size)

    def logarithm(self):
        return self._of_positive("-log({})", lambda v: -v.ln(), lambda u: -cp.log(u) - math.log(self.unit), 1.0)

    def reciprocal(self):
        return self._of_positive("1/{}", lambda v: 1 / v, cp.inv_pos, 1 / self.unit)

    def root(self):
        return self._of_positive("-sqrt({})", lambda v: -v.sqrt(), lambda u: -cp.sqrt(u), self.unit**0.5)

    def entropy(self):
        shift = math.log(self.unit)
        return self._of_positive("-entr({})", lambda v: v * v.ln(), lambda u: shift * u - cp.entr(u), self.unit)
