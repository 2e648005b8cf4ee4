"""What happened in a run, why, and what to do next, in words. The terminal and the page both open with this."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from drco_ros.agent.groups import Group, main_group
from drco_ros.agent.result import Result
from drco_ros.explain.causes import Binding, Conflict, Give, Limit
from drco_ros.model.errors import quoted
from drco_ros.model.words import counted, named, rough
from drco_ros.protocol.messages import Certificate
from drco_ros.protocol.status import Status

_LISTED = 8  # limits; `drco replay --json` has all

# For each status whose `reason` says all that is known of the cause: what happened, and what to do.
_ENDINGS = {
    Status.NO_INTERIOR: (
        "The constraints leave no room: they may just touch, and a proof needs a point strictly inside them.",
        "Loosen the tightest constraints a little, and write a pair of opposed inequalities as `==`.",
    ),
    Status.UNPROVEN: (
        "The run could not settle whether a point is safe.",
        "Raise `proof_budget` or `tolerance`, or simplify the constraint. Give a local search a `guess`.",
    ),
    Status.ITERATION_LIMIT: (
        "The run used up its iterations before the gap closed.",
        "Raise `max_iterations` or `tolerance`.",
    ),
    Status.SOLVER_FAILED: (
        "A solver gave no answer that could be trusted.",
        "If the cause is accuracy, raise `tolerance`; if it is a range, tighten the variables' bounds.",
    ),
    Status.MISMATCH: (
        "The robots do not agree on who they are or on what they solve, so the run cannot begin.",
        "Give every robot the same fleet file and parameters, and stop any second node under one name.",
    ),
    Status.CANCELLED: ("The run was cancelled.", "Ask again."),
    Status.UNFINISHED: (
        "The bag holds no result of this run.",
        "Record for longer, or add the other robots' bags.",
    ),
}


@dataclass(frozen=True)
class Story:
    """A line of `why` that begins with `ITEM` belongs to a list under the line before."""

    what: str
    why: tuple[str, ...]
    next: str


ITEM = "- "


def tell(result: Result, bindings: Sequence[Binding] | None = None, conflict: Conflict | None = None) -> Story:
    """`bindings` and `conflict` are None where the fleet file was not at hand, or did not explain the result."""
    status = Status.of(result.status)
    if status.safe:
        return _safe(result, bindings)
    if status == Status.INFEASIBLE:
        return _infeasible(result, conflict)
    if status == Status.TIMEOUT:
        return _timeout(result)
    what, advice = _ENDINGS[status]
    reasons = () if status == Status.UNFINISHED else result.reason.splitlines()
    return Story(what + _aftermath(result), tuple(map(_sentence, reasons)), advice)


def pointing_on(story: Story, result: Result, way: str) -> Story:
    """For a story that was told without the fleet file. `way` is the command that has more to tell."""
    if not (result.safe or result.status == Status.INFEASIBLE):
        return story
    more = (
        "which constraints bind, and at what price"
        if result.safe
        else "the constraints, and by how much they must give"
    )
    return replace(story, next=f"{story.next} {way} names {more}.")


def _sentence(words: str) -> str:
    """The first word may be a robot's name, so its case stays."""
    return words if words.endswith((".", ":", "?")) else f"{words}."


def _aftermath(result: Result, subject: str = "It") -> str:
    best = " Its best point so far is proven safe, and is shown." if result.x is not None else ""
    return f" {subject} gives no decision to act on.{best}"


def _items(lines: Sequence[str]) -> Iterator[str]:
    yield from (ITEM + line for line in lines[:_LISTED])
    if len(lines) > _LISTED:
        yield f"{ITEM}and {len(lines) - _LISTED:,} more"


def _written(limit: Limit) -> str:
    return f"{limit}, {quoted(limit.text)}" if limit.text else str(limit)


# A safe point.


