"""Work that is done once for the same inputs, where several robots live in one process.

A result is found by all of its inputs, bit for bit. So a robot that holds other records than the rest, through any
fault, does its own work and gets its own answer. A real node has `NO_MEMO`.
"""

from __future__ import annotations

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import numpy as np

T = TypeVar("T")
_MISSING = object()
_LOCK = threading.Lock()  # a search has a thread of its own
_BY_CONTENTS = {np.ndarray, tuple, list, dict}


class Memo:
    """Keeps the `size` results that were last asked for. Nobody may change one. An exception is never kept."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._results: OrderedDict[Hashable, Any] = OrderedDict()

    def call(self, function: Callable[..., T], *inputs: Any) -> T:
        """For a function of its inputs alone. A method's object counts as one of them."""
        return self.recall((function, inputs), lambda: function(*inputs))

    def recall(self, inputs: Any, work: Callable[[], T], is_final: Callable[[T], bool] | None = None) -> T:
        """`inputs` must name the work, and hold all that its result depends on. One that is not final is not kept."""
        if not self._size:
            return work()
        key = _key(inputs)
        with _LOCK:
            known: T = self._results.get(key, _MISSING)
            if known is not _MISSING:
                self._results.move_to_end(key)
                return known
        result = work()
        if is_final is None or is_final(result):
            self._keep(key, result)
        return result

    def _keep(self, key: Hashable, result: object) -> None:
        with _LOCK:
            self._results[key] = result
            if len(self._results) > self._size:
                self._results.popitem(last=False)


NO_MEMO = Memo(0)


def _key(value: Any) -> Hashable:
    """Arrays and containers count by their contents, and anything else as it does in a dict."""
    kind = type(value)
    if kind is np.ndarray:
        return value.shape, value.tobytes()
    if kind is tuple or kind is list:
        return tuple([_key(each) if type(each) in _BY_CONTENTS else each for each in value])
    if kind is dict:
        return tuple(value), tuple(map(_key, value.values()))
    return value  # type: ignore[no-any-return]
