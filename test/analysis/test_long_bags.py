"""Old runs wait in a temporary file, and come back as they were."""

import gc
import tempfile
import tracemalloc

import pytest
from bagging import entries, record, write

from drco_ros.agent.result import plain
from drco_ros.analysis import recorded_run, shelf, stowage
from drco_ros.analysis.delays import delays
from drco_ros.analysis.recording import between, read
from drco_ros.model.errors import InputError
from drco_ros.simulate.discs import discs

RUNS = 24


@pytest.fixture(scope="module")
def bags(tmp_path_factory):
    """Of `RUNS` runs, and of their first third."""
    folder = tmp_path_factory.mktemp("long")
    settings = {"algorithm": {"tolerance": 0.1, "stop": "method1"}, "network": {"loss": 0.1}}
    record(folder / "whole", discs(3, runs={"count": RUNS}, **settings))
    messages = entries(folder / "whole")
    return folder / "whole", write(folder / "third", messages[: len(messages) // 3])


@pytest.fixture(autouse=True)
def small_buffer(monkeypatch):
    monkeypatch.setattr(shelf, "BUFFER", 1000)


@pytest.mark.long
def test_runs_from_the_file_are_those_that_never_left_memory(bags, monkeypatch):
    def contents():
        return [plain([run.span, run.ended, run.parts, run.result, delays(run)]) for run in read(bags[:1]).runs]

    stowed = contents()
    monkeypatch.setattr(stowage, "_OPEN", RUNS + 1)
    assert stowed == contents()
    assert len(stowed) == RUNS


@pytest.mark.long
def test_little_stays_in_memory_for_each_run(bags):
    def held(bag):
        tracemalloc.start()
        try:
            recording = read([bag])
            assert all(run.result.status for run in recording.runs)
            gc.collect()
            return len(recording.runs), *tracemalloc.get_traced_memory()
        finally:
            tracemalloc.stop()

    read(bags[1:])  # what is made once
    (many, more, _), (few, less, _) = map(held, bags)
    assert (more - less) / (many - few) < 2000  # bytes; a loaded run takes over 20,000


def test_choosing_and_labelling_load_no_run(bags, monkeypatch):
    recording = read(bags[:1])
    monkeypatch.delattr(recorded_run, "fetch")
    assert (recording.choose(None).number, recording.choose("7").number, len(recording.labels)) == (RUNS, 7, RUNS)
    assert recording.end >= recording.runs[-1].span[1]


def test_a_shelved_series_is_like_a_list():
    listed = [(float(time), str(place) * 400) for place, time in enumerate((3, 1, 2, 2, 5))]
    series = shelf.Shelved(shelf.Shelf(), lambda _, data: data.decode())
    for time, text in listed:
        series.add(time, text.encode())
    series.sort()
    listed.sort()
    assert (list(series), series[-1]) == (listed, listed[-1])
    for start, end in ((0, 0.5), (0, 2), (2, 2), (2.5, 9), (9, 9)):
        assert list(between(series, start, end)) == between(listed, start, end)


def test_a_full_temporary_disk_is_named(bags, monkeypatch):
    monkeypatch.setattr(tempfile, "TemporaryFile", lambda buffering: open("/dev/full", "r+b", buffering))  # noqa: SIM115
    with pytest.raises(InputError, match=r"temporary folder .*No space left on device.*TMPDIR"):
        read(bags[:1])
