"""Bags of other recorders, of several robots, of several runs, and damaged ones."""

import random
import shutil
import sqlite3
import struct
from contextlib import closing

import lz4.frame
import pytest
import yaml
from bagging import decision, detail, entries, forged, on, outcomes, record, write

from drco_ros.cli.main import main
from drco_ros.simulate.discs import discs
from support import CASE6

KINDS = [("MCAP", each) for each in ("NONE", "STORAGE", "FILE", "MESSAGE")]
KINDS += [("SQLITE3", each) for each in ("NONE", "FILE", "MESSAGE")]


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    path = tmp_path_factory.mktemp("small") / "bag"
    live = record(path, discs(3, algorithm={"stop": "method2", "tolerance": 0.01}, network={"graph": "cycle"}))
    return entries(path), decision(live)


def data_file(bag):
    return next(file for file in bag.iterdir() if file.name != "metadata.yaml")


@pytest.mark.parametrize(("storage", "compression"), KINDS)
def test_every_storage_and_compression(storage, compression, small, tmp_path, replayed):
    messages, live = small
    bag = write(tmp_path / "bag", messages, storage, compression)
    for path in (bag, data_file(bag)):
        found = replayed(path)
        assert (decision(found), found["notes"], outcomes(found)["counters"]) == (live, [], "passed")


def test_chunks_in_lz4(small, tmp_path, replayed):
    file = data_file(write(tmp_path / "bag", small[0]))
    raw = file.read_bytes()
    at = 17 + struct.unpack_from("<Q", raw, 9)[0]  # the one chunk follows the header
    end = at + 9 + struct.unpack_from("<Q", raw, at + 1)[0]
    packed = lz4.frame.compress(raw[at + 49 : end])
    body = raw[at + 9 : at + 37] + struct.pack("<I3sQ", 3, b"lz4", len(packed)) + packed
    file.write_bytes(raw[:at] + struct.pack("<BQ", 6, len(body)) + body + raw[end:])
    assert decision(replayed(file)) == small[1]


