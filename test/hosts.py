"""Hosts on one radio channel: network namespaces on a bridge, with `tc` and `nft` for its faults.

The bridge is in a namespace too, so nothing here can reach the machine's own interfaces.
`benchmarks/radio.py` uses this too.
"""

import fcntl
import heapq
import itertools
import json
import os
import random
import select
import struct
import subprocess
import sys
import time

PORT = 9100
_MADE = itertools.count()


def ip(*words, rules=None):
    return subprocess.run(["ip", *words], input=rules, text=True, capture_output=True, check=True).stdout


class Hosts:
    """One for each name. A context manager."""

    def __init__(self, names):
        self._prefix = f"drco-{os.getpid()}-{next(_MADE)}-"
        self._numbers = {name: number for number, name in enumerate(names, 1)}
        self._made = []
        self._delayer = None
        try:
            self._switch = self._add("switch")
            ip("-n", self._switch, "link", "add", "br0", "up", "type", "bridge", "mcast_snooping", "0")
            for name in names:
                self._plug(name)
        except BaseException:
            self.close()
            raise

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()

    def _add(self, name):
        ip("netns", "add", self._prefix + name)
        self._made.append(self._prefix + name)
        return self._made[-1]

    def _plug(self, name):
        """Each host knows the others' hardware addresses, since ARP would need a reply."""
        host, number = self._add(name), self._numbers[name]
        pair = f"link add port{number} master br0 up type veth peer name eth0 netns {host}\n"
        ip("-n", self._switch, "-batch", "-", rules=pair)
        setup = [
            "link set lo up",
            f"link set eth0 address 02:00:00:00:00:{number:02x} addrgenmode none",
            "link set eth0 up",
            f"address add {self.host(name)}/24 dev eth0",
            "route add 224.0.0.0/4 dev eth0",
            *(f"neighbor add 10.77.0.{n} lladdr 02:00:00:00:00:{n:02x} dev eth0" for n in self._numbers.values()),
        ]
        ip("-n", host, "-batch", "-", rules="\n".join([*setup, ""]))

    def host(self, name):
        return f"10.77.0.{self._numbers[name]}"

    @property
    def addresses(self):
        """For `network.addresses`."""
        return {name: f"{self.host(name)}:{PORT}" for name in self._numbers}

    def on(self, name, domain=None):
        """The start of a command on that host, and its environment: stock DDS discovery, and no shared memory."""
        env = {key: value for key, value in os.environ.items() if not key.endswith("_DEFAULT_PROFILES_FILE")}
        env["FASTDDS_BUILTIN_TRANSPORTS"] = "UDPv4"  # shared memory would go round the bridge
        if domain is not None:
            env["ROS_DOMAIN_ID"] = str(domain)
        return {"prefix": ("ip", "netns", "exec", self._prefix + name), "env": env}

    def _run(self, name, *command, rules=None):
        return ip("netns", "exec", self._prefix + name, *command, rules=rules)

    def _filter(self, name, match):
        """Drop what comes in and matches, ARP and ICMP too."""
        rule = f"{match} counter drop;" if match else ""
        chain = f"chain in {{ type filter hook ingress device eth0 priority 0; {rule} }}"
        self._run(name, "nft", "-f", "-", rules=f"flush ruleset\ntable netdev radio {{ {chain}; }}\n")

    def drop(self, name, percent):
        """The host loses this share of the packets that come in."""
        self._filter(name, f"numgen random mod 100 >= {100 - percent}" if percent else "")

    def hear_only(self, name, source):
        self._filter(name, f"ether saddr != 02:00:00:00:00:{self._numbers[source]:02x}")

    def one_way_ring(self):
        """Each host hears only the one before it."""
        names = list(self._numbers)
        for before, name in zip([names[-1], *names[:-1]], names, strict=True):
            self.hear_only(name, before)

    def lose(self, percent):
        for name in self._numbers:
            self.drop(name, percent)

    def dropped(self, name):
        listing = json.loads(self._run(name, "nft", "--json", "list", "ruleset"))
        return listing["nftables"][-1]["rule"]["expr"][-2]["counter"]["packets"]

    def _divert(self, device):
        """Everything that a host sends goes through this device of the switch."""
        lines = []
        for number in self._numbers.values():
            lines.append(f"qdisc add dev port{number} ingress")
            lines.append(
                f"filter add dev port{number} ingress u32 match u32 0 0 action mirred egress redirect dev {device}"
            )
        self._run("switch", "tc", "-batch", "-", rules="\n".join([*lines, ""]))

    def share(self, kbits, queue=0.4):
        """All hosts share so many kbit/s, behind one queue of so many seconds."""
        ip("-n", self._switch, "link", "add", "air", "up", "type", "ifb")
        shape = f"tbf rate {kbits}kbit burst 1600 latency {1000 * queue:.0f}ms"
        self._run("switch", "tc", "qdisc", "add", "dev", "air", "root", *shape.split())
        self._divert("air")

    def overflow(self):
        """The packets that the shared queue has passed, and those for which it had no room."""
        (queue,) = json.loads(self._run("switch", "tc", "-s", "-j", "qdisc", "show", "dev", "air", "root"))
        return queue["packets"], queue["drops"]

    def delay(self, seconds, jitter):
        """Not every kernel has netem, so a process holds the packets back. The jitter reorders them."""
        setup = ["tuntap add air mode tap", "link set air master br0 up", "link set air type bridge_slave learning off"]
        ip("-n", self._switch, "-batch", "-", rules="\n".join([*setup, ""]))
        command = ["ip", "netns", "exec", self._switch, sys.executable, __file__, str(seconds), str(jitter)]
        self._delayer = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        assert self._delayer.stdout.readline()
        self._divert("air")

    def sent(self):
        """The bytes of all IP packets that the hosts have put on the channel, headers included."""
        ports = json.loads(ip("-n", self._switch, "-s", "-j", "link", "show", "type", "veth"))
        return sum(port["stats64"]["rx"]["bytes"] - 14 * port["stats64"]["rx"]["packets"] for port in ports)

    def close(self):
        if self._delayer:
            self._delayer.communicate()
        for name in self._made:
            ip("netns", "delete", name)


def _hold_back(seconds, jitter):
    """Give each frame back to the tap `air` later, until standard input closes."""
    tunsetiff, tap_without_header = 0x400454CA, 0x1002
    tap = os.open("/dev/net/tun", os.O_RDWR)
    fcntl.ioctl(tap, tunsetiff, struct.pack("16sH22x", b"air", tap_without_header))
    print("ready", flush=True)
    dice, held = random.Random(0), []
    while True:
        ready, _, _ = select.select([tap, sys.stdin], [], [], max(0, held[0][0] - time.monotonic()) if held else None)
        if sys.stdin in ready:
            return
        if ready:
            heapq.heappush(held, (time.monotonic() + seconds + dice.uniform(-jitter, jitter), os.read(tap, 2048)))
        while held and held[0][0] <= time.monotonic():
            os.write(tap, heapq.heappop(held)[1])


if __name__ == "__main__":
    _hold_back(*map(float, sys.argv[1:]))
