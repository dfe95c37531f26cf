import jax
import jax.numpy as jnp
import numpy as np
import optax
import pandas as pd
import pytest
from scipy import stats

import jaxcirc as jc
from tests import oracles

SHAPED = ["vonmises", "cardioid", "ec", "wrappedcauchy", "wrappednormal"]
MILWAUKEE = {
    "ec": ([1.17862, 0.21649, 2.87600], [0.6153, 0.1465, 0.8943], -32.815867, 0.7371, 0.02572),
    "cardioid": ([4.67064, 0.24351], [0.6835, 0.1463], -37.288169, 1.1591, 0.07114),
    "vonmises": ([5.00947, 0.53230], [0.5898, 0.3250], -37.182936, 1.0388, 0.05922),
}


def flat(values):
    return np.array(list(values.values()))


@pytest.mark.parametrize("name", MILWAUKEE)
def test_milwaukee_reference(name, morning):
    params, stderr, loglik, kuiper, watson = MILWAUKEE[name]
    fit = jc.fit(name, morning)
    np.testing.assert_allclose(flat(fit.params), params, atol=5e-6)
    np.testing.assert_allclose(flat(fit.stderr), stderr, atol=5e-5)
    assert fit.loglik == pytest.approx(loglik, abs=5e-7)
    assert fit.gof(0).kuiper == pytest.approx(kuiper, abs=5e-5)
    assert fit.gof(0).watson == pytest.approx(watson, abs=5e-6)
    k = len(params)
    assert (fit.aic, fit.bic) == pytest.approx((2 * k - 2 * loglik, k * np.log(21) - 2 * loglik))
    assert fit.aicc == pytest.approx(2 * k * 21 / (20 - k) - 2 * loglik)


@pytest.mark.parametrize("name", SHAPED)
def test_likelihood_and_standard_errors_match_the_oracle(name, morning):
    fit = jc.fit(name, morning)
    x, h = flat(fit.params), 1e-4 * np.eye(len(fit.params))

    def loglik(x):
        return oracles.logpdf(name, morning, *x).sum()

    hessian = [
        [loglik(x + a + b) - loglik(x + a - b) - loglik(x - a + b) + loglik(x - a - b) for a in h]
        for b in h
    ]
    assert fit.loglik == pytest.approx(loglik(x), abs=1e-11)
    np.testing.assert_allclose(
        flat(fit.stderr), np.diag(np.linalg.inv(np.array(hessian) / -4e-8)) ** 0.5, rtol=1e-4
    )
    with jax.enable_x64(True):
        assert fit.dist.log_prob(morning).sum() == pytest.approx(fit.loglik, abs=1e-11)


@pytest.mark.parametrize("name", SHAPED)
def test_weights_are_repeats_and_nan_is_missing(name, morning):
    counts = np.resize([1, 0, 2, 1], 21)
    weighted = jc.fit(name, np.r_[morning, np.nan], np.r_[counts, 5])
    repeated = jc.fit(name, np.repeat(morning, counts))
    assert (weighted.n, weighted.n_missing) == (counts.sum(), 1)
    np.testing.assert_allclose(flat(weighted.params), flat(repeated.params), rtol=1e-9)
    np.testing.assert_allclose(flat(weighted.stderr), flat(repeated.stderr), rtol=1e-8)
    assert weighted.bic == pytest.approx(repeated.bic)


@pytest.mark.parametrize("name", SHAPED)
def test_zero_and_a_full_turn_are_one_angle(name):
    fits = [jc.fit(name, [zero, 40, 100, 200, 330], units="degrees") for zero in (0, 360, -720)]
    assert np.isfinite(fits[0].loglik)
    assert fits[0].loglik == fits[1].loglik == fits[2].loglik


@pytest.mark.parametrize(
    ("theta", "weights", "mu", "kappa"),
    [
        ([130, 90, 0, 145], None, 101.1689432001, 1.500258019917),
        ([355, 5], None, 0, 131.6470598327),
        ([5, 355, np.nan], None, 0, 131.6470598327),
        ([0, 90, 180], [1, 2, 1], 90, 1.15931992075),
    ],
)
def test_small_von_mises_fits(theta, weights, mu, kappa):
    fit = jc.fit("vonmises", theta, weights, units="degrees")
    assert flat(fit.params) == pytest.approx([mu, kappa], abs=1e-10)


