"""One battery for every registered family and each composite. Inputs come from their `domains`."""

from functools import cache

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy import stats

from tests.distributions.subjects import ON_THE_CIRCLE, Built, as_cases, typical

TAU = 2 * np.pi
pytestmark = [
    pytest.mark.usefixtures("x64"),
    pytest.mark.parametrize("family", as_cases(ON_THE_CIRCLE)),
]


def log_uniform(low, high):
    return st.floats(np.log(low), np.log(high)).map(np.exp)


def values(domain, smooth):
    """The whole range or, where `smooth`, a part that finite differences can probe."""
    if domain.is_direction:
        return st.floats(-7, 7, allow_subnormal=False)
    low, span = domain.low, domain.high - domain.low
    if smooth:
        return st.floats(0.05, 0.9).map(lambda x: low + x * min(span, 8))
    if span == np.inf:
        inside = (log_uniform(1e-6, 1e8) if domain.closed[0] else log_uniform(0.05, 200)).map(
            lambda x: low + x
        )
    elif low < 0:
        inside = st.floats(low, domain.high, allow_subnormal=False)
    elif span > 1:
        inside = log_uniform(low or 1e-6, domain.high).map(lambda x: min(x, domain.high))
    else:
        inside = log_uniform(1e-6, 1).map(lambda x: domain.high - x * span)
    bounds = [b for b, closed in zip((low, domain.high), domain.closed, strict=True) if closed]
    return st.one_of(inside, inside, *map(st.just, bounds))


def draw_params(data, family, smooth=False):
    params = {k: np.float64(data.draw(values(d, smooth), k)) for k, d in family.domains.items()}
    if {"psi", "gamma"} & set(params):
        # These peaks can be narrower than the spacing of floats, or of finite differences.
        assume(at(family(**params).log_prob, params["mu"])[0] < np.log(10 if smooth else 1e4))
    if "nu" in params:
        assume(at(family(**params).log_prob, params["xi"] - 2 * params["nu"])[0] < np.log(1e3))
    return params


def at(method, points):
    """With the points repeated to the one length that most of these tests compile for."""
    return np.asarray(method(np.resize(np.asarray(points, float), 29)))[: np.size(points)]


def panel_rule(directions):
    """Signed angles and weights for integrating, crowded at the density's features."""
    centres = np.r_[0, directions, np.add(directions, np.pi), sum(directions)]
    steps = np.r_[0, 2.0 ** -np.arange(1, 44)]
    edges = (centres[:, None] + np.r_[steps, -steps] + np.pi) % TAU - np.pi
    edges = np.sort(np.r_[edges.ravel(), np.linspace(-np.pi, np.pi, 65)])
    nodes, weights = np.polynomial.legendre.leggauss(20)
    widths = np.diff(edges)[:, None]
    return (edges[:-1, None] + widths * (nodes + 1) / 2).ravel(), (widths * weights / 2).ravel()


def expectation(family, params, function):
    """By quadrature of the density. The sliver after 0, which may hold a pole, is from the cdf."""
    dist = family(**params)
    directions = [v for k, v in params.items() if family.domains[k].is_direction]
    if "nu" in params:  # The inverse Batschelet's mode, and where it is steepest.
        directions = [params["xi"] - 2 * params["nu"], params["xi"] - params["nu"] + np.pi / 2]
    theta, weights = panel_rule(directions)
    sliver = 2.0**-40
    masses = np.where((theta > 0) & (theta < sliver), 0, weights * np.exp(dist.log_prob(theta)))
    return masses @ function(theta) + at(dist.cdf, sliver)[0] * function(np.float64(0))


@given(st.data())
def test_density_integrates_to_one(family, data):
    assert expectation(family, draw_params(data, family), np.ones_like) == pytest.approx(
        1, abs=1e-9
    )


@given(st.data())
def test_cdf_and_quantile_invert(family, data):
    dist = family(**draw_params(data, family))
    u = np.r_[0, 1e-9, np.linspace(0.01, 0.99, 25), 1 - 1e-9, 1]
    theta = np.asarray(dist.icdf(u))
    assert (theta[0], theta[-1]) == (0, TAU)
    assert (np.diff(theta) >= 0).all()
    # The level lies between the cdf's values at the neighbouring floats.
    below, above = np.maximum(theta * (1 - 1e-15), 0), np.minimum(theta * (1 + 1e-15), TAU)
    assert (dist.cdf(below) <= u + 1e-11).all()
    assert (dist.cdf(above) >= u - 1e-11).all()
    assert np.isnan(dist.icdf(np.resize([-0.1, 1.1, np.nan], len(u)))).all()


