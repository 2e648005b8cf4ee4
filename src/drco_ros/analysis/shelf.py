"""A temporary file for the bulk of a recording, so that memory does not grow with the length of a bag."""

from __future__ import annotations

import bisect
import os
import struct
import tempfile
import weakref
from array import array
from collections.abc import Callable, Iterator, Sequence
from typing import IO, TypeVar, overload

import numpy as np

from drco_ros.model.errors import InputError

T = TypeVar("T")
Series = Sequence[tuple[float, T]]  # in order of time

BUFFER = 1 << 20  # bytes that wait in memory, so a small bag needs no file
_SIZE = struct.Struct("<Q")


class Shelf:
    """Bytes are only ever added. The file has no name, and goes with the last reference to this object."""

    def __init__(self) -> None:
        self._file: IO[bytes] | None = None
        self._written = 0
        self._waiting = bytearray()

    def put(self, data: bytes) -> int:
        """Returns what `get` needs. Raises `InputError` if the disk is full."""
        offset = self._written + len(self._waiting)
        self._waiting += _SIZE.pack(len(data))
        self._waiting += data
        if len(self._waiting) > BUFFER:
            self._write()
        return offset

    def get(self, offset: int) -> bytes:
        (size,) = _SIZE.unpack(self._read(offset, _SIZE.size))
        return self._read(offset + _SIZE.size, size)

    def _read(self, offset: int, size: int) -> bytes:
        if self._file and offset < self._written:
            return os.pread(self._file.fileno(), size, offset)
        start = offset - self._written
        return bytes(self._waiting[start : start + size])

    def _write(self) -> None:
        try:
            if self._file is None:
                self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
                weakref.finalize(self, self._file.close)
            while self._waiting:
                count = self._file.write(self._waiting)
                self._written += count
                del self._waiting[:count]
        except OSError as error:
            raise InputError(
                f"a long bag needs room in the temporary folder {tempfile.tempdir or ''}: {error.strerror}; "
                "free some, or set TMPDIR to another folder"
            ) from None


class Shelved(Sequence[tuple[float, T]]):
    """A series of which only the times and the offsets are in memory. `read` makes a value of its time and bytes."""

    def __init__(self, shelf: Shelf, read: Callable[[float, bytes], T]) -> None:
        self.times = array("d")
        self._offsets = array("q")
        self._shelf, self._read = shelf, read

    def add(self, time: float, data: bytes) -> None:
        self.times.append(time)
        self._offsets.append(self._shelf.put(data))

    def absorb(self, other: Shelved[T]) -> None:
        """Take in the entries of another series on the same shelf. `sort` must follow."""
        self.times += other.times
        self._offsets += other._offsets

    def sort(self) -> None:
        order = np.argsort(self.times, kind="stable")
        self.times = array("d", np.asarray(self.times)[order].tobytes())
        self._offsets = array("q", np.asarray(self._offsets)[order].tobytes())

    def dated(self, when: Callable[[T], float]) -> Shelved[T]:
        """The same values, at the times that they state themselves."""
        other = self[:]
        other.times = array("d", (when(value) for _, value in self))
        other.sort()
        return other

    def changed(self, change: Callable[[float, T], T]) -> Shelved[T]:
        """Other values, at the same times."""
        other = Shelved(self._shelf, lambda time, data: change(time, self._read(time, data)))
        other.times, other._offsets = self.times, self._offsets
        return other

    def __len__(self) -> int:
        return len(self.times)

    def __iter__(self) -> Iterator[tuple[float, T]]:
        return map(self._entry, self.times, self._offsets)

    @overload
    def __getitem__(self, index: int) -> tuple[float, T]: ...

    @overload
    def __getitem__(self, index: slice) -> Shelved[T]: ...

    def __getitem__(self, index: int | slice) -> tuple[float, T] | Shelved[T]:
        if not isinstance(index, slice):
            return self._entry(self.times[index], self._offsets[index])
        other = Shelved(self._shelf, self._read)
        other.times, other._offsets = self.times[index], self._offsets[index]
        return other

    def _entry(self, time: float, offset: int) -> tuple[float, T]:
        return time, self._read(time, self._shelf.get(offset))


def between(series: Series[T], start: float, end: float) -> Series[T]:
    """The entry that holds at `start`, and those that follow it until `end`."""
    if isinstance(series, Shelved):
        first, last = (bisect.bisect_right(series.times, time) for time in (start, end))
    else:
        first, last = (bisect.bisect_right(series, time, key=lambda entry: entry[0]) for time in (start, end))
    return series[max(first - 1, 0) : last]
