"""One HTML page that needs no other file and no network. Everything from a bag or a fleet file is escaped.

It opens on one run. Each other run waits in a template, which the script swaps in.
"""

from __future__ import annotations

import base64
import hashlib
import itertools
import json
from collections.abc import Iterable, Iterator
from html import escape
from pathlib import Path

from drco_ros.analysis.audit import verdict
from drco_ros.analysis.delays import delays
from drco_ros.analysis.figures import Figures, shown
from drco_ros.analysis.markup import Markup, bullets, prose, table, text
from drco_ros.analysis.narrative import lapses, overview
from drco_ros.analysis.recording import RecordedRun
from drco_ros.analysis.replay import Replay
from drco_ros.analysis.strips import Strips, kind_of
from drco_ros.analysis.timeline import located
from drco_ros.explain.listing import number, particulars
from drco_ros.explain.story import ITEM, Story
from drco_ros.model.words import duration

_FRAMES, _FRAME_LINKS = 240, 200_000  # a large fleet gets fewer frames
_ROWS = 20  # of one run's iterations, and of its rounds
_RING = 20  # robots without positions; the links of more are a blot
_NARROW = 699  # pixels; as in the style sheet


def page(replay: Replay, figures: Figures | None = None, summary: Iterable[str] | None = None) -> str:
    """`figures` are those of `replay.run`, and `summary` is its result in words, if the caller has them."""
    return "".join(f"{line}\n" for line in Page(replay, figures, summary).lines())


class Page:
    def __init__(self, replay: Replay, figures: Figures | None = None, summary: Iterable[str] | None = None) -> None:
        self._replay, self._figures, self._summary = replay, figures, summary
        self._first = replay.run if replay.chosen else replay.worst
        self._fleet = replay.run.lead.fleet or "drco"
        # Figures take seconds for each run. A first run without a point would leave the page with no plan on it.
        self._drawn = {self._first, *([] if self._first.lead.has_point else [replay.run])}

    def lines(self) -> Iterator[str]:
        style, script = (Path(__file__).with_suffix(kind).read_text(encoding="utf-8") for kind in (".css", ".js"))
        policy = f"default-src 'none'; img-src data:; style-src '{_hash(style)}'; script-src '{_hash(script)}'"
        yield '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">'
        yield f'<meta http-equiv="Content-Security-Policy" content="{policy}">'
        yield '<meta name="viewport" content="width=device-width, initial-scale=1">\n<link rel="icon" href="data:,">'
        yield f"<title>{self._title(self._first)}</title>\n<style>{style}</style>\n</head>\n<body>"
        yield from self._opening(self._first)
        yield from self._timeline()
        yield from self._details(self._first)
        if notes := self._replay.recording.notes:
            yield f"<h2>About the recording</h2>{bullets(notes, 'notes')}"
        for run, label in self._replay.recording.labels.items():
            if run is not self._first:
                yield "".join(
                    (f'<template id="of-run-{label}">', *self._opening(run), *self._details(run), "</template>")
                )
        yield f"<script>{script}</script>\n</body>\n</html>"

    def _title(self, run: RecordedRun) -> str:
        summary = self._replay.summaries[run]
        return text(f"{self._fleet}, run {summary.run}: {summary.status}")

    def _opening(self, run: RecordedRun) -> Iterator[str]:
        replay = self._replay
        summary = replay.summaries[run]
        yield f'<header id="story" class="{kind_of(summary)}" data-run="{summary.run}"><h1>{self._title(run)}</h1>'
        if len(replay.summaries) > 1 and run is replay.worst:
            which = "worst" if summary.stands_out else "longest"
            yield f'<p class="aside">The {which} of {len(replay.summaries):,} runs</p>'
        yield from _story(replay.story(run))
        yield "</header>"

    def _timeline(self) -> Iterator[str]:
        replay = self._replay
        summaries, gaps = replay.summaries.values(), list(lapses(replay.validity))
        if len(summaries) == 1 and not gaps:
            return
        yield "<h2>Timeline</h2>"
        if len(summaries) > 1:
            yield f'<p id="overview">{prose(overview(summaries, replay.usual))}</p>'
        yield from Strips(summaries, replay.validity, replay.recording.end).html()
        if gaps:
            yield f"<p>No valid decision:</p>{bullets(gaps, 'lapses')}"
        if len(summaries) > 1:
            yield from self._runs()

    def _runs(self) -> Iterator[str]:
        summaries = self._replay.summaries.values()
        options = (
            f'<option value="{s.run}">{text(f"{s.run}: {s.status}, {duration(s.seconds)}")}</option>' for s in summaries
        )
        yield '<p class="controls"><label for="choice">Run</label>'
        yield '<button id="earlier" aria-label="Earlier run">&larr;</button>'
        yield f'<select id="choice">{"".join(options)}</select>'
        yield '<button id="later" aria-label="Later run">&rarr;</button></p>'
        yield f"<details><summary>All {len(summaries):,} runs</summary>"
        rows = (
            (
                Markup(f'<a href="#run-{each.run}">{each.run}</a>'),
                Markup(text(each.status), kind_of(each)),
                Markup(duration(each.seconds), "slow" * each.slow),
                f"{each.start:.2f} s",
                *(each.iterations, each.lower, each.upper, _outcome(each.audit), each.cause),
            )
            for each in summaries
        )
        head = ("Run", "Status", "Took", "Start", "Iterations", "Lower", "Upper", "Audit", "Held up by")
        yield from table("runs", head, rows)
        yield "</details>"

    def _details(self, run: RecordedRun) -> Iterator[str]:
        replay = self._replay
        label = replay.recording.labels[run]
        yield '<main id="details">'
        if run in self._drawn:
            yield from self._pictures(run)
        else:
            yield f'<p class="aside">For the figures of this run, write the page with <code>--run {label}</code>.</p>'
        lines = self._summary if run is replay.run and self._summary is not None else particulars(run.result)
        listing = "\n".join(text(line) for each in lines for line in each.split("\n"))
        if run.ended or run.result.history:
            yield f'<h2>Result of run {label}</h2><pre id="result">{listing}</pre>'
        if checks := replay.audits.get(run):
            yield f"<h2>Audit: {verdict(checks)}</h2>"
            yield from table(
                "audit", ("Check", "Outcome", "Detail"), [(c.name, _outcome(c.outcome), c.detail) for c in checks]
            )
        yield from _iterations(run)
        if replay.summaries[run].cause:
            yield from _rounds(run)
        yield "</main>"

    def _pictures(self, run: RecordedRun) -> Iterator[str]:
        replay = self._replay
        wide = self._figures if self._figures and run is replay.run else Figures(replay, run)
        narrow = Figures(replay, run, narrow=True)
        for name in (name for name in wide.available if _tells_something(name, run)):
            heading, caption = wide.caption(name)
            yield f"<h2>{text(heading)}</h2>\n<p>{prose(caption)}</p>"
            yield f'<picture><source media="(max-width: {_NARROW}px)" srcset="{_address(narrow, name)}">'
            yield f'<img id="{name}" alt="{text(heading)}" src="{_address(wide, name)}"></picture>'
        if "motion" in wide.available and (located(run) or len(wide.roster) <= _RING):
            yield from _player(run, wide)


