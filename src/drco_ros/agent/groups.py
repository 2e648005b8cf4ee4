"""Who still hears whom after a timeout, from what the robots reported."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Sequence

from drco_ros.network.links import SILENCE
from drco_ros.protocol.messages import Neighbors, Report
from drco_ros.protocol.status import Status

Group = tuple[str, ...]


def groups(roster: Sequence[str], reports: Sequence[Report], links: Sequence[Neighbors] = ()) -> tuple[Group, ...]:
    """The sets of robots that hear each other, largest first. `roster` has the run's members.

    Robots that hear each other pass on all that they hold, so they are stuck in one round and miss the same robots.
    Their `links` must also connect them. A robot that has not reported, and is missed, stands alone.
    """
    stuck = {each.robot: each for each in reports if not _was_overtaken(each, reports)}
    component = _components(roster, reports, links)
    camps: dict[object, list[str]] = defaultdict(list)
    for name, report in stuck.items():
        camps[report.run, report.rounds, report.missing, component.get(name)].append(name)
    found = sorted(camps.values(), key=len, reverse=True)
    hearing = [(camp, stuck[camp[0]].missing) for camp in found]
    reported = {each.robot for each in reports}
    for name in (name for name in roster if name not in stuck):
        if camp := next((camp for camp, missing in hearing if name in reported or name not in missing), None):
            camp.append(name)
        else:
            found.append([name])
    if not stuck:
        found = [list(roster)]
    return tuple(tuple(sorted(camp, key=roster.index)) for camp in sorted(found, key=len, reverse=True))


def main_group(parts: Sequence[Group], reporters: Collection[str]) -> Group:
    """The largest of those from which there is word. It is empty if two are as large."""
    first, *others = (part for part in parts if any(name in reporters for name in part))
    return () if others and len(others[0]) == len(first) else first


def _was_overtaken(report: Report, reports: Sequence[Report]) -> bool:
    """It is still solving, or those that it missed were only late, and have ended the run since."""
    later = (each for each in reports if each.run == report.run and each.seconds > report.seconds)
    ended = {each.robot for each in later if not Status.of(each.status).provisional}
    return report.status == Status.TIMEOUT and ended.issuperset(report.missing)


def _components(roster: Sequence[str], reports: Sequence[Report], links: Sequence[Neighbors]) -> dict[str, int]:
    """Of the links that delivered at any time toward the end. Empty unless every member's links are known."""
    if not {each.robot for each in links}.issuperset(roster):
        return {}
    from drco_ros.network.connectivity import components  # late: nodes do not need networkx

    end = max(each.started + each.seconds for each in reports)
    start = end - min(SILENCE, max(each.seconds for each in reports) / 2)
    found = components(roster, [(each.time, each.robot, each.delivering) for each in links], start, end)
    return {name: number for number, names in enumerate(found) for name in names}
