import jax
import numpy as np
import pytest
from scipy import optimize, stats
from scipy.special import i0e

import jaxcirc as jc
from experiments.benchmarks.restarted_em import kappa_limit, von_mises_em
from experiments.laws import awkward_samples
from experiments.mixture_search import simulate
from jaxcirc.angles import compression
from jaxcirc.angles.sample import Sample
from jaxcirc.core.search import derivatives
from jaxcirc.distributions._support.von_mises_terms import as_component
from jaxcirc.models.mixtures import proposals
from jaxcirc.models.mixtures.fit import MixtureSpace
from tests import oracles


def test_turtles_reference_standard_errors_and_membership(turtles):
    fit = jc.fit(jc.models.mixture(jc.VonMises, 2), np.r_[turtles, np.nan])
    assert (fit.status, fit.n_params) == ("converged", 5)
    assert fit.loglik >= -105.411

    def parts(x):
        return stats.vonmises.pdf(turtles[:, None], x[3:], x[1:3]) * [x[0], 1 - x[0]]

    def loglik(x):
        return np.log(parts(x).sum(1)).sum()

    x, h = np.hstack(list(fit.params.values()))[[0, 2, 3, 4, 5]], 1e-4 * np.eye(5)
    assert fit.loglik == pytest.approx(loglik(x), abs=1e-10)
    hessian = [
        [loglik(x + a + b) - loglik(x + a - b) - loglik(x - a + b) + loglik(x - a - b) for a in h]
        for b in h
    ]
    exact = np.diag(np.linalg.inv(np.array(hessian) / -4e-8)) ** 0.5
    np.testing.assert_allclose(
        np.hstack(list(fit.stderr.values())), np.r_[exact[0], exact], rtol=1e-4
    )
    np.testing.assert_allclose(fit.membership()[:-1], parts(x) / parts(x).sum(1, keepdims=True))
    assert np.isnan(fit.membership()[-1]).all()
    assert fit.to_frame()["kappa_2"].item() == x[4]


def test_weights_and_rotation(turtles):
    distinct, counts = np.unique(turtles, return_counts=True)
    plain, turned = jc.fit("vonmises:2", turtles), jc.fit("vonmises:2", distinct + 3, counts)
    assert turned.loglik == pytest.approx(plain.loglik, abs=1e-9)
    # The turn takes the second direction past 0, so that it comes first.
    np.testing.assert_allclose(turned.params["kappa"], plain.params["kappa"][::-1], rtol=1e-7)


@pytest.mark.optimised
@pytest.mark.slow
def test_search_against_restarted_em_and_the_likelihood_never_falls():
    samples = [*simulate(16, seed=11), [], [1.0] * 20]
    fits = jc.compare("vonmises:1-3", samples).fits
    logliks = np.array([fit.loglik[:16] for fit in fits.values()])
    assert (np.diff(logliks, axis=0) > -1e-9).all()
    np.testing.assert_allclose(logliks[0], jc.fit("vonmises", samples[:16]).loglik)
    for k in (2, 3):
        fit = fits[f"vonmises:{k}"]
        peer = [von_mises_em(theta, k, 100, np.random.default_rng(0)) for theta in samples[:16]]
        # Neither search is a proof. Ours ends lower in about 1 sample of 50, so 3 would be a fault.
        assert np.sum(fit.loglik[:16] < np.array(peer) - 1e-6) <= 2
        assert np.mean(fit.loglik[:16] - peer) > -0.1
        assert list(fit.status[16:]) == ["too_few_data", "degenerate"]
        assert (np.diff(fit.params["mu"][:16]) >= 0).all()
        assert [len(each) for each in fit.membership()] == [len(each) for each in samples]


def test_bic_finds_three_clusters():
    theta = np.random.default_rng(0).vonmises([1, 3, 5], 25, (42, 3)).ravel()
    best = jc.compare("vonmises:1-4", theta).best
    assert best.model == "vonmises:3"
    np.testing.assert_allclose(best.params["mu"], [1, 3, 5], atol=0.1)


def test_a_heap_of_ties_meets_the_stated_bound_and_is_flagged():
    theta = np.radians(np.r_[np.arange(0, 360, 5), np.full(30, 90)])
    fit = jc.fit("vonmises:2", theta)
    assert fit.status == "boundary"
    spike = fit.params["kappa"].argmax()
    assert fit.params["kappa"][spike] == pytest.approx(kappa_limit(theta), rel=1e-3)
    assert np.isnan(fit.stderr["kappa"][spike])


@pytest.mark.parametrize("name", ["wrappedcauchy", "wrappednormal", "cardioid", "ec"])
@pytest.mark.slow
def test_other_families_reach_a_multistart_optimum(name, turtles):
    fit = jc.fit(f"{name}:2", turtles)
    top, count = (0.5 if name in ("ec", "cardioid") else 0.95), 2 + (name == "ec")

    def loglik(x):
        first, second = (
            np.exp(oracles.logpdf(name, turtles, *part)) for part in np.reshape(x[1:], (2, -1))
        )
        return np.log(x[0] * first + (1 - x[0]) * second + 1e-300).sum()

    found = np.r_[fit.params["weights"][0], np.array(list(fit.params.values())[1:]).T.ravel()]
    assert fit.converged
    assert fit.loglik == pytest.approx(loglik(found), abs=1e-8)
    bounds = [(0.01, 0.99), *[(0, 6.3), (0.01, top), (0.2, 20)][:count] * 2]
    starts = np.random.default_rng(0).uniform(*np.transpose(bounds), (12, len(bounds)))
    best = -min(optimize.minimize(lambda x: -loglik(x), x, bounds=bounds).fun for x in starts)
    assert fit.loglik > best - 1e-6


