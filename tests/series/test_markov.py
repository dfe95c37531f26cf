"""The Wehrly-Johnson process, against SciPy and quadrature."""

import math
from functools import cache

import jax
import numpy as np
import pytest
from scipy import optimize, special, stats

import jaxcirc as jc

N = 80
BEGINS = np.isin(np.arange(N), [0, 50])


def simulate(rng, n, q, kappa=1.5, binding=3.0):
    levels = [rng.random()]
    for turn in rng.vonmises(0.3, binding, n - 1) / math.tau:
        levels.append((q * levels[-1] + turn) % 1)
    grid = np.linspace(0, math.tau, 2001)
    return np.interp(levels, cdf(grid, 2.0, kappa), grid)


def cdf(theta, mu, kappa):
    p = np.arange(1, 60)
    rises = np.sin(np.multiply.outer(theta - mu, p)) + np.sin(p * mu)
    return (theta + 2 * rises @ (special.ive(p, kappa) / special.i0e(kappa) / p)) / math.tau


def logpdf(theta, mu, kappa):
    return kappa * (np.cos(theta - mu) - 1) - np.log(math.tau * special.i0e(kappa))


def log_given(x, before, mu, kappa, centre, binding, q):
    omega = math.tau * (cdf(x, mu, kappa) - q * cdf(before, mu, kappa))
    return logpdf(x, mu, kappa) + logpdf(omega, centre, binding) + math.log(math.tau)


def loglik(theta, begins, *params):
    linked = ~begins & ~np.isnan(np.roll(theta, 1))
    return np.nansum(
        np.where(linked, log_given(theta, np.roll(theta, 1), *params), logpdf(theta, *params[:2]))
    )


@cache
def fitted(q):
    theta = simulate(np.random.default_rng(0), N, q)
    theta[[17, 79]] = np.nan
    return theta, jc.fit(jc.models.markov(), theta, sequences=np.cumsum(BEGINS))


@pytest.mark.parametrize("q", [1, -1])
def test_a_fit_is_a_maximum_of_the_likelihood(q):
    theta, fit = fitted(q)
    *free, sign = fit.params.values()
    assert (fit.status, fit.n, fit.n_params, sign) == ("converged", N - 2, 4, q)
    assert loglik(theta, BEGINS, *free, q) == pytest.approx(fit.loglik, abs=1e-8)
    assert -optimize.minimize(lambda x: -loglik(theta, BEGINS, *x, q), free).fun < fit.loglik + 1e-7


def test_residuals_and_forecasts_match_quadrature(x64):
    theta, fit = fitted(-1)
    params, grid = [*fit.params.values()], (np.arange(400) + 0.5) * math.tau / 400
    share = np.exp(log_given(grid * theta[5] / math.tau, theta[4], *params)).mean() * theta[5]
    expected = [share, np.nan, *cdf(theta[[18, 50]], *params[:2])]
    np.testing.assert_allclose(
        stats.norm.cdf(fit.residuals()[[5, 17, 18, 50]]), expected, atol=1e-4
    )
    step = np.exp(log_given(grid[None], grid[:, None], *params)) * math.tau / 400
    # The second sequence ends in a gap, so that its forecast starts two steps on.
    for sequence, last, skipped in (0, theta[49], 0), (1, theta[78], 1):
        first = np.exp(log_given(grid, last, *params))
        densities = [first @ np.linalg.matrix_power(step, h + skipped) for h in range(3)]
        ahead = fit.forecast(3, sequence=sequence)
        np.testing.assert_allclose(np.exp(ahead.log_prob(grid[:, None])).T, densities, atol=1e-9)
    masses = np.sum(densities, 1, where=grid < math.pi) * math.tau / 400
    np.testing.assert_allclose(ahead.cdf(math.pi), masses, atol=1e-4)


def test_simulation_has_the_margin_and_the_binding(x64):
    params = {"margin_mu": 2, "margin_kappa": 1.5, "binding_mu": 0.3, "binding_kappa": 3, "q": -1}
    sample = jax.jit(jc.Process("markov", **params).sample, static_argnums=1)
    levels = cdf(np.asarray(sample(jax.random.key(0), (2000, 3))), 2, 1.5)
    omega = (math.tau * (levels[:, 2] + levels[:, 1])) % math.tau
    for u in levels[:, 0], levels[:, 2], cdf(omega, 0.3, 3):
        assert stats.kstest(u, "uniform").pvalue > 1e-4


@pytest.mark.slow
def test_any_margin_and_binding_can_be_fitted_in_two_steps(x64):
    theta = simulate(np.random.default_rng(0), N, 1)
    fit, margin = jc.fit("markov(kde,wrappedcauchy,q=1)", theta), jc.fit("kde", theta)
    binding = jc.fit("wrappedcauchy", math.tau * np.diff(margin.dist.cdf(theta)))
    assert fit.method == "two_step"
    assert fit.loglik == pytest.approx(
        margin.loglik + binding.loglik + (N - 1) * math.log(math.tau)
    )


def best_of_restarts(theta, rng, count):
    def loss(x, q):
        return -loglik(theta, np.arange(len(theta)) == 0, *x, q)

    def climb(q):
        mu, kappa = rng.uniform(0, math.tau), rng.uniform(0.1, 3)
        levels = cdf(theta, mu, kappa)
        centre = np.angle(np.exp(1j * math.tau * (levels[1:] - q * levels[:-1])).sum())
        bounds = [(None, None), (0, 100), (None, None), (0, 1e4)]
        return -optimize.minimize(loss, [mu, kappa, centre, 1], (q,), bounds=bounds).fun

    return max(climb(q) for q in [1, -1] * (count // 2))


@pytest.mark.slow
def test_restarts_find_nothing_better():
    rng = np.random.default_rng(0)
    series = [simulate(rng, 60, q, *each) for q in (1, -1) for each in [(0.5, 10), (3, 1), (2, 30)]]
    for theta, found in zip(series, jc.fit("markov", series).loglik, strict=True):
        assert best_of_restarts(theta, rng, 12) < found + 1e-4
