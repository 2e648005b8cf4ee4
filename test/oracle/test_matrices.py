"""The enclosures of eigenvalues and determinants hold in exact arithmetic, and so do the semidefinite multipliers."""

from fractions import Fraction

import numpy as np
import pytest

from drco_ros.model.expression import Expr, constant
from drco_ros.model.file.parser import parse
from drco_ros.model.sets.box import Box
from drco_ros.model.sets.ellipsoid import Ellipsoid
from drco_ros.model.spectra import largest_eigenvalues
from drco_ros.oracle import Oracle, matrix_ranges
from drco_ros.simulate import simulate
from drco_ros.solver.block import Cone
from drco_ros.solver.cones import Cones
from fleets import assert_one_point, fleet_of

exact = np.vectorize(Fraction, otypes=[object])


def pivots(matrix):
    """Of Gaussian elimination, up to the first that is not positive, which a definite matrix lacks."""
    found = []
    while len(matrix) and (not found or found[-1] > 0):
        found.append(matrix[0, 0])
        matrix = matrix[1:, 1:] - np.outer(matrix[1:, 0], matrix[0, 1:]) / (matrix[0, 0] or 1)
    return found


def is_definite(matrix):
    return pivots(matrix)[-1] > 0


def hard_matrices(seed):
    """With repeated eigenvalues, nearly singular, and with rows of very unlike sizes."""
    rng = np.random.default_rng(seed)
    axes = np.linalg.qr(rng.normal(size=(5, 5)))[0]
    units = np.diag(10.0 ** rng.integers(-6, 7, 5))
    for values in ([1, 1, 3, 3, 3], [1e-9, 1, 2, 3, 4], rng.uniform(0.1, 2, 5)):
        yield from ((axes * values) @ axes.T, units @ (axes * values) @ axes.T @ units)


@pytest.mark.parametrize("seed", range(5))
def test_the_enclosures_hold_and_are_narrow(seed):
    for matrix in hard_matrices(seed):
        entries, symmetric = matrix.reshape(-1, 1), (exact(matrix) + exact(matrix.T)) / 2
        lower, upper = matrix_ranges.lambda_max(entries, 0 * entries).ravel().tolist()
        assert is_definite(Fraction(upper) * exact(np.eye(5)) - symmetric)
        assert not is_definite(Fraction(lower) * exact(np.eye(5)) - symmetric)
        assert upper - lower < 1e-12 * upper
        lower, upper = matrix_ranges.log_det(entries, 0 * entries).ravel()
        assert lower <= np.log(float(np.prod(pivots(symmetric)))) <= upper < lower + 1e-3


@pytest.mark.parametrize("seed", range(20))
def test_a_small_eigenvalue_is_not_lost_beside_large_rows(seed):
    rng = np.random.default_rng(seed)
    axes = np.linalg.qr(rng.normal(size=(5, 5)))[0]
    units = np.diag(10.0 ** rng.permutation([-5, *rng.integers(-5, 6, 3), 5]))
    matrix = -units @ (axes * rng.uniform(0.1, 2, 5)) @ axes.T @ units
    entries, symmetric = matrix.reshape(-1, 1), (exact(matrix) + exact(matrix.T)) / 2
    upper = matrix_ranges.lambda_max(entries, 0 * entries)[1].item()
    assert is_definite(Fraction(upper) * exact(np.eye(5)) - symmetric)
    assert not is_definite(Fraction(upper * (1 + 1e-9)) * exact(np.eye(5)) - symmetric)
    assert largest_eigenvalues(entries).item() == pytest.approx(upper, rel=1e-9, abs=0)


@pytest.mark.parametrize("seed", range(5))
def test_a_dual_vector_ends_in_the_cone(seed):
    i, j = np.tril_indices(5)
    cones = Cones(np.array([Cone.SEMIDEFINITE]), np.array([15]), np.zeros(1))
    for matrix in hard_matrices(seed):
        for given in (matrix, matrix - np.diag(matrix.diagonal()) / 2, -matrix):
            z = cones.into_dual(given[i, j] * np.where(i == j, 1, 2))
            back = exact(np.zeros((5, 5)))
            back[i, j] = back[j, i] = exact(z) / np.where(i == j, 1, 2)
            assert is_definite(back)
        assert cones.into_dual(matrix[i, j] * np.where(i == j, 1, 2))[i == j] == pytest.approx(matrix.diagonal())


def ring(robots):
    return np.eye(robots) - np.roll(np.eye(robots), 1, 1)


def oracle(text, region, **data):
    names = {"x": Expr("variable", (), (), "x"), "y": region.express("y"), **{k: constant(v) for k, v in data.items()}}
    return Oracle(parse(text, names), {"y": region})


@pytest.mark.parametrize(
    ("text", "worst"),
    [
        ("-lambda_min(B.T @ diag(x*y) @ B + 1)", -2 * 0.5 * (2 - 2 * np.cos(2 * np.pi / 40))),
        ("lambda_max(B.T @ diag(x*y) @ B)", 2 * 1.5 * 4),
        ("-log_det(B.T @ diag(x*y) @ B + 1)", -3 * np.log(40)),
    ],
)
def test_a_box_of_forty_links_needs_no_branching(text, worst):
    found = oracle(text, Box(np.full(40, 0.5), np.full(40, 1.5)), B=ring(40))
    with np.errstate(all="ignore"):
        proof = found.maximise({"x": np.array([2.0])}, 1e-6, budget=0)
    assert proof.peaks[0].value == pytest.approx(worst)
    assert worst <= proof.bound <= worst + 1e-6


def test_a_ball_of_whole_matrices_needs_no_branching():
    found = oracle("lambda_max(x*M + y)", Ellipsoid(np.zeros((4, 4)), np.array(0.3)), M=np.diag([1.0, 2, 3, 4]))
    assert 8.3 <= found.maximise({"x": np.array([2.0])}, 1e-6, budget=0).bound <= 8.3 + 1e-9


@pytest.mark.parametrize("seed", range(3))
def test_indefinite_slopes_are_bounded_by_their_corners(seed):
    slopes, box = np.random.default_rng(seed).normal(size=(9, 10)), Box(-np.ones(10), np.ones(10))
    corners = (slopes @ box.vertices(1024)).T.reshape(-1, 3, 3)
    worst = np.linalg.eigvalsh(corners + corners.transpose(0, 2, 1)).max() / 2
    proof = oracle("lambda_max(reshape(A @ y, [3, 3]))", box, A=slopes).maximise({}, 1e-6, 100_000)
    assert worst <= proof.bound <= worst + 1e-6


@pytest.mark.parametrize(("stiffness", "load"), [(1e9, 1e3), (1e5, 1e-2), (1e-3, 1e3)])
def test_a_schur_complement_in_unlike_units(stiffness, load):
    """The bar must bear either load: compliance >= load**2 / (stiffness * area), and the cost is that plus the area."""
    unit = load**2 / stiffness
    bar = {
        "uncertain": {"f": {"box": {"lower": -load, "upper": load / 2}}},
        "constraints": [f"lambda_min([[{stiffness}*area, f], [f, compliance]]) >= 0"],
    }
    variables = {"area": {"lower": 0, "upper": 10}, "compliance": {"lower": 0, "upper": 1e4 * unit}}
    result = simulate(fleet_of({"bar": bar, "base": {"objective": f"area + compliance/{unit}"}}, variables))
    assert_one_point(result)
    assert result.lower - 1e-9 <= 2 <= result.upper + 1e-9
