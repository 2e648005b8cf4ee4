"""Data that a program changes in a running robot gives the answer of a fleet that started with it."""

import gc
import weakref

import cvxpy as cp
import numpy as np
import pytest
from cvxpy_releases import needs_cvxpy
from scipy import sparse

import drco_ros as drco
from drco_ros.agent.agent import StateMachine
from drco_ros.api.entries import Entries
from drco_ros.api.model import Model
from drco_ros.api.parameters import Parameters
from drco_ros.api.translate import Translator
from drco_ros.model.file.document import read_text
from drco_ros.model.file.reader import read_fleet
from drco_ros.model.live import Reading
from fleets import next_result, started


class Running:
    """A simulated fleet, in which the entries of the robot `me` can be set."""

    def __init__(self, described):
        model = None if isinstance(described, str) else Model(described)
        fleet = model.fleet({}) if model else read_fleet(read_text(described, "fleet.yaml"))
        self.simulation = started(fleet)
        self.agent = self.simulation.agents["me"]
        self._entries = Entries(
            fleet,
            "me",
            model and Parameters(model, "me"),
            lambda new: self.agent.revision(new)(self.simulation.now),
            lambda topic, reading: self.simulation.observe("me", topic, reading),
        )
        if not self.agent.silent_topics:
            next_result(self.simulation)

    def set(self, **changes):
        self._entries.set(changes.items())
        return self

    def solve(self):
        self._entries.refresh()
        self.simulation.act("me", StateMachine.request)
        return next_result(self.simulation)

    def x(self):
        result = self.solve()
        assert result.solved, result.reason
        return pytest.approx(result.x["x"], abs=2e-3)

    def constraints(self):
        return self.agent._inputs.problem(self.agent._inputs.snapshot).problem.constraints


FILE = """
format: 1
variables: {x: {lower: -100, upper: 100}}
data: {cap: &ten 10, spare: *ten, floor: -50}
agents:
  me:
    data: {wish: 20, weight: 1, spread: 1}
    uncertain:
      y: {ball: {center: 0, radius: spread}}
      z: {box: {lower: 0, upper: spare}}
    define: {room: cap - x}
    objective: weight*(x - wish)**2
    constraints: [y <= room, x >= floor, x + z <= 60]
  other: {constraints: [x <= 4*cap]}
"""


def test_an_entry_reaches_the_cost_the_definitions_and_the_sets_of_this_robot_alone():
    running = Running(FILE)
    assert running.set(wish=3).x() == 3
    assert running.set(wish=99, spread=4).x() == 6
    assert running.set(cap=30).x() == 26
    assert running.set(cap=90).x() == 40
    assert running.set(spare=35).x() == 25
    assert running.set(floor=26).solve().status == "infeasible"
    assert running.set(floor=-np.inf, wish=-300).x() == -100


def test_only_the_constraints_that_name_an_entry_are_compiled_again():
    running = Running(FILE)
    before = running.constraints()
    kept = [new is old for new, old in zip(running.set(spread=2).constraints(), before, strict=True)]
    assert kept == [False, True, True]


def test_old_values_are_let_go():
    running = Running(FILE).set(floor=-1)
    old = weakref.ref(running.constraints()[1]), weakref.ref(running._entries._fleet.robot("me"))
    for floor in (-2, -3):
        running.set(floor=floor).solve()
    gc.collect()
    assert [each() for each in old] == [None, None]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"wihs": 1}, "no entry `wihs`.*`wish`"),
        ({"x": 1}, "no entry `x`"),
        ({"wish": [1, 2]}, r"shape \(\), and cannot take a value of shape \(2,\)"),
        ({"wish": "far"}, "real number"),
        ({"wish": None}, "real number"),
        ({"wish": 1j}, "real number"),
        ({"wish": np.nan}, "NaN"),
        ({"spread": np.inf}, "finite"),
        ({"spread": -1}, "radius"),
        ({"wish": 0, "weight": -1}, "not convex"),
    ],
)
def test_a_bad_value_is_refused_and_changes_nothing(changes, words):
    running = Running(FILE)
    with pytest.raises(drco.InputError, match=words):
        running.set(**changes)
    assert running.x() == 9
    assert running.set(cap=11).x() == 10


DERIVED = """
format: 1
variables: {x: %s}
agents:
  me:
    variables: {u: {}}
    data: {most: 2, least: 0}
    objective: (x - 50)**2
    constraints: [x <= u, u <= most, u >= 0, x >= least]
  other: {objective: %s}
"""


def test_the_robots_own_bounds_are_derived_again():
    running = Running(DERIVED % ("{lower: -99, upper: 99}", 0))
    assert running.set(most=30).x() == 30
    assert running.set(most=1).x() == 1
    assert running.set(most=-1).solve().status == "infeasible"


def test_a_change_that_other_robots_would_need_to_know_is_refused():
    with pytest.raises(drco.InputError, match="bounds of `x` would change"):
        Running(DERIVED % ("{}", 0)).set(most=30)
    running = Running(DERIVED % ("{lower: -99, upper: 99}", "1e-9*x**3"))
    assert running.set(least=1, most=7).x() == 7
    with pytest.raises(drco.InputError, match="other needs this robot's constraints"):
        running.set(least=-5)


def test_a_kept_constraint_is_proven_again_when_its_premise_changes():
    running = Running(DERIVED.replace("x >= least", "x >= least, x**3 <= 1") % ("{lower: -9, upper: 9}", 0))
    assert running.set(least=0.5).x() == 1
    with pytest.raises(drco.InputError, match=r"x\*\*3"):
        running.set(least=-5)


