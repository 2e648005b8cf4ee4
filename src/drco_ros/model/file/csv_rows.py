"""Cuts the text of a CSV file into rows of cells, and finds its delimiter."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Any

from drco_ros.model.errors import InputError, Place
from drco_ros.model.file.csv_numbers import is_number

DELIMITERS = {"tab": "\t", "semicolon": ";", "bar": "|", "comma": ",", "space": " "}  # the least ambiguous first
ONE_COLUMN = "\x1f"  # a delimiter that no text holds

_COMMENT = re.compile(r"\s*(//|%\s|```|#(?!N/A|[A-Z/0]+[!?]|#+\s*[,;\t]))")  # not `#DIV/0!` or `###`, which are cells
_DECLARATION = re.compile(r'"?sep=(.)"?[,;\t]*\s*', re.IGNORECASE)  # Excel's
_SPACE_AFTER_QUOTE = re.compile(r'(?<=[^\s,;|])" +(?=[,;|\t]|$)')
_SAMPLE = 200  # lines that decide the delimiter


@dataclass(frozen=True, slots=True)
class CsvRow:
    line: int
    cells: list[str]

    @property
    def width(self) -> int:
        """Up to its last cell that holds something."""
        return next((count for count in range(len(self.cells), 0, -1) if self.cells[count - 1]), 0)


class CsvText:
    """The lines of one file. Those that are comments, or whose numbers are in `skip`, count as empty."""

    def __init__(self, text: str, file: str, skip: Collection[int], delimiter: str | None) -> None:
        self._file = file
        lines = io.StringIO(text.rstrip("\x1a"), newline=None).read().split("\n")
        lines = ["" if number in skip else line.lstrip("\ufeff") for number, line in enumerate(lines, 1)]
        if declared := _DECLARATION.fullmatch(lines[0]):
            lines[0] = ""
            delimiter = delimiter or declared[1]
        self._comments = {number: line for number, line in enumerate(lines, 1) if _COMMENT.match(line)}
        self.lines = ["" if number in self._comments else line for number, line in enumerate(lines, 1)]
        self.guessed = delimiter is None
        self.delimiter = delimiter or _delimiter([line for line in self.lines if line.strip()][-_SAMPLE:])

    def rows(self, delimiter: str) -> list[CsvRow]:
        """The rows that hold something."""
        rows = []
        reader = _reader(iter(self.lines), delimiter, strict=True)
        line = 1
        try:
            for cells in reader:
                stripped = [cell.strip() for cell in cells]
                if any(stripped) or self.lines[line - 1] == '""':  # so pandas writes a gap in a single column
                    rows.append(CsvRow(line, stripped))
                line = reader.line_num + 1
        except csv.Error as error:
            cause = f"cannot be cut into cells ({error}); look for a stray quotation mark"
            raise InputError(cause, Place(self._file, line)) from None
        return rows

    def commented_header(self, before: int) -> CsvRow | None:
        """The last comment above a line, as cells. That is where NumPy's `savetxt` writes a header."""
        line = max((number for number in self._comments if number < before), default=0)
        if not line:
            return None
        text = self._comments[line].strip()
        numbered = text[1:2] == self.delimiter != " "  # then `#` names the first column
        return CsvRow(line, _cells(text if numbered else text.lstrip("#/% "), self.delimiter))


def _reader(lines: Iterator[str], delimiter: str, strict: bool) -> Any:
    if delimiter == " ":
        lines = (" ".join(filter(None, line.replace("\t", " ").split(" "))) for line in lines)
    lines = (_SPACE_AFTER_QUOTE.sub('"', line) + "\n" if '"' in line else line + "\n" for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != " ", strict=strict)


def _cells(line: str, delimiter: str) -> list[str]:
    cells: list[str] = next(_reader(iter([line[: csv.field_size_limit() - 1]]), delimiter, strict=False), [])
    return [cell.strip() for cell in cells]


def _delimiter(lines: list[str]) -> str:
    """Of those that cut a number out of most lines, the one that leaves the least text that is no number."""
    leftovers: dict[str, int] = {}
    lines = [line for line in lines if re.search(r"\d", line)]
    for delimiter in DELIMITERS.values():
        rows = [_cells(line, delimiter) for line in lines]
        cut = [row for row in rows if len(row) > 1 and any(map(is_number, row))]
        leftover = sum(len(cell) for row in cut for cell in row if not is_number(cell))
        # Spaces also stand within names and dates, so they count only where nothing else does as well.
        if cut and 2 * len(cut) >= len(rows) and not (delimiter == " " and leftovers and leftover):
            leftovers[delimiter] = leftover
    return min(leftovers, key=leftovers.__getitem__, default=ONE_COLUMN)
