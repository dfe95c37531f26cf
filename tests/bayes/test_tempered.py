import itertools

import jax
import numpy as np
import numpyro.distributions as nd
import pytest
from scipy import special, stats

import jaxcirc as jc
from jaxcirc.core.sampling.clouds import Clouds
from jaxcirc.models.ssb import bins

TAU = 2 * np.pi
THETA, COUNTS = np.array([0.2, 0.5, 6.0, 2.9]), np.array([1, 3, 1, 2])
POINTS = np.array([0.3, 1.6, 3.0, 4.8])
SHAPES = np.arange(1, 5)


def rule(edges, order=12):
    """Gauss-Legendre nodes and weights between each pair of edges."""
    nodes, weights = np.polynomial.legendre.leggauss(order)
    edges = np.unique(edges)
    widths = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + widths * (nodes + 1)).ravel(), (widths * weights).ravel()


def betas(alpha=(SHAPES, 0.99**SHAPES), beta=(SHAPES, 0.99**SHAPES), origin=None, width=None):
    """For `enumerate_orders`. Each shape is given by its values and their odds."""
    a, b = (each.ravel() for each in np.meshgrid(alpha[0], beta[0], indexing="ij"))
    odds = np.outer(alpha[1], beta[1]).ravel()

    def table(theta):
        ends = np.add.outer(theta, np.array([-0.5, 0.5]) * (width or 0)) % TAU
        origins, spans = rule([0, TAU, *ends.ravel()]) if origin is None else ([origin], [TAU])
        x = ((theta[:, None] - origins) / TAU)[..., None]
        if width is None:
            each = stats.beta.pdf(x % 1, a, b) / TAU
        else:
            low, high = (
                np.floor(end) + stats.beta.cdf(end % 1, a, b)
                for end in (x - width / TAU / 2, x + width / TAU / 2)
            )
            each = high - low
        return each, np.divide(spans, TAU), odds / odds.sum()

    return table


def von_mises(theta):
    mu, (kappa, spans) = np.arange(256) * TAU / 256, rule([0, 1, 4, 16, 64, 256, 1024, 2048])
    each = stats.vonmises.pdf(theta[:, None, None], kappa, mu[:, None])
    return each, np.full(256, 1 / 256), spans * stats.expon.pdf(kappa, scale=100)


def enumerate_orders(table, theta, orders, flat=None, common=False, shapes=None):
    """The evidence for each order, over every allocation, with the weights integrated out.

    `table` gives each angle's likelihood on a grid of directions and shapes, and the prior masses
    of both. `flat` is the likelihood under a uniform component, if there is one.
    """
    each, of_direction, of_shape = table(theta)
    subsets = np.array(list(itertools.product([False, True], repeat=len(theta))))[:, ::-1]
    of_subset = np.array([each[members].prod(0) @ of_shape for members in subsets])
    if not common:
        of_subset, of_direction = of_subset @ of_direction[:, None], np.ones(1)
    found = []
    for k in orders:
        parts = k + (flat is not None)
        owners = np.array(list(itertools.product(range(parts), repeat=len(theta))))
        members = owners[:, None] == np.arange(parts)[:, None]
        counts, prior = members.sum(-1), np.ones(parts) if shapes is None else np.array(shapes)
        chances = special.poch(prior, counts).prod(1) / special.poch(prior.sum(), len(theta))
        numbers = members[:, :k] @ 2 ** np.arange(len(theta))
        likelihoods = of_subset[numbers].prod(1) @ of_direction
        found.append(chances @ (likelihoods * (flat or 1) ** counts[:, k:].sum(1)))
    return np.array(found)


def check_against_enumeration(post, table, orders, binned=False, **settings):
    data = THETA.repeat(COUNTS)
    each = enumerate_orders(table, data, orders, **settings)
    assert post.status == "converged"
    assert abs(post.log_evidence - np.log(each.mean())) < 4.5 * post.log_evidence_stderr < 0.1
    if len(orders) > 1:
        expected = dict(zip(orders, each / each.sum(), strict=True))
        assert post.order_probabilities == pytest.approx(expected, abs=0.02)
    if not binned:
        more = [enumerate_orders(table, np.r_[data, x], orders, **settings).sum() for x in POINTS]
        np.testing.assert_allclose(post.predictive(POINTS), more / each.sum(), rtol=0.02)


def test_turtles_match_the_reference_posterior(turtles):
    post = jc.posterior("ssb:1+uniform", turtles)
    np.testing.assert_allclose(
        post.predictive([1, 2.5, 4, 5.5]), [0.5433, 0.0733, 0.0675, 0.0682], rtol=0.015
    )
    assert post.draws["uniform_weight"].mean() == pytest.approx(0.424, abs=0.006)
    assert post.dic3 == pytest.approx(226.92, abs=0.25)
    assert post.order_probabilities == {}


@pytest.mark.parametrize("origins", ["free", "common", "fixed"])
@pytest.mark.optimised
@pytest.mark.slow
def test_two_beta_components_match_enumeration(origins):
    model = jc.models.mixture("ssb", 2, common_origin=origins == "common", max_shape=4)
    fixed = {"origin": 1.0} if origins == "fixed" else {}
    priors = {"alpha": nd.Poisson(2.0)}
    post = jc.posterior(model, THETA, priors, 4000, 200, weights=COUNTS, fixed=fixed)
    table = betas((SHAPES, stats.poisson.pmf(SHAPES, 2)), **fixed)
    check_against_enumeration(post, table, [2], common=origins == "common")


