"""What a run on one machine needs around it: a ROS, and a DDS domain of its own on loopback. Imports no ROS."""

from __future__ import annotations

import importlib
import os
import socket
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from drco_ros import resources
from drco_ros.model.errors import InputError

RMW = "rmw_fastrtps_cpp"  # the one that reads the loopback profile
DOMAINS = range(20, 102)  # people choose the low ones, and the ports of higher ones are the kernel's to hand out
LAST_DOMAIN = 231  # the ports of a higher one do not fit in 16 bits
PROCESSES = 120  # that one domain has ports for

# Each would take traffic off loopback, or keep the nodes from finding each other.
_OVERRULING = (
    "ROS_AUTOMATIC_DISCOVERY_RANGE",
    "ROS_DISCOVERY_SERVER",
    "ROS_LOCALHOST_ONLY",
    "ROS_SECURITY_",
    "ROS_STATIC_PEERS",
    "ROS_SUPER_CLIENT",
    "RMW_FASTRTPS_",
    "FASTDDS_",
)


def require_ros(for_loopback: bool = False) -> None:
    if for_loopback:
        os.environ["RMW_IMPLEMENTATION"] = RMW  # importing rclpy settles it
    for module in ("rclpy.node", "drco_msgs.action._solve"):  # a source folder can pass for a shallower name
        try:
            importlib.import_module(module)
        except ImportError as error:
            raise InputError(
                f"this command needs ROS 2, but {module.partition('.')[0]} does not import ({error}). "
                "pip installs ROS only on Linux x86-64; elsewhere, source ROS 2 Jazzy and a colcon build of "
                "drco_ros and drco_msgs. `drco simulate` needs no ROS"
            ) from None


def loopback(environment: Mapping[str, str], domain: int) -> dict[str, str]:
    """The environment, changed so that ROS stays on 127.0.0.1 and in this domain."""
    profile = str(resources.config("loopback.xml"))
    return {key: value for key, value in environment.items() if not key.startswith(_OVERRULING)} | {
        "ROS_DOMAIN_ID": str(domain),
        "RMW_IMPLEMENTATION": RMW,
        "FASTRTPS_DEFAULT_PROFILES_FILE": profile,
        "FASTDDS_DEFAULT_PROFILES_FILE": profile,  # its name from Fast DDS 3 on
    }


@contextmanager
def free_domain() -> Iterator[int]:
    """Reserve a domain that nothing on this machine uses.

    The lock is the domain's multicast port, which ordinary ROS processes hold and the loopback profile leaves alone.
    Unlike a lock file it works between users, and nothing is left behind.
    """
    for domain in DOMAINS:
        multicast, first_unicast = 7400 + 250 * domain, 7410 + 250 * domain
        with socket.socket(type=socket.SOCK_DGRAM) as lock:
            try:
                lock.bind(("127.0.0.1", multicast))
                with socket.socket(type=socket.SOCK_DGRAM) as probe:
                    probe.bind(("127.0.0.1", first_unicast))
            except OSError:
                continue
            yield domain
            return
    raise InputError(f"no ROS domain from {DOMAINS[0]} to {DOMAINS[-1]} is free on 127.0.0.1")


@contextmanager
def confined(domain: int) -> Iterator[None]:
    """Keep this process, and those that it starts, on loopback and in the domain."""
    before = dict(os.environ)
    try:
        _become(loopback(before, domain))
        yield
    finally:
        _become(before)


@contextmanager
def seeing_all_topics() -> Iterator[None]:
    """For a node that starts inside. A discovery server tells an ordinary client only of the topics that it uses."""
    before = dict(os.environ)
    try:
        os.environ["ROS_SUPER_CLIENT"] = "TRUE"  # it means nothing without a server
        yield
    finally:
        _become(before)


def _become(environment: Mapping[str, str]) -> None:
    for key in os.environ.keys() - environment.keys():
        del os.environ[key]
    os.environ.update(environment)
