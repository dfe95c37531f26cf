import numpy as np
import pytest
from scipy import optimize, stats
from scipy.special import i0

import jaxcirc as jc


@pytest.fixture(scope="module")
def periwinkles():
    table = jc.datasets.load("periwinkles")
    distance = table["distance"].to_numpy()
    return np.radians(table["direction"].to_numpy()), distance - distance.mean()


def profile(theta, x, slopes):
    """The residuals' resultant length, which the likelihood rises with."""
    return abs(np.exp(1j * (theta - 2 * np.arctan(slopes[:, None] * x))).mean(1))


@pytest.mark.optimised
def test_periwinkles_reach_the_best_of_the_maxima(periwinkles):
    theta, x = periwinkles
    fit = jc.regress(theta, {"distance": x})
    slopes = np.sinh(np.linspace(-9, 9, 200_001)) / 1000
    assert fit.params["beta"][0] == pytest.approx(slopes[profile(theta, x, slopes).argmax()], 1e-3)
    assert fit.params["beta"][0] == pytest.approx(-0.006544, abs=2e-6)
    assert fit.params["mu"] == pytest.approx(1.694, abs=1e-3)
    means = fit.params["mu"] + 2 * np.arctan(fit.params["beta"] * x)
    np.testing.assert_allclose(fit.predict({"distance": x}), means)
    assert fit.loglik == pytest.approx(
        stats.vonmises.logpdf(theta, fit.params["kappa"], means).sum()
    )
    assert "beta[distance]" in repr(fit)


@pytest.mark.filterwarnings("ignore:the maximum is in doubt")
def test_a_batch_finds_the_best_proper_maximum_and_flags_what_cannot_be_fitted():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(32, 30))
    theta = rng.vonmises(2 * np.arctan(rng.normal(0, 3, (32, 1)) * x), 2.0)
    x[0], theta[1, 2:] = 1, np.nan
    fit = jc.regress(theta, {"x": x})
    assert list(fit.status) == ["degenerate", "too_few_data"] + 30 * ["converged"]
    slopes = np.sinh(np.linspace(-6, 6, 4001)) / 10
    for i in range(2, 32):
        heights = profile(theta[i], x[i], slopes)
        peaks = (heights > np.roll(heights, 1)) & (heights > np.roll(heights, -1))
        gentle = np.mean(np.abs(slopes[:, None] * x[i]) < 4.9, axis=1) > 0.5
        found = profile(theta[i], x[i], fit.params["beta"][i])[0]
        assert found >= heights[peaks & gentle].max(initial=0) - 1e-9
    assert len(fit.to_frame()) == 32


def test_concentration_and_circular_covariates_match_scipy():
    rng = np.random.default_rng(1)
    z, phase = rng.normal(size=120), rng.uniform(0, 360, 120)
    x = np.c_[np.cos(np.radians(phase)), np.sin(np.radians(phase))]
    theta = rng.vonmises(2 + 2 * np.arctan(x @ [0.5, -0.2]), 4 * np.exp(0.6 * z))

    def loss(p):
        means = p[0] + 2 * np.arctan(x @ p[1:3])
        return -stats.vonmises.logpdf(theta, p[3] * np.exp(p[4] * z), means).sum()

    chosen = {"mean": "phase", "concentration": "z", "circular": "phase"}
    fit = jc.regress(np.degrees(theta), {"z": z, "phase": phase}, units="degrees", **chosen)
    best = optimize.minimize(loss, [2, 0.5, -0.2, 4, 0.6], jac="3-point").x
    hessian = optimize.approx_fprime(best, lambda p: optimize.approx_fprime(p, loss, 1e-5), 1e-4)
    scale = [180 / np.pi, 1, 1, 1, 1]
    np.testing.assert_allclose(np.hstack(list(fit.params.values())), best * scale, rtol=1e-5)
    errors = np.sqrt(np.diag(np.linalg.inv(hessian))) * scale
    np.testing.assert_allclose(np.hstack(list(fit.stderr.values())), errors, rtol=2e-3)


