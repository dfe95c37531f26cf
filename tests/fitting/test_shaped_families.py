"""The skewed and peaked families, against their published formulas."""

import jax
import numpy as np
import pytest
from scipy import optimize, stats

import jaxcirc as jc
from jaxcirc.distributions import FAMILIES

GRID = np.arange(4096) * 2 * np.pi / 4096


def kato_jones(t, mu, strength, rho, lam):
    gamma = strength * (1 - rho**2) / (2 * (1 - rho * np.cos(lam)))
    distance = 1 + rho**2 - 2 * rho * np.cos(t - mu - lam)
    return 1 + 2 * gamma * (np.cos(t - mu) - rho * np.cos(lam)) / distance


def projected_normal(t, mu, gamma):
    along = gamma * np.cos(t - mu)
    return 1 + along * stats.norm.cdf(along) / stats.norm.pdf(along)


CASES = {
    "jonespewsey": (
        lambda t, mu, k, psi: (np.cosh(k * psi) + np.sinh(k * psi) * np.cos(t - mu)) ** (1 / psi),
        (6, 2, -0.6),
    ),
    "katojones": (kato_jones, (1, 0.8, 0.5, 0.7)),
    "projectednormal": (projected_normal, (3, 1.4)),
    "generalisedvonmises": (
        lambda t, mu, k, phase, k2: np.exp(k * np.cos(t - mu) + k2 * np.cos(2 * t - phase)),
        (2, 1, 1, 1.5),
    ),
    "cartwright": (lambda t, mu, zeta: (1 + np.cos(t - mu)) ** (1 / zeta), (4, 0.3)),
    "sineskewed-vonmises": (
        lambda t, mu, k, lam: np.exp(k * np.cos(t - mu)) * (1 + lam * np.sin(t - mu)),
        (2, 0.8, 0.6),
    ),
}


def density(name, theta, params):
    formula = CASES[name][0]
    return formula(theta, *params) / (2 * np.pi * formula(GRID, *params).mean())


@pytest.mark.parametrize("name", CASES)
def test_the_fit_and_its_errors_match_scipy_on_the_formula(name):
    truth = CASES[name][1]
    chances = density(name, GRID, truth)
    theta = np.random.default_rng(0).choice(GRID, 120, p=chances / chances.sum())

    def loss(params):
        with np.errstate(invalid="ignore"):
            return np.nan_to_num(-np.log(density(name, theta, params)).sum(), nan=1e9)

    fit = jc.fit(name, theta)
    x = np.array(list(fit.params.values()))
    assert fit.status == "converged"
    assert fit.loglik == pytest.approx(-loss(x), abs=1e-9)
    assert loss(x) <= optimize.minimize(loss, truth, method="Nelder-Mead").fun + 1e-9
    h = 1e-4 * np.eye(len(x))
    hessian = [
        [loss(x + a + b) - loss(x + a - b) - loss(x - a + b) + loss(x - a - b) for a in h]
        for b in h
    ]
    errors = np.diag(np.linalg.inv(np.array(hessian) / 4e-8)) ** 0.5
    np.testing.assert_allclose(list(fit.stderr.values()), errors, rtol=1e-3)


@pytest.mark.usefixtures("x64")
def test_special_cases():
    same = [
        (jc.JonesPewsey(1, 3, 0), jc.VonMises(1, 3)),
        (jc.JonesPewsey(1, 1e6, 0), jc.VonMises(1, 1e6)),
        (jc.JonesPewsey(1, 9, -1), jc.WrappedCauchy(1, np.tanh(4.5))),
        (jc.JonesPewsey(1, 0.7, 1), jc.Cardioid(1, np.tanh(0.7) / 2)),
        (jc.KatoJones.from_gamma(1, 0.6, 0.6, 0), jc.WrappedCauchy(1, 0.6)),
        (jc.SineSkewedWrappedCauchy(1, 0.6, 0), jc.WrappedCauchy(1, 0.6)),
    ]
    theta = np.array([0.2, 0.999, 1.0, 2.5, 4.2])
    for general, special in same:
        np.testing.assert_allclose(general.log_prob(theta), special.log_prob(theta), 1e-10, 1e-10)
        np.testing.assert_allclose(general.cdf(theta), special.cdf(theta), atol=1e-10)


def test_only_a_symmetric_family_can_be_sine_skewed():
    with pytest.raises(jc.InputError, match="needs a symmetric one"):
        jc.fit("sineskewed-ec", [1, 2, 3])


def test_a_new_family_needs_no_more_to_be_mixed():
    truth = jc.Mixture([0.4, 0.6], FAMILIES["projectednormal"](np.array([1.0, 4.0]), 3.0))
    theta = np.asarray(truth.sample(jax.random.key(0), (120,)))
    assert 0 <= jc.fit("projectednormal:2", theta).loglik - truth.log_prob(theta).sum() < 10


@pytest.mark.optimised
def test_jones_pewsey_finds_the_maxima_at_extreme_shapes_of_diffuse_samples():
    """The search is no proof, so this bounds its rate of misses against a grid."""
    theta = np.random.default_rng(0).uniform(0, 2 * np.pi, (600, 100))
    circle, best = (np.arange(20_000) + 0.5) * 2 * np.pi / 20_000, -np.inf
    for mu in np.arange(180) * np.pi / 90:
        cosines = np.cos(theta - mu)
        for kappa, psi in [(0.3, -4), (0.5, -4), (5, 4)]:
            lift = np.tanh(kappa * psi)
            total = 2 * np.pi * np.mean((1 + lift * np.cos(circle)) ** (1 / psi))
            best = np.maximum(best, np.log1p(lift * cosines).sum(1) / psi - 100 * np.log(total))
    assert np.mean(jc.fit("jonespewsey", theta).loglik < best - 1e-3) < 0.02
