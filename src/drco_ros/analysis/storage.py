"""The raw messages of a rosbag2, also of one that was cut short.

`rosbags` needs the index and metadata.yaml, which a recorder writes last. So this reads each file from its front, and
tells the kinds of compression by their magic numbers.
"""

from __future__ import annotations

import io
import re
import shutil
import sqlite3
import struct
import sys
import tempfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import IO

import lz4.frame  # type: ignore[import-untyped]
import yaml

from drco_ros.analysis.format import FORMAT, FORMAT_KEY, recognise
from drco_ros.model.errors import InputError, Place

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

Raw = tuple[str, str, int, bytes]  # topic, type, nanoseconds, CDR
Wanted = Callable[[str, str], bool]  # by topic and type

_SUFFIXES = (".mcap", ".db3", ".mcap.zstd", ".db3.zstd")
_MCAP, _SQLITE, _ZSTD = b"\x89MCAP0\r\n", b"SQLite f", b"\x28\xb5\x2f\xfd"
_FOOTER, _SCHEMA, _CHANNEL, _MESSAGE, _CHUNK, _DATA_END = 2, 3, 4, 5, 6, 15
_LARGEST = 1 << 30  # bytes in one record, compressed or not
_RECORD, _MESSAGE_HEAD, _CHUNK_HEAD = struct.Struct("<BQ"), struct.Struct("<HIQQ"), struct.Struct("<QQQI")


class _Cut(Exception):
    """The file cannot be read past this point."""


class Bag:
    """A bag's folder, or one of its files. `gaps` says what was found missing."""

    def __init__(self, path: Path) -> None:
        self.path = path = path.parent if path.name == "metadata.yaml" and path.is_file() else path
        self.gaps: dict[str, None] = {}
        try:
            found = [each for each in path.iterdir() if each.name.endswith(_SUFFIXES)] if path.is_dir() else [path]
            path.stat()
        except OSError as error:
            raise InputError(f"cannot be read: {error.strerror}", Place(str(path))) from None
        if not found:
            raise InputError("is not a bag: it holds no .mcap or .db3 file", Place(str(path)))
        # A recorder that died while it compressed a file leaves both.
        self._files = [each for each in found if each.suffix != ".zstd" or each.with_suffix("") not in found]
        self._files.sort(key=lambda each: [int(s) if s.isdecimal() else s for s in re.split(r"(\d+)", each.name)])
        if path.is_dir():
            self._read_metadata(found)

    def note(self, gap: str) -> None:
        self.gaps[f"{self.path}: {gap}"] = None

    def check_format(self, number: object) -> None:
        if str(number) not in map(str, range(1, FORMAT + 1)):
            cause = f"has format {number!r}, and this drco reads formats up to {FORMAT}; install a newer one"
            raise InputError(cause, Place(str(self.path)))

    def _read_metadata(self, found: list[Path]) -> None:
        try:
            with (self.path / "metadata.yaml").open("rb") as file:
                about = yaml.load(file, getattr(yaml, "CSafeLoader", yaml.SafeLoader))["rosbag2_bagfile_information"]
            listed = [Path(name).name for name in about["relative_file_paths"]]
            number = (about.get("custom_data") or {}).get(FORMAT_KEY, FORMAT)
        except (OSError, yaml.YAMLError, LookupError, TypeError, ValueError, AttributeError):
            self.note("metadata.yaml is missing or damaged, as when the recorder did not finish")
            return
        self.check_format(number)
        present = {each.name.removesuffix(".zstd") for each in found}
        for name in listed:
            if name.removesuffix(".zstd") not in present:
                self.note(f"the file {name} is missing")

    def messages(self, wanted: Wanted) -> Iterator[Raw]:
        """In the order of writing."""
        for file in self._files:
            try:
                for topic, kind, stamp, data in self._read(file, wanted):
                    yield topic, kind, stamp, _plain(data)
            except InputError:
                raise
            except (_Cut, sqlite3.Error, struct.error, ValueError, TypeError):
                self.note(f"{file.name} is cut short or damaged; what comes before that was read")
            except OSError as error:
                self.note(f"{file.name} cannot be read: {error.strerror}")

    def _read(self, file: Path, wanted: Wanted) -> Iterator[Raw]:
        with ExitStack() as stack:
            stream = stack.enter_context(file.open("rb"))
            if stream.peek(4)[:4] == _ZSTD:
                file = Path(stack.enter_context(tempfile.TemporaryDirectory()), "inflated")
                with file.open("wb") as copy, zstd.open(stream) as source, suppress(EOFError, zstd.ZstdError):
                    while block := source.read1(1 << 16):  # a cut shows again in the copy
                        copy.write(block)
                stream = stack.enter_context(file.open("rb"))
            magic = stream.read(8)
            if magic == _MCAP:
                yield from _Mcap(wanted).read(stream)
            elif magic == _SQLITE:
                yield from _read_sqlite(file, wanted)
            elif self.path.is_dir():
                raise _Cut
            else:
                raise InputError("is not a bag: it is neither an mcap nor an sqlite3 file", Place(str(self.path)))


