import itertools

import numpy as np
import numpyro.distributions as nd
import pytest
from scipy import integrate, special, stats

import jaxcirc as jc
from jaxcirc.models import dirichlet_process
from jaxcirc.models.names import as_model

TAU = 2 * np.pi
THETA = np.array([0.2, 0.5, 6.0, 2.9, 3.3])
POINTS = np.array([0.3, 1.6, 3.0, 4.8])
GRID = np.linspace(0, 2, 11)


def partitions(items):
    if not items:
        yield []
        return
    for rest in partitions(items[1:]):
        yield [[items[0]], *rest]
        for i in range(len(rest)):
            yield [*rest[:i], [items[0], *rest[i]], *rest[i + 1 :]]


def by_clusters(theta, model, n):
    """The evidence for each number of clusters. `n` is the size that a belief refers to."""
    size, pull = len(theta), model.base[1] * np.exp(1j * model.base[0])
    kappas = np.array(
        list(itertools.product(model.kappa, repeat=1 if model.shared_kappa else size))
    )
    pulls = kappas * np.exp(1j * theta)
    norms = np.prod(TAU * special.i0(kappas + 0 * theta), axis=1)

    def weight(k, mass):
        return mass**k / special.poch(mass, size)

    def averaged(k):
        if not isinstance(model.mass, tuple):
            return weight(k, model.mass or n * model.belief / (1 - model.belief))
        prior = stats.gamma(model.mass[0], scale=1 / model.mass[1])
        return integrate.quad(lambda m: weight(k, m) * prior.pdf(m), 0, np.inf)[0]

    totals = np.zeros(size)
    for blocks in partitions(list(range(size))):
        each = [
            special.gamma(len(b))
            * special.i0(abs(pulls[:, b].sum(1) + pull))
            / special.i0(abs(pull))
            for b in blocks
        ]
        totals[len(blocks) - 1] += np.mean(np.prod(each, axis=0) / norms)
    return totals * [averaged(k + 1) for k in range(size)]


@pytest.mark.parametrize(
    "model",
    [
        dirichlet_process(belief=0.3, kappa=4),
        dirichlet_process(nd.Gamma(2.0, 1.5), jc.VonMises(1.0, 1.5), [0, 2, 9]),
        dirichlet_process(0.7, jc.VonMises(4.0, 0.5), [1, 8], shared_kappa=False),
    ],
    ids=["known", "shared", "separate"],
)
def test_the_dirichlet_process_matches_the_sum_over_partitions(model):
    assert as_model(model.name) == model
    post = jc.posterior(model, THETA, draws=6000, warmup=200)
    evidence = by_clusters(THETA, model, 5)
    exact = [by_clusters(np.r_[THETA, x], model, 5).sum() / evidence.sum() for x in POINTS]
    np.testing.assert_allclose(post.predictive(POINTS), exact, rtol=0.02)
    found = np.bincount(post.draws["clusters"].ravel(), minlength=6)[1:] / 24_000
    np.testing.assert_allclose(found, evidence / evidence.sum(), atol=0.015)


@pytest.mark.slow
def test_the_band_is_that_of_the_random_density():
    """Its second moment at x is the evidence for two more observations there."""
    model = dirichlet_process(belief=0.3, kappa=4)
    post = jc.posterior(model, THETA, draws=6000, warmup=200)
    evidence = by_clusters(THETA, model, 5).sum()
    bands = [post.predictive_band(POINTS[:2], level) for level in (np.arange(50) + 0.5) / 50]
    exact = [by_clusters(np.r_[THETA, x, x], model, 5).sum() / evidence for x in POINTS[:2]]
    np.testing.assert_allclose(np.mean(np.square(bands), axis=(0, 1)), exact, rtol=0.05)


@pytest.mark.filterwarnings("ignore:the chains")
def test_more_clusters_than_the_prior_suggests_and_their_allocations():
    theta = np.arange(40) * TAU / 40
    post = jc.posterior(
        dirichlet_process(0.1, kappa=5000), theta, None, 20, 50, 1, allocations=True
    )
    assert (post.draws["clusters"] == 40).all()
    assert len(set(post.draws["allocations"][0, -1])) == 40
    assert len(post.plot().axes) == 3


@pytest.fixture(scope="module")
def sites():
    groups = jc.datasets.load("palaeocurrents").groupby("site")["azimuth"]
    return [np.radians(group.to_numpy()) for _, group in groups]


@pytest.mark.parametrize(
    ("kappa", "shared", "expected"),
    [
        (1, True, (4.433344, 2.206907)),
        (GRID, True, (4.209947, 2.076972)),
        (GRID, False, (4.315314, 2.154352)),
    ],
)
def test_bayes_factors_match_their_references_and_the_chain(sites, kappa, shared, expected):
    pooled = jc.VonMises(stats.circmean(np.concatenate(sites[:2])), 1.0)
    for base, value in zip((None, pooled), expected, strict=True):
        exact = jc.bayes_factor(*sites[:2], kappa, shared, base, mass=3)
        assert (exact.value, exact.probability) == pytest.approx(
            (value, value / (value + 3)), abs=1e-6
        )
        chain = jc.bayes_factor(*sites[:2], kappa, shared, base, 3, "gibbs", draws=30_000)
        assert abs(chain.value - value) < 4 * chain.stderr < 0.08 * value


def test_bayes_factors_take_batches_and_weights(sites):
    batch = jc.bayes_factor(sites[0], [sites[1], sites[1][:2].repeat(3), [np.nan]]).value
    weighted = jc.bayes_factor(sites[0], sites[1][:2], weights=(None, [3, 3])).value
    np.testing.assert_allclose(batch, [4.433344, weighted, np.nan], rtol=1e-6)
    apart = jc.bayes_factor(np.zeros(1000), np.full(1000, 3.0), kappa=1e4)
    assert (apart.value, apart.log_value) == (0, pytest.approx(2e7 * (np.cos(1.5) - 1), rel=1e-5))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: dirichlet_process(0), "mass must be"),
        (lambda: dirichlet_process(1, belief=0.5), "only one"),
        (lambda: dirichlet_process(belief=1), "belief must be"),
        (lambda: dirichlet_process(kappa=[]), "kappa must be"),
        (lambda: dirichlet_process(kappa=[1, -1]), "kappa must be from 0"),
        (lambda: dirichlet_process(kappa=[1, 1]), "not repeat"),
        (lambda: dirichlet_process(base=jc.Cardioid(0, 0.2)), "base must be"),
        (lambda: as_model("dp(kappa=0:2:0)"), "FIRST:LAST:STEP"),
        (lambda: jc.fit("dp", THETA), "use jaxcirc.posterior"),
        (lambda: jc.bayes_factor(THETA, THETA, method="mcmc"), "method must be"),
        (lambda: jc.bayes_factor([THETA] * 2, [THETA] * 3), "must broadcast"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(jc.InputError, match=message):
        call()
