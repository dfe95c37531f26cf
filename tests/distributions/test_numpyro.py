"""Particular cases of the laws in `test_laws`, against NumPyro's own distributions or a formula."""

import pickle

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import optax
import pytest
from numpyro import distributions, handlers
from numpyro.contrib.control_flow import scan
from numpyro.distributions import biject_to, constraints
from numpyro.distributions.batch_util import vmap_over
from numpyro.infer import SVI, Predictive, Trace_ELBO, TraceGraph_ELBO, autoguide
from numpyro.infer.reparam import CircularReparam
from numpyro.infer.util import log_density
from scipy import special, stats

import jaxcirc as jc
from tests.oracles import turn

pytestmark = pytest.mark.usefixtures("x64")
MU = np.array([0.5, 3.0])
CYLINDER = jc.Circula(jc.Cardioid(4.0, 0.3), distributions.Weibull(2.0, 1.5), jc.Cardioid(1.0, 0.4))


@pytest.fixture(autouse=True)
def _numpyros_broadcasting():
    with jax.numpy_rank_promotion("allow"):
        yield


@pytest.mark.parametrize("steps", [1, 2, 3])
def test_a_scalar_kappa_in_scan_gives_what_numpyros_von_mises_does(steps):
    kappa, theta = np.array([1.0, 9.0, 4.0])[:steps], np.linspace(-3, 2, 2 * steps).reshape(-1, 2)

    def model(family):
        def step(_, x):
            return None, numpyro.sample("theta", family(MU, x[0]), obs=x[1])

        scan(step, None, (kappa, theta))

    ours, theirs = (
        log_density(model, (f,), {}, {})[0] for f in (jc.VonMises, distributions.VonMises)
    )
    assert ours == pytest.approx(float(theirs), rel=1e-12)


def test_a_mixture_with_shared_weights_and_kappa_is_made_in_vmap():
    mu, kappa, w = np.array([[0.5, 3.0], [1.0, 5.0]]), np.array([1.0, 9.0]), np.array([0.2, 0.7])

    def build(kappa, w):
        return jc.Mixture(0.9 * jnp.stack([w, 1 - w]), jc.VonMises(mu, kappa), 0.1)

    each = stats.vonmises.pdf(4.0, kappa[:, None, None], mu)
    exact = 0.9 * (np.c_[w, 1 - w][:, None] * each).sum(-1) + 0.1 / (2 * np.pi)
    np.testing.assert_allclose(np.exp(jax.vmap(build)(kappa, w).log_prob(4.0)), exact, rtol=1e-12)


def test_parameters_keep_their_shapes_and_precision_and_are_not_broadcast():
    dist = jc.VonMises(MU, 2.1)
    assert dist.mu is MU
    assert type(dist.kappa) is float
    assert [leaf.shape for leaf in jax.tree.leaves(dist)] == [(1,), (2,)]
    for same in (
        jax.jit(lambda d: d)(dist),
        jax.device_get(dist),
        pickle.loads(pickle.dumps(dist)),
    ):
        assert (np.shape(same.kappa), float(same.kappa)) == ((), 2.1)
    slope = jax.grad(lambda d: d.log_prob(0.0).sum())(dist).kappa
    assert float(slope) == pytest.approx((np.cos(MU) - special.i1(2.1) / special.i0(2.1)).sum())
    by_mu = jax.vmap(lambda d: d.log_prob(0.0), (vmap_over(dist, mu=0),))(dist)
    np.testing.assert_allclose(by_mu, stats.vonmises.logpdf(0, 2.1, MU), strict=True)
    single = jc.VonMises(MU.astype(np.float32), 2.1)
    assert jax.jit(lambda d: d.log_prob(0.0))(single).dtype == np.float32
    dist.kappa = 5.0
    assert dist.kappa == 5


def test_a_batch_of_cylinders_can_be_mapped_over():
    scale = np.array([1.0, 2.0, 3.0])
    parts = jc.Cardioid(scale, scale / 9), distributions.Weibull(scale, scale), jc.CircularUniform()
    batch = jc.Circula(*parts, np.ones(3))
    draws = jax.vmap(lambda d: d.sample(jax.random.key(0), (5,)))(batch)
    assert draws.shape == (3, 5, 2)


def test_expanding_keeps_the_draws_of_a_seed():
    key = jax.random.key(0)
    for dist in (jc.WrappedCauchy(4.0, 0.5), jc.WrappedCauchy(MU[:, None], 0.5)):
        theirs = distributions.ExpandedDistribution(dist, (3, 2, 4)).sample(key, (2,))
        np.testing.assert_array_equal(dist.expand((3, 2, 4)).sample(key, (2,)), theirs)


