import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import numpyro.distributions as nd
import pytest
from scipy import integrate, stats

import jaxcirc as jc
from jaxcirc.distributions import von_mises
from jaxcirc.distributions._support import von_mises_series
from jaxcirc.distributions.kernel_density import KernelDensity
from jaxcirc.numerics.gamma import inverse_lower_gamma, lower_gamma

pytestmark = pytest.mark.usefixtures("x64")
TAU = 2 * np.pi
GRID = (np.arange(600) + 0.5) * TAU / 600

MIXTURE = jc.Mixture([0.3, 0.7], jc.VonMises(np.array([1.0, 4.0]), np.array([30.0, 2.0])))
KERNEL = KernelDensity(np.array([0.2, 1.0, 5.0]), np.full(3, 1 / 3), np.array(6.0))
CASES = {
    "von Mises": jc.Circula(jc.VonMises(1.0, 3.0), jc.VonMises(5.0, 0.5), jc.VonMises(2.0, 2.0)),
    "flexible": jc.Circula(MIXTURE, KERNEL, jc.WrappedCauchy(1.0, 0.5), -1),
    "beta": jc.Circula(jc.ShiftedScaledBeta(1.0, 5, 7), jc.Cardioid(2.0, 0.4), MIXTURE),
}
LINEAR = {
    "weibull": (nd.Weibull(3.0, 2.0), stats.weibull_min(2, scale=3)),
    "gamma": (nd.Gamma(2.5, 0.5), stats.gamma(2.5, scale=2)),
    "lognormal": (nd.LogNormal(1.0, 0.5), stats.lognorm(0.5, scale=np.e)),
    "normal": (nd.Normal(-4.0, 2.0), stats.norm(-4, 2)),
}


def von_mises_cdf(theta, mu, kappa):
    return stats.vonmises.cdf(theta - mu, kappa) - stats.vonmises.cdf(-mu, kappa)


@pytest.mark.parametrize("dist", CASES.values(), ids=CASES)
def test_it_integrates_to_one_and_has_its_margins(dist):
    density = np.exp(dist.log_prob(np.stack(np.meshgrid(GRID, GRID, indexing="ij"), -1)))
    assert density.mean() * TAU**2 == pytest.approx(1, abs=1e-7)
    for axis, margin in ((1, dist.first), (0, dist.second)):
        np.testing.assert_allclose(
            density.mean(axis) * TAU, np.exp(margin.log_prob(GRID)), atol=1e-6
        )


@pytest.mark.parametrize("name", ["von Mises", "flexible"])
def test_draws_have_the_margins_and_an_independent_binding_angle(name):
    dist = CASES[name]
    draws = dist.sample(jax.random.key(0), (4000,))
    assert ((draws >= 0) & (draws < TAU)).all()
    levels = dist.first.cdf(draws[:, 0]), dist.second.cdf(draws[:, 1])
    bound = dist.binding.cdf(dist.binding_angle(draws))
    for u in (*levels, bound, (bound + levels[0]) % 1):
        assert stats.kstest(u, "uniform").pvalue > 0.001


@pytest.mark.parametrize(("margin", "oracle"), LINEAR.values(), ids=LINEAR)
def test_a_linear_margin_and_its_conditional_match_scipy(margin, oracle):
    dist = jc.Circula(jc.VonMises(1.0, 2.0), margin, jc.VonMises(2.0, 1.5), -1)

    def conditional(x):
        omega = TAU * (von_mises_cdf(0.7, 1, 2) + oracle.cdf(x))
        return TAU * stats.vonmises.pdf(omega - 2, 1.5) * oracle.pdf(x)

    x = oracle.ppf([0.01, 0.4, 0.97])
    expected = np.log(conditional(x) * stats.vonmises.pdf(0.7 - 1, 2))
    np.testing.assert_allclose(dist.log_prob(np.c_[[0.7] * 3, x]), expected, rtol=1e-9)
    given, ends = dist.conditional(first=0.7), oracle.ppf([1e-14, 1 - 1e-14])
    mean = integrate.quad(lambda x: x * conditional(x), *ends, points=x)[0]
    variance = integrate.quad(lambda x: (x - mean) ** 2 * conditional(x), *ends, points=x)[0]
    assert (given.mean, given.variance) == pytest.approx((mean, variance), rel=1e-6)
    below = [integrate.quad(conditional, ends[0], end)[0] for end in given.interval(0.9)]
    assert below == pytest.approx([0.05, 0.95], abs=1e-8)


def test_outside_a_linear_support_the_density_is_zero_and_draws_are_inside():
    dist = jc.Circula(jc.VonMises(1.0, 2.0), nd.Gamma(2.5, 0.5), jc.VonMises(2.0, 1.5))
    logs = dist.log_prob([[1, -1], [1, np.inf], [1, np.nan]])
    np.testing.assert_array_equal(logs, [-np.inf, -np.inf, np.nan])
    speeds = dist.sample(jax.random.key(1), (2000,))[:, 1]
    assert stats.kstest(speeds, LINEAR["gamma"][1].cdf).pvalue > 0.001