@given(st.data())
def test_draws_follow_the_cdf(family, data):
    dist = family(**draw_params(data, family))
    draws = np.asarray(dist.sample(jax.random.key(data.draw(st.integers(0, 99))), (4000,)))
    assert ((draws >= 0) & (draws < TAU)).all()
    assert stats.kstest(np.asarray(dist.cdf(draws)), "uniform").pvalue > 1e-5


@given(st.data())
def test_moments_and_measures_match_quadrature(family, data):
    dist = family(**(params := draw_params(data, family)))
    orders = np.array([-2, 0, 1, 2, 3, 25])
    exact = np.array(
        [expectation(family, params, lambda t, p=p: np.exp(1j * p * t)) for p in orders]
    )
    np.testing.assert_allclose(dist.trig_moment(orders), exact, atol=1e-9)

    found, length = dist.describe(), abs(exact[2])
    assert found["resultant_length"] == pytest.approx(length, abs=1e-9)
    assert found["variance"] == pytest.approx(1 - length, abs=1e-9)
    if 0.01 < length < 0.99:
        central = exact[3] * np.conj(exact[2] / length) ** 2
        assert np.exp(1j * float(found["mean_direction"])) == pytest.approx(exact[2] / length)
        wanted = {
            "std": np.sqrt(-2 * np.log(length)),
            "dispersion": (1 - central.real) / (2 * length**2),
            "skewness": central.imag / (1 - length) ** 1.5,
            "kurtosis": (central.real - length**4) / (1 - length) ** 2,
        }
        assert {k: float(found[k]) for k in wanted} == pytest.approx(wanted, rel=1e-6, abs=1e-6)


@given(st.data())
def test_modes_are_local_maxima(family, data):
    dist = family(**draw_params(data, family, smooth=True))
    grid = np.linspace(0, TAU, 20_001)[1:]
    density = np.asarray(dist.log_prob(grid))
    peaks = grid[1:-1][(density[1:-1] > density[:-2]) & (density[1:-1] >= density[2:])]
    modes = np.asarray(dist.modes())
    assume(not (np.abs(np.abs(modes - np.pi) - (np.pi - 0.01)) < 1e-3).any())  # On the cut below.
    inner = [each[(each > 0.01) & (each < TAU - 0.01)] for each in (modes, peaks)]
    np.testing.assert_allclose(*inner, atol=1e-3)


@cache
def expansion(family, name):
    """A function's value, gradient and Hessian, from one compilation."""

    def function(x):
        dist = family(**dict(zip(family.domains, x[1:], strict=True)))
        if name == "trig_moment":
            return dist.trig_moment(2).real + dist.trig_moment(1).imag
        return getattr(dist, name)(x[0] / TAU if name == "icdf" else x[0])

    @jax.jit
    def expand(x):
        both = jax.value_and_grad(function)
        (value, grad), (_, hessian) = jax.vmap(
            lambda step: jax.jvp(both, (x,), (step,)), out_axes=(None, 0)
        )(jnp.eye(len(x)))
        return value, grad, hessian

    return expand


@pytest.mark.parametrize(
    "name", ["log_prob", "cdf", pytest.param("icdf", marks=pytest.mark.slow), "trig_moment"]
)
@given(data=st.data())
def test_two_derivatives_match_differences(family, name, data):
    x = np.array([data.draw(st.floats(0.3, 6)), *draw_params(data, family, smooth=True).values()])
    expand = expansion(family, name)
    if "origin" in family.domains:  # Differences cannot cross the kink there.
        angle = float(expand(x)[0]) if name == "icdf" else x[0]
        assume(min(abs(np.sin((angle - x[1]) / 2)), abs(np.sin(x[1] / 2))) > 0.02)
    step = 1e-5
    if "zeta" in family.domains:  # Near the zero of Cartwright's density, they need shorter steps.
        zero = x[1] + np.pi
        zero = TAU * at(family(*x[1:]).cdf, zero)[0] if name == "icdf" else zero
        step = min(step, 4e-4 * abs(np.sin((x[0] - zero) / 2)))
    steps = step * np.eye(len(x))
    around = [[jax.device_get(expand(x + k * h)) for k in (-2, -1, 1, 2)] for h in steps]
    for order in (0, 1):
        values = np.array([[each[order] for each in row] for row in around])
        differences = np.tensordot([1, -8, 8, -1], values, (0, 1)) / (12 * step)
        scale = 1 + np.abs(differences).max()
        np.testing.assert_allclose(expand(x)[order + 1], differences, atol=2e-6 * scale)


@given(st.data())
def test_derivatives_are_finite_over_the_whole_range(family, data):
    params = draw_params(data, family)
    x = np.array([*at(family(**params).icdf, 0.37), *params.values()])
    for name in ("log_prob", "cdf", "trig_moment"):
        assert all(np.isfinite(each).all() for each in expansion(family, name)(x)), name


