"""Keeps all that a command prints from steering the terminal, whichever file, argument, peer or bag it came from."""

from __future__ import annotations

import re
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from typing import Any, TextIO, cast

# Control characters but for tab and newline; bytes that are no UTF-8, and may be such; marks that reorder a line.
_STEERING = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\udc80-\udc9f\u2028-\u202e\u2066-\u2069]")


class PlainStream:
    """Writes `?` for those, and for what the terminal's encoding lacks. Our own escape codes go to `steerable`."""

    def __init__(self, stream: TextIO) -> None:
        self.steerable = stream

    def write(self, text: str) -> int:
        text = _STEERING.sub("?", text)
        try:
            return self.steerable.write(text)
        except UnicodeEncodeError as error:
            return self.steerable.write(text.encode(error.encoding, "replace").decode(error.encoding))

    def writelines(self, lines: Iterable[str]) -> None:
        self.write("".join(lines))

    def __getattr__(self, name: str) -> Any:
        return getattr(self.steerable, name)


def steerable(stream: TextIO) -> TextIO:
    return cast(TextIO, getattr(stream, "steerable", stream))


@contextmanager
def plain_output() -> Iterator[None]:
    out, err = (cast(TextIO, stream and PlainStream(stream)) for stream in (sys.stdout, sys.stderr))
    with redirect_stdout(out), redirect_stderr(err):
        yield
