"""Intervals, comparisons and tests."""

import jax
import numpy as np
import pytest
from scipy import optimize, stats

import jaxcirc as jc
from tests import oracles


def test_wald_intervals_are_in_the_callers_units_and_cross_the_seam():
    fit = jc.fit("vonmises", [350, 355, 5, 12, 358, 3], units="degrees")
    low, high = fit.confint(0.9)["mu"]
    assert low < 0 < high
    assert high - low == pytest.approx(2 * stats.norm.ppf(0.95) * fit.stderr["mu"])
    assert fit.confint(0.999)["kappa"].low == 0


@pytest.mark.parametrize("name", ["vonmises", "cardioid"])
def test_profile_ends_lie_on_the_deviance_contour(name):
    theta = np.random.default_rng(3).vonmises(0.1, 1.0, (2, 32)) % (2 * np.pi)
    fit = jc.fit(name, theta)
    ends = list(fit.confint(0.8, "profile").values())
    top, crossings = 0.5 if name == "cardioid" else 10, 0
    for i, side in np.ndindex(2, 2):
        mu, second, centre = ends[0][side][i], ends[1][side][i], fit.params["mu"][i]
        searches = [(lambda x, m=mu, i=i: -oracles.loglik(name, theta[i], m, x), (0, top))]
        if 0 < second < top:
            around = centre - 1, centre + 1
            searches.append(
                (lambda x, s=second, i=i: -oracles.loglik(name, theta[i], x, s), around)
            )
        for loss, bounds in searches:
            best = optimize.minimize_scalar(loss, bounds=bounds, options={"xatol": 1e-9}).fun
            assert 2 * (fit.loglik[i] + best) == pytest.approx(stats.chi2.ppf(0.8, 1), abs=1e-4)
            crossings += 1
    assert crossings >= 6


def test_a_profile_interval_reaches_a_bound_and_can_be_the_whole_circle(morning):
    fit = jc.fit("vonmises", morning)
    ends = fit.confint(method="profile")
    assert ends["kappa"].low == 0
    assert ends["mu"].high - ends["mu"].low == pytest.approx(2 * np.pi)


@pytest.mark.parametrize("method", ["wald", "profile", "bootstrap"])
@pytest.mark.optimised
@pytest.mark.slow
def test_intervals_cover(method):
    fit = jc.fit("vonmises", np.random.default_rng(0).vonmises(0, 3, (1500, 100)))
    ends = fit.confint(0.9, method, replications=199)
    shift = oracles.turn(fit.params["mu"]) - fit.params["mu"]
    for (low, high), truth in ((ends["mu"], -shift), (ends["kappa"], 3)):
        # Nearly five standard errors.
        assert np.mean((low < truth) & (truth < high)) == pytest.approx(0.9, abs=0.037)


def test_intervals_of_failed_fits_and_bad_arguments(morning):
    fit = jc.fit("vonmises", [morning, [1.0], [2.0] * 5])
    for method in ("wald", "profile", "bootstrap"):
        assert np.isnan(fit.confint(method=method, replications=19)["kappa"].high).tolist() == [
            False,
            True,
            True,
        ]
    with pytest.raises(jc.InputError, match="level must be between 0 and 1, got 95"):
        fit.confint(95)
    with pytest.raises(jc.InputError, match="needs a maximum-likelihood fit, got one by moments"):
        jc.fit("vonmises", morning, method="moments").confint()
    with pytest.raises(jc.InputError, match="sum of the weights must be a whole number"):
        jc.fit("vonmises", morning, np.full(21, 0.5)).gof()


