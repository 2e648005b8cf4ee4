"""A learned set holds a new sample as often as it says, whatever the distribution."""

import numpy as np
import pytest

from drco_ros import InputError
from drco_ros.model.sets.learned import FORMS, learn, samples_needed
from drco_ros.model.sets.region import SetRegion

MIXING = np.array([[1, 0, 0], [0.95, 0.3, 0], [-800, 300, 200]])
DRAWS = {
    "skewed": lambda rng, n: rng.lognormal(0, 1.2, (n, 3)),
    "correlated": lambda rng, n: rng.normal(size=(n, 3)) @ MIXING.T + [5e6, 0, 0],
    "skewed and correlated": lambda rng, n: rng.exponential(size=(n, 3)) @ MIXING.T,
    "heavy tails": lambda rng, n: rng.standard_cauchy((n, 2)),
    "two lumps": lambda rng, n: rng.normal(size=(n, 2)) + 30 * (rng.random((n, 1)) < 0.15),
    "one number": lambda rng, n: rng.pareto(1.5, n),
}


def coverages(draw, count, repeats, **options):
    rng, found = np.random.default_rng(0), []
    for _ in range(repeats):
        region = SetRegion(learn(draw(rng, count), **options))
        found.append(region.holds(draw(rng, 500).reshape(500, -1).T).mean())
    return np.array(found)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("name", DRAWS)
@pytest.mark.parametrize("count", [13, 80])
def test_the_coverage_is_reached_and_not_wasted(name, form, count):
    """With 9 or 40 samples to calibrate, the true mean is 9 / 10 or 37 / 41."""
    found = coverages(DRAWS[name], count, 150, coverage=0.9, form=form)
    error = 3.5 * found.std() / np.sqrt(len(found))
    assert 0.9 - error <= found.mean() <= 0.92 + error


def test_with_confidence_the_very_set_has_its_coverage():
    plain, sure = (coverages(DRAWS["skewed"], 200, 200, coverage=0.9, confidence=each) for each in (None, 0.95))
    assert (plain >= 0.9).mean() < 0.7
    assert (sure >= 0.9).mean() >= 0.92


@pytest.mark.parametrize(
    ("size", "coverage", "confidence", "needed"), [(2, 0.95, None, 22), (1, 0.99, None, 101), (3, 0.95, 0.95, 63)]
)
def test_too_few_samples_are_told_how_many_are_needed(size, coverage, confidence, needed):
    samples = np.random.default_rng(0).normal(size=(needed, size))
    assert samples_needed(size, coverage, confidence) == needed
    assert learn(samples, coverage, confidence=confidence).shape == (size,)
    with pytest.raises(InputError, match=rf"needs at least {needed} samples .* and there are {needed - 1}"):
        learn(samples[1:], coverage, confidence=confidence)


@pytest.mark.parametrize("form", FORMS)
def test_sorted_samples_a_constant_column_and_ties_do_no_harm(form):
    rng = np.random.default_rng(0)

    def draw(count):
        steps = rng.integers(0, 6, count)
        return np.column_stack([np.sort(steps), np.zeros(count), 2 * np.sort(steps)])

    region = SetRegion(learn(draw(400), 0.9, form))
    assert region.holds(draw(2000).T).mean() >= 0.9
    assert region.width[1] < 1e-6


def test_an_ellipsoid_follows_the_correlation():
    samples = np.random.default_rng(0).normal(size=(500, 2)) @ [[1, 1], [0, 0.05]]
    _, (along, across) = SetRegion(learn(samples, 0.95)).extremes(np.array([[1.0, 1], [1, -1]]))
    assert across < along / 20
