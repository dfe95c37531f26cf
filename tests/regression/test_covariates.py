"""Covariates that are not plain numbers, and fits that are too good."""

import numpy as np
import pandas as pd
import pytest
from astropy import units as astro
from scipy import stats

import jaxcirc as jc

N = 30
SITE = np.tile([7, 2, 5], N // 3)
HOUR = np.arange(N) * 7 % 24
NOISE = np.random.default_rng(0).normal(0, 5, N)


def test_a_categorical_is_a_factor_whose_levels_get_their_own_means():
    theta = np.select([SITE == 2, SITE == 5], [100, 160], 70) + NOISE
    site = pd.Categorical(SITE, categories=[1, 2, 5, 7, 9])
    site[0], theta[0] = 9, np.nan  # Neither 1 nor 9 has an angle.
    site[1] = np.nan
    means = [stats.circmean(theta[2:][SITE[2:] == k], 360) for k in (2, 5, 7)]
    fit = jc.regress(theta, pd.DataFrame({"site": site}), units="degrees")
    assert (fit.terms, fit.n, fit.status) == ({"beta": ["site=5", "site=7"]}, N - 2, "converged")
    for new in ([2, 5, 7], pd.Categorical([2, 5, 7], categories=[7, 5, 2]), [2.0, 5.0, 7.0]):
        np.testing.assert_allclose(fit.predict({"site": new}), means, rtol=1e-6)
    named = site.rename_categories(list("abcde"))
    assert jc.regress(theta, named, units="degrees").loglik == pytest.approx(fit.loglik)
    with pytest.raises(jc.InputError, match=r"levels that were fitted, \[2, 5, 7\], got 9"):
        fit.predict({"site": [9]})
    with pytest.raises(jc.InputError, match="at least two levels"):
        jc.regress(theta, pd.Categorical(["a"] * N), units="degrees")


@pytest.mark.parametrize("units", ["degrees", "radians", "year"])
def test_hours_are_not_read_in_the_units_of_theta(units):
    with pytest.raises(jc.InputError, match="circular covariate 'hour' runs to 23"):
        jc.regress(NOISE / 10, {"hour": HOUR}, units=units, concentration="hour", circular=["hour"])


def test_a_circular_covariate_may_carry_its_own_unit():
    x = {"cos": np.cos(HOUR * np.pi / 12), "sin": np.sin(HOUR * np.pi / 12)}
    theta = 100 + np.degrees(2 * np.arctan(0.5 * x["cos"])) + NOISE
    expected = jc.regress(theta, x, units="degrees")
    fit = jc.regress(theta * astro.deg, {"hour": HOUR * astro.h}, circular="hour")
    np.testing.assert_allclose(fit.params["beta"], expected.params["beta"], atol=1e-7)
    np.testing.assert_allclose(fit.predict({"hour": 60 * HOUR * astro.min}), expected.predict(x))
    with pytest.raises(jc.InputError, match="must carry a unit"):
        fit.predict({"hour": HOUR})
    linear = jc.regress(theta, {k: v * astro.km for k, v in x.items()}, units="degrees")
    with pytest.raises(jc.InputError, match="fitted in km, got it in m"):
        linear.predict({k: v * astro.m for k, v in x.items()})


def test_a_fit_that_meets_all_rows_or_one_level_exactly_is_degenerate():
    site = {"site": pd.Categorical(SITE == 2)}
    level = np.where(SITE == 2, 140.0, 100.0)
    theta = [level, level + NOISE * (SITE == 2), level + NOISE * (SITE != 2), level + NOISE]
    fit = jc.regress(np.array(theta), site, units="degrees", concentration="site", local=True)
    assert list(fit.status) == ["degenerate"] * 3 + ["converged"]
    assert np.isnan(fit.stderr["kappa"][:3]).all()
    np.testing.assert_allclose(fit[0].predict(site), level, 1e-6)
