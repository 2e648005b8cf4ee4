"""Nothing that a user, a file or a bag says can steer the terminal."""

import io
import sys
from dataclasses import replace

import pytest
import yaml

import drco_ros as drco
from drco_ros.analysis.recorder import Recorder
from drco_ros.cli.main import COMMANDS, main
from drco_ros.cli.plain import PlainStream
from drco_ros.protocol.messages import Report
from drco_ros.ros.log import Log
from drco_ros.simulate import simulate
from drco_ros.simulate.discs import discs, document
from fleets import Tape
from support import PROBLEMS

CODES = "\x1b[31mRED\x1b]0;title\x07\x9b2J\r\u202e"
FILE = PROBLEMS / "explain" / "escape_codes.yaml"


def assert_plain(text):
    assert "RED" in text and all(each.isprintable() or each == "\n" for each in text)


def said(capsys, *arguments):
    try:
        main(list(map(str, arguments)))
    except SystemExit as end:  # argparse's own refusals
        assert end.code == 2
    return "".join(capsys.readouterr())


@pytest.mark.parametrize("command", ["simulate", "check", "split", "compare", "run"])
def test_a_refused_name(command, capsys):
    assert_plain(said(capsys, command, FILE))


def test_a_refusal_in_a_program_and_a_files_own_name(tmp_path):
    for path in (FILE, tmp_path / f"{CODES}\n.yaml"):
        with pytest.raises(drco.InputError) as refusal:
            drco.load(path)
        assert_plain(str(refusal.value))
        assert "\n" not in str(refusal.value)


@pytest.mark.parametrize("command", [each for each in COMMANDS if each != "agent"])
def test_an_unknown_argument(command, capsys):
    assert_plain(said(capsys, command, "a", *["--estimate=a", "--truth=b"] * (command == "calibrate"), f"--{CODES}"))


def test_a_path_that_is_printed_after_a_success(tmp_path, capsys):
    path = tmp_path / f"{CODES}.yaml"
    path.write_text(yaml.safe_dump(document(2)))
    assert_plain(said(capsys, "check", path))
    assert_plain(said(capsys, "split", path, tmp_path / CODES))


def forged_report():
    tape = Tape()
    simulate(discs(2), [tape])
    words = f"{CODES}\nsolved"
    return replace(tape.of(Report)[0], status="timeout", reason=CODES, missing=(words,), conflict=(words,), fleet=words)


def test_a_peers_words_in_a_bag(tmp_path, capsys):
    with Recorder(tmp_path / "bag", None, "watch") as recorder:
        recorder("robot1", forged_report(), 0.0)
    text = said(capsys, "replay", tmp_path / "bag")
    assert_plain(text)
    assert "solved" not in text.splitlines()


def test_a_peers_words_in_a_nodes_log():
    class Logger(list):
        info = warning = list.append

    Log(lines := Logger()).result(forged_report())
    assert_plain("".join(lines))


def test_a_terminal_that_lacks_a_letter_gets_a_question_mark():
    stream = io.TextIOWrapper(io.BytesIO(), "ascii")
    print("北\tend", file=PlainStream(stream), flush=True)
    assert stream.buffer.getvalue() == b"?\tend\n"


def test_the_streams_are_given_back(capsys):
    before = sys.stdout, sys.stderr
    said(capsys, "check", FILE)
    assert (sys.stdout, sys.stderr) == before
