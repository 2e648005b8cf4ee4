"""`drco paper`, and what its figures show."""

import json

import numpy as np
import pytest

from drco_ros.cli.main import main
from drco_ros.paper import experiments


@pytest.mark.long
def test_one_command_writes_the_figures_and_the_table(tmp_path, capsys):
    assert main(["paper", str(tmp_path / "out"), "--format", "svg", "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["optimum"] == pytest.approx(38.687746, abs=1e-6) and len(found["cases"]) == 6
    for case in found["cases"]:
        assert (case["iterations"], case["feasible"]) == (8, 6)
        assert case["points"] == [pytest.approx([0, 0.660966], abs=1e-5)] * 6
        assert case["lower"] <= found["optimum"] <= case["upper"] == pytest.approx(38.68967, abs=1e-5)
        assert case["lower_cost"] == pytest.approx(case["lower"], abs=1e-6)
    texts = {path.name: path.read_text() for path in (tmp_path / "out").iterdir()}
    assert sorted(texts) == ["fig1.svg", "fig3.svg", "fig4.svg", "fig5.svg", "table2.md"]
    assert "| Method II | cycle | 8 |" in texts["table2.md"] and "(b) Method II" in texts["fig4.svg"]
    assert not any("mathdefault" in text for text in texts.values())


def test_a_folder_that_cannot_be_written_is_refused_before_the_work(tmp_path, capsys):
    (tmp_path / "file").touch()
    assert main(["paper", str(tmp_path / "file")]) == 2
    assert "is not a folder" in capsys.readouterr().err


def test_figure_1_has_the_closed_form_and_the_relations_that_the_paper_states():
    example = experiments.example()
    x = example.across
    assert example.top == pytest.approx((2 * x - x**2) * np.exp(-2 * x**2), abs=1e-8)
    relations = [region.relation for region in example.regions]
    assert relations == ["restriction", "relaxation", "restriction", "neither", "restriction"]


def test_figure_3_orders_the_rules():
    curves = experiments.accuracies([6])
    expected = {"gap": 0.01, "method1": 0.06, "cycle": 0.03, "customized": 0.018, "complete": 0.01}
    assert {name: value for name, (value,) in curves.items()} == pytest.approx(expected)


def test_figure_5_has_each_point_on_its_side_of_the_arc_and_of_its_lines():
    found = experiments.strategies()
    assert (np.linalg.norm(found.outer[1:], axis=1) > 1).all() and (np.linalg.norm(found.inner, axis=1) < 1).all()
    assert np.hypot(*found.planes.T[:2]) == pytest.approx(found.planes[:, 2])  # they touch the arc
    for step in found.steps:
        assert np.linalg.norm(step.lower) > 1 and (np.linalg.norm(step.upper) <= 1) == step.feasible
        for point, lines in ((step.lower, step.lower_lines), (step.upper, step.upper_lines)):
            assert not len(lines) or (lines[:, :2] @ point - lines[:, 2]).max() == pytest.approx(0, abs=1e-6)
