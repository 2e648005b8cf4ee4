"""Recursion with remembered answers, on a stack of its own: a rollout is deeper than Python's, and shares its steps."""

from __future__ import annotations

from collections.abc import Callable, Generator, Hashable
from typing import Any, Generic, TypeVar

_Answer = TypeVar("_Answer")


class Remembered(Generic[_Answer]):
    """A function that is written as a generator. To call itself, it yields the arguments and is sent the answer."""

    def __init__(self, function: Callable[..., Generator[Any, _Answer, _Answer]], key: Callable[..., Hashable]) -> None:
        self._function, self._key = function, key
        self._answers: dict[Hashable, _Answer] = {}

    def __call__(self, *arguments: Any) -> _Answer:
        stack: list[tuple[Hashable, Generator[Any, _Answer, _Answer]]] = []
        while True:
            key = self._key(*arguments)
            answer: Any = self._answers.get(key)
            if answer is None:
                stack.append((key, self._function(*arguments)))
            while stack:
                key, call = stack[-1]
                try:
                    arguments = call.send(answer)
                    break
                except StopIteration as done:
                    answer = self._answers[key] = done.value
                    stack.pop()
            else:
                return self._answers[key]