@pytest.mark.parametrize("name", ["vonmises", "wrappedcauchy", "wrappednormal"])
def test_equal_angles_are_degenerate(name):
    fit = jc.fit(name, [30] * 10, units="degrees")
    assert (fit.status, fit.converged) == ("degenerate", False)
    assert fit.params["mu"] == pytest.approx(30)
    assert flat(fit.params)[1] == (np.inf if name == "vonmises" else 1)
    assert np.isnan(flat(fit.stderr)).all()


def test_other_degenerate_samples():
    assert jc.fit("ec", [0, 360, 0, 0], units="degrees").status == "degenerate"
    for tied, status in ((4, "converged"), (5, "degenerate"), (7, "degenerate")):
        theta = np.r_[np.full(tied, 2.0), np.linspace(0.3, 6, 10 - tied)]
        assert jc.fit("wrappedcauchy", theta).status == status


@pytest.mark.parametrize("name", ["vonmises", "cardioid", "wrappedcauchy", "wrappednormal"])
def test_evenly_spaced_angles_have_no_direction(name):
    fit = jc.fit(name, np.arange(0, 360, 15), units="degrees")
    assert fit.status == "boundary"
    assert np.isnan(fit.params["mu"])
    assert flat(fit.params)[1] == 0
    assert fit.dist.log_prob(1.0) == pytest.approx(-np.log(2 * np.pi))


@pytest.mark.parametrize("name", ["vonmises", "wrappedcauchy", "wrappednormal"])
def test_a_very_tight_sample(name):
    noise = np.random.default_rng(0).normal(size=30)
    fit = jc.fit(name, 2 + 1e-4 * noise)
    assert fit.status == "converged"
    second = flat(fit.params)[1]
    if name == "wrappedcauchy":
        assert (1 - second) * 1e4 == pytest.approx(stats.cauchy.fit(noise)[1], rel=1e-3)
    else:
        variance = 1 / second if name == "vonmises" else -2 * np.log(second)
        assert variance * 1e8 == pytest.approx(noise.var(), rel=1e-6)


def test_a_fit_on_the_rim():
    fit = jc.fit("cardioid", [0.8, 1.0, 1.1, 1.2, 0.9])
    assert (fit.status, fit.converged, fit.params["rho"]) == ("boundary", True, 0.5)
    assert np.isnan(fit.stderr["rho"])
    assert fit.stderr["mu"] == pytest.approx(
        np.sum(1 / (1 + np.cos([0.2, 0, 0.1, 0.2, 0.1]))) ** -0.5
    )


@pytest.mark.parametrize("name", ["vonmises", "ec"])
def test_one_bad_sample_spoils_no_other(name, morning):
    fit = jc.fit(name, [morning, [], [np.nan] * 3, [1.0], [0.0] * 6, morning[:9]])
    assert list(fit.status[:5]) == ["converged", *["too_few_data"] * 3, "degenerate"]
    assert list(fit.n) == [21, 0, 0, 1, 6, 9]
    assert list(fit.n_missing) == [0, 0, 3, 0, 0, 0]
    assert np.isnan(flat(fit.params)[:, 1:4]).all()
    for place, sample in ((0, morning), (5, morning[:9])):
        np.testing.assert_allclose(
            flat(fit[place].params), flat(jc.fit(name, sample).params), rtol=1e-9
        )


def test_batch_shapes_indexing_and_frames():
    theta = np.random.default_rng(0).vonmises(1, 2, (2, 3, 20))
    fit = jc.fit(jc.VonMises, theta)
    assert fit.shape == fit.params["mu"].shape == fit.status.shape == fit.dist.batch_shape == (2, 3)
    kappa, mu, _ = stats.vonmises.fit(theta[1, 2], fscale=1)
    for one in (fit[1, 2], fit[1][-1], list(fit[:, 2])[1]):
        assert flat(one.params) == pytest.approx([mu, kappa])
    assert fit.to_frame().loc[(1, 2), "kappa"] == pytest.approx(kappa)
    assert "6 converged" in repr(fit)


