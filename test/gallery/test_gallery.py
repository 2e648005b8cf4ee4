"""Every example in docs/gallery/ is solved, and has the answer that docs/gallery.md prints."""

import itertools
import re
import runpy
from collections import Counter
from decimal import Decimal

import numpy as np
import pytest

import drco_ros as drco
from support import ROOT, needs_solvers

GALLERY = ROOT / "docs" / "gallery"
PAGE = (ROOT / "docs" / "gallery.md").read_text(encoding="utf-8")
ROWS = re.findall(r"^\| \[\w+\]\(gallery/([\w.]+)\)\*? \|[^|]+\| (-?[\d.]+) \|", PAGE, re.MULTILINE)
LONG = {
    "facility_location.py",
    "lot_sizing.py",
    "production_inventory.py",
    "sample_inventory.py",
    "sample_lot_sizing.py",
    "vehicles_in_rain.py",
}


def example(file, answer):
    marks = [pytest.mark.long] if file in LONG else []
    if "boolean=True" in (GALLERY / file).read_text(encoding="utf-8"):
        marks.append(needs_solvers)
    return pytest.param(file, answer, id=file.partition(".")[0], marks=marks)


def run(file):
    return runpy.run_path(str(GALLERY / file), run_name="__main__")


def test_every_file_is_in_the_table_once():
    assert sorted(file for file, _ in ROWS) == sorted(path.name for path in GALLERY.iterdir() if path.is_file())


def test_the_counts_follow_from_the_tables():
    sources = {tool: set() for tool in ("RSOME", "cvxro")}
    for tool, title in re.findall(r"\| (RSOME|cvxro): ([^|]+) \|", PAGE):
        sources[tool].add(title)
    left_out = Counter(re.findall(r"^\| (RSOME|cvxro): ", PAGE, re.MULTILINE))
    for tool, total in (("RSOME", 22), ("cvxro", 7)):
        assert len(sources[tool]) == total
        assert f"| {tool} | {total - left_out[tool]} of {total} |" in PAGE


@pytest.mark.parametrize(("file", "answer"), [example(*row) for row in ROWS])
def test_the_answer_lies_between_the_bounds(file, answer):
    result = drco.solve(GALLERY / file) if file.endswith(".yaml") else run(file)["result"]
    rounding = 10.0 ** Decimal(answer).as_tuple().exponent / 2
    assert result.status == "solved"
    assert result.lower - rounding <= float(answer) <= result.upper + rounding


@needs_solvers
def test_the_sudoku_keeps_its_clues_and_its_rules():
    names = run("sudoku.py")
    grid = names["grid"]
    blocks = grid.reshape(3, 3, 3, 3).swapaxes(1, 2).reshape(9, 9)
    assert re.fullmatch(names["puzzle"], "".join(map(str, grid.ravel())))
    assert (np.sort(np.vstack([grid, grid.T, blocks])) == np.arange(1, 10)).all()


def test_the_drone_lands_in_every_extreme_wind_from_what_it_has_felt():
    names = run("drone_in_wind.py")
    drone = names["result"].agents["drone"]
    for gusts in itertools.product([-0.1, 0.2], repeat=8):
        winds = np.column_stack([gusts, gusts[::-1]])
        place, speed = np.zeros(2), np.zeros(2)
        for step, wind in enumerate(winds):
            push = drone.at(wind=winds[:step])["thrust"][step] + wind
            place, speed = place + speed + push / 2, speed + push
        assert np.abs(place - names["pad"].value).max() <= 0.5
        assert np.abs(speed).max() <= 0.4
