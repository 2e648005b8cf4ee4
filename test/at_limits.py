"""For each limit on the size of a problem, a fleet file that meets it exactly, or with `more=1` just passes it.

The tests see that those past a limit are refused in its words. `benchmarks/speed.py limits` solves those that meet it.
"""

from drco_ros.model import limits

CASES = {}


def case(limit):
    def register(make):
        CASES[make.__name__] = limit, make
        return make

    return register


def fleet(size=2, others=None, **robot):
    variables = {"x": {"size": size, "lower": -10, "upper": 10}}
    agents = {"a": {"objective": "sum_squares(x - 5)", **robot}, "b": {"objective": "sum(x)"}}
    return {"format": 1, "variables": variables, "agents": agents, **(others or {})}


def guarded(size, kind, constraint="y @ x <= 1", **robot):
    return fleet(size, uncertain={"y": kind}, constraints=[constraint], **robot)


INTERVAL = {"box": {"lower": 0.9, "upper": 1.1}}


@case(limits.ROBOTS)
def robots(more):
    agents = {f"r{k}": {"data": {"k": 1 + k / 1000}} for k in range(limits.ROBOTS + more)}
    each = {"uncertain": {"y": INTERVAL}, "objective": "sum_squares(x - k)", "constraints": ["y*sum(x) <= k"]}
    return fleet(others={"each": each, "agents": agents})


@case(limits.VARIABLE_SIZE)
def variables(more):
    return guarded(limits.VARIABLE_SIZE + more, INTERVAL, "y*sum(x) <= 1")


@case(limits.SET_SIZE)
def box_dimensions(more):
    return guarded(limits.SET_SIZE + more, {"box": {"lower": [0.9] * (limits.SET_SIZE + more), "upper": 1.1}})


@case(limits.SET_SIZE)
def ball_dimensions(more):
    return guarded(limits.SET_SIZE + more, {"ball": {"center": [1] * (limits.SET_SIZE + more), "radius": 0.1}})


@case(limits.SET_SIZE)
def budget_dimensions(more):
    size = limits.SET_SIZE + more
    return guarded(size, {"budget": {"size": size, "gamma": 5}}, "(1 + y) @ x <= 1")


@case(limits.SET_PARTS)
def sets_of_an_intersection(more):
    balls = [
        {"ball": {"center": [1 + k / 1000, 1 - k**2 / 1e5], "radius": 0.5}} for k in range(limits.SET_PARTS + more)
    ]
    return guarded(2, {"intersection": balls})


@case(limits.UNCERTAIN_ROWS)
def affine_rows(more):
    return guarded(limits.UNCERTAIN_ROWS + more, INTERVAL, "y*x <= 0.5")


@case(limits.UNCERTAIN_ROWS)
def curved_rows(more):
    rows = limits.UNCERTAIN_ROWS + more
    return guarded(2, INTERVAL, f"x[0] + y*x[1] - y**2 <= 1 + arange({rows})/{rows}")


@case(1_000_000)
def combinations_of_points(more):
    sets = {"y": {"points": [k / 1000 for k in range(1000)]}, "z": {"points": [k / 999 for k in range(1000 + more)]}}
    return fleet(uncertain=sets, constraints=["sin(3*y*z + z)*x[0] + x[1] <= 1"])


@case(limits.ARRAY_SIZE)
def entries_of_an_array(more):
    return fleet(constraints=[f"max(x[0] + mean(arange({limits.ARRAY_SIZE + more}))/1e6) <= 1"])


@case(limits.MATRIX_SIDE)
def rows_of_a_matrix(more):
    side = limits.MATRIX_SIDE + more
    chain = [[float(abs(i - j) == 1) for j in range(side)] for i in range(side)]
    return fleet(side, data={"chain": chain}, constraints=["lambda_max(chain + diag(x)) <= 3"])


@case(limits.RESOURCE_SIZE)
def entries_of_resources(more):
    size = limits.RESOURCE_SIZE + more
    each = {"variables": {"p": {"size": size, "lower": 0, "upper": 2}}, "uncertain": {"y": INTERVAL}}
    each |= {"objective": "sum_squares(p - 1)", "uses": {"power": "y*p"}}
    return {
        "format": 1,
        "resources": {"power": {"size": size, "at_most": 1}},
        "each": each,
        "agents": {"a": {}, "b": {}},
    }


@case(limits.COEFFICIENTS)
def coefficients_of_rules(more):
    size = limits.COEFFICIENTS // 100 + more
    rule = {"push": {"size": size, "lower": -9, "upper": 9, "adapts": ["y"]}}
    winds = {"box": {"lower": [-1] * 100, "upper": 1}}
    return guarded(2, winds, "push + y[0] >= x[0]", variables=rule)


@case(limits.MULTIPLIERS)
def multipliers(more):
    samples = [30 + k / 2000 for k in range(limits.MULTIPLIERS // 3 + more)]  # each has a level and two slopes
    family = {"wasserstein": {"samples": samples, "radius": 0.5, "support": {"box": {"lower": 20, "upper": 80}}}}
    return guarded(2, family, "expectation(abs(y - 5*x[0])) <= 9")


@case(limits.EXPRESSION_CHARACTERS)
def characters_of_an_expression(more):
    terms = " + ".join(f"abs(x[{k % 2}] - {k % 9}.{k:05})" for k in range(limits.EXPRESSION_CHARACTERS // 22 - 1))
    return fleet(objective=terms + " + 0." + "0" * (limits.EXPRESSION_CHARACTERS + more - len(terms) - 5))


@case(limits.FUNCTION_PARTS)
def lines_of_a_function(more):
    lines = limits.FUNCTION_PARTS + more
    return fleet(objective=f"sum(log_sum_exp(x - arange({lines})[:, None]/{lines}, axis=1))/{lines}")


@case(limits.OTHER_CONSTRAINTS)
def copies_by_other(more):
    count = 224 + more  # 224 * 223 = 49,952
    each = {
        "variables": {"p": {"lower": -9, "upper": 9}},
        "objective": "(p - k)**2",
        "constraints": ["p - other.p <= 1"],
    }
    return {"format": 1, "each": each, "agents": {f"r{k}": {"data": {"k": k / 100}} for k in range(count)}}
