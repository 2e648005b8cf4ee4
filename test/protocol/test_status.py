import json
import re

import pytest
import yaml

from drco_ros import Status, resources
from drco_ros.simulate import simulate
from drco_ros.simulate.discs import discs


def test_the_statuses_are_those_of_the_message_and_one_for_bags():
    constants = re.findall(r'string (\w+)="(\w+)"', (resources.message_definitions() / "Result.msg").read_text())
    assert [(each.name, each.value) for each in Status] == [*constants, ("UNFINISHED", "unfinished")]


def test_what_each_status_claims():
    assert [each for each in Status if each.safe] == ["solved", "solved_partial", "feasible", "feasible_partial"]
    assert [each for each in Status if each.safe_for_all] == ["solved", "feasible"]
    assert [each for each in Status if each.optimal] == ["solved", "solved_partial"]
    assert [each for each in Status if each.provisional] == ["timeout", "mismatch"]


@pytest.mark.parametrize("word", ["", "SOLVED", "solved ", "a status of a later release"])
def test_an_unknown_word_claims_nothing(word):
    assert not (Status.of(word).safe or Status.of(word).optimal or Status.of(word).provisional)


def test_a_status_prints_as_its_word_and_a_result_holds_the_plain_word():
    assert (str(Status.SOLVED), f"{Status.SOLVED:>7}", json.dumps(Status.SOLVED)) == ("solved", " solved", '"solved"')
    assert yaml.safe_dump([simulate(discs(2)).status]) == "- solved\n"
