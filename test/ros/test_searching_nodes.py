"""Long searches and the status `feasible` on real nodes."""

import signal

import pytest
from action_msgs.msg import GoalStatus
from diagnostic_msgs.msg import DiagnosticStatus
from drco_msgs.action import Solve
from drco_msgs.msg import Decision
from rclpy.action import ActionClient

from searches.trial import written
from searches.whole import endless
from support import PROBLEMS, needs_solvers


@pytest.mark.long
def test_feasible_reaches_the_result_the_decision_the_action_and_diagnostics(processes, viewer):
    decisions = viewer.read(Decision, "/east/drco/decision")
    _, east = (processes.agent(PROBLEMS / "nonconvex" / "head_on.yaml", name) for name in ("west", "east"))
    client = ActionClient(viewer.node, Solve, "/east/drco/solve")
    viewer.until(lambda: client.server_is_ready() and decisions and decisions[-1].valid and east.latest("feasible"))
    outcome = viewer.get(viewer.get(client.send_goal_async(Solve.Goal())).get_result_async())
    assert (outcome.status, outcome.result.result.status) == (GoalStatus.STATUS_SUCCEEDED, "feasible")
    viewer.until(
        lambda: viewer.health("east").get("last result") == "feasible" and viewer.health("east")["state"] == "idle"
    )
    assert (viewer.health("east")["level"], viewer.health("east")["decision"]) == (DiagnosticStatus.OK, "valid")
    client.destroy()


@needs_solvers
@pytest.mark.parametrize("cost", ["sum(abs(weights @ pick - halves))", "sum_squares(weights @ pick - halves)"])
@pytest.mark.long
def test_the_leader_relays_during_a_long_search_and_can_be_cancelled_and_stopped(processes, viewer, tmp_path, cost):
    document = endless(cost)
    document["agents"]["far"] = None  # it hears the guard only through the leader
    edges = [[a, b] for other in ("guard", "far") for a, b in (("user", other), (other, "user"))]
    path = written(tmp_path, document | {"network": {"graph": {"edges": edges}}})
    leader, _, far = (processes.agent(path, name) for name in document["agents"])
    client = ActionClient(viewer.node, Solve, "/guard/drco/solve")

    def searching(run):
        return viewer.health("far").get("run") == str(run) and int(viewer.health("far")["round"]) >= 3

    viewer.until(lambda: client.server_is_ready() and searching(1))
    goal = viewer.get(client.send_goal_async(Solve.Goal()))
    assert viewer.get(goal.cancel_goal_async()).goals_canceling
    viewer.until(lambda: far.latest("cancelled") and leader.latest("cancelled"))
    viewer.get(client.send_goal_async(Solve.Goal()))
    viewer.until(lambda: searching(2))
    assert leader.end(signal.SIGTERM) == 0
    client.destroy()
