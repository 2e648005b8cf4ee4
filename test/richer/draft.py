"""A fleet as it is drawn: in the file's units as text, and in units of about 1 as a cvxpy problem."""

import dataclasses

import cvxpy as cp
import numpy as np

from accuracy import solve_finely
from differential.numbers import short

UNITS = (1e-3, 1e-2, 1, 1, 1, 1e2, 1e4)
REACH = 2  # no entry of z is larger at a feasible point


class Doubt(Exception):
    """The solver did not reach its accuracy."""


def minimum(value, constraints):
    problem = cp.Problem(cp.Minimize(value), constraints)
    if solve_finely(problem, (1e-11, 1e-10, 1e-9)):
        return float(problem.value)
    raise Doubt(problem.status)


@dataclasses.dataclass(frozen=True)
class Scale:
    """A value in the file is `origin + unit * v`, where v is of size 1."""

    unit: float = 1.0
    origin: float = 0.0

    def of(self, v):
        return (self.origin + self.unit * np.asarray(v, float)).tolist()

    def length(self, v):
        return (self.unit * np.asarray(v, float)).tolist()

    def text(self, name):
        """Of v."""
        shifted = f"({name} - {self.origin!r})" if self.origin else name
        return shifted if self.unit == 1 else f"({shifted}/{self.unit!r})"


@dataclasses.dataclass(frozen=True)
class Term:
    """A convex expression. Its worst case is the least `model` under `side`. For a vector, the largest entry counts."""

    text: str
    model: cp.Expression
    side: list


class Draft:
    """The shared variable is x in the file, and z in the model. `inside` is a strictly feasible z."""

    def __init__(self, rng):
        self.rng, self.n = rng, int(rng.integers(2, 5))
        self._scaled = rng.random() < 0.7
        self.generosity = float(rng.choice([1, 1, 10, 1e3, 1e6]))
        self.price, self.x = self.unit(), self.scale()
        self.z, self.inside = cp.Variable(self.n), rng.uniform(-0.5, 0.5, self.n)
        self.robots = []

    def unit(self):
        return float(self.rng.choice(UNITS)) if self._scaled else 1.0

    def scale(self):
        unit = self.unit()
        return Scale(unit, unit * float(self.rng.choice([0, 0, 0, 5, -30, 200])))

    def normal(self, *shape, size=1.0):
        return np.round(size * self.rng.normal(size=shape), 3)

    def uniform(self, low, high, *shape):
        values = np.round(self.rng.uniform(low, high, shape), 3)
        return values if shape else float(values)

    def pick(self, *options):
        return options[self.rng.integers(len(options))]

    def robot(self):
        self.robots.append(Robot(self))
        return self.robots[-1]

    def constraints(self):
        return [cp.abs(self.z) <= REACH, *(c for robot in self.robots for c in robot.constraints())]

    def optimum(self):
        """In units of the price."""
        costs = [term for robot in self.robots for term in robot.costs]
        return minimum(sum(t.model for t in costs), self.constraints() + [c for t in costs for c in t.side])

    def contradict(self, robot):
        """Moves the robot's last limit clearly below the least value that all other constraints allow."""
        term, _ = robot.rows.pop()
        least = minimum(term.model, self.constraints() + term.side)
        robot.rows.append((term, float(short(least - 0.2 * max(1, abs(least))))))

    def document(self):
        lower, upper = self.x.of(REACH * self.generosity * np.array([-1, 1]))
        agents = {f"r{number}": robot.entry() for number, robot in enumerate(self.robots)}
        if self.generosity > 1:
            agents["r0"].setdefault("constraints", []).append(f"abs({self.x.text('x')}) <= {REACH}")
        return {"format": 1, "variables": {"x": {"size": self.n, "lower": lower, "upper": upper}}, "agents": agents}

    def result(self):
        """The last solve's point, as a result has it."""
        agents = {f"r{number}": robot.report() for number, robot in enumerate(self.robots)}
        return {"x": {"x": self.x.of(self.z.value)}, "agents": agents}


class Robot:
    def __init__(self, draft):
        self.draft = draft
        self.variables, self.data, self.uncertain, self.define = {}, {}, {}, {}
        self.costs, self.rows = [], []
        self.laws, self.law_texts = [], []  # constraints with no limit to choose, such as bounds and dynamics
        self.values, self.coefficients = {}, {}  # for each own variable, a function that reads the solution
        self.z = self.named("z", draft.x.text("x"))

    def named(self, name, text):
        """The text, or at random a definition of it."""
        if text.isidentifier() or self.draft.rng.random() < 0.6:
            return text
        name = f"d{len(self.define)}_{name}"  # keeps its place when the keys are sorted
        self.define[name] = text
        return name

    def datum(self, value):
        name = f"c{len(self.data)}"
        self.data[name] = np.asarray(value).tolist()
        return name

    def parameter(self, source):
        """Declares a set or a family in units of its own. Returns its name, its scale, and the text of its u."""
        name, scale = f"y{len(self.uncertain)}", self.draft.scale() if source.scalable else Scale()
        self.uncertain[name] = source.spec(scale)
        (fields,) = self.uncertain[name].values()
        if isinstance(fields, dict) and self.draft.rng.random() < 0.3:
            fields |= {k: self.datum(v) for k, v in fields.items() if isinstance(v, list)}
        return name, scale, self.named(f"u{len(self.uncertain) - 1}", scale.text(name))

    def limit(self, term):
        """Makes the term a constraint that leaves room at `inside`."""
        draft = self.draft
        least = minimum(term.model, [draft.z == draft.inside, *self.constraints(), *term.side])
        self.rows.append((term, float(short(least + draft.uniform(0.1, 0.5) * max(1, abs(least) / 5)))))

    def constraints(self):
        return self.laws + [c for term, limit in self.rows for c in (term.model <= limit, *term.side)]

    def entry(self):
        entry = {
            "variables": self.variables,
            "data": self.data,
            "uncertain": self.uncertain,
            "define": self.define,
            "objective": _times(self.draft.price, " + ".join(term.text for term in self.costs)),
            "constraints": self.law_texts + [self._comparison(*row) for row in self.rows],
        }
        return {key: value for key, value in entry.items() if value}

    def _comparison(self, term, limit):
        gain = self.draft.unit()
        if term.text.startswith(("-expectation", "-lambda_min", "-log_det")):  # each is the whole of its term
            return f"{_times(gain, term.text[1:])} >= {-gain * limit!r}"
        return f"{_times(gain, term.text)} <= {gain * limit!r}"

    def report(self):
        return {
            "private": {name: read() for name, read in self.values.items()},
            "rules": {name: read() for name, read in self.coefficients.items()},
        }


def _times(factor, text):
    return text if factor == 1 or not text else f"{factor!r}*({text})"
