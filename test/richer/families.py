"""Random families of distributions of u, each with the dual form of the worst mean of max_k (a_k @ u + b_k)."""

import dataclasses
from collections.abc import Callable

import cvxpy as cp
import numpy as np

from richer import sets


@dataclasses.dataclass(frozen=True)
class Family:
    spec: Callable  # of a Scale
    expectation: Callable  # of the matrix a, the vector b, and a list of side constraints
    scalable: bool = True

    def cvar(self, a, b, level, side):
        """min over t of t + E max(loss - t, 0) / level."""
        t = cp.Variable()
        a, b = cp.vstack([a, np.zeros((1, a.shape[1]))]), cp.hstack([b - t, np.zeros(1)])
        return t + self.expectation(a, b, side) / level


def _support(draft, m):
    return draft.pick(sets.box, sets.box, sets.ball, sets.polytope)(draft, m)


def _in_core(draft, count, m):
    points = draft.normal(count, m)
    lengths = draft.uniform(0.3, 0.95, count, 1) * sets.CORE
    return np.round(points * lengths / (1e-9 + np.abs(points).sum(1, keepdims=True)), 3)


def wasserstein(draft, m, order):
    samples, support = _in_core(draft, int(draft.pick(1, 3, 5, 8)), m), _support(draft, m)
    radius, norm = draft.pick(0.01, 0.05, 0.1, 0.3), sets.norm_field(draft, order)

    def spec(scale):
        fields = {"samples": scale.of(samples), "radius": scale.length(radius), "support": support.spec(scale)}
        return {"wasserstein": fields | norm}

    def expectation(a, b, side):
        # price*radius + mean(s), where for each piece k and sample i, with dual_norm(w) <= price:
        # b_k + w @ sample_i + support(a_k - w) <= s_i.
        piece, sample = np.indices((a.shape[0], len(samples))).reshape(2, -1)
        price, s, w = cp.Variable(), cp.Variable(len(samples)), cp.Variable((len(piece), m))
        reach = support.support(a[piece] - w, side)
        side.append(b[piece] + cp.sum(cp.multiply(w, samples[sample]), axis=1) + reach <= s[sample])
        side.append(sets.dual_norms(w, order) <= price)
        return price * radius + cp.sum(s) / len(samples)

    return Family(spec, expectation)


def moments(draft, m, given):
    """`given` holds `deviation`, `variance` or both."""
    mean, support = _in_core(draft, 1, m)[0], _support(draft, m)
    deviation, variance = draft.uniform(0.05, 0.3, m), draft.uniform(0.08, 0.35, m) ** 2

    def spec(scale):
        limits = {"deviation": scale.length(deviation), "variance": (scale.unit**2 * variance).tolist()}
        return {"moments": {"mean": scale.of(mean), **{k: limits[k] for k in given}, "support": support.spec(scale)}}

    def expectation(a, b, side):
        # The least mean of a function above every piece: top + tilt @ v + kink @ abs(v) + bend @ v**2, v = u - mean.
        count = a.shape[0]
        top, tilt = cp.Variable(), cp.Variable(m)
        value, slope, gain = top, cp.vstack([tilt] * count), 0
        if "deviation" in given:
            kink, w = cp.Variable(m), cp.Variable((count, m))
            side.append(cp.abs(w) <= cp.vstack([kink] * count))
            value, slope = value + kink @ deviation, slope + w
        if "variance" in given:  # w*v - bend*v**2 <= w**2/(4*bend)
            bend, w = cp.Variable(m), cp.Variable((count, m))
            gain = cp.hstack([sum(cp.quad_over_lin(w[k, j], 4 * bend[j]) for j in range(m)) for k in range(count)])
            value, slope = value + bend @ variance, slope + w
        side.append(b + slope @ mean + gain + support.support(a - slope, side) <= top)
        return value

    return Family(spec, expectation)


def divergence(draft, m):
    points, radius = draft.uniform(-1, 1, int(draft.pick(2, 4, 7, 12)), m), draft.pick(0.005, 0.05, 0.1, 0.4)
    counts = draft.rng.integers(1, 10, len(points))
    given = draft.pick(None, counts, counts / counts.sum())
    weights = np.full(len(points), 1 / len(points)) if given is None else counts / counts.sum()

    def spec(scale):
        fields = {"points": scale.of(points), "radius": radius}
        return {"divergence": fields if given is None else fields | {"weights": given.tolist()}}

    def expectation(a, b, side):
        # min over price of price*radius + price*log(weights @ exp(loss/price))
        price, level, loss, share = cp.Variable(), cp.Variable(), cp.Variable(len(points)), cp.Variable(len(points))
        side += [points @ a[k] + b[k] <= loss for k in range(a.shape[0])]
        side += [cp.ExpCone(loss - level, price * np.ones(len(points)), share), weights @ share <= price]
        return level + price * radius

    return Family(spec, expectation)
