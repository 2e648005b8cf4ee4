"""`drco stress`: what its schedules cover, that shared work changes nothing, and that it catches a broken rule."""

import json
import signal
import subprocess
import sys
import time

import pytest

from drco_ros.agent.inputs import compile_problem
from drco_ros.cli.main import main
from drco_ros.model.errors import InputError
from drco_ros.protocol import codec
from drco_ros.simulate import campaign, subjects
from drco_ros.simulate.campaign import Logbook, Tally, batches
from drco_ros.simulate.faults import HAZARDS, trial
from drco_ros.simulate.subjects import CONVEX, KINDS, kind_of, missing_solver, subject_of
from mutants import MUTANTS, broken
from support import long


def transcript(seed, shared):
    said = []
    trial(seed, [lambda node, message, seconds: said.append((node, seconds, codec.encode(message)))], shared)
    return said


@pytest.mark.parametrize("fleet", [0, 9, *map(long, [1, 2, 3, 4, 6, 16, 19])])
@pytest.mark.long
def test_robots_that_share_their_work_say_the_same_bytes_as_those_that_do_not(fleet):
    if missing_solver(fleet):
        pytest.skip("the mixed solver is not installed")
    for seed in range(fleet + 1000, fleet + 7000, 1000):  # the later ones find the earlier ones' results
        assert transcript(seed, shared=True) == transcript(seed, shared=False)


@pytest.mark.parametrize("name", MUTANTS)
def test_a_safety_rule_that_is_broken_on_purpose_is_caught(name):
    mutant = MUTANTS[name]
    if missing_solver(mutant.seed):
        pytest.skip("the mixed solver is not installed")
    assert trial(mutant.seed).broken == ()
    with broken(mutant):
        assert any(mutant.shows_as in fault for fault in trial(mutant.seed).broken)


def test_any_hundred_seeds_in_a_row_have_every_kind_of_problem():
    assert {kind_of(seed) for seed in range(12_345, 12_445)} == set(KINDS)


def test_batches_hold_every_seed_once_and_one_fleet_each(monkeypatch):
    monkeypatch.setattr(campaign, "missing_solver", lambda seed: None)
    seeds, done = range(197_500, 203_100), {198_000, 200_001}
    found = list(batches(seeds, done))
    assert sorted(seed for batch in found for seed in batch) == [seed for seed in seeds if seed not in done]
    assert all(len(set(map(subjects.first_seed, batch))) == 1 for batch in found)


def test_a_schedule_that_raises_counts_as_broken(monkeypatch):
    monkeypatch.setattr(campaign, "trial", lambda seed: 1 / 0)
    assert campaign.tallied([7]).broken == {7: ["ZeroDivisionError: division by zero"]}


def stress(capsys, *arguments):
    status = main(["stress", "--jobs", "2", "--json", "--seed", "1000", *map(str, arguments)])
    printed = capsys.readouterr()
    return status, json.loads(printed.out or "null"), printed.err


def test_a_second_command_goes_on_where_the_first_was_cut_off(tmp_path, capsys):
    path = tmp_path / "stress.jsonl"
    _, whole, _ = stress(capsys, "--schedules", 3)
    assert stress(capsys, "--schedules", 2, "--resume", path)[1]["schedules"] == 2
    path.write_bytes(path.read_bytes()[:-5])
    status, resumed, _ = stress(capsys, "--schedules", 3, "--resume", path)
    assert (status, resumed["schedules"], resumed["solved"], resumed["met"]) == (0, 3, whole["solved"], whole["met"])
    assert list(whole["met"]) == [*KINDS, *HAZARDS]
    assert sorted(Logbook(path, range(1000, 1003)).earlier.seeds) == [1000, 1001, 1002]


def test_what_an_earlier_command_found_broken_still_counts(tmp_path, capsys):
    path = tmp_path / "stress.jsonl"
    Logbook(path, range(1000, 1001)).note(Tally([1000], broken={1000: ["x is infeasible"]}))
    status, total, _ = stress(capsys, "--schedules", 1, "--resume", path)
    assert (status, total["broken"]) == (1, {"1000": ["x is infeasible"]})


@pytest.mark.parametrize(
    ("change", "seeds", "words"),
    [
        (lambda text: "format: 1\nagents: {}\n", range(5), "is no file of `drco stress --resume`"),
        (lambda text: "no newline", range(5), "is no file of `drco stress --resume`"),
        (lambda text: text + "[]\n", range(5), "is no file of `drco stress --resume`"),
        (lambda text: text.replace(campaign.source_digest(), "0"), range(5), "another version of drco_ros"),
        (str, range(1, 5), "was begun with `--seed 0`"),
        (str, range(2), "give `--schedules 4` or more"),
    ],
)
def test_a_file_of_something_else_is_refused_and_left_as_it_is(tmp_path, change, seeds, words):
    path = tmp_path / "stress.jsonl"
    Logbook(path, range(5)).note(Tally([3]))
    path.write_text(text := change(path.read_text()))
    with pytest.raises(InputError, match=words):
        Logbook(path, seeds)
    assert path.read_text() == text


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.long
def test_a_signal_ends_all_processes_and_tells_what_was_finished(tmp_path, stop):
    path = tmp_path / "stress.jsonl"
    command = [sys.executable, "-m", "drco_ros", "stress", "--schedules", "1000", "--jobs", "1", "--json", "--resume"]
    with subprocess.Popen([*command, path], stdout=subprocess.PIPE, text=True) as process:
        while process.poll() is None and not (path.exists() and path.read_text().count("\n") > 1):
            time.sleep(0.05)
        process.send_signal(stop)
        printed = process.communicate(timeout=60)[0]  # a worker that lived on would hold the pipe open
    assert process.returncode == 130
    assert 1 <= json.loads(printed)["schedules"] <= len(Logbook(path, range(1000)).earlier.seeds) < 1000


@pytest.mark.parametrize("seed", [141_002, 90_079], ids=["a reading is still fresh", "a twin's proof lapses"])
def test_run_numbers_are_watched_only_once_the_healed_fleet_has_stopped(seed):
    assert trial(seed).broken == ()


@pytest.mark.parametrize("seed", [501, 503, 506, 509, 516, 519])
def test_the_later_fleets_have_every_kind_too_and_the_case_study_as_printed(seed):
    if solver := missing_solver(seed):
        pytest.skip(f"{solver.name} is absent")
    subject = subject_of(seed)
    assert trial(seed).broken == ()
    assert subject.kind != CONVEX or compile_problem(subject.fleet, "robot1", None).enters_whole
