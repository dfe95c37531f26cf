"""SSB, Bernstein and mixture distributions against mpmath and SciPy."""

from math import comb, factorial

import jax
import mpmath as mp
import numpy as np
import pytest
from scipy import stats

import jaxcirc as jc
from tests import oracles

pytestmark = pytest.mark.usefixtures("x64")
ORDERS = np.array([1, 2, 7, 64, 300])


def kummer(p, origin, alpha, beta):
    return complex(mp.expj(p * origin) * mp.hyp1f1(alpha, alpha + beta, 2j * mp.pi * p))


@pytest.mark.parametrize(
    ("alpha", "beta"), [(1, 1), (1, 50), (50, 1), (2, 3), (50, 50), (1.01, 7.5), (1000, 300)]
)
def test_ssb_moments_density_and_cdf(alpha, beta):
    dist = jc.ShiftedScaledBeta(2.0, float(alpha), float(beta))
    exact = [kummer(int(p), 2, alpha, beta) for p in ORDERS]
    np.testing.assert_allclose(dist.trig_moment(ORDERS), exact, atol=1e-11, rtol=0)
    theta = np.r_[np.linspace(0.01, 6.28, 200), 2 - 1e-9, 2 + 1e-9]
    np.testing.assert_allclose(
        np.exp(dist.log_prob(theta[:200])),
        oracles.ssb_pdf(theta[:200], 2, alpha, beta),
        rtol=1e-10,
        atol=1e-300,
    )
    np.testing.assert_allclose(dist.cdf(theta), oracles.ssb_cdf(theta, 2, alpha, beta), atol=1e-11)


@pytest.mark.parametrize(("shape", "value"), [(15, -0.852174013497035), (50, -0.952292890270395)])
def test_the_papers_sum_in_high_precision(shape, value):
    def integral(power):
        terms = range(1, power // 2 + 1)
        return sum(
            (-1) ** (c - 1)
            * (factorial(power) // factorial(power - 2 * c + 1))
            / (2 * mp.pi) ** (2 * c)
            for c in terms
        )

    with mp.workdps(250):
        total = sum((-1) ** j * comb(shape - 1, j) * integral(shape + j - 1) for j in range(shape))
        exact = float(total / mp.beta(shape, shape))
    assert exact == pytest.approx(value, abs=1e-15)
    assert complex(jc.ShiftedScaledBeta(0, shape, shape).trig_moment(1)) == pytest.approx(
        exact, abs=1e-12
    )


def test_the_jump_belongs_to_the_later_side():
    rising, falling = jc.ShiftedScaledBeta(1, 1, 4), jc.ShiftedScaledBeta(1, 4, 1)
    assert np.exp(rising.log_prob(1.0)) == pytest.approx(4 / (2 * np.pi))
    assert falling.log_prob(1.0) == -np.inf


@pytest.mark.parametrize("order", [1, 2, 37, 300])
def test_bernstein_moments_density_and_cdf(order):
    weights = np.random.default_rng(order).dirichlet(np.full(order, 0.3))
    j = np.arange(1, order + 1)
    dist, theta = jc.Bernstein(5.0, weights), np.linspace(0.01, 6.28, 50)
    exact = [weights @ [kummer(int(p), 5, int(a), order - int(a) + 1) for a in j] for p in ORDERS]
    np.testing.assert_allclose(dist.trig_moment(ORDERS), exact, atol=1e-11, rtol=0)
    np.testing.assert_allclose(
        np.exp(dist.log_prob(theta)), oracles.bernstein_pdf(theta, 5, weights), rtol=1e-11
    )
    np.testing.assert_allclose(
        dist.cdf(theta), oracles.ssb_cdf(theta[:, None], 5, j, j[::-1]) @ weights, atol=1e-12
    )


def test_nan_pads_a_batch_of_orders():
    dist = jc.Bernstein(1.0, [[0.7, 0.3, np.nan], [0.2, 0.3, 0.5]])
    short = jc.Bernstein(1.0, [0.7, 0.3])
    for name in ("log_prob", "cdf", "icdf"):
        assert getattr(dist, name)(0.4)[0] == pytest.approx(float(getattr(short, name)(0.4)))
    draws = dist.sample(jax.random.key(0), (4000,))[:, 0]
    assert stats.kstest(np.asarray(short.cdf(draws)), "uniform").pvalue > 0.01


def test_mixture_density_membership_and_moments():
    dist = jc.Mixture([0.5, 0.3], jc.VonMises([1, 4], [2, 30]), uniform_weight=0.2)
    theta = np.linspace(0, 6, 7)
    parts = np.c_[
        stats.vonmises.pdf(theta[:, None], [2, 30], [1, 4]) * [0.5, 0.3], np.full(7, 0.1 / np.pi)
    ]
    np.testing.assert_allclose(np.exp(dist.log_prob(theta)), parts.sum(1))
    np.testing.assert_allclose(dist.membership(theta), parts / parts.sum(1, keepdims=True))
    shapes = jc.Mixture([0.4, 0.6], jc.ShiftedScaledBeta([1, 2], [50, 3], [50, 1]))
    exact = [0.4 * kummer(int(p), 1, 50, 50) + 0.6 * kummer(int(p), 2, 3, 1) for p in ORDERS]
    np.testing.assert_allclose(shapes.trig_moment(ORDERS), exact, atol=1e-11, rtol=0)
    far = jc.Mixture([1, 0], jc.VonMises([0, 3], 800)).log_prob(np.pi)
    assert far == pytest.approx(-1597.576789017)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: jc.Bernstein(0, [0.5, 0.6]), "the sum of the weights must be 1, got 1.1"),
        (lambda: jc.Bernstein(0, [0.5, np.nan, 0.5]), "weights must be at least 0, got nan"),
        (lambda: jc.Bernstein(0, np.ones(1001) / 1001), "from 1 to 1000"),
        (lambda: jc.Mixture([1.5, -0.5], jc.VonMises([0, 1], 1)), "at least 0, got -0.5"),
        (
            lambda: jc.Mixture([0.5, 0.5], jc.VonMises([0, 1, 2], 1)),
            "number 2 like the weights, got 3",
        ),
        (lambda: jc.Mixture([1], ["vonmises"]), "components must be of jaxcirc's families"),
    ],
)
def test_bad_weights_and_components(build, message):
    with pytest.raises(jc.InputError, match=message):
        build()


def test_the_top_of_a_slight_jump_is_a_mode(x64):
    # The density falls on both sides of the origin, by more in one step of the scan than it jumps.
    modes = np.asarray(jc.Bernstein(1.0, [0.20001, 0.05, 0.15, 0.39999, 0.2]).modes())
    assert np.sum(~np.isnan(modes)) == 2
    assert modes[0] == pytest.approx(1, abs=1e-7)