@pytest.mark.parametrize("storage", ["MCAP", "SQLITE3"])
def test_a_split_bag_and_one_that_lost_a_file(storage, small, tmp_path, replayed):
    (messages, live), bag = small, tmp_path / "bag"
    bag.mkdir()
    for number in range(11):  # so that `_10` must follow `_9`
        share = messages[number * len(messages) // 11 : (number + 1) * len(messages) // 11]
        piece = write(tmp_path / f"bag_{number}", share, storage)
        shutil.move(data_file(piece), bag)
    about = yaml.safe_load((piece / "metadata.yaml").read_text())
    about["rosbag2_bagfile_information"]["relative_file_paths"] = [file.name for file in bag.iterdir()]
    (bag / "metadata.yaml").write_text(yaml.safe_dump(about))
    found = replayed(bag)
    assert (decision(found), found["notes"], outcomes(found)["counters"]) == (live, [], "passed")
    (lost := next(bag.glob("bag_4.*"))).unlink()
    found = replayed(bag)
    assert (decision(found), outcomes(found)["counters"]) == (live, "partial")
    assert f"the file {lost.name} is missing" in found["notes"][0]


@pytest.mark.parametrize(("storage", "compression"), KINDS[:5])
def test_a_bag_cut_short_gives_the_iterations_that_it_has(storage, compression, case, tmp_path, replayed):
    bag = write(tmp_path / "bag", case.messages, storage, compression)
    (bag / "metadata.yaml").unlink()
    raw = data_file(bag).read_bytes()
    tenths = 4 if compression == "STORAGE" else 6  # beside compressed chunks, the indexes are much of the file
    data_file(bag).write_bytes(raw[: len(raw) * tenths // 10])
    found = replayed(bag, status=1)
    assert (found["status"], found["audit"]["verdict"]) == ("unfinished", "incomplete")
    assert 2 <= found["iterations"] < 8
    assert found["history"] == case.live["history"][: found["iterations"]]
    assert "metadata.yaml is missing" in found["notes"][0]
    assert "cut short" in found["notes"][1]


@pytest.mark.parametrize("filler", [b"", bytes(500_000)], ids=["shorter", "zeros"])
def test_our_own_bag_cut_short_gives_the_best_proven_point(filler, case, tmp_path, replayed):
    raw = data_file(case.path).read_bytes()
    (tmp_path / "cut.mcap").write_bytes(raw[: len(raw) * 7 // 10] + filler)
    found = replayed(tmp_path / "cut.mcap", "--fleet", CASE6, status=1)
    assert found["upper"] == min(each["upper"] for each in found["history"] if each["upper"])
    assert (outcomes(found)["proof"], found["audit"]["verdict"]) == ("passed", "incomplete")


def test_an_sqlite_bag_whose_messages_are_still_in_its_log(small, tmp_path, replayed):
    file = data_file(write(tmp_path / "bag", small[0], "SQLITE3"))
    with closing(sqlite3.connect(file, isolation_level=None)) as database:
        rows = database.execute("SELECT * FROM messages").fetchall()
        database.executescript("DELETE FROM messages; PRAGMA journal_mode = WAL; BEGIN")
        database.executemany("INSERT INTO messages VALUES (?, ?, ?, ?)", rows)
        database.commit()
        shutil.copytree(file.parent, tmp_path / "copy")
    before = {each: each.read_bytes() for each in (tmp_path / "copy").iterdir()}
    assert decision(replayed(tmp_path / "copy")) == small[1]
    assert {each: each.read_bytes() for each in (tmp_path / "copy").iterdir()} == before


def test_a_bag_of_results_alone_says_what_it_lacks(case, tmp_path, replayed):
    found = replayed(write(tmp_path / "bag", on(case.messages, "result")), "--fleet", CASE6)
    assert decision(found) == decision(case.live)
    assert outcomes(found) == {
        "same point": "partial",
        "bounds": "partial",
        "counters": "skipped",
        "proof": "passed",
        "lower bound": "passed",
        "infeasible": "not applicable",
        "decisions": "not applicable",
    }
    assert [note.split()[0] for note in found["notes"]] == [
        f"drco/{topic}" for topic in ("iterate", "termination", "gossip", "neighbors")
    ]
    assert (found["observed_window"], found["window_broken"], found["delays"]) == (None, None, [])


@pytest.mark.long
def test_bags_of_different_robots_merge_though_their_clocks_differ(case, tmp_path, replayed):
    bags = [
        write(tmp_path / name, on(entries(case.path, shift), *robots), storage)
        for name, shift, robots, storage in (
            ("a", 0, ["robot1", "robot2"], "MCAP"),
            ("b", 3600, ["robot2", "robot3", "robot4"], "SQLITE3"),
            ("c", 0, ["robot5", "robot6"], "MCAP"),
        )
    ]
    alone = replayed(bags[0])
    assert (decision(alone), list(alone["agents"])) == (decision(case.live), ["robot1", "robot2"])
    assert "robot3, robot4, robot5, robot6" in alone["notes"][0]
    assert "robot3" in detail(alone, "same point")
    found = replayed(*bags, "--fleet", CASE6)
    assert (found["agents"], found["audit"]["verdict"], len(found["runs"])) == (case.live["agents"], "passed", 1)
    assert float(found["notes"][0].split("its clock is ")[1].split()[0]) == pytest.approx(3600, abs=0.1)
    assert found["observed_window"] == pytest.approx(case.live["observed_window"], abs=5)


def test_the_window_comes_from_the_stamps_when_robots_have_their_own_clocks(case, tmp_path, replayed):
    skewed = forged(case.messages, "robot2/drco/neighbors", lambda links: setattr(links, "time", links.time + 50))
    assert replayed(write(tmp_path / "bag", skewed))["observed_window"] == case.live["observed_window"]


@pytest.mark.parametrize("topics", [["drco"], ["result", "iterate", "termination"], ["result"]])
@pytest.mark.long
def test_run_numbers_that_recur_are_told_apart(topics, tmp_path, replayed, capsys):
    lives, messages = [], []
    for life, tolerance in enumerate((0.1, 0.001)):
        settings = {"algorithm": {"tolerance": tolerance, "stop": "method1"}, "network": {"seed": life}}
        lives.append(record(tmp_path / str(life), discs(3, runs={"count": 2}, **settings)))
        messages += on(entries(tmp_path / str(life), shift=60 * life), *topics)
    bag = write(tmp_path / "bag", messages)
    found = replayed(bag)
    assert [run["run"] for run in found["runs"]] == ["1", "2", "1.2", "2.2"]
    assert decision(found) == decision(lives[1])
    assert decision(replayed(bag, "--run", "2")) == decision(lives[0])
    assert main(["replay", str(bag), "--run", "3"]) == 2
    assert "the runs are 1, 2, 1.2, 2.2" in capsys.readouterr().err


def test_latched_messages_that_come_again_are_one_run(small, tmp_path, replayed):
    messages, live = small
    again = [(each, stamp + 10**10, data) for each, stamp, data in on(messages, "result", "iterate", "termination")]
    found = replayed(write(tmp_path / "bag", messages + again))
    assert (decision(found), len(found["runs"]), outcomes(found)["counters"]) == (live, 1, "passed")


def test_two_fleets_in_namespaces_of_their_own(small, tmp_path, replayed):
    bags = [write(tmp_path / name, small[0], prefix=f"/site/{name}") for name in ("north", "south")]
    assert [run["namespace"] for run in replayed(*bags)["runs"]] == ["/site/north", "/site/south"]


def test_what_is_no_bag_is_named(case, tmp_path, capsys):
    other = write(tmp_path / "other", on(case.messages, "radio"))
    (tmp_path / "empty").mkdir()
    causes = {tmp_path / "none": "No such file", tmp_path / "empty": "no .mcap", CASE6: "neither", other: "no run"}
    for path, cause in causes.items():
        assert main(["replay", str(path)]) == 2
        assert cause in (error := capsys.readouterr().err) and error.startswith(str(path))


@pytest.mark.parametrize("storage", ["MCAP", "SQLITE3"])
@pytest.mark.long
def test_no_damage_gives_a_traceback(storage, small, tmp_path):
    file = data_file(write(tmp_path / "bag", small[0], storage))
    raw, dice, statuses = file.read_bytes(), random.Random(0), set()
    for _ in range(40):
        damaged = bytearray(raw[: dice.choice([len(raw), dice.randrange(1, len(raw))])])
        for _ in range(dice.choice([1, 30])):
            damaged[dice.randrange(len(damaged))] = dice.randrange(256)
        file.write_bytes(damaged)
        statuses.add(main(["replay", str(file)]))
    assert statuses >= {0, 1}
