"""Telling a thin link from one that loses, delays or reorders packets."""

import math
import random

import pytest

from drco_ros.network.budget import LEAST_RATE, RepeatBudget
from drco_ros.network.queueing import Queueing

OFFSET = 1234.5  # of the sender's clock


def measured(delays, gap=0.01):
    queueing = Queueing()
    for came, sent in sorted((number * gap + delay, number * gap) for number, delay in enumerate(delays)):
        queueing.measure("peer", sent + OFFSET, came, came)
    return queueing, came


def test_a_growing_queue_is_measured_whatever_the_clocks_say_and_then_forgotten():
    queueing, now = measured([0.3 + 0.01 * number for number in range(21)])
    assert queueing.wait(now) == pytest.approx(0.2, abs=0.02)
    assert queueing.wait(now + 30) < 0.001


@pytest.mark.parametrize(
    "delays",
    [
        [0.3] * 50,
        [0.001] * 20 + [0.009] + [0.001] * 20,
        [random.Random(number).uniform(0.2, 0.4) for number in range(300)],
        [0.001] * 20 + [3600.0] * 20,
        [0.001] * 20 + [0.2 - 0.0099 * number for number in range(20)] + [0.002] * 20,
    ],
    ids=["far", "one late", "reordered", "a clock was set", "a stall"],
)
def test_other_delays_are_no_queue(delays):
    queueing, now = measured(delays)
    assert queueing.wait(now) < 0.02


def test_a_reported_wait_dies_out_on_its_way_round():
    first, second = Queueing(), Queueing()
    first.hear(1e9, 0.0)
    assert 1 < first.wait(0.0) <= 5
    for step in range(100):
        second.hear(first.wait(step), step)
        first.hear(second.wait(step), step + 0.9)
    assert first.wait(100) < 0.01


def loaded(arriving, wait):
    budget = RepeatBudget(0.0)
    for step in range(500):
        budget.count(round(1 / arriving), 920, lambda _: wait, step / 100)
        budget.spend(5000, step / 100)
    return budget


@pytest.mark.parametrize(("arriving", "wait"), [(1, 0.0), (1, 2.0), (0.5, 0.0)])
def test_loss_alone_or_a_wait_alone_sets_no_limit(arriving, wait):
    assert loaded(arriving, wait).rate(5.0) == math.inf


@pytest.mark.parametrize(("arriving", "wait"), [(0.5, 0.3), (0.1, 0.0)])
def test_an_overflow_holds_repeats_to_what_the_link_carries_for_a_while(arriving, wait):
    budget = loaded(arriving, wait)
    assert LEAST_RATE < 50_000 < budget.rate(5.0) <= 100_000  # of 100 kB that come in a second
    assert budget.room(5.0) < 0
    assert budget.rate(40.0) == math.inf