@pytest.mark.parametrize(
    ("truth", "size"),  # EC's tests are conservative in small samples.
    [(jc.VonMises(1, 2), 30), (jc.ExponentiatedCardioid(1, 0.1, 2), 128)],
    ids=repr,
)
@pytest.mark.optimised
@pytest.mark.slow
def test_goodness_of_fit_holds_its_level(truth, size, x64):
    test = jc.fit(type(truth), truth.sample(jax.random.key(1), (3000, size))).gof(39)
    for pvalue in (test.kuiper_pvalue, test.watson_pvalue):
        assert np.mean(pvalue <= 0.1) == pytest.approx(0.1, abs=0.03)  # Five standard errors.
        assert pvalue.mean() == pytest.approx(0.5125, abs=0.03)


def test_goodness_of_fit_rejects_a_wrong_model_and_repeats_with_its_seed(morning):
    turtles = jc.fit("vonmises", jc.datasets.load("turtles"), units="degrees")
    assert turtles.gof().watson_pvalue < 0.01
    fit = jc.fit("vonmises", morning)
    assert fit.gof(seed=1) == fit.gof(seed=1) != fit.gof(seed=2)


@pytest.mark.parametrize("size", [20, 300])
def test_statistics_follow_the_textbook_with_ties_and_weights(size):
    rng = np.random.default_rng(size)
    theta, counts = np.round(rng.uniform(0, 6.2, size), 1), rng.integers(0, 4, size)
    u = np.sort(np.repeat(theta, counts)) / (2 * np.pi)
    n, i = len(u), np.arange(1, len(u) + 1)
    test = jc.fit("uniform", theta, counts).gof(0)
    assert test.kuiper == pytest.approx(n**0.5 * ((u - (i - 1) / n).max() + (i / n - u).max()))
    assert test.watson == pytest.approx(
        np.sum((u - (i - 0.5) / n - u.mean() + 0.5) ** 2) + 1 / (12 * n)
    )


def test_likelihood_ratio(morning):
    fits = jc.compare("cardioid,ec,vonmises,uniform", morning)
    test = jc.likelihood_ratio_test(fits["cardioid"], fits["ec"])
    assert (test.pvalue, test.df) == (pytest.approx(0.002783, abs=5e-7), 1)
    exact = jc.likelihood_ratio_test(fits["uniform"], fits["vonmises"])
    simulated = jc.likelihood_ratio_test(fits["uniform"], fits["vonmises"], replications=3999)
    assert simulated.pvalue == pytest.approx(exact.pvalue, abs=0.03)
    for null, alternative in (("vonmises", "ec"), ("ec", "cardioid")):
        with pytest.raises(jc.InputError, match="null must be a special case"):
            jc.likelihood_ratio_test(fits[null], fits[alternative])
    with pytest.raises(jc.InputError, match="the same samples"):
        jc.likelihood_ratio_test(jc.fit("uniform", morning / 2), fits["ec"])


def test_compare_ranks_one_sample(morning):
    comparison = jc.compare([jc.Cardioid, "ec", "vonmises"], morning)
    frame = comparison.to_frame()
    assert list(frame["model"]) == ["ec", "vonmises", "cardioid"]
    assert list(frame["rank"]) == [1, 2, 3]
    assert comparison[jc.Cardioid] is comparison["cardioid"]
    assert comparison.best.model == comparison.best_model == "ec"
    np.testing.assert_allclose(frame["delta"], frame["bic"] - frame["bic"][0])
    assert frame["model_weight"].sum() == pytest.approx(1)
    with pytest.raises(jc.InputError, match="each only once"):
        jc.compare(["ec", jc.ExponentiatedCardioid], morning)


def test_compare_never_ranks_a_failed_fit(morning):
    comparison = jc.compare(["vonmises", "uniform"], [morning / 5, [1.0] * 5, []], criterion="aic")
    assert list(comparison.best_model) == ["vonmises", "uniform", None]
    assert (
        comparison.best[0].loglik == comparison[0].best.loglik == comparison["vonmises"].loglik[0]
    )
    assert comparison.to_frame()["rank"].isna().tolist() == [False] * 3 + [True] * 3
    with pytest.raises(jc.InputError, match="no fit has a finite aic"):
        _ = comparison[2].best
