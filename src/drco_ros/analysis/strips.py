"""The page's timeline: a bar for each run, and below it a strip for each robot's decision.

Places are percentages and text is in pixels, so it fills any width and stays legible.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence

from matplotlib.ticker import MaxNLocator

from drco_ros.analysis.markup import text
from drco_ros.analysis.ranking import RunSummary
from drco_ros.analysis.validity import Stretch
from drco_ros.model.words import duration, named
from drco_ros.protocol.status import Status

_HEIGHT, _STRIP = 130, 14  # pixels
_NAMED = 8  # strips that get a name each; more are drawn as one block
_BLOCK = 200  # pixels that this block has at most
_STEPS = 400  # across the page; robots whose decisions differ by less share a strip
_KEYS = {"good": "safe", "slow": "slow or partial", "bad": "no safe point, or a failed audit", "open": "no result"}

Validity = Mapping[tuple[str, str], Sequence[Stretch]]


def kind_of(summary: RunSummary) -> str:
    """The class that colours a run."""
    if summary.went_wrong:
        return "bad"
    if summary.stands_out:
        return "slow"
    return "good" if Status.of(summary.status).safe else "open"


class Strips:
    def __init__(self, summaries: Collection[RunSummary], validity: Validity, end: float) -> None:
        self._summaries, self._validity = summaries, validity
        self._start = min(0.0, *(each.start for each in summaries))
        self._span = max(end, *(each.start + each.seconds for each in summaries)) - self._start or 1.0

    def html(self) -> Iterator[str]:
        yield '<div id="timeline"><p class="label">How long each run took</p>'
        yield from self._runs()
        yield from self._decisions()
        yield from self._axis()
        kinds = {kind_of(each) for each in self._summaries}
        keys = [(kind, words) for kind, words in _KEYS.items() if kind in kinds]
        keys += [("valid", "decision valid"), ("void", "not valid")] if self._validity else []
        spans = " ".join(f'<span class="{kind}">{words}</span>' for kind, words in keys)
        yield f'<p class="keys">{spans}</p></div>'

    def _across(self, start: float, end: float) -> str:
        left, right = (100 * (max(time, self._start) - self._start) / self._span for time in (start, end))
        return f'x="{left:.3f}%" width="{max(right - left, 0.01):.3f}%"'

    def _runs(self) -> Iterator[str]:
        """Heights are logarithmic, and the runs that stand out are drawn last."""
        exponents = [math.log10(max(each.seconds, 1e-3)) for each in self._summaries]
        low, high = math.floor(min(exponents) - 0.25), max(exponents) + 0.15
        high = max(high, low + 1.0)
        yield f'<svg width="100%" height="{_HEIGHT}" role="group" aria-label="Runs by start and duration">'
        for power in range(max(low, -3), math.floor(high) + 1):
            y = _HEIGHT * (high - power) / (high - low)
            yield f'<line x2="100%" y1="{y:.0f}" y2="{y:.0f}"/>'
            yield f'<text x="-6" y="{y + 4:.0f}" text-anchor="end">{duration(10.0**power)}</text>'
        for each, exponent in sorted(zip(self._summaries, exponents, strict=True), key=lambda pair: pair[0].severity):
            height = _HEIGHT * (exponent - low) / (high - low)
            place = f'{self._across(each.start, each.start + each.seconds)} y="{_HEIGHT - height:.1f}"'
            about = text(f"run {each.run}: {each.status}, {duration(each.seconds)}")
            bar = f'<rect class="{kind_of(each)}" {place} height="{height:.1f}"><title>{about}</title></rect>'
            yield f'<a href="#run-{each.run}" tabindex="-1">{bar}</a>'
        yield "</svg>"

    def _decisions(self) -> Iterator[str]:
        alike: dict[object, list[tuple[str, str]]] = defaultdict(list)
        for seat, stretches in self._validity.items():
            alike[self._outline(stretches)].append(seat)
        if len(alike) > _NAMED:
            yield '<p class="label">Decisions, with a row for each robot</p>'
            yield from self._block(
                [[seat] for seat in self._validity], max(1.0, min(4.0, _BLOCK / len(self._validity)))
            )
            return
        for seats in alike.values():
            everyone = len(seats) == len(self._validity) > _NAMED
            yield f'<p class="label">Decision of {text(f"all {len(seats)} robots" if everyone else _names(seats))}</p>'
            yield from self._block([seats], _STRIP)

    def _outline(self, stretches: Sequence[Stretch]) -> object:
        steps = [round(_STEPS * (each.start - self._start) / self._span) for each in stretches]
        changes = zip(steps, stretches, [None, *stretches], strict=False)
        return tuple((step, each.valid) for step, each, before in changes if not before or before.valid != each.valid)

    def _block(self, rows: Sequence[Sequence[tuple[str, str]]], height: float) -> Iterator[str]:
        yield f'<svg class="decisions" width="100%" height="{len(rows) * height:.0f}" role="img" aria-label="Validity">'
        for row, seats in enumerate(rows):
            for each in sorted(self._validity[seats[0]], key=lambda each: not each.valid):
                place = f'{self._across(each.start, each.end)} y="{row * height:g}" height="{height:g}"'
                about = (
                    f"{_names(seats)}, {each.start:.2f} to {each.end:.2f} s: {'valid' if each.valid else each.reason}"
                )
                yield f'<rect class="{"valid" if each.valid else "void"}" {place}><title>{text(about)}</title></rect>'
        yield "</svg>"

    def _axis(self) -> Iterator[str]:
        yield '<svg width="100%" height="22" aria-hidden="true">'
        for tick in MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(self._start, self._start + self._span):
            if 0 <= (share := (tick - self._start) / self._span) <= 1:
                x = f"{100 * share:.2f}%"
                yield f'<line x1="{x}" x2="{x}" y2="5"/><text x="{x}" y="18" text-anchor="middle">{tick:g} s</text>'
        yield "</svg>"


def _names(seats: Sequence[tuple[str, str]]) -> str:
    return named((robot for _, robot in seats), 4)
