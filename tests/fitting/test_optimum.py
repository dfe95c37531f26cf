"""The default search against dense grids, and each method against its definition."""

import jax
import numpy as np
import pytest
from scipy import optimize

import jaxcirc as jc
from tests import oracles

TAU = 2 * np.pi


def hard_samples(count):
    """Small samples from across the EC family, its badly identified corner too, and from none."""
    rng = np.random.default_rng(5)
    mu = rng.choice([0, np.pi, 1, 2, 4, 5.5], count)
    rho, beta = rng.choice([0.05, 0.3, 0.5, 0.5], count), rng.choice([0.5, 1, 2, 4, 10], count)
    with jax.enable_x64(True):
        theta = np.array(jc.ExponentiatedCardioid(mu, rho, beta).sample(jax.random.key(5), (32,)).T)
    centres = np.where(rng.random((count, 32)) < 0.6, mu[:, None], rng.uniform(0, TAU, (count, 1)))
    theta[::3] = (rng.vonmises(centres, rng.choice([1, 8, 40], (count, 1))) % TAU)[::3]
    return [
        row[:size] for row, size in zip(theta, rng.choice([4, 6, 10, 20, 32], count), strict=True)
    ]


@pytest.mark.parametrize(
    ("name", "count"), [("ec", 250), ("cardioid", 64), ("wrappedcauchy", 64), ("wrappednormal", 48)]
)
@pytest.mark.optimised
def test_no_point_of_a_dense_grid_is_better(name, count):
    samples = hard_samples(count)
    fit = jc.fit(name, samples)
    assert fit.converged.all()
    directions = 720 if name == "ec" else 120
    best = np.array([oracles.grid_maximum(name, theta, directions) for theta in samples])
    assert (fit.loglik > best - 1e-7).all()
    attained = [
        oracles.logpdf(name, theta, *(p[i] for p in fit.params.values())).sum()
        for i, theta in enumerate(samples)
    ]
    np.testing.assert_allclose(fit.loglik, attained, atol=1e-4)
    if name in ("ec", "cardioid"):
        assert 0.2 < np.mean(fit.status == "boundary") < 0.95


@pytest.mark.parametrize(
    ("name", "held", "value"),
    [
        ("vonmises", "mu", 2.0),
        ("vonmises", "kappa", 3.0),
        ("cardioid", "rho", 0.5),
        ("ec", "rho", 0.49),
        ("ec", "mu", 3.0),
        ("wrappedcauchy", "rho", 0.9),
        ("wrappednormal", "mu", 5.0),
    ],
)
def test_fixed_parameters_against_a_dense_grid(name, held, value):
    samples = hard_samples(32)
    fit = jc.fit(name, samples, fixed={held: value})
    top = {"vonmises": 60, "cardioid": 0.5, "ec": 0.5}.get(name, 0.999)
    grid = np.linspace(0, top if held == "mu" else TAU, 4000)
    arguments = np.broadcast_arrays(*((value, grid) if held == "mu" else (grid, value)))
    best = np.array([oracles.loglik(name, theta, *arguments).max() for theta in samples])
    assert fit.converged.all()
    assert (fit.loglik > best - 1e-7).all()
    np.testing.assert_allclose(fit.params[held], value, rtol=1e-15)
    assert np.isnan(fit.stderr[held]).all()
    assert (fit.n_params == len(fit.params) - 1).all()


def test_ec_with_beta_fixed_at_one_is_the_cardioid():
    samples = hard_samples(32)
    ec, cardioid = jc.fit("ec", samples, fixed={"beta": 1}), jc.fit("cardioid", samples)
    np.testing.assert_allclose(ec.aic, cardioid.aic, atol=1e-9)
    np.testing.assert_allclose(ec.stderr["mu"], cardioid.stderr["mu"], rtol=1e-6)


def test_fixed_values_are_in_the_callers_units_and_may_vary(morning):
    theta = np.degrees([morning, morning])
    fit = jc.fit("vonmises", theta, units="degrees", fixed={"mu": [270, 90]})
    np.testing.assert_allclose(fit.params["mu"], [270, 90])
    assert list(fit.status) == ["converged", "boundary"]
    everything = jc.fit("vonmises", morning, fixed={"mu": 1, "kappa": 2})
    assert everything.aic == pytest.approx(-2 * oracles.logpdf("vonmises", morning, 1, 2).sum())
    assert jc.fit("vonmises", morning, fixed={"kappa": 0}).n_params == 0


def least(objective, name):
    bounds = [(None, None), (0, {"vonmises": 50, "ec": 0.5, "cardioid": 0.5}.get(name, 0.9))]
    bounds += [(0.02, 200)] * (name == "ec")
    starts = [[mu, 0.25, 1.5][: len(bounds)] for mu in np.arange(6) + 0.3]
    return min(optimize.minimize(objective, x, bounds=bounds).fun for x in starts)


@pytest.mark.parametrize("name", ["ec", "cardioid", "vonmises", "wrappedcauchy"])
@pytest.mark.optimised
@pytest.mark.slow
def test_quantile_least_squares_minimises_its_sum(name, morning):
    samples = [morning, *(theta for theta in hard_samples(20) if len(theta) >= 20)][
        : 8 if name == "ec" else 3
    ]
    counts = [np.resize([1, 2, 1], len(theta)) for theta in samples]
    fit = jc.fit(name, samples, counts, method="qls")
    assert fit.converged.all()
    assert np.isnan(fit.stderr["mu"]).all()
    for i, theta in enumerate(samples):
        ordered = np.sort(np.repeat(theta, counts[i]))
        levels = np.arange(1, len(ordered) + 1) / len(ordered)

        def squares(x, ordered=ordered, levels=levels):
            return np.sum((levels - oracles.cdf(name, ordered, *x)) ** 2)

        assert squares([p[i] for p in fit.params.values()]) <= least(squares, name) + 1e-9


@pytest.mark.parametrize("name", ["vonmises", "cardioid", "wrappedcauchy", "wrappednormal"])
def test_moments_match_the_first_moment(name, morning, x64):
    fit = jc.fit(name, morning, method="moments")
    assert complex(fit.dist.trig_moment(1)) == pytest.approx(np.exp(1j * morning).mean(), abs=1e-13)


def test_moments_recover_ec_from_its_own_quantiles(x64):
    truth = jc.ExponentiatedCardioid(2.0, 0.3, 3.0)
    fit = jc.fit("ec", truth.icdf((np.arange(2000) + 0.5) / 2000), method="moments")
    assert fit.params == pytest.approx({"mu": 2, "rho": 0.3, "beta": 3}, abs=2e-3)
