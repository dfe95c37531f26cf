"""Bernstein polynomials under JAX's transformations, their uncertainty, and approximation."""

import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpyro.distributions import Dirichlet
from scipy import special, stats

import jaxcirc as jc
from tests import oracles

TAU = 2 * np.pi
pytestmark = pytest.mark.usefixtures("x64")


def terms(theta, origin, order):
    j = np.arange(1, order + 1)
    return stats.beta.pdf(((theta - origin) % TAU / TAU)[:, None], j, order - j + 1) / TAU


@pytest.mark.parametrize(("order", "kappa"), [(5, 20), (23, 1)])
def test_the_screening_of_origins_keeps_the_likeliest(order, kappa):
    theta = np.random.default_rng(order).vonmises(1, kappa, 250) % TAU
    edges = np.sort((theta[:, None] - np.arange(order) * TAU / order) % TAU, axis=None)
    origins = edges + np.outer([0.001, 0.5, 0.999], np.diff(edges, append=edges[0] + TAU))
    arcs = ((theta - origins.reshape(-1, 1)) % TAU / TAU * order).astype(int)
    imbalance = np.abs((arcs == 0).sum(1) - (arcs == order - 1).sum(1))
    balanced = imbalance == imbalance.min()
    logliks = [
        np.log(terms(theta, origin, order) @ np.bincount(own, minlength=order) / 250).sum()
        for origin, own in zip(origins.ravel()[balanced], arcs[balanced], strict=True)
    ]
    assert len(logliks) > 100  # Far more than are scored exactly.
    fit = jc.fit(f"bernstein:{order}", theta)
    assert fit.params["origin"] == pytest.approx(
        origins.ravel()[balanced][np.argmax(logliks)] % TAU
    )


def test_heavy_weights_raise_the_order_to_its_limit():
    theta, counts = np.array([0.5, 2.0, 4.0]), np.array([1e6, 2e6, 1e6])
    fit = jc.fit("bernstein", theta, counts, fixed={"origin": 0})
    expected = np.bincount((theta / TAU * 1000).astype(int), counts / 4e6, 1000)
    np.testing.assert_allclose(fit.params["weights"], expected, atol=1e-12)
    assert fit.loglik == pytest.approx(counts @ np.log(terms(theta, 0, 1000) @ expected))


def test_an_angle_on_a_fixed_origin_is_past_it():
    offsets = np.array([0, 0, 10, 30, 100])
    loglik = np.log(terms(np.radians(offsets), 0, 3)[:, 0]).sum()
    for origin in range(0, 360, 23):
        theta, fixed = (origin + offsets) % 360, {"origin": origin}
        fit = jc.fit("bernstein:3", theta, method="mle", units="degrees", fixed=fixed)
        assert fit.loglik == pytest.approx(loglik)


def test_mle_under_jit_vmap_and_grad():
    rng = np.random.default_rng(0)
    theta, move = rng.vonmises(1, [[1], [1], [8], [8]], (4, 62)), rng.normal(size=(4, 62))
    # Most origins lie against an angle. The last sample wants no jump, so its origin is free.
    counts, theta[3] = np.ones((4, 62)), TAU * (np.arange(62) + 0.5) / 62
    counts[3] = 2 * terms(theta[3], 0.02, 8)[:, [1, 6]].sum(1) ** 1.3

    def summary(step, theta, move, weights):
        found = jc.mle("bernstein", theta + step * move, weights * (1 + step * move[::-1]))
        origin, weights = found.params["origin"], jnp.nan_to_num(found.params["weights"])
        return jnp.sin(origin) + weights @ jnp.arange(len(weights)) ** 2 + found.loglik / 10, found

    run = jax.jit(jax.vmap(jax.value_and_grad(summary, has_aux=True), (None, 0, 0, 0)))
    (_, found), slopes = run(0.0, theta, move, counts)
    for i, own in enumerate(theta):
        origin, weights = found.params["origin"][i], found.params["weights"][i]
        assert np.isfinite(weights).sum() == found.params["order"][i] == 8
        design = terms(own, float(origin), 8)
        density = design @ weights[:8]
        assert found.loglik[i] == pytest.approx(counts[i] @ np.log(density))
        slopes_at_fit = design.T @ (counts[i] / density) / counts[i].sum()
        assert slopes_at_fit.max() < 1 + 1e-7  # The condition for a maximum.
    assert np.abs(np.sin((theta[3] - found.params["origin"][3]) / 2)).min() > 0.005
    # A free origin is found to 1e-6 of a turn, so its differences need a longer step.
    for rows, h, error in ((np.s_[:3], 1e-6, 1e-5), (3, 1e-3, 0.01)):
        above, below = (run(step, theta, move, counts)[0][0][rows] for step in (h, -h))
        np.testing.assert_allclose(slopes[rows], (above - below) / (2 * h), error, error)

    # A negative weight, no data, and more weight than a traced array has room for.
    (_, found), _ = run(0.0, theta, move, counts * [[-1], [0], [100], [1]])
    assert [jc.Status(each).name for each in found.status[:3].tolist()] == [
        "NOT_CONVERGED",
        "TOO_FEW_DATA",
        "NOT_CONVERGED",
    ]
    assert np.isnan(found.loglik).tolist() == [True, True, True, False]


