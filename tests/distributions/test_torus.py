"""The bivariate von Mises distributions and mixtures of pairs, against sums over fine grids."""

import itertools

import jax
import numpy as np
import numpyro.distributions as nd
import pytest
from scipy import special, stats

import jaxcirc as jc

pytestmark = pytest.mark.usefixtures("x64")
both = pytest.mark.parametrize("kind", [jc.SineBivariateVonMises, jc.CosineBivariateVonMises])
GRID = (np.arange(192) + 0.5) * (2 * np.pi / 192)
MESH = np.stack(np.meshgrid(GRID, GRID, indexing="ij"), axis=-1)
CELL = 2 * np.pi / 192
# Uniform, independent, unimodal, bimodal with either sign, and with a uniform conditional.
STRENGTHS = np.array([[0, 0, 0], [2, 5, 0], [9, 4, 3], [1, 2, 30], [20, 3, -25], [5, 4, -4.0]]).T


def statistics(kind):
    a, b = np.moveaxis(MESH, -1, 0)
    joint = np.cos(a - b) if kind.is_cosine else np.sin(a) * np.sin(b)
    return np.stack([np.cos(a), np.cos(b), joint]).reshape(3, -1)


def long_sum(kind, kappa1, kappa2, coupling):
    a = np.arange(8192) * (2 * np.pi / 8192)
    radius = np.hypot(kappa2 + kind.is_cosine * coupling * np.cos(a), coupling * np.sin(a))
    logs = kappa1 * np.cos(a) + radius + np.log(special.i0e(radius))
    return special.logsumexp(logs) + np.log(4 * np.pi**2 / len(a))


def awkward_strengths(kind):
    sizes = [0, 1e-3, 1, 8, 25, 60, 300, 1e4]
    corners = np.array(list(itertools.product(sizes, sizes, [*sizes, *-np.array(sizes)])))
    rng = np.random.default_rng(0)
    first, second = 10 ** rng.uniform(0, 4, (2, 500))
    edge = -first * second / (first + second) if kind.is_cosine else np.sqrt(first * second)
    # About where one mode splits into two, the peak is flat and least like a normal one.
    splitting = np.c_[first, second, edge * (1 + rng.uniform(-3, 12, 500) / np.sqrt(abs(edge)))]
    return np.r_[corners, splitting]


@both
@pytest.mark.optimised
def test_the_normaliser_is_accurate_from_zero_to_ten_thousand(kind):
    strengths = awkward_strengths(kind)
    expected = np.array([long_sum(kind, *each) for each in strengths])
    ours = kind(0.0, 0.0, *strengths.T).log_normaliser
    np.testing.assert_allclose(ours, expected, rtol=1e-14, atol=1e-12)
    with jax.enable_x64(False):
        single = kind(0.0, 0.0, *strengths.T.astype(np.float32)).log_normaliser
    np.testing.assert_allclose(single, expected, rtol=2e-6, atol=1e-5)


@both
def test_the_normaliser_has_the_moments_for_derivatives(kind):
    def log_normaliser(x):
        return kind(0.0, 0.0, *x).log_normaliser

    derivatives = jax.jit(
        jax.vmap(lambda x: (jax.grad(log_normaliser)(x), jax.hessian(log_normaliser)(x)))
    )
    large = np.array([[1e4, 1e4, 5e3], [1e4, 0, -1e4], [3, 1e4, 1e4], [1e4, 1e4, -1e4]])
    slopes, bends = derivatives(np.r_[STRENGTHS.T, large])
    each = statistics(kind)
    for x, slope, bend in zip(STRENGTHS.T, slopes, bends, strict=False):
        masses = special.softmax(x @ each)
        np.testing.assert_allclose(slope, each @ masses, atol=1e-12)
        np.testing.assert_allclose(bend, np.cov(each, aweights=masses, ddof=0), atol=1e-12)
    for x, slope in zip(large, slopes[-len(large) :], strict=True):
        steps = [long_sum(kind, *x + h) - long_sum(kind, *x - h) for h in 1e-3 * np.eye(3)]
        np.testing.assert_allclose(slope, np.array(steps) / 2e-3, atol=1e-7)
    assert np.isfinite(bends).all()