def _safe(result: Result, bindings: Sequence[Binding] | None) -> Story:
    plan = "one point that is" if result.x else "plans that are"
    what = f"The fleet agreed on {plan} proven safe for every robot, in its worst case."
    if result.excluded:
        what = f"A majority agreed on {plan} proven safe for its members, and maybe not for {named(result.excluded)}."
    if math.isfinite(result.gap):
        what += f" The cost is {result.upper:.6g}, at most {rough(result.gap)} above the best possible."
    why = [] if result.solved else [_sentence(f"The gap stayed open: {result.reason}")]
    why += _nearest(result) if bindings is None else _binding(bindings)
    advice = "Act on it."
    if result.excluded:
        advice = f"Act on it only with the members, and restore the link to {named(result.excluded)}."
    if not result.solved:
        advice += " For a cheaper point, allow more time, or give a local search a `guess`."
    elif bindings:
        advice += f" To lower the cost, loosen {'what binds' if bindings[1:] else bindings[0].limit}."
    return Story(what, tuple(why), advice)


def _binding(bindings: Sequence[Binding]) -> Iterator[str]:
    if not bindings:
        yield "No inequality binds: the costs, the equalities and the variables' bounds alone decide."
        return
    count = f"{len(bindings)} constraints bind" if bindings[1:] else "One constraint binds"
    yield f"{count}. A price is the most that the cost falls for each unit that one gives:"
    yield from _items([f"{_written(each.limit)}: price {rough(each.price)}" for each in bindings])


def tightest_first(result: Result) -> list[tuple[str, Certificate]]:
    """The proofs by their bounds. An equality is always at its limit, and a cost has none, so those come last."""
    proofs = [(name, proof) for name, agent in result.agents.items() for proof in agent.proofs]
    return sorted(proofs, key=lambda each: (not _is_inequality(each[1]), -each[1].bound * _is_inequality(each[1])))


def _is_inequality(proof: Certificate) -> bool:
    """As far as a result tells: an equality is evaluated, and its bound is never below 0."""
    return proof.term.startswith("constraint") and not (proof.method.startswith("evaluation") and proof.bound >= 0)


def _nearest(result: Result) -> Iterator[str]:
    for name, proof in tightest_first(result)[:1]:
        if _is_inequality(proof):
            scaled = proof.method.startswith("evaluation")  # and so not in the constraint's units
            spare = "" if scaled else f", with {rough(abs(proof.bound))} to spare"
            yield f"Nearest to its limit is {name}, {proof.term}{spare}."
    for name, resource in list(result.resources.items())[:_LISTED]:
        price, used = (float(abs(each).max(initial=0.0)) for each in (resource.price, resource.used))
        if price * (used or 1.0) > result.tolerance:  # a smaller one is the solver's noise
            yield f"The price of {name} is {'up to ' * (resource.price.size > 1)}{rough(price)}."


# A conflict.


def _infeasible(result: Result, conflict: Conflict | None) -> Story:
    robots, resources = named(result.conflict), named(result.conflict_resources)
    together = {1: "be satisfied, even alone", 2: "both be satisfied"}.get(len(result.conflict), "all be satisfied")
    within = f" within the limit of {resources}" if resources else ""
    what = f"No point is safe: {robots or 'the robots'} cannot {together}{within}. That is proven."
    if conflict is None:
        advice = f"Loosen a constraint of {'one of them' if result.conflict[1:] else robots}, or shrink its uncertainty"
        return Story(what, (), advice + (f", or raise {resources}." if resources else "."))
    if not conflict.parts:
        return Story(what, ("No constraint is to blame, so the variables' bounds are.",), "Widen those bounds.")
    return Story(what, tuple(_conflicting(conflict)), _remedy(conflict))


def _conflicting(conflict: Conflict) -> Iterator[str]:
    parts = conflict.parts
    if not parts[1:]:
        yield "This constraint cannot hold within the variables' bounds:"
    else:
        spare = "" if conflict.minimal else ", and fewer may be enough to show that"
        yield f"These {len(parts)} constraints cannot hold together{spare}. Amounts are in their own units:"
    yield from _items([_written(each.limit) + _amount(each, alone=bool(parts[1:])) for each in parts])
    alike = len({each.limit.text for each in parts}) == 1 and parts[0].limit.robot  # and so are their units
    if parts[1:] and alike and math.isfinite(conflict.together):
        yield f"If they share it, each must give by {rough(conflict.together)}."


