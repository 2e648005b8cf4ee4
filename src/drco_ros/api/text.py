"""Pieces of an expression in the fleet file's language, and the names that they use."""

from __future__ import annotations

import keyword
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from drco_ros.model.functions import CONSTANTS

SUM, PRODUCT, SIGN, POWER, ATOM = range(5)
_TERMS = 100  # in one flat sum: Python's parser recurses once for each


@dataclass(frozen=True)
class Text:
    text: str
    precedence: int = ATOM

    def __str__(self) -> str:
        return self.text

    def at(self, precedence: int) -> str:
        """The text as an operand that must bind at least this tightly."""
        return self.text if self.precedence >= precedence else f"({self.text})"


def number(value: float) -> Text:
    text = repr(value + 0.0).removesuffix(".0")
    return Text(text, SIGN if value < 0 else ATOM)


def call(function: str, *args: object) -> Text:
    return Text(f"{function}({', '.join(map(str, args))})")


def listing(items: Iterable[object]) -> Text:
    return Text(f"[{', '.join(map(str, items))}]")


def product(left: Text, operator: str, right: Text) -> Text:
    return Text(f"{left.at(PRODUCT)}{operator}{right.at(SIGN)}", PRODUCT)


def negated(operand: Text) -> Text:
    return Text(f"-{operand.at(PRODUCT)}", min(SIGN, max(operand.precedence, PRODUCT)))


def raised(base: Text, exponent: Text) -> Text:
    return Text(f"{base.at(ATOM)}**{exponent.at(SIGN)}", POWER)


def total(terms: Sequence[Text]) -> Text:
    if len(terms) > _TERMS:
        return total([total(terms[start : start + _TERMS]) for start in range(0, len(terms), _TERMS)])
    first, *rest = (term.at(PRODUCT) for term in terms)
    return Text(first + "".join(f" - {term[1:]}" if term[0] == "-" else f" + {term}" for term in rest), SUM)


def spelt(kind: str, detail: Any, operands: Sequence[Text]) -> Text:
    """One node of a `Formula`, from the text of its operands."""
    match kind:
        case "number":
            return number(detail)
        case "name":
            return Text(detail)
        case "+":
            return total([negated(term) if minus else term for term, minus in zip(operands, detail, strict=True)])
        case "neg":
            return negated(*operands)
        case "T":
            return Text(f"{operands[0].at(ATOM)}.T")
        case "*" | "/" | "@":
            return product(operands[0], " @ " if kind == "@" else kind, operands[1])
        case "**":
            return raised(*operands)
        case "list":
            return listing(operands)
        case "index":
            return Text(f"{operands[0].at(ATOM)}{listing(operands[1:])}")
        case "slice":
            ends = iter(operands)
            return Text(":".join(str(next(ends)) if given else "" for given in detail).removesuffix(":"))
        case "newaxis":
            return Text("None")
        case "call":
            prefixes = [""] * (len(operands) - len(detail) + 1) + [f"{key}=" for key in detail[1:]]
            return call(detail[0], *(f"{prefix}{each}" for prefix, each in zip(prefixes, operands, strict=True)))
    return Text(f" {kind} ".join(map(str, operands)), SUM)  # a comparison


class Names:
    """Hands out identifiers, each once, as close to the wanted name as the language allows."""

    def __init__(self, taken: Iterable[str] = ()) -> None:
        self._taken = {*taken, *CONSTANTS, *keyword.kwlist}
        self._tried: dict[str, int] = {}

    def copy(self) -> Names:
        return Names(self._taken)

    def new(self, wanted: str) -> str:
        stem = unicodedata.normalize("NFKC", wanted)
        if not stem.isidentifier():
            stem = re.sub("[^A-Za-z0-9_]+", "_", stem).strip("_")
            stem = stem if stem.isidentifier() else f"v{stem}"
        name = stem
        while name in self._taken:
            self._tried[stem] = self._tried.get(stem, 1) + 1
            name = f"{stem}_{self._tried[stem]}"
        self._taken.add(name)
        return name
