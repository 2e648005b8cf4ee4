"""Dataclasses that nobody changes once they are made, and that are compared by identity.

mypy holds the source to that, as for `frozen=True`. The check at run time is left out: it makes a class five times
slower to build, and a run builds thousands.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, TypeVar

T = TypeVar("T")

if TYPE_CHECKING:
    from typing import dataclass_transform

    @dataclass_transform(frozen_default=True, eq_default=False, field_specifiers=(field,))
    def unchanging(cls: type[T]) -> type[T]: ...

    @dataclass_transform(frozen_default=True, eq_default=False, field_specifiers=(field,))
    def unchanging_slots(cls: type[T]) -> type[T]: ...

else:
    unchanging = dataclass(eq=False)
    unchanging_slots = dataclass(eq=False, slots=True)
