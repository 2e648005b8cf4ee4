"""Direct links between hosts in different ROS domains, on channels that are one-way, thin, lossy or slow."""

import signal

import pytest
from nodes import until, write_discs

from drco_ros.model.file.key_file import write_key
from drco_ros.simulate import discs
from hosts import Hosts
from support import long

CHANNELS = {
    "one-way ring": (3, Hosts.one_way_ring),
    "thin": (4, lambda hosts: hosts.share(250)),
    "half lost": (3, lambda hosts: hosts.lose(50)),
    "delayed and reordered": (3, lambda hosts: hosts.delay(0.3, 0.1)),
}


def names(robots):
    return [f"robot{number + 1}" for number in range(robots)]


def solved_by_all(agents, after=0):
    """Wait for a later run that each has solved, check its point against the closed form, and give its number."""

    def common():
        each = [{r["run"]: r for r in agent.results() if r["status"] == "solved"} for agent in agents]
        runs = set(each[0]).intersection(*each)
        return runs and max(runs) > after and [results[max(runs)] for results in each]

    first, *others = until(common)
    assert [result["x"] for result in others] == [first["x"]] * len(others)
    targets = [discs.first_target(index) for index in range(len(agents))]
    assert first["lower"] <= discs.optimum(targets, discs.centres(len(agents))) <= first["upper"]
    return first["run"]


@pytest.mark.parametrize("channel", ["one-way ring", *(long(name) for name in CHANNELS if name != "one-way ring")])
@pytest.mark.long
def test_a_fleet_solves_from_a_cold_start_and_again_after_a_restart(processes, new_hosts, tmp_path, channel):
    robots, spoil = CHANNELS[channel]
    hosts = new_hosts(names(robots))
    spoil(hosts)
    write_key(tmp_path / "fleet.key")
    network = {"addresses": hosts.addresses, "key_file": "fleet.key"}
    path = write_discs(tmp_path, robots, network=network, algorithm={"tolerance": 0.01}, runs={"period": 0.5})

    def start(name):
        return processes.agent(path, name, **hosts.on(name, domain=int(name[-1])))

    agents = list(map(start, names(robots)))
    run = solved_by_all(agents)
    agents[1].end(signal.SIGKILL)
    agents[1] = start("robot2")
    solved_by_all(agents, after=solved_by_all(agents, after=run))
    if channel in ("one-way ring", "half lost"):
        assert all(hosts.dropped(name) > 5 for name in names(robots))
    elif channel == "thin":
        assert hosts.overflow()[0] > 100
    assert [agent.end(signal.SIGTERM) for agent in agents] == [0] * robots
    assert not any("no key" in agent.err for agent in agents)


@pytest.mark.long
def test_what_is_wrong_with_an_address_is_said(processes, new_hosts, tmp_path):
    """The host is a namespace, and has no route to the second robot."""
    hosts = new_hosts(["robot1"])
    addresses = {**hosts.addresses, "robot2": "10.78.0.2:9100"}
    path = write_discs(tmp_path, 2, network={"addresses": addresses})
    first, misplaced = (processes.agent(path, name, **hosts.on("robot1")) for name in addresses)
    assert misplaced.end() == 2
    assert "robot2 cannot listen on 10.78.0.2:9100: this computer has no such address" in misplaced.err
    until(lambda: "listens on 10.77.0.1:9100" in first.err)
    twin = processes.agent(path, "robot1", **hosts.on("robot1"))
    assert twin.end() == 2
    assert "robot1 cannot listen on 10.77.0.1:9100: the port is in use" in twin.err
    until(lambda: "nothing is heard from robot2 at 10.78.0.2:9100" in first.err)
    assert "robot2 cannot be reached at 10.78.0.2:9100: Network is unreachable" in first.err
    assert first.err.count("the direct links have no key") == 1
    assert first.end(signal.SIGTERM) == 0


def test_a_link_local_address_needs_its_interface(processes, new_hosts, tmp_path):
    path = write_discs(tmp_path, 1, network={"addresses": {"robot1": "[fe80::1]:9100"}})
    agent = processes.agent(path, "robot1", **new_hosts(["robot1"]).on("robot1"))
    assert agent.end() == 2
    assert "cannot listen on [fe80::1]:9100: a link-local address needs its interface" in agent.err
