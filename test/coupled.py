"""Fleets with plans of their own that are unlike the given ones, as documents, and a check of their plans."""

import numpy as np
import yaml

import checker
from drco_ros.model.file.document import Node
from drco_ros.model.file.reader import read_fleet


def read(document, **algorithm):
    return read_fleet(Node.of({"format": 1, **document, "algorithm": document.get("algorithm", {}) | algorithm}))


def written(folder, document):
    path = folder / "fleet.yaml"
    path.write_text(yaml.safe_dump({"format": 1, **document}, sort_keys=False))
    return path


def assert_plans_fit(path, result):
    """By the independent checker. What has no uncertainty holds to its tolerance, and the rest with none."""
    assert result.status == "solved", result.reason
    assert result.gap <= result.tolerance
    problem = checker.load(path)
    point = {f"{name}.{key}": value for name, agent in result.agents.items() for key, value in agent.private.items()}
    point |= result.x
    exact = {f"{term.agent}: {term.text}" for term in problem.terms if not term.sets}
    exact |= {f"resource {each.name}" for each in problem.resources if not any(term.sets for term in each.uses)}
    size = max(1, *(np.abs(value).max() for value in point.values()))
    for label, violation in checker.violations(problem, point).items():
        assert violation <= (1e-7 * size if label in exact else 0), label
    assert abs(checker.objective(problem, point) - result.upper) <= result.tolerance / 10


def box(lower, upper, **more):
    return {"box": {"lower": lower, "upper": upper, **more}}


def convoy(robots=4, steps=8, unit=1.0, offset=0.0):
    """Each keeps behind the one before it, and the first must stop short of a line."""
    each = {
        "variables": {
            "push": {"size": steps, "lower": -3 * unit, "upper": 2 * unit},
            "place": {"size": steps + 1, "lower": offset - 200 * unit, "upper": offset + 200 * unit},
        },
        "uncertain": {"slip": box(-0.2 * unit, 0.2 * unit)},
        "objective": f"sum_squares(push/{unit}) + 0.1*sum_squares((place[1:] - place[:-1])/{unit} - 6)",
        "constraints": [
            "place[0] == start",
            f"place[1] == start + 6*{unit} + push[0]",
            "place[2:] - place[1:-1] == place[1:-1] - place[:-2] + push[1:]",
        ],
    }
    agents = {f"van_{k}": {"data": {"start": offset - 7 * k * unit}} for k in range(robots)}
    agents["van_0"]["constraints"] = [f"place + slip <= {offset + 2.5 * steps * unit}"]
    for k in range(1, robots):
        agents[f"van_{k}"]["constraints"] = [f"place + slip + {5 * unit} <= van_{k - 1}.place"]
    return {"format": 1, "each": each, "agents": agents}


def flock(robots=4, steps=5, reach=20.0):
    """Paths to scattered goals, all within radio range of each other in any wind."""
    dice = np.random.default_rng(1)
    each = {
        "variables": {"path": {"size": [steps, 2], "lower": -reach, "upper": reach}},
        "uncertain": {"wind": {"ball": {"center": [0, 0], "radius": 0.3}}},
        "objective": "sum_squares(path[-1] - goal) + sum_squares(path[1:] - path[:-1])",
        "constraints": ["path[0] == start", "norm(path[1:] + wind - other.path[1:], axis=1) <= 4"],
    }
    agents = {
        f"uav{k}": {"data": {"start": dice.uniform(-1, 1, 2).tolist(), "goal": dice.uniform(-9, 12, 2).tolist()}}
        for k in range(robots)
    }
    return {"format": 1, "each": each, "agents": agents}


def relay(robots=3):
    """Each takes a parcel over exactly where the one before it ends."""
    each = {
        "variables": {"leg": {"size": [3, 2], "lower": -50, "upper": 50}},
        "uncertain": {"base": {"ball": {"center": "home", "radius": 0.5}}},
        "objective": "sum(norm(leg[1:] - leg[:-1], axis=1)) + 0.5*norm(leg[1] - base)",
    }
    agents = {f"r{k}": {"data": {"home": [10 * k, 6 * (-1) ** k]}} for k in range(robots)}
    for k in range(robots):
        agents[f"r{k}"]["constraints"] = [f"leg[0] == r{k - 1}.leg[-1]" if k else "leg[0] == [-5, 0]"]
    agents[f"r{robots - 1}"]["constraints"].append("leg[-1] == [30, 2]")
    return {"format": 1, "each": each, "agents": agents}


