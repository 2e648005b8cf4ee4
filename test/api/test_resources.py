"""Plans of their own from cvxpy."""

import cvxpy as cp
import numpy as np
import pytest

import drco_ros as drco


def carts():
    """Three with a `rate` each, of which the last follows the first, and a base load."""
    feeder = drco.Resource("feeder", size=2, at_most=[5, 6])
    rates = [cp.Variable(2, name="rate", bounds=[0, 4]) for _ in range(3)]
    follows = [[], [], [rates[2] + drco.box(0, 0.5, name="lag") <= rates[0]]]
    agents = [
        drco.Agent(
            f"cart-{k}", cp.sum_squares(rate - 3), follows[k], private=rate, uses={feeder: drco.box(1, 1.25) * rate}
        )
        for k, rate in enumerate(rates)
    ]
    return [*agents, drco.Agent("house", uses={feeder: [1, 0]})], rates


def central():
    rates = cp.Variable((3, 2), bounds=[0, 4])
    feeder = 1.25 * cp.sum(rates, axis=0) + np.array([1, 0]) <= np.array([5, 6])
    optimum = cp.Problem(cp.Minimize(cp.sum_squares(rates - 3)), [feeder, rates[2] + 0.5 <= rates[0]]).solve(
        cp.CLARABEL
    )
    return optimum, rates.value, feeder.dual_value


@pytest.mark.parametrize("inner", ["exchange", "private"])
def test_agents_get_their_plans_and_the_result_has_the_prices(inner):
    (agents, rates), (optimum, plans, prices) = carts(), central()
    result = drco.solve(agents, inner=inner)
    assert (result.status, result.x) == ("solved", {})
    assert result.lower - 1e-6 <= optimum <= result.upper + 1e-6
    assert np.array([rate.value for rate in rates]) == pytest.approx(plans, abs=2e-2)
    assert result.agents["cart-2"].private["rate"].tolist() == rates[2].value.tolist()
    assert result.resources["feeder"].price == pytest.approx(prices, rel=2e-2)
    assert (result.resources["feeder"].used <= [5, 6]).all()


def test_a_saved_file_is_the_same_problem(tmp_path):
    agents, _ = carts()
    drco.save(agents, tmp_path / "carts.yaml")
    assert "cart_0.rate" in (tmp_path / "carts.yaml").read_text()
    assert drco.solve(tmp_path / "carts.yaml").upper == pytest.approx(drco.solve(agents).upper, rel=1e-9)


def test_an_infeasible_fleet_leaves_no_values():
    water, x = drco.Resource("water", at_least=3), cp.Variable(name="x", bounds=[0, 1])
    x.value = 1
    result = drco.solve([drco.Agent("well", private=x, uses={water: x})])
    assert (result.status, result.conflict, result.conflict_resources, x.value) == (
        "infeasible",
        ("well",),
        ("water",),
        None,
    )


def test_a_robot_alone_can_be_told_of_the_others_ties(tmp_path):
    x, water = cp.Variable(name="x", bounds=[0, 1]), drco.Resource("water", at_most=1)
    drco.save([drco.Agent("me", x), "far"], tmp_path / "told.yaml", coupled=True)
    drco.save([drco.Agent("me", x), "far"], tmp_path / "shared.yaml", shared=[water])
    assert drco.load(tmp_path / "told.yaml").coupled
    assert [each.name for each in drco.load(tmp_path / "shared.yaml").resources] == ["water"]


def using(*pairs):
    x = cp.Variable(2, name="x", bounds=[0, 1])
    return drco.solve([drco.Agent(f"r{k}", uses={resource: use(x)}) for k, (resource, use) in enumerate(pairs)])


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: drco.Resource("r"), "r: must have exactly one of the keys"),
        (lambda: drco.Resource("r", 2, at_most=[1, 2, 3]), "has shape (3,)"),
        (lambda: drco.Resource("r", at_most=np.nan), "is not a finite number"),
        (lambda: drco.Resource("r", at_most=cp.Parameter(value=1.0)), "must be fixed numbers"),
        (lambda: drco.Agent("a", uses={"r": 1}), "each `drco.Resource` itself"),
        (lambda: using((drco.Resource("r", at_most=1), cp.abs)), "r0, use of r: `abs(x)` has shape (2,)"),
        (
            lambda: using((drco.Resource("r", at_most=1), cp.sum), (drco.Resource("r", at_most=2), cp.sum)),
            "two resources",
        ),
    ],
)
def test_a_mistake_is_named(mistake, message):
    with pytest.raises(drco.InputError) as caught:
        mistake()
    assert message in str(caught.value)
