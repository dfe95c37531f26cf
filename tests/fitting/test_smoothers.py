"""Bernstein polynomials, kernel estimates and cross-validation."""

import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

import jaxcirc as jc
from jaxcirc.angles.units import parse_units
from jaxcirc.data.inputs import as_samples
from jaxcirc.inference.cross_validation import split
from tests import oracles

TAU = 2 * np.pi
pytestmark = pytest.mark.usefixtures("x64")


def shares(theta, origin, order):
    return np.bincount(((theta - origin) % TAU / TAU * order).astype(int), minlength=order) / len(
        theta
    )


@pytest.mark.parametrize(
    ("size", "order", "rounded"), [(40, 7, False), (31, 2, False), (60, 9, True), (9, 5, False)]
)
def test_the_empirical_estimator_against_every_origin(size, order, rounded):
    theta = np.random.default_rng(size).vonmises(1, 1.5, size) % TAU
    theta = np.radians(np.round(np.degrees(theta), -1) % 360) if rounded else theta
    edges = np.unique(
        np.round((theta[:, None] - np.arange(order) * TAU / order) % TAU, 10) % round(TAU, 10)
    )
    origins = edges + np.diff(edges, append=edges[0] + TAU) / 2

    def judge(origin):
        weights = shares(theta, origin, order)
        loglik = np.log(oracles.bernstein_pdf(theta, origin, weights)).sum()
        return round(abs(weights[0] - weights[-1]), 9), -loglik

    fit = jc.fit(jc.models.bernstein(order), theta)
    (imbalance, loss), (least, best) = judge(fit.params["origin"]), min(map(judge, origins))
    assert imbalance == least
    assert loss <= best + 1e-9
    weights = shares(theta, fit.params["origin"], order)
    weights[[0, -1]] = weights[[0, -1]].mean()
    np.testing.assert_allclose(fit.params["weights"], weights, atol=1e-12)
    assert fit.loglik == pytest.approx(float(fit.dist.log_prob(theta).sum()))


def test_the_likelihood_estimator_reaches_the_references_and_is_stationary(turtles, icu):
    for theta, order, at_least in ((turtles, 3, -116.233), (icu, 5, -430.775), (icu, 16, -430.775)):
        fit = jc.fit(f"bernstein:{order}", theta, method="mle")
        origin, weights = fit.params["origin"], fit.params["weights"]
        density = oracles.bernstein_pdf(theta, origin, weights)
        assert fit.loglik == pytest.approx(np.log(density).sum())
        assert (fit.loglik >= at_least, fit.n_params) == (True, order)
        slopes = [
            np.mean(oracles.bernstein_pdf(theta, origin, unit) / density) for unit in np.eye(order)
        ]
        assert max(slopes) < 1 + 1e-6


def test_the_three_rules_for_the_order(turtles):
    assert jc.fit("bernstein", turtles).params["order"] == 9
    bics = [jc.fit(f"bernstein:{order}", turtles).bic for order in range(1, 19)]
    assert jc.fit("bernstein:bic", turtles).params["order"] == 1 + np.argmin(bics)

    def accepted(order):
        test = jc.fit(f"bernstein:{order}", turtles).gof(0)
        kuiper = test.kuiper * (1 + 0.155 / 76**0.5 + 0.24 / 76)
        return kuiper < 1.62 and (test.watson - 0.1 / 76 + 0.1 / 76**2) * (1 + 0.8 / 76) < 0.152

    chosen = int(jc.fit("bernstein:tests", turtles).params["order"])
    assert chosen > 9
    assert [accepted(order) for order in (9, chosen - 1, chosen)] == [False, False, True]


@pytest.mark.parametrize("model", ["bernstein", "kde"])
def test_batches_of_unequal_samples_with_weights(model, turtles, icu):
    distinct, counts = np.unique(icu, return_counts=True)
    fits = jc.fit(model, [turtles, distinct, []], [np.ones(76), counts, []])
    assert list(fits.status) == ["converged", "converged", "too_few_data"]
    for i, theta in enumerate((turtles, icu)):
        alone = jc.fit(model, theta)
        assert fits.loglik[i] == pytest.approx(alone.loglik)
        assert fits.dist.cdf(2.0)[i] == pytest.approx(float(alone.dist.cdf(2.0)))
        for name, value in alone.params.items():
            np.testing.assert_allclose(fits[i].params[name], value)
    assert np.isnan(fits.gof(9).kuiper_pvalue).tolist() == [False, False, True]


@pytest.mark.parametrize(("size", "bandwidth", "rtol"), [(76, 1e4, 1e-9), (30_000, 300, 1e-6)])
def test_the_kernel_estimate_is_the_sum_of_its_kernels(size, bandwidth, rtol):
    theta, grid = np.random.default_rng(0).vonmises(1, 1, size), np.linspace(0, TAU, 50)
    dist = jc.fit(jc.models.kde(bandwidth), theta).dist
    exact = stats.vonmises.pdf(grid[:, None], bandwidth, theta).mean(1)
    np.testing.assert_allclose(np.exp(dist.log_prob(grid)), exact, rtol=rtol, atol=1e-300)
    fine = np.linspace(0, 2, 4001)
    assert dist.cdf(2.0) == pytest.approx(integrate.simpson(np.exp(dist.log_prob(fine)), x=fine))


