"""Random fleets. Each has a strictly feasible point by construction, or a planted contradiction.

Problem I of a seed and a suite is always the same. `conic` has linear, quadratic and second-order problems. `curved`
adds exponentials, logarithms and powers, and gives each shared variable a unit and an origin of its own.
"""

import dataclasses
import decimal

import cvxpy as cp
import numpy as np

from accuracy import solve_finely
from differential.numbers import DIGITS, exact, short
from differential.sets import SETS
from differential.terms import Robot, Term

_LINEAR = ["box", "polytope", "budget", "points"]
_POWERS = ["power", "power", "reciprocal", "root"]
_LOGARITHMS = ["exponential", "exponential", "softmax", "logarithm", "entropy"]

# For each family, the kinds of its constraints and of its costs.
SUITES = {
    "conic": {
        "lp": ([*_LINEAR, "linear"], [*_LINEAR, "linear", "linear"]),
        "qp": ([*SETS, "linear", "square", "box_square"], ["square", "square", "box_square"]),
        "socp": (["ball", "ellipsoid", "reach", "least", "distance"], ["linear", "ball", "reach", "distance"]),
        "nonconcave": (["circle", "wave", "saddle", "reach", "box"], ["linear", "distance", "circle", "wave"]),
    },
    "curved": {
        "exp": ([*_LOGARITHMS, "box", "linear"], _LOGARITHMS),
        "power": ([*_POWERS, "ball", "linear"], _POWERS),
        "mixed": ([*SETS, "square", "reach", "circle"], ["linear", "square", "distance", "box"]),
    },
}


@dataclasses.dataclass(frozen=True)
class Row:
    """`gain * term <= limit`, or the same with `==`."""

    gain: float
    term: Term
    sense: str
    limit: float


