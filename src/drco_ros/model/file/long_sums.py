"""Python's parser gives up on a sum of some thousand terms, which a program may well write. Brackets cure that."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator

_GROUP = 300  # terms
_TOKEN = re.compile(r"(?P<value>[A-Za-z_]\w*|[\d.]+(?:[eE][-+]?\d+)?|[)\]])|\S")


def bracketed(text: str) -> str:
    """The same expression, in which  a + b - c + ...  has become  a + (0 + b - c + ...) + (0 + ...) + ..."""
    additions = dict.fromkeys((0, len(text)), "")
    for signs in _sums(text):
        for first, after in itertools.pairwise(signs[::_GROUP]):
            additions[first] = additions.get(first, "") + "+ (0 "
            additions[after] = ") "
    return "".join(additions[start] + text[start:end] for start, end in itertools.pairwise(sorted(additions)))


def _sums(text: str) -> Iterator[list[int]]:
    """For each chain of + and -, where its signs are."""
    chains: list[list[int]] = [[]]  # one for each bracket that is open
    follows_value = False
    for token in _TOKEN.finditer(text):
        if token[0] in "([":
            chains.append([])
        elif token[0] in ")]" and len(chains) > 1:
            yield chains.pop()
        elif token[0] in ",:<>=":
            yield chains[-1]
            chains[-1] = []
        elif token[0] in "+-" and follows_value:
            chains[-1].append(token.start())
        follows_value = token["value"] is not None
    yield chains[0]
