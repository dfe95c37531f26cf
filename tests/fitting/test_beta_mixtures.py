import itertools

import jax
import numpy as np
import pytest
from scipy import special

import jaxcirc as jc
from experiments.benchmarks.restarted_em import ssb_em
from tests import oracles


def direct_loglik(fit, theta):
    p = fit.params
    parts = oracles.ssb_pdf(theta[:, None], p["origin"], p["alpha"], p["beta"])
    return np.log(parts @ p.get("weights", [1]) + p.get("uniform_weight", 0) / (2 * np.pi)).sum()


@pytest.mark.parametrize(
    ("model", "count", "at_least"),
    [
        ("ssb", 3, (-119.830, -433.263)),
        ("ssb:2", 7, (-106.052, -424.950)),
        ("ssb:3", 11, (-98.795, -421.683)),
        ("ssb:2+common", 6, (-107.243, -427.669)),
    ],
)
@pytest.mark.optimised
def test_reference_optima(model, count, at_least, turtles, icu):
    fits = jc.fit(model, [turtles, icu])
    assert fits.converged.all()
    assert (fits.loglik >= at_least).all()
    assert (fits.n_params == count).all()
    for fit, theta in zip(fits, (turtles, icu), strict=True):
        assert fit.loglik == pytest.approx(direct_loglik(fit, theta), abs=1e-8)
        with jax.enable_x64(True):
            assert fit.loglik == pytest.approx(float(fit.dist.log_prob(theta).sum()), abs=1e-8)
        assert not (fit.params["alpha"] % 1).any()
        assert np.isnan(fit.stderr["alpha"]).all()


def test_one_component_against_exact_enumeration():
    rng = np.random.default_rng(0)
    shapes = rng.integers(1, 12, (12, 2))
    samples = [
        (rng.uniform(0, 6) + 2 * np.pi * rng.beta(a, b, 50)) % (2 * np.pi) for a, b in shapes
    ]
    fit, grid = jc.fit(jc.ShiftedScaledBeta, samples), np.arange(1, 51)
    for theta, loglik in zip(samples, fit.loglik, strict=True):
        origins = np.r_[theta - 1e-9, theta + 1e-9, np.linspace(0, 2 * np.pi, 2000)]
        x = (theta - origins[:, None]) / (2 * np.pi) % 1
        first, second = np.log(x).sum(1)[:, None, None], np.log1p(-x).sum(1)[:, None, None]
        table = (
            (grid[:, None] - 1) * first
            + (grid - 1) * second
            - 50 * special.betaln(grid[:, None], grid)
        )
        assert -1e-6 < loglik - (table.max() - 50 * np.log(2 * np.pi)) < 1e-3


@pytest.mark.optimised
@pytest.mark.slow
def test_search_against_restarted_em_and_the_likelihood_never_falls():
    rng = np.random.default_rng(4)
    samples = rng.vonmises(rng.choice([1, 2.5, 5], (4, 60)), 9) % (2 * np.pi)
    fits = jc.compare("ssb:1-3", samples).fits
    assert (np.diff([fit.loglik for fit in fits.values()], axis=0) > -1e-9).all()
    for k in (2, 3):
        peer = [max(itertools.islice(ssb_em(theta, k, rng), 40)) for theta in samples]
        assert (fits[f"ssb:{k}"].loglik > np.array(peer) - 1e-6).all()


def test_a_fixed_origin_a_uniform_component_and_a_largest_shape(turtles):
    model = jc.models.mixture("ssb", 1, uniform=True, max_shape=12)
    fit = jc.fit(model, turtles, fixed={"origin": 0})
    a, b, w = np.meshgrid(np.arange(1, 13), np.arange(1, 13), np.linspace(0, 1, 501), sparse=True)
    parts = oracles.ssb_pdf(turtles[:, None, None, None], 0, a, b)
    best = np.log(w * parts + (1 - w) / (2 * np.pi) + 1e-300).sum(0).max()
    assert -1e-9 < fit.loglik - best < 1e-3
    assert (fit.params["origin"], fit.params["beta"], fit.n_params) == (0, 12, 3)
    assert (fit.status, fit.model) == ("boundary", "ssb:1+uniform+max12")


@pytest.mark.slow
def test_real_shapes_gain_and_have_standard_errors(turtles):
    fit = jc.fit(jc.models.mixture("ssb", 2, real_shapes=True), turtles)
    assert fit.converged
    assert fit.loglik > jc.fit("ssb:2", turtles).loglik
    assert fit.loglik == pytest.approx(direct_loglik(fit, turtles), abs=1e-8)
    assert (fit.params["alpha"] % 1).any()
    assert np.isfinite(fit.stderr["alpha"]).any()


def test_a_long_sample_finds_its_jump(x64):
    theta = (2 + 2 * np.pi * np.random.default_rng(0).beta(1, 3, 3000)) % (2 * np.pi)
    fit = jc.fit("ssb", theta)
    assert fit.params == pytest.approx({"origin": theta[theta > 2].min(), "alpha": 1, "beta": 3})
