"""The inverse Batschelet, against its definition solved by SciPy."""

import numpy as np
import pytest
from scipy import integrate, optimize
from scipy.optimize.elementwise import find_root

import jaxcirc as jc
from jaxcirc.distributions._support.batschelet_terms import bend, unbend

TAU = 2 * np.pi


def log_kernel(theta, xi, kappa, nu, lam):
    def solve(function, target):
        return find_root(lambda x, at: function(x) - at, (target - 3, target + 3), args=(target,)).x

    y = solve(lambda y: y - nu * (1 + np.cos(y)), theta - xi)
    u = solve(lambda u: u - (1 + lam) / 2 * np.sin(u), y)
    return kappa * (np.cos(u - (1 - lam) / 2 * np.sin(u)) - 1)


def masses_to(ends, xi, kappa, nu, lam):
    """From 0, by tanh-sinh quadrature in the angle itself, between the places of any cusps."""
    cusps = (xi - np.array([2 * nu, nu + np.pi / 2, nu - np.pi / 2, np.pi])) % TAU
    edges = np.unique(np.r_[0, cusps, ends])
    pieces = integrate.tanhsinh(
        lambda t: np.exp(log_kernel(t, xi, kappa, nu, lam)), edges[:-1], edges[1:], minlevel=4
    )
    return np.r_[0, pieces.integral.cumsum()][np.searchsorted(edges, ends)]


@pytest.mark.parametrize(
    "params",
    [
        (1.14, 1.86, 0.53, 0.85),
        (5, 0, -0.5, 0.2),
        (2, 3, 1, 1),
        (4, 30, -1, -1),
        (3, 17, 0.3, -0.4),
        (0.5, 1e4, -0.2, 0),
        (3, 1e4, 0.9, -1),
    ],
    ids=str,
)
def test_the_density_and_cdf_are_those_of_the_definition(params, x64):
    dist = jc.InverseBatschelet(*map(np.float64, params))
    theta = np.r_[
        0.01, 1, 3.3, 6, (params[0] - 2 * params[2] + np.array([-0.3, 0.004, 0.05])) % TAU
    ]
    *masses, total = masses_to(np.r_[theta, TAU], *params)
    wanted = log_kernel(theta, *params) - np.log(total)
    np.testing.assert_allclose(dist.log_prob(theta), wanted, rtol=1e-10, atol=1e-10)
    np.testing.assert_allclose(dist.cdf(theta), masses / total, atol=1e-10, rtol=0)


def test_keplers_equation_is_solved_to_the_last_digits(x64):
    u, e = np.meshgrid(np.geomspace(1e-12, np.pi, 200), 1 - np.r_[0, np.geomspace(1e-12, 1, 60)])
    np.testing.assert_allclose(unbend(bend(u, e), e), u, rtol=1e-13)


@pytest.mark.slow
def test_a_fit_is_as_likely_as_scipys_from_the_truth(drive):
    drive("numpy")
    truth, rng = np.array([1.0, 2.0, 0.5, 0.3]), np.random.default_rng(0)
    grid = np.linspace(0, TAU, 2049)

    def loss(params, theta):
        """By interpolation between the angles at which u lies on an even grid."""
        xi, kappa, nu, lam = params
        y = grid - (1 + lam) / 2 * np.sin(grid)
        angles = xi + y - nu * (1 + np.cos(y))
        logs = kappa * np.cos(grid - (1 - lam) / 2 * np.sin(grid))
        observed = np.interp((theta - angles[0]) % TAU + angles[0], angles, logs)
        return len(theta) * np.log(np.trapezoid(np.exp(logs), angles)) - observed.sum()

    heights = np.exp(log_kernel(grid, *truth))
    theta = rng.choice(grid, 100, p=heights / heights.sum())
    bounds = [(None, None), (0, None), (-0.99, 0.99), (-1, 0.99)]
    theirs = optimize.minimize(loss, truth, (theta,), "Nelder-Mead", bounds=bounds)
    fit = jc.fit("inversebatschelet", theta)
    assert fit.converged
    assert fit.loglik > -theirs.fun - 2e-3
    assert fit.loglik == pytest.approx(-loss([*fit.params.values()], theta), abs=2e-3)
