"""Names, counts and numbers as a sentence has them."""

from __future__ import annotations

import math
from collections.abc import Iterable


def named(names: Iterable[object], most: int = 6) -> str:
    """`a, b and c`, or `a, b and 98 more`."""
    words = list(map(str, names))
    if len(words) > most:
        words = [*words[: most - 1], f"{len(words) - most + 1:,} more"]
    return " and ".join(filter(None, (", ".join(words[:-1]), *words[-1:])))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def rough(value: float) -> str:
    """Three digits, and no exponent between a thousandth and a billion."""
    short = float(f"{value:.3g}")
    return f"{short:,.0f}" if 1e3 <= abs(short) < 1e9 else f"{short:g}"


def duration(seconds: float) -> str:
    if not math.isfinite(seconds):
        return "-"
    return f"{1e3 * seconds:.0f} ms" if abs(seconds) < 0.9995 else f"{rough(seconds)} s"