def test_numpyros_mixtures_agree_with_ours_beyond_pi_under_jit():
    weights, parts = np.array([0.3, 0.7]), [jc.VonMises(mu, 2.0, validate_args=False) for mu in MU]
    choice, exact = distributions.Categorical(weights), weights @ stats.vonmises.pdf(4.0, 2, MU)
    mixtures = [
        jc.Mixture(weights, parts),
        distributions.Mixture(choice, jc.VonMises(MU, 2.0)),
        distributions.MixtureGeneral(choice, parts),
        distributions.MixtureGeneral(choice, parts, support=constraints.circular),
        distributions.MixtureGeneral(choice, parts, support=constraints.real),
        distributions.MixtureSameFamily(choice, jc.VonMises(MU[:, None], 2.0).to_event(1)),
    ]
    found = jax.jit(lambda: [each.log_prob(jnp.full(each.event_shape, 4.0)) for each in mixtures])()
    np.testing.assert_allclose(np.exp(found), exact, rtol=1e-12)


def test_numpyros_own_distributions_are_left_alone():
    theirs, choice = distributions.VonMises(MU, 2.0), distributions.Categorical(np.full(2, 0.5))
    for dist in (theirs, distributions.MixtureSameFamily(choice, theirs)):
        assert np.isneginf(jax.jit(dist.log_prob)(4.0)).all()
    assert jc.VonMises(0, 1).support is constraints.circular
    both = distributions.MixtureGeneral(
        choice, [distributions.VonMises(0, 2), jc.CircularUniform()]
    )
    exact = (stats.vonmises.pdf(-1, 2) + 1 / (2 * np.pi)) / 2
    assert np.exp(both.log_prob(-1.0)) == pytest.approx(exact)
    x = np.linspace(-5, 5, 7)
    circle, interval = map(biject_to, (constraints.circular, constraints.interval(-np.pi, np.pi)))
    np.testing.assert_array_equal(circle(x), interval(x))
    np.testing.assert_array_equal(circle.inv(circle(x)), interval.inv(circle(x)))


def test_autodelta_starts_from_draws_beyond_pi():
    def model():
        mu = numpyro.sample("mu", jc.VonMises(4, 5))
        numpyro.sample("theta", jc.VonMises(mu, 3), obs=4.6)

    guide = autoguide.AutoDelta(model)
    svi = SVI(model, guide, optax.adam(optax.cosine_decay_schedule(0.1, 500)), Trace_ELBO())
    with pytest.warns(UserWarning, match="poorly handles circular"):
        params = svi.run(jax.random.key(0), 500, progress_bar=False).params
    assert abs(turn(params["mu_auto_loc"] - np.angle(5 * np.exp(4j) + 3 * np.exp(4.6j)))) < 1e-4


def test_the_plain_model_predicts_from_the_prior_and_from_a_reparameterised_chain():
    def model():
        numpyro.sample(
            "theta", jc.WrappedCauchy(numpyro.sample("mu", jc.WrappedCauchy(4, 0.8)), 0.5)
        )

    key, count = jax.random.key(0), 4000
    prior = Predictive(model, num_samples=count)(key)["theta"]
    wound = handlers.reparam(model, {"mu": CircularReparam()})
    chain = Predictive(wound, {"mu_unwrapped": np.full(count, 1 + 4 * np.pi)})(key)
    posterior = Predictive(model, {"mu": chain["mu"]})(key)["theta"]
    for draws, exact in ((prior, 0.4 * np.exp(4j)), (posterior, 0.5 * np.exp(1j))):
        assert abs(np.exp(1j * np.asarray(draws)).mean() - exact) < 4.5 * (0.5 / count) ** 0.5


def test_svi_learns_a_mixtures_weight():
    def mixture(w):
        return jc.Mixture(jnp.stack([w, 1 - w]), jc.WrappedCauchy(MU, 0.9))

    def model():
        numpyro.sample("x", mixture(0.9))

    def guide():
        numpyro.sample("x", mixture(numpyro.param("w", 0.5, constraint=constraints.unit_interval)))

    svi = SVI(model, guide, optax.adam(optax.cosine_decay_schedule(0.1, 500)), TraceGraph_ELBO(64))
    learnt = svi.run(jax.random.key(0), 500, progress_bar=False).params["w"]
    assert learnt == pytest.approx(0.9, abs=0.02)


def test_a_cylinders_support_is_any_angle_and_the_margins_own():
    support = CYLINDER.support
    pairs = np.array([[4, 1], [-1, 1], [1, -1], [np.nan, 1]])
    assert support(pairs).tolist() == [True, True, False, False]
    assert support(support.feasible_like(pairs)).all()
    onto = biject_to(support)
    np.testing.assert_allclose(onto(np.array([-1.0, -2.0])), [2 * np.pi - 1, np.exp(-2)])
    np.testing.assert_allclose(onto(onto.inv(pairs[0])), pairs[0])
    assert jax.jit(lambda each: each)(support) == support
    normal = jc.Circula(CYLINDER.first, distributions.Normal(), CYLINDER.binding).support
    assert normal != support
    assert normal(pairs).tolist() == [True, True, True, False]