def test_the_bootstrap_gives_each_share_its_binomial_interval(turtles):
    fit = jc.fit("bernstein", [turtles, turtles[::4], []])
    ends = fit.confint(0.8, "bootstrap", replications=499)
    assert np.isnan([ends["origin"], ends["order"]]).all()
    found = np.array(ends["weights"])
    assert (np.isnan(found) == np.isnan(fit.params["weights"])).all()
    for i, (n, order) in enumerate([(76, 9), (19, 5)]):
        shares = fit.params["weights"][i, 1 : order - 1]
        for side, level in enumerate([0.1, 0.9]):
            least, most = stats.binom.ppf([[level - 0.06], [level + 0.06]], n, shares)
            counts = n * found[side, i, 1 : order - 1]
            assert ((least - 1e-9 <= counts) & (counts <= most + 1e-9)).all()
    with pytest.raises(jc.InputError, match="use method='bootstrap'"):
        fit.confint()


def test_the_band_of_a_polynomial_has_the_spread_of_a_mean_of_terms(turtles):
    fit = jc.fit("bernstein", np.degrees(turtles), units="degrees", fixed={"origin": 321})
    grid, origin = np.array([60.0, 100, 150]), np.radians(321)
    heights = terms(np.radians(grid), origin, 9)
    heights[:, [0, -1]] = heights[:, [0, -1]].mean(1, keepdims=True)
    each = heights[:, ((turtles - origin) % TAU / TAU * 9).astype(int)]
    error = each.std(1) / 76**0.5
    low, high = fit.density_band(grid, 0.6827, replications=499)
    np.testing.assert_allclose(
        (np.array([low, high]) - each.mean(1)) / error, [[-1] * 3, [1] * 3], atol=0.3
    )


def test_the_band_of_a_family_follows_the_delta_method():
    fit = jc.fit("vonmises", np.random.default_rng(0).vonmises(1, 2, 120))
    mu, kappa = fit.params["mu"], fit.params["kappa"]
    slope = stats.vonmises.pdf(0, kappa) * (1 - special.i1(kappa) / special.i0(kappa))
    low, high = fit.density_band(mu, 0.6827)
    assert (high - low) / 2 == pytest.approx(slope * fit.stderr["kappa"], rel=0.2)
    with pytest.raises(jc.InputError, match="grid must be finite"):
        fit.density_band([1, np.nan])
    with pytest.raises(jc.InputError, match="a band is drawn for kind density or overview"):
        fit.plot("rose", band=True)
    (axes,) = fit.plot(band=True).axes
    (shade,) = axes.collections
    assert (
        shade.get_paths()[0].vertices[:, 1].max() > stats.vonmises.pdf(0, kappa) + (high - low) / 2
    )