def awkward_for_kernels():
    """Angles and weights: a tight cluster with ties, and outliers of next to no weight."""
    rng = np.random.default_rng(0)
    theta = np.r_[np.round(rng.vonmises(3.1, 2000, 60), 2), rng.vonmises(1, 9, 30), 5.0, 0.0, 2.0]
    return theta, np.r_[rng.integers(1, 1000, 90), 1, 1e-6, 1e-20]


def direct_loglik(theta, weights, bandwidth):
    logs = bandwidth * (np.cos(theta[:, None] - theta) - 1) - np.log(TAU * special.i0e(bandwidth))
    return weights @ special.logsumexp(logs, 1, weights / weights.sum())


@pytest.mark.parametrize("rule", ["plugin", "cv", 0, 19, 21, 1e4])
def test_the_kernel_likelihood_is_that_of_direct_sums(rule):
    theta, weights = awkward_for_kernels()
    fit = jc.fit(jc.models.kde(rule), theta, weights)
    exact = direct_loglik(theta, weights, fit.params["bandwidth"])
    assert fit.loglik == pytest.approx(exact, abs=1e-12 * weights.sum())
    rough = jc.fit(jc.models.kde(rule), theta, weights, dtype="float32")
    exact = direct_loglik(theta, weights, float(rough.params["bandwidth"]))
    assert rough.loglik == pytest.approx(exact, abs=2e-5 * weights.sum())


@pytest.mark.parametrize(("bandwidth", "width"), [(3, TAU / 8), (1e4, TAU / 8), (1e4, TAU / 360)])
def test_the_binned_kernel_likelihood_is_that_of_quadrature(bandwidth, width):
    theta, weights = awkward_for_kernels()
    steps, places = np.unique(np.round(theta[:-1] / width), return_inverse=True)
    theta, weights = steps * width, np.bincount(places, weights[:-1])
    nodes, heights = np.polynomial.legendre.leggauss(200)
    density = stats.vonmises.pdf((theta[:, None] + nodes * width / 2)[..., None], bandwidth, theta)
    masses = density @ weights / weights.sum() @ heights * width / 2
    fit = jc.fit(jc.models.kde(bandwidth), theta, weights, bin_width=width)
    assert fit.loglik == pytest.approx(weights @ np.log(masses), abs=1e-11 * weights.sum())


def test_the_cross_validated_bandwidth(turtles):
    def loss(kappa):
        kernels = stats.vonmises.pdf(turtles[:, None], kappa, turtles)
        return -np.log(kernels.sum(1) - np.diag(kernels)).sum()

    best = optimize.minimize_scalar(loss, bounds=(1, 100)).x
    assert jc.fit("kde:cv", turtles).params["bandwidth"] == pytest.approx(best, rel=0.01)
    heaped = jc.fit("kde:cv", np.radians(np.repeat(np.arange(0, 200, 10), [1, 9] * 10)))
    assert (heaped.status, heaped.params["bandwidth"]) == (
        "boundary",
        pytest.approx(4 / np.radians(10) ** 2),
    )


def test_the_plug_in_bandwidth_nears_the_best_one_also_for_opposite_modes():
    rng, n = np.random.default_rng(0), 30_000
    grid = np.linspace(0, TAU, 4001)
    density = stats.vonmises.pdf(grid[:, None], 8, [1, 1 + np.pi]).mean(1)
    roughness = np.sum(np.diff(density, 2) ** 2) / grid[1] ** 3
    fit = jc.fit("kde", rng.vonmises(rng.choice([1, 1 + np.pi], n), 8))
    assert fit.params["bandwidth"] == pytest.approx(
        (2 * np.pi**0.5 * n * roughness) ** 0.4, rel=0.1
    )


def test_a_kernel_estimate_is_ranked_only_by_cross_validation(turtles):
    by_bic = jc.compare("kde,vonmises", turtles)
    assert np.isnan([by_bic["kde"].aic, by_bic["kde"].aicc, by_bic["kde"].bic]).all()
    assert by_bic.to_frame()["rank"].isna().tolist() == [False, True]

    held_out = jc.compare("kde:10,vonmises,uniform", turtles, criterion="cv", folds=76)
    assert list(held_out.to_frame()["model"]) == ["kde:10", "vonmises", "uniform"]
    rests = [(np.delete(turtles, i), turtles[i]) for i in range(76)]
    exact = {
        "kde:10": sum(np.log(stats.vonmises.pdf(x, 10, rest).mean()) for rest, x in rests),
        "vonmises": sum(
            stats.vonmises.logpdf(x, *stats.vonmises.fit(rest, fscale=1)) for rest, x in rests
        ),
        "uniform": -76 * np.log(TAU),
    }
    assert {name: float(value) for name, value in held_out.cv_loglik.items()} == pytest.approx(
        exact
    )


def test_folds_are_even_and_hold_each_observation_once():
    samples = as_samples([1.0, 2.0, 3.0], [7, 1, 13], parse_units("radians"))
    training, held_out = split(samples, 4, seed=0)
    assert sorted(weights.sum() for _, weights in held_out) == [5, 5, 5, 6]
    assert sum(theta @ weights for theta, weights in held_out) == 48
    assert sum(theta @ weights for theta, weights in training) == 3 * 48
