"""Many fault schedules: spread over processes, added up, and written down so that a later command can go on."""

from __future__ import annotations

import hashlib
import json
import signal
import time
from collections import Counter, defaultdict
from collections.abc import Container, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from dataclasses import dataclass, field
from itertools import islice
from multiprocessing import active_children
from pathlib import Path

from drco_ros.model.errors import InputError, quoted
from drco_ros.simulate.faults import FaultTrial, trial
from drco_ros.simulate.subjects import FLEETS, SCHEDULES, first_seed, missing_solver


@dataclass
class Tally:
    """What some schedules found."""

    seeds: list[int] = field(default_factory=list)
    solved: int = 0  # reports with a safe point, all of them checked
    broken: dict[int, list[str]] = field(default_factory=dict)  # by seed
    met: Counter[str] = field(default_factory=Counter)  # schedules, by kind of problem and by hazard
    processor_seconds: float = 0.0

    def add(self, other: Tally) -> None:
        self.seeds += other.seeds
        self.solved += other.solved
        self.broken |= other.broken
        self.met += other.met
        self.processor_seconds += other.processor_seconds

    def line(self) -> str:
        return json.dumps(vars(self), separators=(",", ":"))

    @staticmethod
    def read(line: str) -> Tally:
        """Raises `ValueError`, `TypeError`, `KeyError` or `AttributeError` for anything but a `line`."""
        said = json.loads(line)
        return Tally(
            list(map(int, said["seeds"])),
            int(said["solved"]),
            {int(seed): list(map(str, faults)) for seed, faults in said["broken"].items()},
            Counter({name: int(count) for name, count in said["met"].items()}),
            float(said["processor_seconds"]),
        )


def batches(seeds: range, done: Container[int] = ()) -> Iterator[list[int]]:
    """Those that are left and can be run, fleet by fleet."""
    span = FLEETS * SCHEDULES
    for start in range(seeds.start - seeds.start % span, seeds.stop, span):
        by_fleet = defaultdict(list)
        for seed in range(max(start, seeds.start), min(start + span, seeds.stop)):
            if seed not in done:
                by_fleet[first_seed(seed)].append(seed)
        yield from (batch for batch in by_fleet.values() if not missing_solver(batch[0]))


def tallied(seeds: Sequence[int]) -> Tally:
    began, tally = time.process_time(), Tally(list(seeds))
    for seed in seeds:
        try:
            outcome = trial(seed)
        except Exception as error:  # a robot would have crashed, so this is a finding too
            outcome = FaultTrial(seed, 0, (f"{type(error).__name__}: {error}",))
        tally.solved += outcome.solved
        tally.met.update(outcome.met)
        if outcome.broken:
            tally.broken[seed] = list(outcome.broken)
    tally.processor_seconds = time.process_time() - began
    return tally


def in_parallel(waiting: Iterator[list[int]], jobs: int) -> Iterator[Tally]:
    """Each batch's, as it ends. Raises `BrokenProcessPool` if a process dies."""
    others = set(active_children())
    with ProcessPoolExecutor(jobs, initializer=_prepare) as pool:
        running: set[Future[Tally]] = set()
        try:
            while running := running | {pool.submit(tallied, each) for each in islice(waiting, jobs - len(running))}:
                ended, running = wait(running, return_when=FIRST_COMPLETED)
                yield from (each.result() for each in ended)
        finally:  # or the pool would wait for the batches that are under way
            for process in set(active_children()) - others if running else ():
                process.kill()


def _prepare() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent
    signal.signal(signal.SIGTERM, signal.SIG_DFL)


class Logbook:
    """A file with one line of JSON for each batch, below one that says which source and which seeds it speaks of."""

    def __init__(self, path: Path, seeds: range) -> None:
        """`earlier` is what the file holds. A last line that was cut short is dropped, and its batch is run again."""
        self._path, self.earlier = path, Tally()
        heading = {"drco stress": 1, "source": source_digest(), "seed": seeds.start}
        try:
            text = path.read_bytes() if path.exists() else b""
            if text:
                whole = text[: text.rfind(b"\n") + 1]
                self._read(whole, heading, seeds)
                with path.open("r+b") as file:
                    file.truncate(len(whole))
            else:
                self._append(json.dumps(heading))
        except OSError as error:
            raise InputError(f"{quoted(str(path))} cannot be used: {error.strerror}") from None

    def _read(self, text: bytes, heading: dict[str, object], seeds: range) -> None:
        name = quoted(str(self._path))
        try:
            first, *lines = text.decode().splitlines()
            written = {key: json.loads(first)[key] for key in heading}
            for line in lines:
                self.earlier.add(Tally.read(line))
        except (ValueError, TypeError, KeyError, AttributeError, OverflowError, RecursionError):
            raise InputError(f"{name} is no file of `drco stress --resume`; name a new one") from None
        if written["source"] != heading["source"]:
            raise InputError(f"{name} is of another version of drco_ros, and says nothing of this one; name a new file")
        if written != heading:
            raise InputError(f"{name} was begun with `--seed {written['seed']}`; give that, or name a new file")
        if (needed := max(self.earlier.seeds, default=0) + 1 - seeds.start) > len(seeds):
            raise InputError(f"{name} holds later seeds than these; give `--schedules {needed}` or more")

    def note(self, tally: Tally) -> None:
        self._append(tally.line())

    def _append(self, line: str) -> None:
        with self._path.open("a", encoding="utf-8") as file:
            file.write(line + "\n")


def source_digest() -> str:
    """Of the folders whose code a schedule runs."""
    package, digest = Path(__file__).parent.parent, hashlib.blake2b(digest_size=8)
    for folder in ("model", "oracle", "solver", "rewrites", "network", "protocol", "algorithm", "agent", "simulate"):
        for path in sorted((package / folder).rglob("*.py")):
            digest.update(path.read_bytes())
    return digest.hexdigest()
