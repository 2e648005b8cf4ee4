from functools import partial
from types import SimpleNamespace

import pytest
import yaml
from bagging import drco_json, entries, record

from drco_ros.model.file.reader import load
from support import CASE6, PROBLEMS


@pytest.fixture(scope="session")
def case(tmp_path_factory):
    """The bundled case study's bag, which tests must leave as it is."""
    path = tmp_path_factory.mktemp("case") / "bag"
    live = record(path, load(CASE6))
    return SimpleNamespace(path=path, live=live, messages=entries(path))


@pytest.fixture
def replayed(capsys):
    return partial(drco_json, capsys, "replay")


@pytest.fixture(scope="session")
def slow_run(tmp_path_factory):
    """Eight runs, of which the fourth waits three seconds for a robot that is cut off."""
    folder = tmp_path_factory.mktemp("slow")
    document = yaml.safe_load((PROBLEMS / "explain" / "one_slow_run.yaml").read_text())
    document["network"]["outages"][0] |= {"from": 0.55, "until": 3.55}
    document["runs"]["count"] = 7
    (folder / "fleet.yaml").write_text(yaml.safe_dump(document, sort_keys=False))
    record(folder / "bag", load(folder / "fleet.yaml"))
    return SimpleNamespace(bag=folder / "bag", file=folder / "fleet.yaml")