def test_a_uniform_component_and_a_fixed_parameter(turtles):
    fit = jc.fit("vonmises:1+uniform", turtles, fixed={"kappa": 5})

    def loss(x):
        return -np.log(x[0] * stats.vonmises.pdf(turtles, 5, x[1]) + (1 - x[0]) / (2 * np.pi)).sum()

    best = optimize.minimize(loss, [0.5, 1], method="Nelder-Mead", options={"xatol": 1e-8})
    assert (fit.loglik, fit.n_params) == (pytest.approx(-best.fun), 2)
    assert fit.params["uniform_weight"] == pytest.approx(1 - best.x[0], abs=1e-6)
    assert fit.stderr["uniform_weight"] == pytest.approx(fit.stderr["weights"][0])
    assert fit.membership().shape == (76, 2)


def test_a_long_sample_is_polished_in_full(x64):
    truth = jc.Mixture([0.7, 0.3], jc.VonMises([1.0, 2.5], [3.0, 20.0]))
    theta = np.asarray(truth.sample(jax.random.key(0), (2000,)))
    fit = jc.fit("vonmises:2", theta)
    assert fit.loglik == pytest.approx(float(fit.dist.log_prob(theta).sum()))
    assert fit.loglik > von_mises_em(theta, 2, 8, np.random.default_rng(0)) - 1e-7


def test_the_bootstrap_keeps_labels_across_the_seam(turtles):
    fit = jc.fit("vonmises:2", turtles - np.radians(63))
    low, high = fit.confint(0.8, "bootstrap", replications=30)["mu"]
    assert ((low < fit.params["mu"]) & (fit.params["mu"] < high) & (high - low < 1)).all()
    assert fit.gof(30).watson_pvalue > 0.05


@pytest.mark.slow
def test_implicit_gradient(turtles, x64):
    distinct, counts = np.unique(turtles, return_counts=True)
    move = np.random.default_rng(0).uniform(-1, 1, len(counts))
    slope = jax.grad(lambda t: jc.mle("vonmises:2", distinct, counts + t * move).params["kappa"][1])
    ends = [
        jc.fit("vonmises:2", distinct, counts + t * move).params["kappa"][1] for t in (-1e-4, 1e-4)
    ]
    assert slope(0.0) == pytest.approx((ends[1] - ends[0]) / 2e-4, rel=1e-5)


@pytest.mark.parametrize(
    ("family", "uniform", "roots"),
    [(jc.VonMises, True, [0.7, 0.0, -0.5, 0.3]), (jc.Cardioid, False, [0.6, 0.9])],
)
def test_the_derivatives_by_hand_are_those_of_the_loss(family, uniform, roots, turtles, x64):
    space, rng = MixtureSpace(family, (), uniform, None), np.random.default_rng(0)
    x = np.r_[rng.uniform(0.2, 0.9, 2 * (len(roots) - uniform)), roots]

    @jax.jit
    def both(x, theta, weights):
        data = space.prepare(Sample.of(theta, weights), {}, x[:2])
        return space.derivatives(x, data), derivatives(lambda x: space.loss(x, data), x)

    for ours, autodiff in zip(*both(x, turtles, rng.uniform(0, 2, len(turtles))), strict=True):
        np.testing.assert_allclose(ours, autodiff, atol=1e-13, rtol=1e-12)


def test_von_mises_components_keep_their_digits_however_narrow(x64):
    kappa = np.array([0, 1e-3, 2, 500, 1e10])
    theta = 3.1 + np.array([0, 1e-6, -2e-5, 0.05, 1, np.pi])
    free = np.stack([np.full(5, 3.1), np.arcsinh(kappa**0.5)], axis=1)
    logs = as_component(free, np.sin(theta), np.cos(theta))[0]
    exact = -2 * kappa[:, None] * np.sin((theta - 3.1) / 2) ** 2 - np.log(i0e(kappa))[:, None]
    np.testing.assert_allclose(logs, exact, rtol=1e-10, atol=1e-14)


def test_a_close_group_is_offered_a_narrow_component_wherever_it_lies(x64):
    @jax.jit
    def narrowest(theta):
        ordered = compression.distinct(Sample.of(theta))
        found = proposals.components(
            jc.VonMises, ordered, {}, np.float64(1e-6), [0 * ordered.theta]
        )
        return found["mu"][found["kappa"].argmax()]

    even = (np.arange(700) + 0.5) * 2 * np.pi / 700 - np.pi
    for place in (np.pi, *np.random.default_rng(0).uniform(-3, 3, 5)):
        theta = np.r_[even, place + 1e-4 * np.array([-3, -1, 1, 3]), [np.nan] * 9]
        assert np.cos(narrowest(theta) - place) > np.cos(1e-3)


def test_a_batch_that_is_fitted_row_by_row_agrees_with_numpy():
    samples = awkward_samples(320, seed=3, most=32)
    batch = jc.fit("vonmises:2", samples)
    few = jc.fit("vonmises:2", samples[:16])
    np.testing.assert_array_equal(batch.converged[:16], few.converged)
    np.testing.assert_allclose(batch.loglik[:16], few.loglik, atol=1e-6)
