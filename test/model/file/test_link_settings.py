"""`network.addresses`, `network.key_file`, and the commands that handle them."""

import json
import os

import pytest
import yaml

from drco_ros.cli.main import main
from drco_ros.model.errors import InputError
from drco_ros.model.file.key_file import fleet_key, read_key
from drco_ros.model.file.reader import load
from drco_ros.simulate.discs import discs, document

DIGITS = "0123456789abcdef" * 4


def addressed(first, second="10.0.0.2:9100"):
    return discs(2, network={"addresses": {"robot1": first, "robot2": second}}).network


def written(folder, **network):
    (folder / "fleet.yaml").write_text(yaml.safe_dump(document(2, network=network)))
    return str(folder / "fleet.yaml")


@pytest.mark.parametrize(
    ("given", "read", "is_loopback"),
    [
        (" 10.0.0.1:09100 ", "10.0.0.1:9100", False),
        ("127.3.0.1:1", "127.3.0.1:1", True),
        ("[FD00:0::1]:9100", "[fd00::1]:9100", False),
        ("[::1]:9100", "[::1]:9100", True),
        ("[fe80::1%wlan0]:9100", "[fe80::1%wlan0]:9100", False),
        ("[fe80::1%Bat0.100]:9100", "[fe80::1%Bat0.100]:9100", False),
        ("Scout-1.local:65535", "scout-1.local:65535", False),
        ("localhost:9100", "localhost:9100", True),
    ],
)
def test_an_address_is_read(given, read, is_loopback):
    network = addressed(given, "localhost:2")
    assert (str(network.addresses["robot1"]), network.leaves_loopback) == (read, not is_loopback)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        *((text, "is not a host and a port") for text in ("10.0.0.1", 9100, ":9100", "::1:9100", "udp://a:1", "a:-1")),
        *((text, "must be from 1 to 65535") for text in ("10.0.0.1:0", "10.0.0.1:65536")),
        *((f"{host}:1", "neither an IP address") for host in ("10.0.0.256", "10.0.1", "010.0.0.1", "0", "a b", "a..b")),
        *((f"{host}:1", "many hosts") for host in ("0.0.0.0", "[::]", "224.0.0.1", "255.255.255.255", "[::ffff:0:0]")),
        *((f"[fe80::1%{zone}]:1", "not the name of a network") for zone in ("a..b", "a.", "e" * 64, "\x1bc", "wlän")),
        ("10.0.0.2:9100", "is the address of robot1 too"),
        ("[fd00::1]:9100", "mixes IPv4 and IPv6"),
        (["10.0.0.1", 9100], "must be text"),
    ],
)
def test_a_bad_address_is_refused_with_its_cause(given, cause):
    with pytest.raises(InputError, match=f"network, addresses.*{cause}"):
        addressed(given)


@pytest.mark.parametrize(
    ("network", "cause"),
    [
        ({"addresses": {"robot1": "10.0.0.1:1"}}, "`robot2` has none"),
        ({"addresses": {"robt1": "10.0.0.1:1"}}, "did you mean `robot1`"),
        ({"addresses": ["10.0.0.1:1"]}, "must be a mapping"),
        ({"key_file": " "}, "must be the path"),
        ({"key_file": DIGITS}, "looks like the key itself"),
    ],
)
def test_a_bad_section_is_refused(network, cause):
    with pytest.raises(InputError, match=cause) as error:
        discs(2, network=network)
    assert DIGITS[:16] not in str(error.value)


def test_drco_key_makes_a_private_new_key_and_overwrites_none(tmp_path, capsys):
    paths = [tmp_path / "one.key", tmp_path / "two.key"]
    assert [main(["key", str(path)]) for path in paths] == [0, 0]
    keys = list(map(read_key, paths))
    assert len(keys[0]) == 32 and keys[0] != keys[1]
    assert paths[0].stat().st_mode & 0o777 == 0o600
    assert keys[0].hex() not in capsys.readouterr().out
    assert main(["key", str(paths[0])]) == main(["key", str(tmp_path / "no" / "folder.key")]) == 2
    assert "never overwritten" in capsys.readouterr().err
    assert read_key(paths[0]) == keys[0]


@pytest.mark.parametrize("encoding", ["ascii", "utf-8-sig", "utf-16"])
def test_a_key_is_read_as_any_editor_saves_it(tmp_path, encoding):
    (tmp_path / "fleet.key").write_bytes(f" {DIGITS.upper()}\r\n\r\n".encode(encoding))
    assert fleet_key(load(written(tmp_path, key_file="fleet.key"))) == bytes.fromhex(DIGITS)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (None, "does not exist"),
        (os.mkfifo, "is not a file"),
        (b"", "not 0"),
        (DIGITS[1:].encode(), "not 63"),
        (f"key: {DIGITS}".encode(), "and nothing else"),
        (bytes(range(128, 160)), "and nothing else"),
        (DIGITS.encode() * 100, "larger than the limit"),
    ],
)
def test_check_refuses_a_bad_key_and_never_shows_it_while_simulate_needs_none(tmp_path, capsys, content, cause):
    if callable(content):
        content(tmp_path / "fleet.key")
    elif content is not None:
        (tmp_path / "fleet.key").write_bytes(content)
    path = written(tmp_path, key_file="fleet.key")
    assert main(["check", path]) == 2
    said = capsys.readouterr().err
    assert "fleet.key" in said and cause in said and DIGITS[4:20] not in said
    assert main(["simulate", path]) == 0


@pytest.mark.parametrize(
    ("host", "key", "warned"), [("10.0.0.1", None, 1), ("10.0.0.1", "k", 0), ("127.0.0.1", None, 0)]
)
def test_check_warns_of_links_off_loopback_without_a_key(tmp_path, capsys, host, key, warned):
    (tmp_path / "k").write_text(DIGITS)
    path = written(tmp_path, addresses={"robot1": f"{host}:1", "robot2": f"{host}:2"}, key_file=key)
    assert main(["check", path, "--json"]) == 0
    assert ["no key" in each for each in json.loads(capsys.readouterr().out)["warnings"]] == [True] * warned


def test_split_takes_the_addresses_and_a_relative_key_along(tmp_path):
    (tmp_path / "secrets").mkdir()
    (tmp_path / "secrets" / "fleet.key").write_text(DIGITS)
    path = written(tmp_path, addresses={"robot1": "[::1]:1", "robot2": "[::1]:2"}, key_file="secrets/fleet.key")
    assert main(["split", path, str(tmp_path / "robots")]) == main(["split", path, str(tmp_path / "secrets")]) == 0
    (tmp_path / "robots").rename(tmp_path / "moved")
    fleet = load(tmp_path / "moved" / "robot2.yaml")
    assert fleet.network.addresses == load(path).network.addresses
    assert fleet_key(fleet) == bytes.fromhex(DIGITS)
    assert (tmp_path / "moved" / "fleet.key").stat().st_mode & 0o777 == 0o600


def test_split_leaves_an_absolute_key_to_the_robots(tmp_path):
    assert main(["split", written(tmp_path, key_file="/etc/drco/fleet.key"), str(tmp_path / "robots")]) == 0
    assert load(tmp_path / "robots" / "robot1.yaml").network.key_file == "/etc/drco/fleet.key"


def test_keywords_set_both(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    network = load(written(tmp_path), addresses={"robot1": "a:1", "robot2": "b:1"}, key_file="fleet.key").network
    assert (str(network.addresses["robot2"]), network.key_file) == ("b:1", str(tmp_path / "fleet.key"))
