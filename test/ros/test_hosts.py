"""Each robot on a host of its own: network namespaces on a bridge, with stock DDS discovery and real packet loss."""

import pytest
from nodes import SIX, assert_case_solved, common_results, until

from drco_ros.model.file.reader import load
from support import CASE6, PROBLEMS, independent_violation, reference

REAL = ("--graph", "cycle", "--loss", "0")  # the only loss is the network's


def start(processes, hosts, path, *flags, loss=0):
    hosts.lose(loss)
    return [processes.agent(path, name, *REAL, *flags, **hosts.on(name)) for name in hosts.addresses]


@pytest.mark.long
def test_the_case_study_with_a_fifth_of_the_packets_lost(processes, new_hosts):
    hosts = new_hosts(SIX)
    agents = start(processes, hosts, CASE6, loss=20)
    assert_case_solved(common_results(agents))
    assert all(hosts.dropped(name) > 10 for name in SIX)


@pytest.mark.long
def test_the_portfolio_with_a_fifth_of_the_packets_lost(processes, new_hosts):
    path = PROBLEMS / "published" / "portfolio_budget.yaml"
    first, *others = common_results(start(processes, new_hosts(load(path).roster), path, loss=20))
    assert [result["x"] for result in others] == [first["x"]] * 3
    assert first["lower"] - 1e-6 <= reference(path)["objective"] <= first["upper"] + 1e-6
    assert independent_violation(path, first["x"]) <= 1e-7


@pytest.mark.long
def test_a_real_partition_heals(processes, new_hosts):
    hosts = new_hosts(SIX)
    agents = start(processes, hosts, CASE6, "--stop", "gap", "--period", "0.5", "--timeout", "1")
    common_results(agents)
    hosts.drop("robot4", 100)
    until(lambda: all(agent.latest("timeout") for agent in agents))
    stuck = max(agent.results()[-1]["run"] for agent in agents)
    hosts.drop("robot4", 0)

    def solved():
        return [
            next((r for r in agent.results() if (r["run"], r["status"]) == (stuck, "solved")), None) for agent in agents
        ]

    until(lambda: all(solved()))
    assert_case_solved(solved())
