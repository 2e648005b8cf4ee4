"""The references come from duals, and the checker works on the primal side, so each is a test of the other."""

import pytest
import yaml

import checker
from richer import cases


@pytest.mark.long
@pytest.mark.parametrize("seed", range(2 * len(cases.KINDS)))
def test_the_checker_agrees_with_the_reference(seed, tmp_path):
    case, result = cases.solved(seed)
    path = tmp_path / "fleet.yaml"
    path.write_text(yaml.safe_dump(case.document))
    if case.optimum is None:
        assert checker.load(path).terms
        return
    cost, violation = checker.judge(path, result)
    assert cost == pytest.approx(case.optimum, rel=1e-7)
    assert violation <= 1e-4  # 1e-8 in the largest unit


def test_a_seed_always_gives_the_same_case():
    assert cases.case(3) == cases.case(3)