def test_units_and_axial_data(morning):
    radians = jc.fit("vonmises", morning)
    for units, period in (("degrees", 360), ("hours", 24), (365.25, 365.25)):
        fit = jc.fit("vonmises", morning * period / (2 * np.pi), units=units)
        assert fit.params["mu"] == pytest.approx(radians.params["mu"] * period / (2 * np.pi))
        assert fit.stderr["mu"] == pytest.approx(radians.stderr["mu"] * period / (2 * np.pi))
        assert (fit.loglik, float(fit.dist.mu)) == pytest.approx(
            (radians.loglik, float(radians.dist.mu))
        )
    axial = jc.fit("vonmises", [175, 5, 355, 185], units="degrees", axial=True)
    doubled = jc.fit("vonmises", [350, 10] * 2, units="degrees")
    assert flat(axial.params) == pytest.approx(flat(doubled.params))
    assert jc.fit("vonmises", ["23:00", "03:00"], units="hours").params["mu"] == pytest.approx(1)


def test_pandas_and_masked_inputs():
    theta = [0.1, 0.5, None, 0.3]
    masked = np.ma.masked_equal([0.1, 0.5, -9, 0.3], -9)
    for given in (theta, masked, pd.Series(theta, dtype="Float64"), pd.DataFrame({"a": theta})):
        fit = jc.fit("vonmises", given)
        assert (fit.n, fit.n_missing, fit.params["mu"]) == (3, 1, pytest.approx(0.3))


def test_a_long_rounded_sample_matches_scipy():
    theta = np.round(np.degrees(np.random.default_rng(1).vonmises(1, 2, 50_000)), -1)
    theta[:7] = np.nan
    fit = jc.fit("vonmises", theta, units="degrees")
    kappa, mu, _ = stats.vonmises.fit(np.radians(theta[7:]), fscale=1)
    assert (fit.n, fit.n_missing) == (49_993, 7)
    assert flat(fit.params) == pytest.approx([np.degrees(mu), kappa])


def test_a_fit_keeps_its_data_when_the_buffer_is_reused(morning):
    buffer = morning.copy()
    fit = jc.fit("vonmises", buffer)
    buffer[:] = 1
    assert fit.gof(0).kuiper == pytest.approx(1.0388, abs=5e-5)


@pytest.mark.parametrize("optimizer", [optax.adam(0.05), optax.lbfgs()], ids=["adam", "lbfgs"])
def test_any_optax_optimiser_finds_the_same_optimum(optimizer, morning):
    theta = [morning, [3.3, 3.9, 4.1, 4.4, 5.0]]
    fit = jc.fit("cardioid", theta, optimizer=optimizer)
    assert list(fit.status) == ["converged", "boundary"]
    np.testing.assert_allclose(flat(fit.params), flat(jc.fit("cardioid", theta).params), atol=1e-6)


def test_an_optimiser_that_stops_short_says_so(morning):
    fit = jc.fit("cardioid", morning, optimizer=optax.sgd(1e-6), max_steps=20)
    assert (fit.status, fit.converged) == ("not_converged", False)
    assert np.isnan(flat(fit.stderr)).all()


@pytest.mark.parametrize("name", ["vonmises", "ec", "wrappedcauchy"])
def test_float32(name, morning):
    single, double = jc.fit(name, morning, dtype="float32"), jc.fit(name, morning)
    assert (single.status, single.loglik.dtype) == ("converged", np.float32)
    np.testing.assert_allclose(flat(single.params), flat(double.params), rtol=1e-4)
    assert not jax.config.jax_enable_x64


def test_a_float32_full_turn_is_still_a_full_turn():
    degrees = [360, 10, 35, 170, 160, 5]
    narrow, exact = np.radians(degrees).astype(np.float32), jc.fit("ec", degrees, units="degrees")
    for given in (narrow, [narrow]):
        assert jc.fit("ec", given).loglik == pytest.approx(exact.loglik, abs=1e-5)


def test_a_batch_of_fits_without_parameters_has_a_sample_for_each():
    draws = jc.fit("uniform", np.ones((3, 4))).sample(5)
    assert np.unique(draws).size == draws.size == 15


def test_an_estimate_that_stops_just_short_of_a_bound_is_on_it(x64):
    domain = jc.ExponentiatedCardioid.domains["rho"]
    assert domain.on_bound(domain.tidy(jnp.asarray(0.5 - 3e-15)))
    assert not domain.on_bound(domain.tidy(jnp.asarray(0.5 - 1e-11)))