def exact_moments(design, concentration):
    """The posterior is a mixture of Dirichlets, with one for each allocation of the angles."""
    n, order = design.shape
    allocations = np.array(list(itertools.product(range(order), repeat=n)))
    shapes = concentration + (allocations[..., None] == np.arange(order)).sum(1)
    odds = design[np.arange(n), allocations].prod(1) * special.gamma(shapes).prod(1)
    odds, total = odds / odds.sum(), concentration.sum() + n
    mean = odds @ shapes / total
    return mean, np.sqrt(odds @ (shapes * (shapes + 1)) / (total * (total + 1)) - mean**2)


def assert_moments(draws, design, concentration):
    mean, sd = exact_moments(design, concentration)
    np.testing.assert_allclose((draws.mean((0, 1)) - mean) / sd, 0, atol=0.1)
    np.testing.assert_allclose(draws.std((0, 1)), sd, rtol=0.1)


def test_the_posterior_against_every_allocation():
    theta, concentration = np.array([0.9, 1.3, 1.3, 2.0, 2.4, 2.4, 5.0]), np.array([2.0, 1, 1.5])
    priors, fixed = {"weights": Dirichlet(concentration)}, {"origin": 0.5}
    post = jc.posterior("bernstein", [[], theta], priors, 1500, 300, fixed=fixed)
    assert list(post.status) == ["too_few_data", "converged"]
    assert_moments(post[1].draws["weights"], design := terms(theta, 0.5, 3), concentration)
    mean = exact_moments(design, concentration)[0]
    np.testing.assert_allclose(post[1].predictive(theta), design @ mean, rtol=0.05)
    with pytest.raises(jc.InputError, match="a Dirichlet over 4 weights"):
        jc.posterior("bernstein:4", theta, priors)
    with pytest.raises(jc.InputError, match="needs at least 9 observations, got 7"):
        jc.posterior("bernstein:9", theta)


def test_the_posterior_of_bins_that_straddle_the_origin():
    theta, width, model = np.array([0.3, 0.3, 0.3, 0.3, 0.3, 1.9, 1.9]), 1.6, jc.models.bernstein(3)
    post = jc.posterior(model, theta, None, 1500, 300, fixed={"origin": 0.5}, bin_width=width)
    within = width * ((np.arange(4000) + 0.5) / 4000 - 0.5)
    design = np.array([terms(each + within, 0.5, 3).mean(0) for each in theta])
    assert_moments(post.draws["weights"], design, np.ones(3))


def test_an_approximation_takes_the_masses_of_balanced_arcs():
    mu, kappa, order = np.array([1.0, 4.0]), np.array([2.0, 45.0]), 24
    found = jc.Bernstein.approximating(jc.VonMises(mu, kappa), order)
    edges = np.asarray(found.origin) + TAU * np.arange(order + 1)[:, None] / order
    masses = np.diff(stats.vonmises.cdf(edges, kappa, mu), axis=0).T
    np.testing.assert_allclose(found.weights, masses, atol=1e-10)
    np.testing.assert_allclose(masses[:, 0], masses[:, -1], atol=1e-10)
    # By symmetry, the mode and the antimode are the balanced origins.
    grid = TAU * (np.arange(500) + 0.5) / 500
    fits = [
        stats.vonmises.pdf(grid, 2, 1) @ np.log(oracles.bernstein_pdf(grid, origin, weights))
        for origin in (1, 1 + np.pi)
        for weights in [np.diff(stats.vonmises.cdf(origin + edges[:, 0] - edges[0, 0], 2, 1))]
    ]
    assert found.origin[0] == pytest.approx(1 + np.pi * np.argmax(fits))


def test_an_approximation_turns_with_its_distribution():
    def approximate(mu):
        found = jc.Bernstein.approximating(jc.Cardioid(mu, 0.3), 5)
        return jnp.append(found.origin, found.weights)

    np.testing.assert_allclose(jax.jacrev(approximate)(1.0), np.eye(6)[0], atol=1e-9)
    with pytest.raises(jc.InputError, match="distribution must be one of jaxcirc's"):
        jc.Bernstein.approximating(stats.vonmises(1), 5)
    with pytest.raises(jc.InputError, match="order must be a whole number from 1 to 1000"):
        jc.Bernstein.approximating(jc.VonMises(0, 1), 1001)
