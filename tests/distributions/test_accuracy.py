"""Densities and cdfs against mpmath, and the inputs that break other libraries."""

import jax
import mpmath as mp
import numpy as np
import numpyro
import pytest
from numpyro.infer import MCMC, NUTS
from numpyro.infer.reparam import CircularReparam

import jaxcirc as jc
from jaxcirc.distributions import FAMILIES, as_family, cartwright, von_mises
from tests import oracles

pytestmark = [pytest.mark.usefixtures("x64", "driver"), pytest.mark.optimised]
PI = np.pi
CASES = [
    *(("vonmises", (mu, k)) for mu, k in [(0, 0), (1, 1e-8), (5, 2), (0.1, 17), (PI, 20), (6, 60)]),
    *(("vonmises", (mu, k)) for mu, k in [(0, 800), (2, 1e5), (0, 1e8), (4, 1e8)]),
    *(("cardioid", (mu, rho)) for mu, rho in [(1, 0), (4, 0.3), (PI, 0.5), (0, 0.5)]),
    *(("ec", (mu, r, b)) for mu, r in [(1, 0), (4, 0.3), (PI, 0.5)] for b in (0.05, 1, 3, 200)),
    *(("wrappedcauchy", (mu, rho)) for mu, rho in [(1, 0), (4, 0.6), (0, 0.999), (2, 1 - 1e-6)]),
    *(("wrappednormal", (2, rho)) for rho in [0, 0.01, 0.1999, 0.2, 0.7, 0.98, 1 - 1e-8]),
]


@pytest.mark.parametrize(("name", "params"), CASES, ids=str)
def test_agrees_with_mpmath(name, params):
    dist = FAMILIES[name](*map(np.float64, params))
    # Over 16 angles, so that the polynomial sine is the one under test.
    levels = np.asarray(dist.icdf(np.array([1e-6, 0.02, 0.3, 0.6, 0.97])))
    theta = np.r_[1e-9, 1e-3, 0.04, 0.8, 3.0, 5.5, 6.28, levels.clip(1e-20, 6.283)]
    log_prob, cdf = (
        np.asarray(f(np.tile(theta, 2)))[: len(theta)] for f in (dist.log_prob, dist.cdf)
    )
    exact = [float(mp.log(oracles.mp_pdf(name, t, *params))) for t in theta]
    np.testing.assert_allclose(log_prob, exact, rtol=1e-12, atol=1e-10)
    exact = [float(oracles.mp_cdf(name, t, *params)) for t in theta]
    np.testing.assert_allclose(cdf, exact, rtol=1e-10, atol=1e-60)


NEWER_CASES = {
    "jonespewsey": [
        *[(1, 0, 1), (5, 2, 0), (5, 2, 1e-5), (0.1, 3, -1), (PI, 2, 4), (2, 3, -4)],
        *[(4, 800, 0.002), (2, 1e4, 0), (2, 50, 0.5)],
    ],
    "katojones": [
        *[(1, 0, 0.5, 2), (4, 0.6, 0, 1), (5, 1, 0.7, 2), (0.1, 0.9, 0.999, 0.01)],
        *[(2, 1, 0.99, -2), (2, 0.5, 1 - 1e-6, 0)],
    ],
    "projectednormal": [(1, 0), (4, 2), (0.1, 20), (2, 1e3)],
    "generalisedvonmises": [(1, 0, 0, 0), (5, 2, 1, 3), (2, 0, 1, 100), (4, 400, 3, 100)],
    "cartwright": [(1, 1e-6), (5, 0.05), (4, 1), (0.1, 7), (3, 200)],
    "sineskewed-vonmises": [(1, 0, 1), (5, 2, -0.6), (0.1, 800, -1), (2, 1e6, 0.5)],
}
OTHER_SKEWED_CASES = {
    "sineskewed-cardioid": (4, 0.5, 1),
    "sineskewed-wrappedcauchy": (4, 0.999, -1),
    "sineskewed-wrappednormal": (4, 0.8, 0.7),
    "sineskewed-jonespewsey": (4, 2, -2, 0.7),
    "sineskewed-projectednormal": (4, 3, -1),
    "sineskewed-cartwright": (4, 3, 0.7),
}


@pytest.mark.parametrize(
    ("name", "params"),
    [(name, params) for name, cases in NEWER_CASES.items() for params in cases]
    + [pytest.param(*case, marks=pytest.mark.slow) for case in OTHER_SKEWED_CASES.items()],
    ids=str,
)
def test_agrees_with_mpmaths_quadrature(name, params):
    dist = as_family(name)(*map(np.float64, params))
    offsets = np.array([-0.1, -1e-3, -1e-5, 0, 1e-4, 0.02, 0.5, 3.1, 3.15, 4.7])
    theta = np.r_[1e-9, 1e-3, 0.04, 0.8, 3.0, 5.5, 6.28, (params[0] + offsets) % (2 * PI)]
    log_prob, cdf = oracles.mp_by_quadrature(name, theta, *params)
    np.testing.assert_allclose(dist.log_prob(theta), log_prob, rtol=1e-12, atol=1e-10)
    np.testing.assert_allclose(dist.cdf(theta), cdf, rtol=0, atol=1e-11)


