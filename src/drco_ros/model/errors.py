"""The caller's mistakes, worded for the person who typed the file."""

from __future__ import annotations

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Place:
    """Where something was written: a file, a line, and a trail such as `robot2, constraint 1`."""

    file: str = ""
    line: int = 0
    trail: tuple[str, ...] = ()

    def within(self, part: str) -> Place:
        return replace(self, trail=(*self.trail, part))

    def __str__(self) -> str:
        position = f"{self.file}:{self.line}" if self.file and self.line else self.file
        return printable(": ".join(part for part in (position, ", ".join(self.trail)) if part))


class InputError(ValueError):
    """Bad input. The command line prints it without a traceback and exits with 2."""

    def __init__(self, cause: str, place: Place | None = None) -> None:
        message = f"{place}: {cause}" if place and str(place) else cause
        super().__init__(printable_lines(message))  # a program's traceback shows it too
        self.cause = cause
        self.place = place


@contextmanager
def located(place: Place) -> Iterator[None]:
    """Give a place to the errors raised inside that have none yet."""
    try:
        yield
    except InputError as error:
        if error.place is not None:
            raise
        raise InputError(error.cause, place) from None


def suggestion(name: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown name: the likeliest one, or else the choices."""
    choices = list(known)
    by_lowercase = {choice.lower(): choice for choice in choices}
    if close := difflib.get_close_matches(name.lower(), by_lowercase, n=1):
        return f"; did you mean `{by_lowercase[close[0]]}`?"
    return f"; choose from {', '.join(choices)}" if 0 < len(choices) <= 12 else ""


def printable(text: str) -> str:
    """What a file, a peer or a bag says must not steer the terminal."""
    return "".join(each if each.isprintable() else "?" for each in text)


def printable_lines(text: str) -> str:
    return "\n".join(map(printable, text.split("\n")))


def quoted(text: str) -> str:
    """A piece of the user's input, on one line and short enough to read."""
    text = " ".join(text.split())
    return f"`{printable(text)}`" if len(text) <= 90 else f"`{printable(text[:87])}...`"