@both
def test_margins_conditionals_and_correlations_follow_from_the_density(kind):
    dist = kind(1.0, 5.0, *STRENGTHS)
    density = np.exp(dist.log_prob(MESH[:, :, None]))
    np.testing.assert_allclose(density.sum((0, 1)) * CELL**2, 1, atol=1e-12)
    np.testing.assert_allclose(dist.entropy(), special.entr(density).sum((0, 1)) * CELL**2, 1e-11)
    sines = []
    for name, axis in (("first", 1), ("second", 0)):
        margin, summed = getattr(dist, name), density.sum(axis) * CELL
        np.testing.assert_allclose(np.exp(margin.log_prob(GRID[:, None])), summed, atol=1e-12)
        p = np.arange(1, 96)[:, None]
        moments = np.exp(1j * p * GRID) @ summed * CELL
        np.testing.assert_allclose(margin.trig_moment(p), moments, atol=1e-10)
        np.testing.assert_allclose(margin.variance, 1 - abs(moments[0]), atol=1e-12)
        series = (1j * (np.exp(-1j * GRID[:, None] * p.T) - 1) @ (moments / p)).real
        cdf = (GRID[:, None] + 2 * series) / (2 * np.pi)
        np.testing.assert_allclose(margin.cdf(GRID[:, None]), cdf, atol=1e-11)
        given = np.exp(dist.conditional(**{name: GRID[40]}).log_prob(GRID[:, None]))
        np.testing.assert_allclose(given, density.take(40, 1 - axis) / summed[40], atol=1e-10)
        sines.append(np.sin(GRID[:, None] - np.angle(moments[0])))

    def mean(x, y):
        return np.einsum("ik,jk,ijk->k", x + 0 * sines[0], y + 0 * sines[0], density) * CELL**2

    x, y = sines
    expected = mean(x, y) / np.sqrt(mean(x**2, 1) * mean(1, y**2))
    np.testing.assert_allclose(dist.correlation("jammalamadaka_sengupta"), expected, atol=1e-10)
    wave = np.exp(1j * GRID)[:, None]
    spreads = (1 - abs(mean(wave**2, 1)) ** 2) * (1 - abs(mean(1, wave**2)) ** 2)
    expected = (abs(mean(wave, 1 / wave)) ** 2 - abs(mean(wave, wave)) ** 2) / np.sqrt(spreads)
    np.testing.assert_allclose(dist.correlation(), expected, atol=1e-10)


@both
def test_a_margin_with_no_mean_direction_has_no_correlation_about_it(kind):
    dist = kind(1.0, 5.0, [0, 0, 0, 0, 0, 2], [0, 0, 0, 0, 2, 0], [3, -3, -1e3, -1e4, 5, -5])
    # Through its coupling, one concentration gives both of a cosine model's margins a direction.
    is_void = [True] * 4 + [not kind.is_cosine] * 2
    assert np.isnan(dist.first.mean + dist.second.mean).tolist() == is_void
    assert np.isnan([dist.first.mean[:4], dist.second.mean[:4]]).all()
    assert np.isnan(dist.correlation("jammalamadaka_sengupta")).tolist() == is_void
    assert np.isfinite(dist.correlation()).all()


@both
def test_draws_follow_the_density(kind):
    sharp = np.array([[1e4, 1e4, 9e3], [1e4, 100, -1e4], [0, 0, 1e4]]).T
    dist = kind(1.0, 5.0, *np.c_[STRENGTHS, sharp])
    x, y = np.moveaxis(np.asarray(dist.sample(jax.random.key(0), (3000,))), -1, 0)
    assert ((x >= 0) & (x < 2 * np.pi) & (y >= 0) & (y < 2 * np.pi)).all()
    # The draws are made in the other order.
    u, v = np.asarray(dist.second.cdf(y)), np.asarray(dist.conditional(second=y).cdf(x))
    for levels in (u, v, (u + v) % 1, (u - v) % 1):
        assert stats.kstest(levels, "uniform").pvalue.min() > 1e-6