@pytest.mark.parametrize("zeta", [0.4, 7.0])
@pytest.mark.parametrize("offset", [-1e-2, 1e-4, -1e-6])
def test_cartwrights_derivatives_hold_next_to_its_zero(zeta, offset):
    def density(theta, mu, zeta):
        area = 2 ** (1 / zeta + 1) * mp.beta(1 / zeta + 0.5, 0.5)
        return oracles.mp_kernel("cartwright", theta, mu, zeta) / area

    x = (1 + PI + offset, 1.0, zeta)
    exact = [float(mp.diff(density, x, tuple(row))) for row in np.eye(3, dtype=int)]
    height = float(density(*map(mp.mpf, x)))
    of_log, of_cdf = _cartwrights_slopes(np.array(x))
    np.testing.assert_allclose(height * of_log, exact, rtol=1e-8)
    np.testing.assert_allclose(of_cdf, exact, rtol=1e-8)


@jax.jit
def _cartwrights_slopes(x):
    """The gradients of the log density, and of the cdf's own slope."""
    slope = jax.grad(cartwright.cdf)
    return jax.grad(lambda x: cartwright.logpdf(*x))(x), jax.jacfwd(lambda x: slope(*x))(x)


def test_von_mises_values():
    standard = jc.VonMises(0, 1)
    assert jax.jit(standard.log_prob)(4.0) == pytest.approx(
        float(standard.log_prob(4 - 2 * PI)), abs=1e-15
    )
    assert standard.cdf(10) == pytest.approx(0.5281170964732, abs=1e-13)
    shifted = jc.VonMises(1.43948118, 2.59407865)
    assert shifted.cdf(1.5 * PI) - shifted.cdf(PI) == pytest.approx(0.01443268238701, abs=1e-14)
    assert np.exp(jc.VonMises(0, 800).log_prob(0.1)) == pytest.approx(0.2073272544459, abs=1e-13)
    assert jc.VonMises(0, 800).log_prob(PI) == pytest.approx(-1597.576789017, abs=1e-9)
    assert jc.VonMises(0, 1e8).log_prob(1e-4) == pytest.approx(7.791401837938, abs=1e-12)
    assert jc.VonMises(0, 10).variance == pytest.approx(0.05140017404515, abs=1e-14)


def test_von_mises_derivatives_in_kappa():
    slope = jax.grad(von_mises.logpdf, 2)
    assert von_mises.logpdf(1.0, 0.3, 0.0) == pytest.approx(-np.log(2 * PI), abs=1e-15)
    assert slope(1.0, 0.3, 0.0) == pytest.approx(np.cos(0.7), abs=1e-15)
    assert jax.grad(slope, 2)(1.0, 0.3, 0.0) == -0.5
    assert slope(0.0, 0.0, 1000.0) == pytest.approx(5.001251251957e-4, abs=1e-16)


def test_von_mises_kurtosis_survives_a_huge_kappa():
    with mp.workdps(60):
        first, second = (mp.besseli(p, 1e8) / mp.besseli(0, 1e8) for p in (1, 2))
        exact = float((second - first**4) / (1 - first) ** 2)
    assert jc.VonMises(0, 1e8).describe()["kurtosis"] == pytest.approx(exact, abs=1e-13)


@pytest.mark.parametrize("kappa", [0, 1e-8, 1e-4])
def test_von_mises_draws_are_uniform_at_tiny_kappa_in_float32(kappa):
    with jax.enable_x64(False):
        draws = np.sort(jc.VonMises(1, kappa).sample(jax.random.key(0), (10_000,)))
    np.testing.assert_allclose(draws, np.linspace(0, 2 * PI, 10_000), atol=0.13)


def test_von_mises_draws_stay_distinct_at_huge_kappa():
    draws = np.asarray(jc.VonMises(1, 1e12).sample(jax.random.key(0), (10_000,)))
    assert len(np.unique(draws)) == 10_000
    assert draws.std() == pytest.approx(1e-6, rel=0.03)


def test_wrapped_cauchy_values():
    assert np.exp(jc.WrappedCauchy(0.2, 0.7).log_prob(0)) == pytest.approx(
        0.6884168441285, abs=1e-13
    )
    exact = [0.3268838954687, 0.3829474595855, 0.4328844666874]
    np.testing.assert_allclose(jc.WrappedCauchy(0, [0.03, 0.25, 0.5]).cdf(2), exact, atol=1e-13)


def test_a_moment_needs_a_whole_order():
    with pytest.raises(ValueError, match=r"p must be a whole number, got 1\.5"):
        jc.VonMises(0, 1).trig_moment(1.5)


def test_works_as_a_latent_and_an_observed_site_across_the_seam():
    observed = np.array([3.0, 3.3, 2.9, 3.4])

    @numpyro.handlers.reparam(config={"mu": CircularReparam()})
    def model():
        numpyro.sample(
            "y", jc.VonMises(numpyro.sample("mu", jc.CircularUniform()), 5), obs=observed
        )

    mcmc = MCMC(NUTS(model), num_warmup=300, num_samples=2000, progress_bar=False)
    mcmc.run(jax.random.key(0))
    total = 5 * np.exp(1j * observed).sum()
    exact = complex(jc.VonMises(np.angle(total), abs(total)).trig_moment(1))
    assert np.exp(1j * np.asarray(mcmc.get_samples()["mu"])).mean() == pytest.approx(
        exact, abs=0.03
    )
