import itertools

import numpy as np
import numpyro.distributions as nd
import pytest
from scipy import special, stats

import jaxcirc as jc

TAU = 2 * np.pi
THETA = np.array([0.2, 0.5, 6.0, 2.9, 3.3])
POINTS = np.array([0.3, 1.6, 3.0, 4.8])


def test_turtles_match_the_reference_posterior(turtles):
    post = jc.posterior("ssb:1+uniform", turtles)
    np.testing.assert_allclose(
        post.predictive([1, 2.5, 4, 5.5]), [0.5433, 0.0733, 0.0675, 0.0682], rtol=0.015
    )
    assert post.draws["uniform_weight"].mean() == pytest.approx(0.424, abs=0.006)
    assert post.dic3 == pytest.approx(226.92, abs=0.25)


@pytest.mark.parametrize("origins", ["free", "common", "fixed"])
@pytest.mark.optimised
@pytest.mark.slow
def test_two_beta_components_match_enumeration(origins):
    """Every allocation, shape and origin, with the weights integrated out."""
    grid = np.array([1.0]) if origins == "fixed" else (np.arange(720) + 0.5) * TAU / 720
    alpha, beta = np.arange(1, 5)[:, None], np.arange(1, 5)
    prior = stats.poisson.pmf(alpha, 2) * 0.99**beta

    def evidence(theta):
        each = stats.beta.pdf(((theta[:, None] - grid) / TAU % 1)[..., None, None], alpha, beta)
        total = 0
        for first in map(np.array, itertools.product([True, False], repeat=len(theta))):
            one, other = ((each[side].prod(0) * prior).sum((1, 2)) for side in (first, ~first))
            both = one.mean() * other.mean() if origins == "free" else (one * other).mean()
            total += both * special.beta(1 + first.sum(), 1 + (~first).sum())
        return total / TAU ** len(theta)

    model = jc.models.mixture("ssb", 2, common_origin=origins == "common", max_shape=4)
    fixed = {"origin": 1.0} if origins == "fixed" else None
    post = jc.posterior(
        model, THETA[:4], {"alpha": nd.Poisson(2.0)}, 4000, 200, weights=[1, 2, 1, 1], fixed=fixed
    )
    data = THETA[[0, 1, 1, 2, 3]]
    exact = [evidence(np.r_[data, x]) / evidence(data) for x in POINTS]
    np.testing.assert_allclose(post.predictive(POINTS), exact, rtol=0.02)
