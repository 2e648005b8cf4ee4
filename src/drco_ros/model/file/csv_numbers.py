"""Numbers as spreadsheets write them: with a decimal point or a decimal comma, and with thousands set apart."""

from __future__ import annotations

import re

MARKS = {"point": ".", "comma": ","}

_TYPOGRAPHY = str.maketrans(
    {
        **{chr(0xFF00 + code): chr(0x20 + code) for code in range(1, 0x1A)},  # full-width digits and signs
        "\N{MINUS SIGN}": "-",
        "\N{EN DASH}": "-",
        "\N{NO-BREAK SPACE}": " ",
        "\N{NARROW NO-BREAK SPACE}": " ",
        "\N{THIN SPACE}": " ",
        "\N{RIGHT SINGLE QUOTATION MARK}": "'",
    }
)


def _pattern(mark: str, separators: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<separator>[{separators}])\d{{3}}(?:(?P=separator)\d{{3}})*"
    digits = rf"(?:\d+|{grouped})(?:[{mark}]\d*)?|[{mark}]\d+"
    return re.compile(rf"[-+]?(?:(?:{digits})(?:e[-+]?\d+)?|inf|infinity)", re.IGNORECASE | re.ASCII)


_PATTERNS = {"point": _pattern(".", ", '"), "comma": _pattern(",", ". '")}
_FAILED = (
    r"\W*(\d|[ol][.,]\d).*",  # it starts as a number does, perhaps with a letter for a digit
    r".*\s\W?\d+[.,]\d+",  # about 1.5
    r"\W*(nan?|n/a|null|none)\W*|#.+[!?]|[-?.]+",  # a value that is missing
)
_ATTEMPT = re.compile("|".join(_FAILED), re.IGNORECASE | re.DOTALL)


def number(cell: str, decimal: str) -> float | None:
    """The cell's value if `decimal`, a key of `MARKS`, sets off its fraction; None if it is then no number."""
    if not cell.isascii():
        cell = cell.translate(_TYPOGRAPHY)
    if not (match := _PATTERNS[decimal].fullmatch(cell)):
        return None
    if match["separator"]:
        cell = cell.replace(match["separator"], "")
    return float(cell.replace(",", "."))


def is_number(cell: str) -> bool:
    return any(number(cell, decimal) is not None for decimal in MARKS)


def meant_as_number(cell: str) -> bool:
    """Whether the cell is a number, or a failed one. Such a cell is never taken for a column's name."""
    return is_number(cell) or bool(_ATTEMPT.fullmatch(cell))
