"""A few problems of each family of `make searches`."""

import pytest

from searches.trial import attempt
from support import needs_solvers

SEEDS = {
    "assignment": range(6),
    "packing": range(8),
    "commitment": (0, 1, 2, 3, 53),
    "lattice": range(5),
    "covering": (0, 37, 42),  # the last two went wrong under SCIP's own settings
    "globally": (2, 3, 5, 7, 10, 14, 17, 18),
    "locally": range(8),
}


@pytest.mark.long
@needs_solvers
@pytest.mark.parametrize(("family", "seed"), [(family, seed) for family, seeds in SEEDS.items() for seed in seeds])
def test_a_random_problem_gets_the_right_verdict(family, seed, tmp_path):
    fault, result, _ = attempt(family, seed, tmp_path)
    assert not fault, result.reason
