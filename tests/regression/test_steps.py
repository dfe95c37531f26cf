"""The many maxima of a direction's link."""

import numpy as np
import pytest
from scipy import stats

import jaxcirc as jc

pytestmark = pytest.mark.filterwarnings("ignore:the maximum is in doubt")
N = 120


def lengths(theta, x, slopes):
    return abs(np.exp(1j * (theta - 2 * np.arctan(slopes[:, None] * x))).mean(1))


def test_without_an_effect_no_step_is_returned_though_many_are_higher():
    rng = np.random.default_rng(0)
    x, theta = rng.normal(size=(32, N)), rng.vonmises(4, 2, (32, N))
    fit = jc.regress(theta, {"x": x}, formula="x")
    steep = np.outer([1, -1], np.geomspace(50, 1e5, 200)).ravel()
    ours = [
        lengths(*each, fit.params["mu[x]"][[i]])[0]
        for i, each in enumerate(zip(theta, x, strict=True))
    ]
    assert sum(lengths(t, a, steep).max() > r for t, a, r in zip(theta, x, ours, strict=True)) > 3
    assert (fit.status == "converged").all()
    assert (np.abs(fit.params["mu[x]"]) < 4.5 * fit.stderr["mu[x]"]).all()
    assert not fit.in_doubt.any()


def test_a_steep_slope_that_the_data_show_is_found():
    rng = np.random.default_rng(1)
    x, slopes = rng.normal(size=(32, N)), np.resize([3, -3, 10, -10], 32)
    fit = jc.regress(rng.vonmises(2 * np.arctan(slopes[:, None] * x), 8), {"x": x}, formula="x")
    assert (np.abs(fit.params["mu[x]"] - slopes) < 5 * fit.stderr["mu[x]"]).all()
    assert not fit.in_doubt.any()


def test_two_windings_that_fit_alike_are_in_doubt():
    """Half the rows turn one way and half the other, but for a slight tilt."""
    x = np.repeat(stats.norm.ppf((np.arange(N // 2) + 0.5) / (N // 2)), 2)
    theta = 2 * np.arctan(2 * x) * np.resize([1, -1], N)
    theta[0] += 0.3
    slopes = np.linspace(-4, 4, 801)
    heights = lengths(theta, x, slopes)
    with pytest.warns(UserWarning, match="in doubt: other slopes"):
        fit = jc.regress(theta, {"x": x}, formula="x")
    assert fit.in_doubt
    assert "in doubt" in repr(fit)
    assert fit.params["mu[x]"] == pytest.approx(slopes[heights.argmax()], abs=0.01)


def test_a_true_step_is_never_converged_without_doubt():
    rng = np.random.default_rng(2)
    x = np.r_[np.linspace(-1, 1, 7), rng.choice([-1, 1], N - 7) * rng.uniform(20, 99, N - 7)]
    with pytest.warns(UserWarning, match="step"):
        fit = jc.regress(rng.vonmises(2 * np.arctan(x), 200), {"x": x}, formula="x")
    assert fit.status == "degenerate" or (fit.in_doubt and abs(fit.params["mu[x]"]) < 0.1)


def test_a_level_may_lie_opposite_the_baseline():
    rng, level = np.random.default_rng(3), np.arange(N) % 4 > 0
    theta = rng.vonmises(1 + np.linspace(2.9, 3.4, 32)[:, None] * level, 10)
    fit = jc.regress(theta, {"level": level}, formula="level")
    means = np.c_[stats.circmean(theta[:, ~level], axis=1), stats.circmean(theta[:, level], axis=1)]
    np.testing.assert_allclose(fit.predict({"level": [False, True]}), means, atol=1e-5)
    assert fit.converged.all()


def test_a_covariate_far_from_zero_is_pointed_out():
    year = np.arange(1900.0, 1900 + N)
    theta = np.random.default_rng(4).vonmises((year - 1960) / 100, 20)
    with pytest.warns(UserWarning, match=r"year lies far from 0.*3\.5 degrees.*center\(year\)"):
        jc.regress(theta, {"year": year}, formula="year")