@pytest.mark.optimised
def test_projected_normal_matches_scipy(periwinkles):
    theta, x = periwinkles

    def loss(p):
        mean = p[0] + p[1] * x / 30 + 1j * (p[2] + p[3] * x / 30)
        t = (mean * np.exp(-1j * theta)).real
        ratio = stats.norm.cdf(t) / stats.norm.pdf(t)
        return (abs(mean) ** 2 / 2 + np.log(2 * np.pi) - np.log1p(t * ratio)).sum()

    fit, best = jc.regress(theta, x, "projectednormal"), optimize.minimize(loss, np.zeros(4))
    assert fit.loglik == pytest.approx(-best.fun)
    found = np.r_[fit.params["cos"], fit.params["sin"]] * [1, 30, 1, 30]
    np.testing.assert_allclose(found, best.x, atol=1e-4)


def test_posterior_matches_quadrature():
    rng = np.random.default_rng(2)
    x = rng.normal(size=30)
    theta = rng.vonmises(0.05 + 2 * np.arctan(0.4 * x), 5)
    posterior = jc.regress(theta, x).posterior(chains=2)
    beta, kappa = np.linspace(-0.2, 1.2, 500), np.linspace(0.5, 25, 500)[:, None]

    mass = i0(30 * kappa * profile(theta, x, beta)) / i0(kappa) ** 30
    mass *= np.exp(-(beta**2) * np.mean(x**2) / 2) * stats.lognorm.pdf(1 + kappa, 4)
    wanted = np.average(beta, weights=mass.sum(0))
    spread = np.average((beta - wanted) ** 2, weights=mass.sum(0)) ** 0.5
    draws = posterior.draws["beta"]
    assert (draws.mean(), draws.std()) == pytest.approx((wanted, spread), abs=spread / 10)
    assert posterior.predict(x[:3]).shape == (2, 1000, 3)
    assert np.isfinite(posterior.waic)
    assert "beta" in repr(posterior)


@pytest.mark.parametrize(
    ("covariates", "options", "message"),
    [
        (np.ones(31), {}, "constant"),
        (np.arange(5.0), {}, "a row for each angle"),
        ({"a": np.arange(31)}, {"mean": "b"}, "no covariate 'b'"),
        (np.r_[np.inf, np.arange(30)], {}, "finite"),
        (np.r_[1, 2, np.full(29, np.nan)], {}, "needs more observations"),
    ],
)
def test_bad_input_names_its_cause(periwinkles, covariates, options, message):
    with pytest.raises(jc.InputError, match=message):
        jc.regress(periwinkles[0], covariates, **options)


def test_rows_in_another_order_are_refused():
    table = jc.datasets.load("periwinkles")
    for run in (jc.regress, jc.statistics.correlation):
        with pytest.raises(jc.InputError, match="indexes differ"):
            run(table["direction"], table["distance"].sort_values(), units="degrees")


def test_regressions_are_compared_and_tested_as_fits_are(periwinkles):
    theta, x = periwinkles
    plain, fit = jc.fit("vonmises", theta), jc.regress(theta, {"x": x}, local=True)
    ranking = jc.compare({"none": plain, "distance": fit}, criterion="aic")
    assert ranking.to_frame()["aic"].tolist() == [fit.aic, plain.aic]
    test = jc.likelihood_ratio_test(plain, fit)
    assert test.pvalue == pytest.approx(stats.chi2.sf(2 * (fit.loglik - plain.loglik), 1))
    assert jc.likelihood_ratio_test(plain, fit, replications=31).pvalue < 0.2
    low, high = fit.confint(method="bootstrap", replications=31)["beta"]
    assert low < fit.params["beta"] < high
    assert jc.likelihood_ratio_test(plain, jc.regress(theta, {"x": x})) == pytest.approx(test)
    with pytest.raises(jc.InputError, match="same samples"):
        jc.compare([plain, jc.regress(theta, {"x": np.r_[np.nan, x[1:]]}, local=True)])
    turned = jc.regress(theta + 2, {"x": x}, local=True)
    assert turned.gof(0).watson == pytest.approx(fit.gof(0).watson)