LIVE = """
format: 1
variables: {x: {lower: -100, upper: 100}}
agents:
  me:
    data: {wish: {topic: wish, type: number}, cap: 10, at: {topic: odom, type: odometry, initial: [0, 0]}}
    uncertain: {y: {ellipsoid: {center: at, shape: {topic: odom, type: odometry, sigmas: 3, initial: [1, 1]}}}}
    objective: (x - wish)**2
    constraints: [x <= cap]
  other: {}
"""


def test_a_live_entry_takes_a_value_as_a_reading():
    running = Running(LIVE).set(cap=7).set(wish=8)
    assert next_result(running.simulation).x["x"] == pytest.approx(7, abs=1e-3)
    running.simulation.observe("me", "wish", Reading(np.array([3.0])))
    assert running.set(cap=8).x() == 3
    with pytest.raises(drco.InputError, match="publish there"):
        running.set(at=[1, 1])
    with pytest.raises(drco.InputError, match="not finite"):
        running.set(wish=np.nan)
    assert not running.agent.decision.valid


def model():
    x = cp.Variable(2, name="x", bounds=[-50, 50])
    values = {"home": [3.0, 4], "radius": 0.5, "gain": np.eye(2), "top speed": 9.0, "wind": [0.0, 0]}
    given = {name: cp.Parameter(np.shape(value), name, np.array(value)) for name, value in values.items()}
    u = cp.Variable(2, name="u")
    gust = drco.ball(2 * given["wind"], given["radius"])
    constraints = [cp.norm(x - gust) <= 6, x == given["gain"] @ u, cp.abs(u) <= given["top speed"]]
    me = drco.Agent("me", cp.sum_squares(x - given["home"]), constraints, private=[u])
    return [me, drco.Agent("other", 0.1 * cp.sum_squares(x))], given


@pytest.mark.long
def test_parameters_give_the_answer_of_a_fresh_solve_with_no_new_translation(monkeypatch):
    agents, _ = model()
    running = Running(agents)
    dice = np.random.default_rng(3)
    draws = {
        "home": lambda: dice.uniform(-9, 9, 2),
        "radius": lambda: dice.uniform(0, 3),
        "gain": lambda: sparse.diags(dice.uniform(0.5, 2, 2)).tocsr() if dice.random() < 0.5 else dice.random((2, 2)),
        "top speed": lambda: dice.uniform(1, 12),
        "wind": lambda: dice.uniform(-0.3, 0.3, 2),
    }
    for name in [*draws] * 3:
        with monkeypatch.context() as patch:
            patch.delattr(Translator, "__call__")
            result = running.set(**{name: draws[name]()}).solve()
        fresh = drco.solve(agents)
        assert result.solved
        assert max(result.lower, fresh.lower) <= min(result.upper, fresh.upper)


def test_a_value_given_to_the_parameter_itself_counts_too():
    agents, given = model()
    running = Running(agents)
    given["home"].value = np.array([1.1, 0])
    assert running.x() == [1, 0]
    given["home"].value[1] = 2.2
    assert running.x() == [1, 2]


def test_a_refused_value_leaves_the_parameters_as_they_were():
    agents, given = model()
    running = Running(agents)
    for changes, words in [
        ({"radius": -1}, "radius"),
        ({"wind": [1, 2, 3]}, "shape"),
        ({"hom": 1}, "`home`"),
    ]:
        with pytest.raises(drco.InputError, match=words):
            running.set(home=[0, 0], **changes)
    assert (given["home"].value.tolist(), given["radius"].value) == ([3, 4], 0.5)
    assert running.x() == np.array([3, 4]) / 1.1


def test_a_parameter_inside_a_constant_that_cvxpy_computes_is_translated_again():
    x = cp.Variable(name="x", bounds=[-50, 50])
    matrix = cp.Parameter((2, 2), "matrix", np.diag([1.0, 2]))
    running = Running([drco.Agent("me", -x, [x <= cp.lambda_max(matrix)]), drco.Agent("other")])
    assert running.set(matrix=np.diag([7.0, 3])).x() == 7


@needs_cvxpy("1.9.0")
def test_a_parameter_may_bound_a_private_variable_but_no_shared_one():
    limit, reach = cp.Parameter(name="limit", value=50.0), cp.Parameter(name="reach", value=5.0)
    x, u = cp.Variable(name="x", bounds=[0, limit]), cp.Variable(name="u", bounds=[0, reach])
    running = Running([drco.Agent("me", -x, [x <= u], private=[u]), drco.Agent("other")])
    assert running.set(reach=20).x() == 20
    with pytest.raises(drco.InputError, match="lower bound of `u`"):
        running.set(reach=-1)
    with pytest.raises(drco.InputError, match="whole fleet's"):
        running.set(limit=7)


def test_parameters_with_one_name_are_set_by_themselves():
    twins = [cp.Parameter(name="twin", value=1.0, nonneg=True) for _ in range(2)]
    x = cp.Variable(name="x", bounds=[0, 5])
    running = Running([drco.Agent("me", cp.square(x - twins[0] - twins[1])), drco.Agent("other")])
    with pytest.raises(drco.InputError, match="2 parameters called `twin`"):
        running.set(twin=2)
    with pytest.raises(drco.InputError, match="cannot take that value"):
        running._entries.set([(twins[0], -1)])
    running._entries.set([(twins[0], 3)])
    assert running.x() == 4


def test_an_agents_origin_is_saved(tmp_path):
    x = cp.Variable(name="x", bounds=[0, 1])
    drco.save([drco.Agent("me", x, origin=np.array([0, 6, 1.5]))], tmp_path / "fleet.yaml")
    origin = drco.load(tmp_path / "fleet.yaml").robot("me").origin
    assert (origin.x, origin.y, origin.yaw) == (0, 6, 1.5)
