"""A graph for many samples at once has the values of the graph for one."""

import numpy as np
import pytest

from drco_ros.model.evaluate import evaluate
from drco_ros.model.expression import Expr, constant
from drco_ros.model.file.parser import parse
from drco_ros.model.sparse import Sparse
from drco_ros.rewrites.samples import at_each

RNG = np.random.default_rng(0)
NAMES = {
    "x": Expr("variable", (), (4,), "x"),
    "y": Expr("uncertain", (), (4,), "y"),
    "A": constant(RNG.normal(size=(3, 4))),
    "S": constant(Sparse.of_dense(np.triu(RNG.normal(size=(3, 4))))),
}


@pytest.mark.parametrize(
    "text",
    [
        "y @ x",
        "sum(x)",
        "max(A @ (x*y) - y[0])",
        "norm((x + y) @ A.T)",
        "sum(abs(S @ (x - y))*[1, 2, 3])",
        "cumsum(y*x)[2] + sum_largest(y + x, 2)",
        "concatenate(y[::-1], x, y[0])[3:] @ arange(6)",
        "sum(abs(y)**[1, 2, 3, 0.5]) + sum(logistic(y*x))",
        "log_sum_exp(y - x) + norm(y + x, 3)",
        "lambda_max(reshape(y, [2, 2]) @ reshape(x + y, [2, 2]))",
        "(reshape(x, [2, 2]) @ reshape(y, [2, 2]) @ A[:2])[1, 2]",
        "max(sum(y[:, None]*A.T, axis=0))",
    ],
)
def test_each_entry_is_the_value_at_one_sample(text):
    expr, x, samples = parse(text, NAMES), RNG.normal(size=(4, 1)), RNG.normal(size=(4, 5))
    together = at_each(expr, samples)
    assert not together.uncertain
    one_by_one = np.broadcast_to(evaluate(expr, {"x": x, "y": samples})[0], 5)
    assert evaluate(together, {"x": x})[:, 0] == pytest.approx(one_by_one)