@pytest.mark.optimised
@pytest.mark.slow
def test_the_order_of_a_beta_mixture_matches_enumeration():
    post = jc.posterior("ssb:1-3+uniform+max4", THETA, None, 4000, 200, weights=COUNTS)
    check_against_enumeration(post, betas(), [1, 2, 3], flat=1 / TAU)


@pytest.mark.optimised
@pytest.mark.slow
def test_the_order_of_a_von_mises_mixture_matches_enumeration(tmp_path):
    post = jc.posterior("vonmises:1-3", THETA, None, 8000, 400, weights=COUNTS)
    check_against_enumeration(post, von_mises, [1, 2, 3])
    filled = np.arange(3) < post.draws["components"][..., None]
    assert (np.isfinite(post.draws["kappa"]) == filled).all()
    assert ((post.draws["weights"] > 0) == filled).all()
    assert list(post.summary().index) == ["components", "log likelihood"]
    assert post.to_arviz().posterior["mu"].shape == filled.shape
    assert len(post.plot_trace().axes) == 4
    assert np.isfinite(post.sample(5)).all()
    assert post.plot().axes[-1].get_xlabel() == "components"
    post.save(tmp_path / "post.jc")
    again = jc.load(tmp_path / "post.jc")
    assert (repr(again), again.dic3) == (repr(post), post.dic3)
    assert f"3: {post.order_probabilities[3]:.3f}" in repr(post)


@pytest.mark.optimised
@pytest.mark.slow
def test_bins_real_shapes_and_a_sparse_prior_match_enumeration():
    priors = {"weights": nd.Dirichlet(np.array([0.1, 0.1, 2])), "beta": nd.Uniform(1.0, 3.0)}
    model = "ssb:2+uniform+real+max4"
    post = jc.posterior(model, THETA, priors, 4000, 200, weights=COUNTS, bin_width=0.8)
    (alpha, spans), beta = rule([1, 4], 8), rule([1, 3], 8)
    table = betas((alpha, spans * 0.99**alpha), beta, width=0.8)
    check_against_enumeration(post, table, [2], True, flat=0.8 / TAU, shapes=[0.1, 0.1, 2])
    assert (post.draws["alpha"] % 1 != 0).all()


@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize(("width", "most"), [(1 / 1440, 50), (1 / 24, 50), (0.5, 4), (0.1, 500)])
def test_the_quadrature_of_a_bin_has_four_digits(width, most, real):
    rng = np.random.default_rng(0)
    a, b = (most ** rng.random((2, 2000)))[:, None]
    a, b = (a, b) if real else (np.round(a), np.round(b))
    x = np.r_[rng.random(1500), width * rng.uniform(-1, 1, 500)]
    low, high = (
        np.floor(end) + stats.beta.cdf(end % 1, a[0], b[0])
        for end in (x - width / 2, x + width / 2)
    )
    with jax.enable_x64(True):
        found = bins.log_probability(
            lambda t: stats.beta.logpdf(t, a, b), x, width, bins.rule(width, most, real)
        )
    np.testing.assert_allclose(np.exp(found), high - low, rtol=5e-4, atol=1e-6 * width)


def test_clouds_draw_from_the_density_that_they_report():
    """Importance weights then give each region's volume, also across a circular axis's seam."""
    rng, circular = np.random.default_rng(0), np.array([True, False])
    points = rng.multivariate_normal([0, 0.5], [[0.04, 0.02], [0.02, 0.03]], 512)
    points[:, 0] %= 1
    points[:200, 1] = np.nan

    @jax.jit
    def weigh(points, seeds, u):
        clouds = Clouds.fitted(seeds, points, circular, np.full(2, 0.01))
        draws, kept = jax.vmap(lambda u: clouds.draw(u, circular))(u)
        return draws[:, 1], kept / jax.numpy.exp(clouds.log_density(draws, circular))

    heights, weights = map(np.asarray, weigh(points, rng.random(4), rng.random((100_000, 9))))
    for region, volume in [(np.isnan(heights), 1), (abs(heights - 0.5) < 0.15, 0.3)]:
        assert np.mean(weights * region) == pytest.approx(volume, rel=0.05)


@pytest.mark.parametrize(
    ("model", "settings", "message"),
    [
        ("bernstein:1-3", {}, "only a mixture can have a range"),
        ("vonmises:1-2", {"priors": {"kapa": nd.Gamma(2, 1)}}, "parameters of vonmises:1-2"),
        ("ssb:3-1", {}, "must run upward"),
        ("ssb:0-2", {}, "k must be"),
        ("vonmises:1-2", {"priors": {"kappa": nd.Gamma(np.ones(2), 1)}}, "same for every"),
        ("vonmises:1-2", {"priors": {"weights": nd.Dirichlet(np.r_[1, 2.0])}}, "same for every"),
        ("vonmises:1-2", {"fixed": {"mu": 0, "kappa": 1}}, "free parameter"),
        ("ssb:2+real", {"priors": {"alpha": nd.Poisson(2.0)}}, "must be continuous"),
        ("ssb:2", {"priors": {"alpha": nd.DiscreteUniform(60, 70)}}, "mass on 1 to 50"),
        ("ssb:2", {"bin_width": 0}, "bin_width must be"),
    ],
)
def test_bad_input_is_named(model, settings, message):
    with pytest.raises(jc.InputError, match=message):
        jc.posterior(model, THETA, **settings)