def _amount(give: Give, alone: bool) -> str:
    return f": must give by {rough(give.alone)}{', if no other does' * alone}" if math.isfinite(give.alone) else ""


def _remedy(conflict: Conflict) -> str:
    if enough := [each for each in conflict.parts if each.enough and math.isfinite(each.alone)]:
        choice = f"{enough[0].limit} by a little more than {rough(enough[0].alone)}"
        others = ", or another of them by its amount" if enough[1:] else ""
        uncertainty = " Less uncertainty may serve as well." if any(each.limit.robot for each in enough) else ""
        return f"Loosen {choice}{others}.{uncertainty}"
    return "Loosen one of them, or shrink its uncertainty, and run again: other constraints may then stand in the way."


# Silence.


def holdups(result: Result) -> dict[str, str]:
    """The robots that hold back because their data is unfit, each with the cause."""
    found = {}
    for name in result.missing:
        own = result.agents.get(name)
        told = (each.reason.partition(f"; {name}: ")[2] for each in result.agents.values())
        if cause := own.reason if own and name in own.missing else next(filter(None, told), ""):
            for other in result.missing:
                cause = cause.partition(f"; {other}: ")[0]
            found[name] = cause
    return found


def _timeout(result: Result) -> Story:
    unfit = holdups(result)
    aftermath = _aftermath(result, "The run")
    why = list(_items([f"{name}: {cause}" for name, cause in unfit.items()]))
    if why:
        why.insert(0, "A robot takes no part in a run while a reading is missing, old or rejected:")
    # One that holds back and has not reported stands alone, although its word has come through.
    groups = [each for each in result.groups if each[1:] or each[0] in result.agents or each[0] not in unfit]
    if groups[1:]:
        what, silence, advice = _split(result, groups)
        return Story(what + aftermath, (*silence, *why), f"{advice} The fleet goes on by itself once all are heard.")
    if unfit:
        what = f"The fleet waits for {named(unfit)}, whose data is unfit."
        return Story(what + aftermath, tuple(why), "Restore that topic. The fleet goes on by itself once it is fresh.")
    late = f"{named(result.missing)} did not answer in time" if result.missing else "The run was still being solved"
    cause = "No link is known to be down, so a long solve or a slow radio is the likely cause."
    return Story(f"{late}.{aftermath}", (cause,), "Raise `timeout`. A deployed node goes on by itself.")


def _split(result: Result, groups: Sequence[Group]) -> tuple[str, list[str], str]:
    """What happened, why, and what to do."""
    why = ["Every robot must be heard, and only those within one group hear each other:"]
    why += _items([named(group, 12) if group[1:] else f"{group[0]} alone" for group in groups])
    if not (largest := main_group(groups, result.agents)):
        if len(groups[0]) == 1:
            return "No two robots hear each other.", [], "Check the radios, the domain or addresses, and the key."
        return f"The fleet is split into {len(groups)} groups.", why, "Bring them in range, or move a robot in between."
    apart = [name for group in groups if group != largest for name in group]
    verb, whose = ("are", "their") if apart[1:] else ("is", "its")
    what, advice = f"{named(apart)} {verb} cut off from {named(largest)}.", f"Check {whose} radio and range."
    if result.agents.keys().isdisjoint(apart):
        what = f"Nothing is heard from {named(apart)}."
        why = [f"There is no result from there either, so {whose} node is down or out of range."]
        advice = f"Check that {whose} node runs, and then {whose} radio."
    if len(largest) > len(apart) + len(result.excluded):
        advice += f" With `quorum: majority`, the other {counted(len(largest), 'robot')} would decide alone."
    return what, why, advice