def heating(robots=4, hours=24, watts=1000.0):
    """Few rooms with quadratic costs, and many entries in the resource."""
    dice = np.random.default_rng(2)
    each = {
        "variables": {"heat": {"size": hours, "lower": 0, "upper": 5 * watts}},
        "uncertain": {"loss": box([1.0] * hours, [1.1] * hours)},
        "objective": f"weight*sum_squares(heat/{watts} - wanted) + sum_squares((heat[1:] - heat[:-1])/{watts})",
        "uses": {"grid": "loss*heat"},
    }
    agents = {
        f"room{k}": {"data": {"weight": dice.uniform(0.5, 3), "wanted": dice.uniform(0, 4, hours).tolist()}}
        for k in range(robots)
    }
    resources = {"grid": {"size": hours, "at_most": 1.8 * robots * watts}}
    return {"format": 1, "resources": resources, "each": each, "agents": agents}


def haulage(robots=5, sites=6, most=40.0):
    """A linear program: every site gets exactly its order, within a budget of uncertain fuel."""
    dice = np.random.default_rng(3)
    each = {
        "variables": {"load": {"size": sites, "lower": 0, "upper": most}},
        "uncertain": {"jam": {"budget": {"size": sites, "gamma": 2}}},
        "objective": "toll @ load",
        "constraints": ["sum(load) <= 30"],
        "uses": {"orders": "load", "fuel": "(far*(1 + 0.3*jam)) @ load"},
    }
    agents = {
        f"truck{k}": {"data": {"toll": dice.uniform(1, 9, sites).tolist(), "far": dice.uniform(1, 5, sites).tolist()}}
        for k in range(robots)
    }
    orders = dice.uniform(2, 5, sites) * robots * 6 / sites
    resources = {"orders": {"size": sites, "exactly": orders.tolist()}, "fuel": {"at_most": 2.9 * float(orders.sum())}}
    return {"format": 1, "resources": resources, "each": each, "agents": agents}


def pumps(robots=3):
    """A use, a cost and a constraint that are not affine in y."""
    each = {
        "variables": {"flow": {"size": 2, "lower": 0, "upper": 3}},
        "uncertain": {"angle": box(0, 1.5)},
        "objective": "weight*sum_squares(flow - 1) + 0.3*sin(3*angle)*flow[0]",
        "constraints": ["cos(angle)*flow[0] + sin(angle)*flow[1] <= 2.2"],
        "uses": {
            "water": "(1 + 0.2*sin(4*angle))*flow[0] + (1 + 0.2*cos(4*angle))*flow[1]",
            "power": "sum_squares(flow)",
        },
    }
    agents = {f"pump{k}": {"data": {"weight": 1 + 2 * k}} for k in range(robots)}
    resources = {"water": {"at_least": 2.2 * robots}, "power": {"at_most": 3.6 * robots}}
    return {"format": 1, "resources": resources, "each": each, "agents": agents}


def depot(robots=4, reach=100.0):
    """A shared place, a resource, and a cost that names a neighbour."""
    dice = np.random.default_rng(4)
    each = {
        "variables": {"spot": {"size": 2, "lower": -reach, "upper": reach}},
        "uncertain": {"at": {"ball": {"center": "home", "radius": 0.4}}},
        "constraints": ["norm(spot - hub) <= 3"],
        "uses": {"cable": "norm(spot - hub)"},
    }
    agents = {
        f"r{k}": {
            "data": {"home": dice.uniform(-10, 10, 2).tolist()},
            "objective": f"norm(spot - at) + 0.05*sum_squares(spot - r{(k + 1) % robots}.spot)",
        }
        for k in range(robots)
    }
    shared = {"hub": {"size": 2, "lower": -reach, "upper": reach}}
    return {
        "format": 1,
        "variables": shared,
        "resources": {"cable": {"at_most": 2 * robots}},
        "each": each,
        "agents": agents,
    }


def timetable(robots=5):
    """A linear program in a chain: each job starts once the one before is sure to have ended."""
    each = {
        "variables": {"start": {"size": 3, "lower": 0, "upper": 86400}, "end": {"size": 3, "lower": 0, "upper": 86400}},
        "uncertain": {"delay": box([0] * 3, [60] * 3)},
        "objective": "weight*end[-1]",
        "constraints": ["start + takes + delay <= end", "end[:-1] <= start[1:]"],
    }
    dice = np.random.default_rng(5)
    agents = {
        f"job{k}": {"data": {"weight": 1 + k % 3, "takes": dice.uniform(100, 900, 3).tolist()}} for k in range(robots)
    }
    for k in range(1, robots):
        agents[f"job{k}"]["constraints"] = [f"start >= job{k - 1}.end"]
    return {"format": 1, "each": each, "agents": agents}


FLEETS = {
    "convoy": convoy,
    "convoy in millimetres on a map": lambda: convoy(3, unit=1e3, offset=5e6),
    "flock": flock,
    "relay": relay,
    "heating": heating,
    "haulage": haulage,
    "haulage with generous bounds": lambda: haulage(8, 12, 1e9),
    "pumps": pumps,
    "depot": depot,
    "depot with generous bounds": lambda: depot(3, 1e6),
    "timetable": timetable,
}