def _inflate(compression: str, data: bytes) -> bytes:
    """As much as the data gives."""
    if compression not in ("", "zstd", "lz4"):
        raise _Cut
    if not compression:
        return data
    inflater = zstd.ZstdDecompressor() if compression == "zstd" else lz4.frame.LZ4FrameDecompressor()
    blocks: list[bytes] = []
    with suppress(zstd.ZstdError, RuntimeError):
        while not inflater.eof and len(blocks) << 20 < _LARGEST and (block := inflater.decompress(data, 1 << 20)):
            blocks.append(block)
            data = b""
    return b"".join(blocks)


def _plain(message: bytes) -> bytes:
    return _inflate("zstd", message) if message[:4] == _ZSTD else message


def _strings(body: bytes, at: int, count: int) -> list[str]:
    texts = []
    for _ in range(count):
        (size,) = struct.unpack_from("<I", body, at)
        texts.append(body[at + 4 : at + 4 + size].decode())
        at += 4 + size
    return texts


def _goes_on(stream: IO[bytes]) -> bool:
    """Whether a record comes next, and not the file's end or zeros."""
    code = stream.read(1)
    stream.seek(-len(code), io.SEEK_CUR)
    return any(code)


class _Mcap:
    def __init__(self, wanted: Wanted) -> None:
        self._wanted = wanted
        self._schemas: dict[bytes, str] = {}
        self._channels: dict[int, tuple[str, str]] = {}

    def read(self, stream: IO[bytes], in_chunk: bool = False) -> Iterator[Raw]:
        while head := stream.read(_RECORD.size):
            code, size = _RECORD.unpack(head)
            if code == 0:  # a file system fills with zeros what it had no time to write
                raise _Cut
            if code in (_DATA_END, _FOOTER):
                return
            body = stream.read(min(size, _LARGEST))
            if code == _CHUNK and not in_chunk:
                yield from self._chunk(body, _goes_on(stream))
            elif len(body) < size:
                raise _Cut
            elif code == _MESSAGE:
                channel, _, stamp, _ = _MESSAGE_HEAD.unpack_from(body)
                if known := self._channels.get(channel):
                    yield *known, stamp, body[_MESSAGE_HEAD.size :]
            elif code == _SCHEMA:
                (self._schemas[body[:2]],) = _strings(body, 2, 1)
            elif code == _CHANNEL:
                topic, encoding = _strings(body, 4, 2)
                kind = self._schemas.get(body[2:4], "")
                if encoding == "cdr" and self._wanted(topic, kind):
                    self._channels[int.from_bytes(body[:2], "little")] = (topic, kind)
        if not in_chunk:
            raise _Cut

    def _chunk(self, body: bytes, followed: bool) -> Iterator[Raw]:
        _, _, size, checksum = _CHUNK_HEAD.unpack_from(body)
        (compression,) = _strings(body, _CHUNK_HEAD.size, 1)
        records = _inflate(compression, body[_CHUNK_HEAD.size + 12 + len(compression) :])[:size]
        if len(records) == size and checksum and zlib.crc32(records) != checksum:
            raise _Cut
        # Zeros in place of a message's tail could pass for its numbers. Before another record, they are a dark image's.
        unwritten = not followed and records.endswith(bytes(4096))
        yield from self.read(io.BytesIO(records.rstrip(b"\0") if unwritten else records), True)
        if len(records) < size:
            raise _Cut


def _read_sqlite(file: Path, wanted: Wanted) -> Iterator[Raw]:
    with ExitStack() as stack:
        address = f"{file.resolve().as_uri()}?immutable=1"
        if logs := [log for log in (Path(f"{file}-wal"), Path(f"{file}-journal")) if log.exists()]:
            folder = stack.enter_context(tempfile.TemporaryDirectory())  # recovery writes, and the bag is evidence
            for each in (file, *logs):
                shutil.copyfile(each, Path(folder, each.name))
            address = Path(folder, file.name).as_uri()
        database = stack.enter_context(closing(sqlite3.connect(address, uri=True)))
        database.execute("PRAGMA writable_schema = ON")  # or SQLite refuses a file that is shorter than it says
        topics: dict[int, tuple[str, str] | None] = {}
        query = "SELECT topic_id, timestamp, data FROM messages NOT INDEXED"
        with suppress(sqlite3.DatabaseError):  # the table of topics may have moved into the part that is lost
            rows = database.execute("SELECT id, name, type FROM topics WHERE serialization_format = 'cdr'").fetchall()
            topics = {int(key): (str(topic), str(kind)) for key, topic, kind in rows if wanted(str(topic), str(kind))}
            query += f" WHERE topic_id IN ({', '.join(map(str, topics))})"
        for key, stamp, data in database.execute(query):
            if not (isinstance(stamp, int) and isinstance(data, bytes)):
                raise _Cut
            if key not in topics:
                topics[key] = recognise(_plain(data))
            if known := topics[key]:
                yield *known, stamp, data
