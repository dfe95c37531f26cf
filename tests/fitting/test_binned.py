import numpy as np
import pytest
from scipy import integrate, optimize, stats

import jaxcirc as jc
from tests import oracles

WIDTH = np.radians(20)


@pytest.fixture(scope="module")
def mallards():
    frame = jc.datasets.load("mallards")
    return np.radians(frame["direction"].to_numpy()), frame["count"].to_numpy()


def test_von_mises_matches_scipy(mallards):
    theta, counts = mallards

    def loss(x):
        ends = [stats.vonmises.cdf(theta + side * WIDTH / 2, x[1], x[0]) for side in (-1, 1)]
        return -counts @ np.log(ends[1] - ends[0])

    best = optimize.minimize(loss, [5, 2], method="Nelder-Mead", options={"xatol": 1e-9})
    fit = jc.fit("vonmises", np.degrees(theta), counts, units="degrees", bin_width=20)
    assert fit.loglik == pytest.approx(-best.fun, abs=1e-8)
    assert fit.params == pytest.approx({"mu": np.degrees(best.x[0]), "kappa": best.x[1]})
    assert jc.fit("vonmises", [10, 10, 30], units="degrees", bin_width=20).status == "degenerate"


@pytest.mark.parametrize(
    ("model", "method"),
    [
        ("ec", None),
        ("wrappedcauchy:2", None),
        ("ssb:1+uniform", None),
        ("bernstein:6", "mle"),
        ("kde", None),
    ],
)
def test_the_likelihood_is_that_of_the_bins_and_beats_the_midpoint_fit(
    model, method, mallards, x64
):
    theta, counts = mallards
    theta = theta + 0.1  # So that a bin straddles 0.

    def loglik(dist):
        grid = theta[:, None] + WIDTH * (np.arange(20_000) - 9999.5) / 20_000
        return counts @ np.log(np.exp(np.asarray(dist.log_prob(grid))).mean(1) * WIDTH)

    fit = jc.fit(model, theta, counts, method=method, bin_width=WIDTH)
    assert fit.converged
    assert fit.loglik == pytest.approx(
        loglik(fit.dist), abs=5e-3
    )  # The midpoint rule meets a jump.
    if model != "kde":
        assert fit.loglik >= loglik(jc.fit(model, theta, counts, method=method).dist) - 5e-3


@pytest.mark.slow
def test_a_jump_is_placed_within_a_narrow_bin():
    """No origin and shapes on a fine grid beat the fit."""
    rng, width = np.random.default_rng(0), np.radians(1)
    theta = np.radians(np.round(np.degrees(1 + 2 * np.pi * rng.beta(1, 6, 200))))
    fit = jc.fit("ssb", theta, bin_width=width)
    origins = theta.min() + width * np.linspace(-3, 0.45, 200)[:, None, None, None]
    alpha, beta = np.arange(1, 3)[:, None, None], np.arange(2, 13)[:, None]
    low, high = (
        stats.beta.cdf((theta + side * width - origins) / (2 * np.pi), alpha, beta)
        for side in (-0.5, 0.5)
    )
    assert fit.loglik >= np.log(np.maximum(high - low, 1e-300)).sum(-1).max() - 0.01


def test_a_bin_far_in_the_tail_keeps_its_probability():
    fit = jc.fit("vonmises", [3.0], fixed={"mu": 0.1, "kappa": 60}, bin_width=0.1)
    exact = integrate.quad(
        lambda t: np.exp(oracles.logpdf("vonmises", t, 0.1, 60) + 116), 2.95, 3.05
    )
    assert fit.loglik == pytest.approx(np.log(exact[0]) - 116, abs=1e-8)


@pytest.mark.optimised
@pytest.mark.slow
def test_goodness_of_fit_holds_its_level_on_compass_points():
    width = np.pi / 8
    draws = stats.wrapcauchy.rvs(0.5, size=(400, 32), random_state=0) + 1 - np.pi
    # As often stored: in whole degrees, so not quite on the grid.
    points = np.rint(np.degrees(np.rint(draws / width) * width))
    test = jc.fit("wrappedcauchy", points, units="degrees", bin_width=22.5).gof(19)
    for pvalue in (test.kuiper_pvalue, test.watson_pvalue):
        assert np.nanmean(pvalue <= 0.2) == pytest.approx(0.2, abs=0.06)  # Three standard errors.