@pytest.mark.parametrize("known", ["first", "second"])
@pytest.mark.parametrize("q", [1, -1])
def test_a_conditional_is_a_normalised_slice(known, q):
    dist = jc.Circula(jc.VonMises(1.0, 3.0), jc.VonMises(5.0, 0.5), jc.VonMises(2.0, 4.0), q)
    values, grid = np.array([0.3, 2.0]), (np.arange(20_000)[:, None] + 0.5) * TAU / 20_000
    pairs = np.stack(np.broadcast_arrays(values, grid)[:: 1 if known == "first" else -1], -1)
    joint = np.exp(np.asarray(dist.log_prob(pairs)))
    masses = joint / joint.sum(0)
    given = dist.conditional(**{known: values})
    np.testing.assert_allclose(np.exp(given.log_prob(grid)) * TAU / 20_000, masses, rtol=1e-8)
    np.testing.assert_allclose(given.cdf(grid), masses.cumsum(0) - masses / 2, atol=1e-6)
    direction = np.angle((masses * np.exp(1j * grid)).sum(0)) % TAU
    np.testing.assert_allclose(given.mean, direction, atol=1e-8)
    for i, (low, high) in enumerate(zip(*given.interval(0.8), strict=True)):
        totals = np.tile(masses[:, i], 2).cumsum()
        shortest = (np.searchsorted(totals, totals[:20_000] + 0.8) - np.arange(20_000)).min()
        assert high - low == pytest.approx(shortest * TAU / 20_000, abs=1e-3)
        assert masses[(grid[:, 0] - low) % TAU < high - low, i].sum() == pytest.approx(
            0.8, abs=1e-3
        )


def test_a_batch_draws_independently_and_works_under_jit_and_grad():
    mu = np.array([[1.0], [2.0]])
    dist = jc.Circula(
        jc.VonMises(mu, 2.0), jc.VonMises(0.0, 1.0), jc.VonMises(0.0, 2.0), [1, -1, 1]
    )
    draws = dist.sample(jax.random.key(0), (5,))
    assert draws.shape == (5, 2, 3, 2)
    assert np.unique(draws).size == draws.size
    slopes = jax.jit(jax.grad(lambda x: dist.log_prob(x).sum()))(draws)
    step = np.broadcast_to([1e-6, 0], draws.shape)
    difference = (dist.log_prob(draws + step) - dist.log_prob(draws - step)) / 2e-6
    np.testing.assert_allclose(slopes[..., 0], difference, atol=1e-6)


def test_the_sine_series_matches_the_quadrature_with_two_derivatives():
    kappa = np.array([0, 1e-3, 3, 14, 15, 17, 100, 1e4, 1e8])[:, None]
    theta = 1 + np.linspace(-3.1, 3.1, 201) * np.minimum(1, 3 / np.sqrt(kappa + 1e-9))
    np.testing.assert_allclose(
        von_mises_series.cdf(theta, 1.0, kappa),
        von_mises.cdf(theta, 1.0, kappa),
        atol=5e-13,
        rtol=0,
    )
    offsets, few = (theta - 1).astype(np.float32), kappa.astype(np.float32)
    np.testing.assert_allclose(
        von_mises_series.masses(range(1), offsets, few)[0],
        stats.vonmises.cdf(offsets, few.astype(float) + 1e-300) - 0.5,
        atol=1e-5,
    )
    points = jnp.array([[2.0, 1.0, 0.0], [2.0, 1.0, 3.0], [2.0, 1.9, 200.0]])
    ours, theirs = (
        jax.jit(jax.vmap(jax.hessian(lambda p, f=f: f(*p))))(points)
        for f in (von_mises_series.cdf, von_mises.cdf)
    )
    np.testing.assert_allclose(ours, theirs, atol=1e-10)


@pytest.mark.parametrize("point", [(0.3, 0.01), (2.5, 4.0), (200.0, 190.0)])
def test_the_incomplete_gamma_has_its_hessian_and_inverse(point):
    hessian = jax.jit(jax.hessian(lambda p: lower_gamma(*p)))(jnp.array(point))
    exact = [
        [
            mp.diff(lambda a, x: mp.gammainc(a, 0, x, True), point, (2 - i - j, i + j))
            for j in (0, 1)
        ]
        for i in (0, 1)
    ]
    np.testing.assert_allclose(hessian, np.array(exact, float), rtol=1e-6)
    a, x = jnp.array(point)
    assert inverse_lower_gamma(a, lower_gamma(a, x)) == pytest.approx(point[1], rel=1e-10)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda d: jc.Circula(d.first, d.second, d.binding, 0), "q must be 1 or -1"),
        (lambda d: jc.Circula(nd.Normal(), d.second, d.binding), "first must be a circular"),
        (lambda d: jc.Circula(d.first, nd.Poisson(1), d.binding), "second must be"),
        (lambda d: d.log_prob([1.0, 2.0, 3.0]), "pairs on its last axis"),
        (lambda d: d.conditional(), "exactly one"),
        (lambda d: d.conditional(first=1).interval(95), "level must be"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(jc.InputError, match=message):
        call(CASES["von Mises"])
