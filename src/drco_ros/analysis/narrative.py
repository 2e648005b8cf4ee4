"""What a bag adds to the story of a run: its audit, its duration beside the others', and the gaps in the decisions."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from drco_ros.analysis.audit import FAILED, Check
from drco_ros.analysis.delays import delays, totals
from drco_ros.analysis.ranking import RunSummary
from drco_ros.analysis.recording import RecordedRun
from drco_ros.analysis.validity import Stretch
from drco_ros.explain.story import ITEM, Story
from drco_ros.model.words import counted, duration, named, rough
from drco_ros.protocol.status import Status

_CULPRITS = 3  # of one run
_GAPS = 5  # in the decisions
_RADIO = "Check the radio and the range of {robot}."
_REMEDIES = {
    "link": "Check the radio link from {source} to {robot}.",
    "cut": "Check the radio and the range of {source}.",
    "silent": "Check that the node of {robot} runs, and then its radio.",
    "isolated": _RADIO,
    "counters": _RADIO,
    "data": "Check that topic of {robot}, or raise its `max_age`.",
    "solving": "See why {robot} was late: its start, or the load on its processor.",
}


def account(
    story: Story, run: RecordedRun, summary: RunSummary, usual: float | None, checks: Sequence[Check], followed: bool
) -> Story:
    """`usual` is a run's duration. This one was `followed` by another, or was the last."""
    if failed := [check for check in checks if check.outcome == FAILED]:
        return Story(
            f"The audit failed, so do not trust this run's `{summary.status}`.",
            tuple(f"{check.name}: {check.detail}." for check in failed),
            "Check that the bag and the fleet file are of one fleet and one version. If they are, stop acting on its "
            "answers, and report the fault with both.",
        )
    if summary.status == Status.UNFINISHED and followed:
        story = Story("The fleet began anew with the next run, and the bag holds no result of this one.", (), "")
    if summary.status != Status.TIMEOUT:  # which has named its cause
        story = _with_delays(story, run, summary, usual)
    return replace(story, next=story.next or "Nothing: a run begins again when it has stalled or its data is old.")


def _with_delays(story: Story, run: RecordedRun, summary: RunSummary, usual: float | None) -> Story:
    what, why, advice = story.what, story.why, story.next
    if summary.slow:
        times = f", {rough(summary.seconds / usual)} times the usual {duration(usual)}" if usual else ""
        what = f"This run took {duration(summary.seconds)}{times}. {what}"
    found = delays(run) if summary.cause else []
    if culprits := totals(found)[:_CULPRITS]:
        held = [
            f"{ITEM}{culprit}: {duration(seconds)} in {counted(rounds, 'round')}"
            for culprit, rounds, seconds in culprits
        ]
        if summary.slow or usual is None:
            longest = max((each for each in found if each.culprit == culprits[0][0]), key=lambda each: each.seconds)
            remedy = _REMEDIES.get(longest.cause, "").format(robot=longest.robot, source=longest.source)
            advice = (
                f"{remedy} {advice}" if summary.slow else f"{advice} To be quicker: {remedy[:1].lower()}{remedy[1:]}"
            )
        lines = ("It was held up by:", *held)
        why = (*lines, *why) if summary.slow else (*why, *lines)
    elif summary.slow:
        steps = counted(summary.iterations, "iteration")
        why = (f"No robot and no link stands out. It took {steps}.", *why)
    return Story(what, why, advice.strip())


def overview(summaries: Collection[RunSummary], usual: float | None) -> str:
    """Of a recording with several runs."""
    seconds = max(each.start + each.seconds for each in summaries) - min(each.start for each in summaries)
    statuses = Counter(each.status for each in summaries).most_common()
    words = f"{counted(len(summaries), 'run')} in {duration(seconds)}: "
    words += f"{named(f'{count:,} {status}' for status, count in statuses)}."
    if usual is not None:
        words += f" A run usually took {duration(usual)}."
    odd = [each.run for each in summaries if each.stands_out]
    if not odd:
        return f"{words} None stands out."
    if len(odd) == len(summaries):
        return words
    return f"{words} {'Runs' if odd[1:] else 'Run'} {named(odd)} stand{'' if odd[1:] else 's'} out."


@dataclass
class _Gap:
    start: float
    end: float
    robots: dict[str, None]
    reason: str


def lapses(validity: Mapping[tuple[str, str], Sequence[Stretch]]) -> Iterator[str]:
    """The longest times in which some robot had no valid decision, after it had had one."""
    invalid = []
    for (_, robot), stretches in validity.items():
        first = next((each.start for each in stretches if each.valid), None)
        invalid += [(each, robot) for each in stretches if not each.valid and first is not None and each.start > first]
    gaps: list[_Gap] = []
    for each, robot in sorted(invalid, key=lambda entry: entry[0].start):
        if not gaps or each.start > gaps[-1].end:
            gaps.append(_Gap(each.start, each.end, {}, each.reason))
        gaps[-1].end = max(gaps[-1].end, each.end)
        gaps[-1].robots[robot] = None
    longest = sorted(gaps, key=lambda gap: gap.start - gap.end)[:_GAPS]
    for gap in sorted(longest, key=lambda gap: gap.start):
        who = "every robot" if len(gap.robots) == len(validity) > 1 else named(gap.robots)
        yield f"{who}, from {gap.start:.2f} s for {duration(gap.end - gap.start)}: {gap.reason}"
    if len(gaps) > _GAPS:
        yield f"and {counted(len(gaps) - _GAPS, 'shorter time')}"