class Case:
    """The terms speak of z = (x - origin) * weights, which is of size `unit`."""

    def __init__(self, suite, seed, index):
        curved = suite == "curved"
        self._rng = rng = np.random.default_rng([seed, index, *[1] * curved])
        self.inner = "admm" if index % 8 == 7 else "exchange"
        self.family = str(rng.choice(list(SUITES[suite])))
        self.n = n = int(rng.choice([2, 3, 5, 10] if self.inner == "admm" else [2, 3, 5, 5, 10, 10, 30, 100]))
        self._scaled, self.flat, self.empty = rng.random(3) < (0.5, 0.25, 0.08)
        self.unit = float(rng.choice([1e-4, 1e-2, 1e2, 1e3, 1e4, 1e6])) if self._scaled else 1.0
        self.price = float(rng.choice([1e-4, 1e-2, 1, 1, 1e2, 1e4, 1e6])) if self._scaled else 1.0
        self.bound = max(float(rng.choice([0, 0, 1e6, 1e9])), 10 * self.unit)
        self.mixed = curved and (self.family == "mixed" or rng.random() < 0.3)
        self.weights = 10.0 ** rng.integers(-3, 4, n) if self.mixed else np.ones(n)
        self.origin = short(self.unit / self.weights * rng.choice([0, 0, 1e2, 1e5], n)) if self.mixed else np.zeros(n)
        self._inside = 0.5 * self.unit * rng.normal(size=n)
        with decimal.localcontext(DIGITS):
            self.robots = [self._robot(number, *SUITES[suite][self.family]) for number in range(rng.integers(2, 7))]
        self.cost_unit = self.robots[0].costs[0].size
        if self.empty:
            self._contradict()

    def _robot(self, number, rows, costs):
        rng, unit = self._rng, self.unit
        shared = f"((x - {self.origin.tolist()})*{self.weights.tolist()})" if self.mixed else "x"
        robot = Robot(rng, shared, self.n, int(rng.integers(1, 4)) * int(rng.random() < 0.25), unit, self.flat)
        inside = exact(np.concatenate([self._inside, 0.5 * unit * rng.normal(size=robot.size - self.n)]))
        robot.costs = [robot.draw(costs)] if number == 0 or rng.random() < 0.6 else []
        terms = [robot.draw(rows) for _ in range(rng.integers(1, 4))]
        if number == 0 or robot.size > self.n:  # keeps the answer away from the bounds
            terms.append(robot.draw(["taxi" if self.family == "lp" else "distance"]))
        for term in terms:
            gain = float(rng.choice([1e-4, 1e-2, 1, 1, 1e3, 1e6])) if self._scaled else 1.0
            limit = float(term.worst(inside)) + term.size * rng.uniform(0.3, 1.5)
            robot.rows.append(Row(gain, term, "<=", float(short(gain * limit))))
        robot.rows += [Row(1.0, term, "<=", limit) for term, limit in robot.floors]
        if number == 1 and self.n > 2 and rng.random() < 0.4:
            term = robot.linear()
            robot.rows.append(Row(1.0, term, "==", float(term.worst(inside))))
        return robot

    def _contradict(self):
        a = short(self._rng.normal(size=self.n))
        for robot, sign in zip(self.robots, (1, -1), strict=False):
            term = robot.linear(np.pad(sign * a, (0, robot.size - self.n)))
            robot.rows.append(Row(1.0, term, "<=", float(short(sign * a @ self._inside - 0.1 * self.unit))))

    def __str__(self):
        return (
            f"{self.inner} {self.family} n={self.n} agents={len(self.robots)} unit={self.unit:g} "
            f"price={self.price:g} bound={self.bound:g} flat={int(self.flat)} mixed={int(self.mixed)}"
        )

    def price_of(self, term):
        """Brings all costs to the size of the first."""
        return self.price * (self.cost_unit / term.size)

    def bounds(self):
        """Of x."""
        return self.origin - self.bound / self.weights, self.origin + self.bound / self.weights

    def document(self):
        """The fleet file."""
        lower, upper = (end.tolist() if self.mixed else float(end[0]) for end in self.bounds())
        return {
            "format": 1,
            "variables": {"x": {"size": self.n, "lower": lower, "upper": upper}},
            "agents": {f"r{number}": self._entry(robot) for number, robot in enumerate(self.robots)},
            "algorithm": {"inner": self.inner},
        }

    def _entry(self, robot):
        private = {"size": robot.size - self.n, "lower": -self.bound, "upper": self.bound}
        entry = {
            "variables": {"p": private} if private["size"] else None,
            "data": robot.data,
            "uncertain": robot.uncertain,
            "objective": " + ".join(_times(self.price_of(term), term) for term in robot.costs),
            "constraints": [f"{_times(row.gain, row.term)} {row.sense} {row.limit!r}" for row in robot.rows],
        }
        return {key: value for key, value in entry.items() if value}

    def reference(self):
        """The status and the optimum of the exact counterpart, in good units. The status is `unknown` in doubt."""
        problem = self._counterpart()
        if not solve_finely(problem, (1e-10, 1e-9, 1e-8), accepted=("optimal", "infeasible")):
            return "unknown", None
        if problem.status == "infeasible":
            return "infeasible", None
        return "solved", float(problem.value) * self.cost_unit * self.price

    def _counterpart(self):
        x, cost, constraints = cp.Variable(self.n), 0, []
        for robot in self.robots:
            u = cp.hstack([x, cp.Variable(robot.size - self.n)]) if robot.size > self.n else x
            cost += sum(term.model(self.unit * u, 1 / term.size, constraints) for term in robot.costs)
            for row in robot.rows:
                size = row.term.size
                excess = row.term.model(self.unit * u, 1 / size, constraints) - row.limit / row.gain / size
                constraints.append(excess == 0 if row.sense == "==" else excess <= 0)
            if self.bound < 1e3 * self.unit:  # wider ones cannot be reached
                constraints.append(cp.abs(u) <= self.bound / self.unit)
        return cp.Problem(cp.Minimize(cost), constraints)


def _times(factor, term):
    return term.text if factor == 1 else f"{factor!r}*({term.text})"
