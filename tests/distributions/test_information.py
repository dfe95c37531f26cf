"""Entropy, Kullback-Leibler divergence and CRPS, against integrals that share no code with ours."""

import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import numpyro
import pytest
from numpyro import distributions
from scipy import integrate, special, stats

import jaxcirc as jc
from jaxcirc.distributions import FAMILIES
from tests.distributions.subjects import EVERY, typical
from tests.oracles import TAU, mp_kernel
from tests.toys import Skewed

pytestmark = pytest.mark.usefixtures("x64")

QUICK = ("uniform", "vonmises", "cardioid", "wrappedcauchy", "ec", "ssb", "stacked")
ON_THE_CIRCLE = [
    pytest.param(
        each, id=each.short_name, marks=[pytest.mark.slow] * (each.short_name not in QUICK)
    )
    for each in [*EVERY, Skewed]
    if each.short_name not in ("torus", "mixed-torus", "cylinder", "linear-conditional")
    if each in FAMILIES.values() or not each.short_name.startswith("sineskewed")
]
CELLS = 2**13
TURN = 700 * TAU / CELLS  # On the grid, so that a jump there falls between two cells.
OTHER = jc.WrappedCauchy(2.0, 0.6)


def members(family):
    """Two, without the poles and fractional powers that an even grid cannot integrate."""

    def values(name, domain):
        if domain.is_direction:
            return np.array([TURN, 6 * TURN])
        if name in ("zeta", "psi"):
            return np.array([2.0, 0.1])
        return np.array([0.3, domain.high - 0.1] if domain.high <= 1 else [2.0, 7.0])

    return {name: values(name, domain) for name, domain in family.domains.items()}