@pytest.mark.slow
def test_draws_carry_the_gradient_of_their_moments(family):
    if isinstance(family, Built):
        pytest.skip("the choice of a component is discrete")
    params = typical(family)

    def mean_cosine(params):
        return jnp.cos(family(**params).sample(jax.random.key(0), (50_000,)) - 1).mean()

    exact = jax.jit(jax.grad(lambda p: (family(**p).trig_moment(1) * np.exp(-1j)).real))(params)
    found = jax.jit(jax.grad(mean_cosine))(params)
    np.testing.assert_allclose(jax.tree.leaves(found), jax.tree.leaves(exact), atol=0.03)


@given(st.data())
def test_float32_agrees_with_float64(family, data):
    single = {k: np.float32(v) for k, v in draw_params(data, family).items()}
    double = family(**{k: np.float64(v) for k, v in single.items()})
    theta = (
        np.asarray(double.icdf(np.linspace(0.05, 0.95, 29))).astype(np.float32).clip(1e-9, 6.283)
    )
    with jax.enable_x64(False):
        dist = family(**single)
        log_prob, cdf = np.asarray(dist.log_prob(theta)), np.asarray(dist.cdf(theta))
        draws = np.asarray(dist.sample(jax.random.key(0), (29,)))
        assert np.isfinite(dist.log_prob(draws)).all()
        assert np.isfinite(dist.icdf(cdf)).all()
    assert log_prob.dtype == cdf.dtype == draws.dtype == np.float32
    # Rounding an angle moves the cdf by about the density times float32's spacing.
    theta = theta.astype(float)
    peak = np.exp(np.r_[double.log_prob(theta), double.log_prob(np.full(29, TAU))]).max()
    slack = 2e-6 * peak if "mu" in single and family.short_name != "ec" else 2e-4
    np.testing.assert_allclose(cdf, double.cdf(theta), atol=1e-5 + slack)
    np.testing.assert_allclose(log_prob, double.log_prob(theta), atol=1e-4 + 10 * slack, rtol=1e-4)


def test_broadcasts_and_passes_through_jit_and_vmap(family):
    params = typical(family, np.linspace(0.1, 0.4, 3))
    dist, theta = family(**params), np.array([[0.4], [4.0]])
    one = family(**{k: v[2] for k, v in params.items()})
    for name, argument in (("log_prob", theta), ("cdf", theta), ("icdf", theta / 5)):
        table = jax.jit(lambda d, x, name=name: getattr(d, name)(x))(dist, argument)
        np.testing.assert_allclose(table[:, -1], at(getattr(one, name), argument), rtol=1e-13)
    modes, measures = dist.modes(), dist.describe()
    assert modes.shape[:-1] == measures["std"].shape == dist.batch_shape
    last = (2,) * len(dist.batch_shape)
    np.testing.assert_allclose(modes[last], one.modes(), atol=1e-6)
    for name, value in one.describe().items():
        np.testing.assert_allclose(measures[name][last], value, rtol=1e-9, atol=1e-9)

    key = jax.random.key(0)
    draws = [dist.sample(key, (500,))]
    if params:
        stacked = jax.vmap(lambda params: family(**params))(params)
        assert stacked.batch_shape == (3,)
        draws.append(jax.vmap(lambda d: d.sample(key, (500,)), out_axes=1)(stacked))
    for each in draws:
        assert each.shape == (500, *dist.batch_shape)
        levels = one.cdf(np.resize(np.asarray(each)[:, *last], 4000))[:500]
        assert stats.kstest(np.asarray(levels), "uniform").pvalue > 1e-6


def test_any_real_angle_is_accepted(family):
    dist = family(**typical(family))
    theta = 4 + TAU * np.array([0, -1, 3, -50])
    for function in (dist.log_prob, dist.cdf):
        np.testing.assert_allclose(at(function, theta), at(function, theta)[0], rtol=1e-12)
        assert np.isnan(at(function, np.nan))
    assert (dist.cdf(0), dist.cdf(TAU)) == (0, 1)
    assert dist.log_prob(0) == pytest.approx(at(dist.log_prob, TAU)[0], abs=1e-14)


def test_a_parameter_out_of_range_is_named(family):
    if isinstance(family, Built):
        pytest.skip("its checks are tested with it")
    for name, domain in family.domains.items():
        bad = np.nan if domain.is_direction else domain.low - 1
        with pytest.raises(ValueError, match=f"{name} must be .* got {bad} at index 1"):
            family(**typical(family) | {name: [typical(family)[name], bad]})
