"""A CSV file as an array of numbers. Whatever could be read in two ways is refused, with the option that settles it."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from drco_ros.model import limits
from drco_ros.model.arrays import Array
from drco_ros.model.errors import InputError, Place, quoted, suggestion
from drco_ros.model.file.csv_numbers import MARKS, is_number, meant_as_number, number
from drco_ros.model.file.csv_rows import DELIMITERS, ONE_COLUMN, CsvRow, CsvText

_TOTAL = re.compile(r"((grand|sub)[ -]?)?(totals?|sum|summe|gesamt|mean|average)\W*", re.IGNORECASE)
_FEWEST_SUMMED = 3  # rows; the sum of fewer is too often a coincidence
_VOTES = 100  # cells that settle the decimal mark
_SAME_SUM = 1e-9  # relative


@dataclass(frozen=True)
class CsvOptions:
    """The keys beside `csv`. None leaves the matter to the file."""

    columns: tuple[str, ...] = ()
    delimiter: str | None = None
    decimal: str | None = None
    header: bool | None = None
    totals: bool | None = None
    skip: frozenset[int] = frozenset()


def read_table(text: str, file: str, options: CsvOptions) -> Array:
    """A row for each sample. One column gives a flat list."""
    table = _Table(CsvText(text, file, options.skip, options.delimiter), file, options)
    values = table.values()
    return values[:, 0] if values.shape[1] == 1 else values


def _name(cell: str) -> str:
    """Spreadsheets and their users change the case and the spacing of a name."""
    return " ".join(unicodedata.normalize("NFKC", cell).casefold().split())


def _names_only(row: CsvRow) -> bool:
    return not any(map(meant_as_number, row.cells))


class _Table:
    """Parts the rows into titles, a header and the body, and picks the body's columns."""

    def __init__(self, text: CsvText, file: str, options: CsvOptions) -> None:
        self._text, self._file, self._options = text, file, options
        self._delimiter = text.delimiter
        rows = text.rows(self._delimiter)
        if self._could_be_one_column(rows):
            self._delimiter = ONE_COLUMN
            rows = text.rows(ONE_COLUMN)
        if not any(is_number(cell) or re.search(r"\d", cell) for row in rows for cell in row.cells):
            raise self._error("holds no rows of numbers")
        self._header, body = self._by_names(rows) if options.columns else self._by_content(rows)
        # Files that were joined repeat their header.
        repeats = self._header.cells if self._header and _names_only(self._header) else None
        self._body = [row for row in body if row.cells != repeats]
        if not self._body:
            raise self._error("holds no rows of numbers")
        self._width = self._header.width if self._header else _usual_width(self._body)
        self._columns = self._named_columns(self._header) if self._header and options.columns else self._all_columns()
        if len(self._body) * len(self._columns) > limits.ARRAY_SIZE:
            raise self._error(f"holds more than the limit of {limits.ARRAY_SIZE:,} numbers")

    def _error(self, cause: str, row: CsvRow | None = None) -> InputError:
        return InputError(cause, Place(self._file, row.line if row else 0))

    def _shown(self, row: CsvRow) -> str:
        return quoted(self._text.lines[row.line - 1])

    # Where the numbers are.

    def _could_be_one_column(self, rows: Sequence[CsvRow]) -> bool:
        """`1,234` may be two cells or one, and so may `1 234`. A header or an option must say which."""
        if not self._text.guessed or self._delimiter not in ", ":
            return False
        numeric = [row for row in rows if is_number(row.cells[0])]
        if not numeric or not all(is_number(self._text.lines[row.line - 1].strip()) for row in numeric):
            return False
        above = [row for row in rows if row.line < numeric[0].line]
        header = above[-1] if above else self._text.commented_header(numeric[0].line)
        wanted = self._options.columns
        if header and len(wanted) == 1 and _name(self._text.lines[header.line - 1].strip('" ')) == _name(wanted[0]):
            return True
        if self._delimiter == "," and self._options.decimal == "comma":
            return True
        if header and self._delimiter == "," and all(row.width == header.width for row in numeric):
            return False
        example = max(numeric, key=lambda row: row.width)
        word = next(word for word, character in DELIMITERS.items() if character == self._delimiter)
        one = "`delimiter: none` and `decimal: comma` or `decimal: point`" if word == "comma" else "`delimiter: none`"
        raise self._error(
            f"{self._shown(example)} may be one number or {example.width}; "
            f"add `delimiter: {word}` if it is {example.width}, or {one} if it is one",
            example,
        )

    def _by_names(self, rows: list[CsvRow]) -> tuple[CsvRow, list[CsvRow]]:
        """The header is the first row that has all of `columns`."""
        wanted = set(map(_name, self._options.columns))
        first = next((row for row in rows if sum(map(is_number, row.cells)) >= len(wanted)), rows[-1])
        candidates = [*filter(None, [self._text.commented_header(first.line)]), *rows[: limits.CSV_TITLE_ROWS]]
        header = max(candidates, key=lambda row: (len(wanted.intersection(map(_name, row.cells))), _names_only(row)))
        if not wanted.intersection(map(_name, header.cells)):
            header = max(candidates, key=lambda row: (_names_only(row), row.width))
        for name in self._options.columns:
            if _name(name) not in map(_name, header.cells):
                known = [cell for cell in header.cells if cell.isprintable() and cell and _names_only(header)]
                hint = suggestion(name, known) if known else "; `columns` needs a header above the numbers"
                raise self._error(f"has no column {quoted(name)}{hint}", header)
        for row in rows:
            if row.line < header.line and row.width == header.width and all(map(is_number, row.cells[: row.width])):
                raise self._error(f"{self._shown(row)} stands above the header{_skipping(row)}", row)
        return header, [row for row in rows if row.line > header.line]

    def _by_content(self, rows: list[CsvRow]) -> tuple[CsvRow | None, list[CsvRow]]:
        """Titles and a header hold no cell that was meant as a number, so no row of data is lost for a typo."""
        if self._options.header is False:
            return None, rows
        width = _usual_width(rows)
        top = rows[: limits.CSV_TITLE_ROWS]
        start = next((k for k, row in enumerate(top) if row.width >= width and _numbers_only(row)), None)
        headers = [k for k, row in enumerate(top[:start]) if row.width >= width and _names_only(row)]
        if headers:
            position = headers[0 if start is None else -1]
            if lost := next((row for row in rows[:position] if width > 1 and _numbers_only(row, least=2)), None):
                raise self._error(f"{self._shown(lost)} stands above the header{_skipping(lost)}", lost)
            return rows[position], rows[position + 1 :]
        titles = 0
        while titles < len(top) - 1 and top[titles].width < width and not is_number(top[titles].cells[0]):
            titles += 1
        first = rows[titles]
        if self._options.header:
            return first, rows[titles + 1 :]
        if titles and sum(map(bool, rows[titles - 1].cells)) > 1 and _names_only(rows[titles - 1]):
            return rows[titles - 1], rows[titles:]  # a header that is too short, which `values` will say
        counting = [cell for cell in first.cells if cell] == list(map(str, range(sum(map(bool, first.cells)))))
        if counting and width > 1 and any(re.search(r"\d[.,]\d", cell) for row in top for cell in row.cells):
            cause = f"{self._shown(first)} may be numbers, or the header that pandas writes"
            raise self._error(f"{cause}; add `header: true` or `header: false`", first)
        return None, rows[titles:]

    def _named_columns(self, header: CsvRow) -> list[int]:
        columns = []
        for name in self._options.columns:
            exact = [k for k, cell in enumerate(header.cells) if cell == name]
            found = exact or [k for k, cell in enumerate(header.cells) if _name(cell) == _name(name)]
            if len(found) > 1:
                raise self._error(f"has {len(found)} columns called {quoted(name)}; rename all but one", header)
            columns += found
        return columns

    def _all_columns(self) -> list[int]:
        """But for those that are empty from top to bottom."""
        rows = [*filter(None, [self._header]), *self._body]
        columns = [k for k in range(self._width) if any(k < len(row.cells) and row.cells[k] for row in rows)]
        if self._header and not self._header.cells[columns[0]]:
            cause = "the first column has no name, so it may only number the rows; list those to read in `columns`"
            raise self._error(cause, self._header)
        return columns

    # What they are.

    def values(self) -> Array:
        body = self._without_totals()
        for row in body:
            if row.width > self._width or len(row.cells) < self._width:
                count = min(len(row.cells), row.width) if row.width > self._width else len(row.cells)
                model = f"the header on line {self._header.line} has" if self._header else "most rows have"
                hint = "; a cell that holds a comma needs quotes" * (self._delimiter == "," and count > self._width)
                cause = f"{self._shown(row)} has {count} cell{'s' * (count > 1)}, but {model} {self._width}"
                raise self._error(cause + (hint or _skipping(row)), row)
        decimal = self._options.decimal or self._decimal(body)
        numbers = [[number(row.cells[k], decimal) for k in self._columns] for row in body]
        for row, parsed in zip(body, numbers, strict=True):
            if None in parsed:
                raise self._bad_cell(row, self._columns[parsed.index(None)], decimal)
        values = np.array(numbers, dtype=float)
        if self._options.totals is None and _ends_in_sums(values):
            raise self._maybe_totals(body[-1])
        return values

    def _without_totals(self) -> list[CsvRow]:
        if self._options.totals is False:
            return self._body
        labelled = {row.line for row in self._body if _TOTAL.fullmatch(next(filter(None, row.cells), ""))}
        if self._options.totals:
            labelled = labelled or {self._body[-1].line}
            if len(labelled) == len(self._body):
                raise self._error("holds nothing but totals")
            return [row for row in self._body if row.line not in labelled]
        if labelled:
            raise self._maybe_totals(next(row for row in self._body if row.line in labelled))
        return self._body

    def _maybe_totals(self, row: CsvRow) -> InputError:
        cause = f"{self._shown(row)} looks like a row of totals; add `totals: true` to leave it out"
        return self._error(f"{cause}, or `totals: false` if it is a sample", row)

    def _decimal(self, body: Sequence[CsvRow]) -> str:
        """The mark that the cells show. Only `1,234` and `1.234` can be read with either, and differently."""
        cells = [(row, row.cells[k]) for row in body for k in self._columns]
        votes: Counter[str] = Counter()
        doubtful = []
        for row, cell in cells:
            point, comma = (number(cell, decimal) for decimal in MARKS)
            if (point is None) != (comma is None):
                votes["point" if comma is None else "comma"] += 1
            elif point != comma:
                doubtful.append((row, cell))
            if votes.total() >= _VOTES:
                break
        if votes or not doubtful:
            return max(MARKS, key=votes.__getitem__)
        # Programs write three decimals in every cell, and part cells with commas only where the mark is a point.
        by_program = self._delimiter == "," or (self._delimiter not in ";\t" and len(doubtful) == len(cells))
        if by_program and not any("," in cell for _, cell in doubtful):
            return "point"
        row, cell = doubtful[0]
        readings = " or ".join(f"`decimal: {decimal}` if it is {number(cell, decimal):g}" for decimal in MARKS)
        raise self._error(f"{quoted(cell)} can be read in two ways; add {readings}", row)

    def _bad_cell(self, row: CsvRow, column: int, decimal: str) -> InputError:
        cell = row.cells[column]
        name = self._header.cells[column] if self._header else ""
        where = f"column {quoted(name) if name else column + 1}"
        if not cell:
            return self._error(f"{where} is empty; fill it in{_skipping(row)}", row)
        if is_number(cell):
            cause = f"{quoted(cell)} in {where} is not a number with a decimal {decimal}"
            return self._error(f"{cause}; write all numbers in one way, or correct `decimal`", row)
        cause = f"{quoted(cell)} in {where} is not a number"
        if any(is_number(other.cells[column]) for other in self._body if column < len(other.cells)):
            return self._error(f"{cause}; correct it{_skipping(row)}", row)
        needs = "" if self._header else ", by their names in a header"
        choice = f", or list the columns to read in `columns`{needs}" if len(self._columns) > 1 else ""
        return self._error(f"{cause}; write plain numbers with no units{choice}", row)


def _skipping(row: CsvRow) -> str:
    return f"; to leave this line out, add `skip: [{row.line}]`"


def _usual_width(rows: Sequence[CsvRow]) -> int:
    """Of the rows that hold a number; the larger in a tie."""
    counts = Counter(row.width for row in rows if any(map(is_number, row.cells))) or Counter([rows[-1].width])
    return max(counts, key=lambda width: (counts[width], width))


def _numbers_only(row: CsvRow, least: int = 1) -> bool:
    cells = [cell for cell in row.cells if cell]
    return len(cells) >= least and all(map(is_number, cells))


def _ends_in_sums(values: Array) -> bool:
    """Whether the last row is the sum of the others, and not merely because each column has a single entry."""
    others, last = values[:-1], values[-1]
    if not np.isfinite(values).all() or np.count_nonzero(others, axis=0).max() < _FEWEST_SUMMED or not last.any():
        return False
    return bool(np.allclose(others.sum(0), last, rtol=_SAME_SUM, atol=0))