def test_draws_carry_the_gradient_of_a_mean():
    def dist(x):
        return jc.SineBivariateVonMises(0.0, 0.0, *x)

    def mean(x):
        return jax.numpy.sin(dist(x).rsample(jax.random.key(0), (4000,))).prod(-1).mean()

    x, each = np.array([3.0, 2.0, 1.5]), statistics(jc.SineBivariateVonMises)
    expected = np.cov(each, aweights=special.softmax(x @ each), ddof=0)[2]
    np.testing.assert_allclose(jax.jit(jax.grad(mean))(x), expected, atol=0.012)


def test_a_conditional_has_its_shortest_arc():
    given = jc.SineBivariateVonMises(1.0, 0.1, 4.0, 3.0, 2.0).conditional(first=1.5)
    low, high = given.interval(0.9)
    expected = stats.vonmises.interval(0.9, float(given.kappa), float(given.mu) + 2 * np.pi)
    assert (low, high) == pytest.approx(expected, abs=1e-6)


def winds():
    return [
        jc.Circula(jc.VonMises(1.0, 4.0), nd.Weibull(3.0, 4.0), jc.VonMises(0.5, 2.0), 1),
        jc.Circula(jc.VonMises(4.0, 2.0), nd.Weibull(7.0, 5.0), jc.VonMises(2.0, 1.0), -1),
    ]


def clusters():
    return [
        jc.SineBivariateVonMises(1.0, 2.0, 4.0, 3.0, 2.0),
        jc.SineBivariateVonMises(4.0, 5.0, 2.0, 6.0, -5.0),
    ]


@pytest.mark.parametrize("parts", [clusters, winds])
def test_a_mixture_is_the_sum_of_its_parts(parts):
    mixed = jc.PairMixture([0.7, 0.3], parts())
    ys = GRID * (2 if parts is winds else 1)
    step, row = ys[1] - ys[0], np.c_[np.full(len(ys), 2.5), ys]
    each = np.exp([part.log_prob(row) for part in parts()]).T * [0.7, 0.3]
    np.testing.assert_allclose(np.exp(mixed.log_prob(row)), each.sum(1), rtol=1e-11)
    np.testing.assert_allclose(mixed.membership(row), each / each.sum(1)[:, None], atol=1e-12)
    assert np.exp(mixed.first.log_prob(2.5)) == pytest.approx(each.sum() * step, rel=1e-6)
    given, masses = mixed.conditional(first=2.5), each.sum(1) / each.sum()
    np.testing.assert_allclose(np.exp(given.log_prob(ys)) * step, masses, rtol=1e-6)
    mean = masses @ ys if parts is winds else np.angle(masses @ np.exp(1j * ys)) % (2 * np.pi)
    assert given.mean == pytest.approx(mean, abs=1e-5)
    low, high = given.interval(0.8)
    assert (given.cdf(high) - given.cdf(low)) % 1 == pytest.approx(0.8, abs=1e-9)
    x, y = np.asarray(mixed.sample(jax.random.key(0), (2000,))).T
    u, v = np.asarray(mixed.second.cdf(y)), np.asarray(mixed.conditional(second=y).cdf(x))
    assert stats.kstest(np.c_[u, v, (u + v) % 1], "uniform").pvalue.min() > 1e-5


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: jc.SineBivariateVonMises(0, 0, -1, 1, 0), "kappa1 must be in"),
        (lambda: jc.CosineBivariateVonMises(0, 0, 1, 1, np.inf), "coupling must be finite"),
        (lambda: jc.SineBivariateVonMises([0, 1], 0, [1, 2, 3], 1, 0), "must broadcast"),
        (lambda: clusters()[0].log_prob([1.0, 2.0, 3.0]), "pairs on its last axis"),
        (lambda: clusters()[0].conditional(), "exactly one"),
        (lambda: clusters()[0].correlation("pearson"), "method must be one of"),
        (lambda: jc.PairMixture([0.5, 0.6], clusters()), "sum of the weights"),
        (lambda: jc.PairMixture([1.0], clusters()), "must number 1"),
        (lambda: jc.PairMixture([0.5, 0.5], [clusters()[0], winds()[0]]), "of one form"),
        (lambda: jc.PairMixture([1.0], [jc.VonMises(0, 1)]), "bivariate von Mises or circulas"),
    ],
)
def test_bad_input_is_refused(call, cause):
    with pytest.raises(jc.InputError, match=cause):
        call()