def by_midpoints(dist, observed):
    """Entropy, divergence and CRPS on two grids, with Richardson's extrapolation."""

    def on(cells):
        grid = (np.arange(cells)[:, None] + 0.5) * TAU / cells
        logs = np.concatenate([dist.log_prob(part) for part in np.split(grid, cells // CELLS)])
        masses = np.exp(logs) * np.full(2, TAU / cells)
        arcs = np.pi - np.abs(np.pi - np.arange(cells)[:, None] * TAU / cells)
        mean_arcs = np.fft.irfft(np.fft.rfft(masses, axis=0) * np.fft.rfft(arcs, axis=0), axis=0)
        misses = np.abs(np.angle(np.exp(1j * (grid - observed))))
        other = np.log(stats.wrapcauchy.pdf((grid - 2) % TAU, 0.6))
        terms = -logs, logs - other, misses - mean_arcs / 2
        return np.array([(masses * each).sum(0) for each in terms])

    return (4 * on(2 * CELLS) - on(CELLS)) / 3


@pytest.mark.parametrize("family", ON_THE_CIRCLE)
def test_each_is_its_defining_integral(family):
    dist, observed = family(**members(family)), np.array([2, 9]) * TURN
    found = np.broadcast_arrays(dist.entropy(), jc.kl_divergence(dist, OTHER), dist.crps(observed))
    np.testing.assert_allclose(found, by_midpoints(dist, observed), atol=2e-8, rtol=0)


def mp_mean(name, params, function, peaks):
    """Of function(angle, log density), on panels that close in on the peaks."""
    rungs = [0, *(side * mp.mpf(3) ** -j for j in range(-1, 24) for side in (-1, 1))]
    cuts = np.array(sorted({(p + r) % (2 * mp.pi) for p in peaks for r in rungs} | {0, 2 * mp.pi}))
    with mp.workdps(30):
        nodes, weights = np.polynomial.legendre.leggauss(12)
        points = (cuts[:-1, None] + np.diff(cuts)[:, None] * (nodes + 1) / 2).ravel()
        heights = [mp_kernel(name, t, *map(mp.mpf, params)) for t in points]
        masses = (np.diff(cuts)[:, None] * weights / 2).ravel() * heights
        total = masses.sum()
        values = [function(t, mp.log(h / total)) for t, h in zip(points, heights, strict=True)]
        return float(mp.fdot(masses, values) / total)


@pytest.mark.parametrize(
    ("name", "params"),
    [
        ("vonmises", (3.0, 1e8)),
        ("wrappedcauchy", (6.28, 1 - 1e-6)),
        ("cardioid", (1.0, 0.5)),
        *(
            pytest.param(*each, marks=pytest.mark.slow)
            for each in [
                ("jonespewsey", (1.0, 8.0, -2.0)),
                ("katojones", (1.0, 1.0, 1 - 1e-5, 0.5)),
                ("cartwright", (1.0, 200.0)),
                ("generalisedvonmises", (1.0, 400.0, 2.0, 100.0)),
            ]
        ),
    ],
)
def test_sharp_peaks_and_zeros_match_mpmath(name, params):
    dist = FAMILIES[name](*(np.full(2, each) for each in params))
    peaks = [params[0], params[0] + mp.pi] + [params[0] + params[-1]] * (name == "katojones")
    if name == "katojones":
        peaks.append(params[0] + 2 * mp.atan2(1 - params[2] * mp.cos(0.5), params[2] * mp.sin(0.5)))

    def log_ratio(t, log):
        return log - mp.log(0.64 / (1.36 - 1.2 * mp.cos(t - 2)) / (2 * mp.pi))

    entropy = mp_mean(name, params, lambda t, log: -log, peaks)
    np.testing.assert_allclose(dist.entropy(), entropy, atol=1e-8, rtol=0)
    divergence = mp_mean(name, params, log_ratio, peaks)
    np.testing.assert_allclose(jc.kl_divergence(dist, OTHER), divergence, atol=1e-8, rtol=0)


def test_a_narrow_von_mises_has_the_score_of_a_normal():
    mu, z = np.array([0.0, np.pi]), np.array([0.0, -1.5])
    exact = z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - np.pi**-0.5
    found = jc.VonMises(mu, np.full(2, 1e10)).crps(mu + 1e-5 * z)
    np.testing.assert_allclose(found, 1e-5 * exact, rtol=1e-8)


def test_a_pole_counts_in_full():
    """With rho = 0 the share of the turn is beta, with one shape of 1."""
    beta = np.array([1e-3, 0.3])
    dist = jc.ExponentiatedCardioid(np.zeros(2), np.zeros(2), beta)
    np.testing.assert_allclose(dist.entropy(), stats.beta.entropy(beta, 1) + np.log(TAU), rtol=1e-9)
    halves = [
        integrate.quad(lambda t, b=b: (1 - (t + 0.5) ** b + t**b) ** 2, 0, 0.5, epsabs=1e-12)[0]
        for b in beta
    ]
    expected = [
        TAU * integrate.quad(lambda t, b=b: ((t + 0.5) ** b - t**b) ** 2, 0, 0.5, epsabs=1e-12)[0]
        for b in beta
    ]
    np.testing.assert_allclose(dist.crps(np.zeros(2)), expected, atol=1e-9)
    np.testing.assert_allclose(dist.crps(np.full(2, np.pi)), TAU * np.array(halves), atol=1e-9)


@pytest.mark.parametrize(("family", "sharp"), [(jc.VonMises, 1e6), (jc.WrappedCauchy, 1 - 1e-6)])
def test_closed_divergences_agree_with_quadrature(family, sharp):
    p, q = family(1.0, np.array([[0.0], [0.7], [sharp]])), family(1.001, np.array([0.4, sharp]))
    general = jc.kl_divergence(p, jc.Mixture([1.0], [q]))
    assert general.shape == (3, 2)
    np.testing.assert_allclose(jc.kl_divergence(p, q), general, rtol=1e-8)


def test_the_valley_between_narrow_components_is_resolved():
    q = jc.Mixture([0.3, 0.7], jc.VonMises(np.array([1.0, 3.5]), 300.0))

    def log_q(t):
        return special.logsumexp(stats.vonmises.logpdf(t, 300, [1, 3.5]), b=[0.3, 0.7])

    cross = integrate.quad(log_q, 0, TAU, points=[2.25, 2.25 + np.pi], limit=200)[0] / TAU
    found = jc.kl_divergence(jc.CircularUniform(), q)
    np.testing.assert_allclose(found, -np.log(TAU) - cross, rtol=1e-8)


def test_derivatives_follow_jumps_and_zeros_that_move():
    def measures(x):
        p = jc.Mixture([0.5, 0.5], jc.ShiftedScaledBeta(x[:2], np.array([1.0, 2.5]), x[2]))
        return jnp.stack([jc.kl_divergence(p, jc.Cardioid(x[3], 0.5)), p.crps(x[4])])

    both = jax.jit(lambda x, step: jax.jvp(measures, (x,), (step,)))
    x = np.array([0.0, 2.0, 3.0, 1.0, 2.7])
    for step in np.eye(5):
        (above, _), (below, _) = (both(x + side * 1e-4 * step, step) for side in (1, -1))
        np.testing.assert_allclose(both(x, step)[1], (above - below) / 2e-4, atol=2e-6)


def test_batches_of_any_size_broadcast_against_the_angles():
    mu, theta = (
        np.linspace(0, 6, 75).reshape(25, 1, 3),
        np.array([[-9.0], [0.0], [np.nan], [np.pi]]),
    )
    found = jc.Mixture([1.0], [jc.Cardioid(mu, 0.4)]).crps(theta)
    assert found.shape == (25, 4, 3)
    np.testing.assert_allclose(found, jc.Cardioid(mu, 0.4).crps(theta), atol=1e-12)
    assert jc.Cardioid(1.0, 0.4).expand((2, 1)).crps(np.zeros(3)).shape == (2, 3)


def test_what_quadrature_cannot_find_is_not_a_number():
    spike = jc.Mixture([1.0], [jc.WrappedCauchy(np.float32(3), np.float32(1 - 1e-7))])
    with jax.enable_x64(False):
        assert np.isnan(spike.entropy())


def test_a_subclass_does_not_inherit_a_closed_form_that_is_no_longer_true():
    class Halved(jc.VonMises):
        def log_prob(self, value):
            return jc.VonMises(self.mu, self.kappa / 2).log_prob(value)

    np.testing.assert_allclose(Halved(1.0, 4.0).entropy(), stats.vonmises(2).entropy(), rtol=1e-9)
    with pytest.raises(jc.InputError, match="inherits a cdf"):
        Halved(1.0, 4.0).crps(0.0)


def pair_grid(p, q, y, widths):
    x = (np.arange(200) + 0.5) * TAU / 200
    pairs = np.stack(np.meshgrid(x, y, indexing="ij"), -1)
    first, second = np.asarray(p.log_prob(pairs)), np.asarray(q.log_prob(pairs))
    masses = np.exp(first) * widths * TAU / 200
    return -(masses * first).sum(), (masses * (first - second)).sum()


@pytest.mark.parametrize("on_torus", [True, pytest.param(False, marks=pytest.mark.slow)])
def test_pairs_match_a_grid(on_torus):
    seconds = jc.Cardioid(4.0, 0.3), jc.WrappedCauchy(3.0, 0.4)
    y, widths = (np.arange(200) + 0.5) * TAU / 200, TAU / 200
    if not on_torus:
        seconds = distributions.Weibull(2.0, 1.5), distributions.LogNormal(0.3, 0.9)
        y = np.exp(np.arange(-17, 3.2, 0.02))
        widths = 0.02 * y
    p = jc.Circula(jc.WrappedCauchy(1.0, 0.5), seconds[0], jc.VonMises(1.0, 3.0))
    q = jc.Circula(jc.Cardioid(2.0, 0.2), seconds[1], jc.WrappedCauchy(2.0, 0.5), -1)
    found = p.entropy(), jc.kl_divergence(p, q)
    np.testing.assert_allclose(found, pair_grid(p, q, y, widths), atol=1e-6, rtol=0)


@pytest.mark.parametrize("on_torus", [True, pytest.param(False, marks=pytest.mark.slow)])
def test_mixtures_of_pairs_and_their_margins_match_a_grid(on_torus):
    y, widths = (np.arange(200) + 0.5) * TAU / 200, TAU / 200
    parts = jc.SineBivariateVonMises([5.2, 0.0], [5.5, 2.4], [30, 5], [25, 8], [-12, -1])
    q = jc.CosineBivariateVonMises(1.0, 2.0, 3.0, 2.0, 4.0)
    if not on_torus:
        y = np.exp(np.arange(-17, 3.2, 0.02))
        widths = 0.02 * y
        speeds = distributions.Weibull(np.array([1.0, 5.0]), np.array([2.0, 3.0]))
        first, binding = jc.VonMises([1.0, 4.0], [2.0, 3.0]), jc.VonMises([0.0, 1.0], [3.0, 1.0])
        parts = jc.Circula(first, speeds, binding, np.array([1, -1]))
        q = jc.Circula(jc.Cardioid(2.0, 0.2), distributions.LogNormal(0.3, 0.9), jc.VonMises(2, 1))
    p = jc.PairMixture([0.3, 0.7], parts)
    found = p.entropy(), jc.kl_divergence(p, q)
    np.testing.assert_allclose(found, pair_grid(p, q, y, widths), atol=1e-6, rtol=0)
    for each in (p.second, p.conditional(first=5.0)):
        logs = np.asarray(each.log_prob(y))
        np.testing.assert_allclose(each.entropy(), -(np.exp(logs) * logs * widths).sum(), atol=1e-6)


@pytest.mark.slow
def test_circulas_with_the_same_margins_diverge_as_their_sharp_bindings_do():
    def joint(mu):
        parts = jc.WrappedCauchy(1.0, 0.99), jc.Cardioid(4.0, 0.3)
        return jc.Circula(*parts, jc.VonMises(mu, 1e4))

    found, slope = jax.value_and_grad(lambda mu: jc.kl_divergence(joint(1.0), joint(mu)))(1.02)
    scale = 1e4 * special.i1e(1e4) / special.i0e(1e4)
    np.testing.assert_allclose(found, scale * (1 - np.cos(0.02)), rtol=1e-5)
    np.testing.assert_allclose(slope, scale * np.sin(0.02), rtol=1e-5)


@pytest.mark.slow
def test_a_conditional_on_the_line_has_all_three():
    (cylinder,) = (each for each in EVERY if each.short_name == "linear-conditional")
    p, q = cylinder(**typical(cylinder)), cylinder(**typical(cylinder, 0.45))
    x = np.linspace(1e-9, 8, 8001)
    first, second, cdf = map(np.asarray, (p.log_prob(x), q.log_prob(x), p.cdf(x)))
    expected = [
        integrate.simpson(-np.exp(first) * first, x=x),
        integrate.simpson(np.exp(first) * (first - second), x=x),
        integrate.simpson(cdf[:1001] ** 2, x=x[:1001])
        + integrate.simpson((1 - cdf[1000:]) ** 2, x=x[1000:]),
    ]
    found = p.entropy(), jc.kl_divergence(p, q), p.crps(1.0)
    np.testing.assert_allclose(found, expected, atol=1e-5)


def test_numpyro_uses_our_divergence_in_plates_and_for_its_own_von_mises():
    prior, guide = distributions.VonMises(0.5, 1.0), jc.VonMises(1.0, 3.0)
    exact = integrate.quad(
        lambda t: special.rel_entr(stats.vonmises.pdf(t, 3, 1), stats.vonmises.pdf(t, 1, 0.5)),
        0,
        TAU,
    )[0]

    def site(dist):
        def model():
            with numpyro.plate("rows", 4):
                numpyro.sample("mu", dist)

        return model

    for each in (prior, jc.VonMises(0.5, 1.0)):
        elbo = numpyro.infer.TraceMeanField_ELBO()
        loss = elbo.loss(jax.random.key(0), {}, site(each), site(guide))
        np.testing.assert_allclose(loss, 4 * exact, rtol=1e-9)
    masked = (each.mask(np.array([True, False])) for each in (guide, jc.VonMises(0.5, 1.0)))
    np.testing.assert_allclose(jc.kl_divergence(*masked), [exact, 0], rtol=1e-9)


@pytest.mark.parametrize(
    ("q", "message"),
    [
        ("vonmises", "q must be a distribution"),
        (distributions.Normal(), "same space"),
        (jc.Circula(OTHER, OTHER, OTHER), "same space"),
        (jc.Circula(OTHER, distributions.Normal(), OTHER), "same space"),
        (jc.VonMises(np.zeros(3), 1.0), "must broadcast"),
    ],
)
def test_a_divergence_needs_one_space(q, message):
    with pytest.raises(jc.InputError, match=message):
        jc.kl_divergence(jc.VonMises(np.zeros(2), 1.0), q)
