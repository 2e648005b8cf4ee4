"""When a node warns of a robot that it does not hear."""

from drco_ros.agent.health import Health
from drco_ros.model.address import Address
from drco_ros.model.settings import Network
from drco_ros.runtime.silence import Silence

NETWORK = Network(addresses={"near": Address("127.0.0.1", 9101), "far": Address("127.0.0.1", 9102)})
UNHEARD = "nothing is heard from far at 127.0.0.1:9102"


def waiting(run, **drops):
    return Health("waiting", run, 0, 0, ("near", "far"), {"near": 1.0, "far": 0.0}, drops, "")


def test_a_robot_that_only_others_relay_draws_no_warning_until_a_round_stalls():
    silence = Silence(NETWORK, 0.0)
    assert not any(silence.warnings(waiting(run=second), second) for second in range(1, 21))
    assert [silence.warnings(waiting(run=20), second) for second in (21, 22, 23)] == [[], [], [UNHEARD]]
    assert silence.warnings(waiting(run=21), 24) == []


def test_a_key_is_blamed_only_while_packets_are_refused():
    silence = Silence(NETWORK, 0.0)
    silence.warnings(waiting(1), 0.0)
    refusing = waiting(1, **{"wrong key": 5})
    unheard, hint = silence.warnings(refusing, 5.0)
    assert unheard == UNHEARD
    assert "another key" in hint
    assert silence.warnings(refusing, 9.0) == [UNHEARD]