def _tells_something(figure: str, run: RecordedRun) -> bool:
    if figure == "delays":
        return len({round(each.seconds, 3) for each in delays(run)}) > 1
    if figure == "counters":
        return run.lead.stop != "gap"  # which counts nothing
    return figure not in ("overview", "motion")  # the page itself is the first, and has a player for the second


def _hash(content: str) -> str:
    return f"sha256-{base64.b64encode(hashlib.sha256(content.encode()).digest()).decode()}"


def _address(figures: Figures, name: str) -> str:
    return f"data:image/svg+xml;base64,{base64.b64encode(figures.render(name, 'svg')[0]).decode()}"


def _outcome(word: str | None) -> Markup:
    return Markup(word or "-", (word or "").replace(" ", "-"))


def _story(story: Story) -> Iterator[str]:
    yield f'<dl><dt>What happened</dt><dd id="what">{prose(story.what)}</dd>'
    if story.why:
        yield '<dt>Why</dt><dd id="why">'
        for is_list, alike in itertools.groupby(story.why, lambda line: line.startswith(ITEM)):
            lines = [each.removeprefix(ITEM) for each in alike]
            yield bullets(lines) if is_list else f"<p>{prose(' '.join(lines))}</p>"
        yield "</dd>"
    yield f'<dt>What next</dt><dd id="next">{prose(story.next)}</dd></dl>'


def _iterations(run: RecordedRun) -> Iterator[str]:
    if history := run.result.history:
        which = f"the last {_ROWS} iterations" if len(history) > _ROWS else "each iteration"
        yield f"<details><summary>The bounds after {which}</summary>"
        rows = [
            (each.iteration, each.lower, each.upper, number(each.upper - each.lower, 3)) for each in history[-_ROWS:]
        ]
        yield from table("iterations", ("Iteration", "Lower", "Upper", "Gap"), rows)
        yield "</details>"


def _rounds(run: RecordedRun) -> Iterator[str]:
    unusual = sorted((each for each in delays(run) if each.unusual), key=lambda each: -each.seconds)[:_ROWS]
    yield "<h2>Rounds that were held up</h2>"
    rows = [(each.round, duration(each.seconds), each.culprit) for each in unusual]
    yield from table("rounds", ("Round", "Took", "Held up by"), rows)


def _player(run: RecordedRun, figures: Figures) -> Iterator[str]:
    count = max(12, min(_FRAMES, _FRAME_LINKS // len(figures.roster) ** 2))
    frames = figures.frames(count)
    middle = min(range(count), key=lambda index: abs(frames[index].time - sum(run.span) / 2))
    film = {
        "names": list(map(shown, figures.roster)),
        "colors": list(figures.colors.values()),
        "frames": [
            {
                "time": round(frame.time, 3),
                "robots": [[round(value, 3) for value in robot] for robot in frame.robots],
                "links": [[source, target, int(delivering)] for source, target, delivering in frame.links],
            }
            for frame in frames
        ],
    }
    where = "Circles are radio ranges." if located(run) else "The bag has no positions, so they stand in a ring."
    yield f"<h2>Motion</h2>\n<p>An arrow leads to the robot that hears. {where}</p>"
    yield '<p class="controls"><button id="play">Play</button>'
    yield f'<input id="moment" type="range" min="0" max="{count - 1}" value="{middle}" aria-label="time">'
    yield '<output id="clock"></output></p>'
    data = escape(json.dumps(film, separators=(",", ":")))
    yield f'<svg id="motion" role="img" aria-label="Robots and links" data-film="{data}"></svg>'
