"""Spikes, limits and rival maxima. The files in `faults` hold invented values."""

from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, optimize, stats

import jaxcirc as jc
from experiments import coverage, laws


def read(name):
    return np.radians(np.loadtxt(Path(__file__).parent / "faults" / f"{name}.csv", skiprows=1))


def jones_pewsey_loglik(theta, mu, kappa, psi):
    def height(d):
        return (np.cos(d / 2) ** 2 + np.sin(d / 2) ** 2 * np.exp(-2 * kappa * psi)) ** (1 / psi)

    total = 2 * integrate.quad(height, 0, np.pi, points=10.0 ** np.arange(-4, 1), epsabs=0)[0]
    return np.log(height(theta - mu) / total).sum()


@pytest.fixture(scope="module")
def spiky():
    samples = [read(name) for name in ("jp_six", "jp_untied", "jp_below_cauchy")]
    return samples, jc.compare("vonmises,wrappedcauchy,jonespewsey", samples)


def test_jones_pewsey_gives_a_proper_maximum_above_its_special_cases(spiky):
    samples, ranking = spiky
    fits = ranking["jonespewsey"]
    assert list(fits.status) == ["boundary", "converged", "converged"]
    for theta, fit in zip(samples, fits, strict=True):
        x = list(fit.params.values())
        assert fit.loglik == pytest.approx(jones_pewsey_loglik(theta, *x), abs=1e-6)
        nearby = optimize.minimize(
            lambda x, theta=theta: -jones_pewsey_loglik(theta, *x),
            x,
            method="Nelder-Mead",
            options={"initial_simplex": x + 1e-3 * np.eye(4, 3, -1), "maxfev": 150},
        )
        assert -nearby.fun < fit.loglik + 1e-6
    for null in ("vonmises", "wrappedcauchy"):
        statistic = jc.likelihood_ratio_test(ranking[null], fits).statistic
        np.testing.assert_array_equal(statistic > 0, ranking[null].converged)
    assert ranking.best_model[0] == "vonmises"
    assert ranking["wrappedcauchy"].loglik[2] == pytest.approx(-87.1, abs=0.05)
    turned = jc.fit("jonespewsey", [1.234 - theta for theta in samples])
    np.testing.assert_allclose(turned.loglik, fits.loglik, atol=1e-8)


def test_jones_pewsey_at_its_limit_is_cartwright_with_kappa_on_a_bound(spiky):
    fit, limit = spiky[1]["jonespewsey"][0], jc.fit("cartwright", spiky[0][0])
    assert fit.loglik == pytest.approx(limit.loglik, abs=1e-9)
    assert np.isnan([fit.stderr["kappa"], fit.stderr["psi"]]).all()
    assert [fit.params["mu"], fit.params["psi"]] == pytest.approx([*limit.params.values()], 1e-5)
    assert fit.stderr["mu"] == pytest.approx(limit.stderr["mu"], 1e-3)


@pytest.mark.parametrize(
    "name",
    [
        "jonespewsey",
        "katojones",
        *(
            pytest.param(name, marks=[pytest.mark.slow, pytest.mark.optimised])
            for name in ("sineskewed-jonespewsey", "sineskewed-wrappedcauchy")
        ),
    ],
)
def test_rounded_concentrated_samples_rank_no_spike(name):
    step = np.radians(10)
    theta = step * np.round(np.random.default_rng(0).vonmises(2, 20, (32, 20)) / step)
    theta[0] = np.r_[np.full(17, 2.0), 1.9, 2.2, 2.5]  # Nothing but a spike fits this one.
    fit = jc.fit(name, theta)
    assert (fit.status[0], fit.loglik[0]) == ("degenerate", np.inf)
    assert fit.converged.mean() > 0.6
    assert not laws.spiked(fit.dist, theta.T)[fit.converged].any()
    logs = laws.log_densities(fit.dist, theta.T)[:, fit.converged]
    np.testing.assert_allclose(fit.loglik[fit.converged], logs.sum(0), atol=1e-8)
    assert np.isnan(jc.Comparison({name: fit}, "bic")[0].to_frame()["delta"]).all()


@pytest.mark.parametrize("name", ["wrappedcauchy:2", "jonespewsey:2"])
@pytest.mark.slow
def test_a_spike_of_the_single_fit_does_not_lift_a_mixtures_bound(name):
    theta = np.radians(np.r_[np.full(17, 120), 10, 50, 100, 110, 130, 140, 150, 200, 260, 300])
    fit = jc.fit(name, theta)
    assert fit.status == "boundary"
    # Within half the usual gap of 10 degrees, the density falls to no less than a tenth.
    logs = laws.log_densities(fit.dist, np.radians([120.0, 125.0]))
    assert 0 < logs[0] - logs[1] < np.log(10)


def test_a_mirror_image_gets_the_opposite_skew():
    fit = jc.fit("sineskewed-vonmises", [read("skewvm"), read("skewvm_mirrored")])
    np.testing.assert_allclose(fit.loglik, -66.84, atol=0.005)
    assert fit.loglik[0] == pytest.approx(fit.loglik[1], abs=1e-9)
    assert list(fit.params["lam"]) == [1, -1]


@pytest.mark.slow
def test_float32_agrees_with_float64_or_says_so():
    theta = np.random.default_rng(0).vonmises(1, 1e4, (32, 100))
    double, single = jc.fit("jonespewsey", theta), jc.fit("jonespewsey", theta, dtype="float32")
    assert double.converged.all()
    assert single.converged.mean() > 0.5
    np.testing.assert_allclose(
        single.loglik[single.converged], double.loglik[single.converged], atol=0.05
    )
    both = (single.status == "converged") & (double.status == "converged")
    for name, value in double.params.items():
        assert (np.abs(single.params[name] - value) < 0.2 * double.stderr[name])[both].all()
    assert not np.any((single.status == "converged") & ~both)


def test_a_range_too_narrow_to_hold_the_nested_fit_is_not_ranked():
    theta = np.random.default_rng(0).vonmises(1, [[20], [1e5]], (2, 30))
    ranking = jc.compare("vonmises,generalisedvonmises", theta)
    assert list(ranking["generalisedvonmises"].converged) == [True, False]


def test_a_mixture_counts_a_far_outlier_in_full():
    theta = np.r_[np.linspace(0.99, 1.01, 2000), 4.0]
    fit = jc.fit("vonmises:1", theta)
    exact = stats.vonmises.logpdf(theta, fit.params["kappa"], fit.params["mu"])
    assert exact[-1] < -900
    assert fit.loglik == pytest.approx(exact.sum(), rel=1e-10)


@pytest.mark.optimised
@pytest.mark.slow
def test_small_samples_need_profile_intervals_as_the_manual_says():
    wald, profile = (
        min(coverage.coverage(coverage.TRUTHS["ec"], 30, 600, method).values())
        for method in ("wald", "profile")
    )
    assert wald < 0.85
    assert profile > 0.89


def test_balanced_angles_are_on_the_bound_however_they_are_turned():
    half = np.radians([6, 167, 169, 171, 172, 174, 177])
    theta = np.r_[half, half + np.pi] + np.random.default_rng(0).uniform(0, 6, (32, 1))
    for name in ("vonmises", "cardioid", "projectednormal"):
        assert set(jc.fit(name, theta).status) == {"boundary"}
