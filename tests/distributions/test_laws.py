"""Every distribution behaves as NumPyro's own do, in its transformations, wrappers and inference.

Right answers come from `plain`, which broadcasts nothing, and from sums of it over a grid. All axes
have one length, so that a parameter paired with the wrong axis gives a wrong value and no error.
"""

from functools import cache, partial

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import optax
import pytest
from numpyro import distributions, handlers
from numpyro.contrib.control_flow import scan
from numpyro.diagnostics import effective_sample_size
from numpyro.infer import MCMC, NUTS, SVI, Predictive, Trace_ELBO, autoguide, init_to_uniform
from numpyro.infer.reparam import CircularReparam
from scipy.special import logsumexp

from tests.distributions.subjects import EVERY, Built, as_cases
from tests.oracles import TAU, turn

pytestmark = pytest.mark.usefixtures("x64")
each = pytest.mark.parametrize("subject", as_cases(EVERY))
ANGLES = np.array([[4.0, 0.7], [5.9, 2.2]])
LINEAR = {"cylinder": 1, "linear-conditional": 0}
"""Which coordinate lies on the line."""
NO_GRADIENT = {"bernstein", "stacked", "listed", "kde", "fourier", "mixed-torus", "cylinder"}
EACH_SUPPORT = [each for each in EVERY if each.short_name in ("vonmises", "torus", *LINEAR)]
"""Enough for guides that differ from AutoNormal only before they map onto the support."""
GRID = 96


@pytest.fixture
def numpyros_broadcasting():
    with jax.numpy_rank_promotion("allow"):
        yield


def moderate(subject, shift=0.0):
    """Parameters that give a smooth density about 4.7, which is beyond pi."""
    return {
        name: (1.7 if name == "origin" else 4.7) + 3 * np.asarray(shift)
        if domain.is_direction
        else domain.low + (span if span <= 8 else 4) * (0.6 + np.asarray(shift) / 3)
        for name, domain in subject.domains.items()
        for span in [domain.high - domain.low]
    }


@cache
def event_shape(subject):
    return subject(**moderate(subject)).event_shape


def events(subject, angles):
    return np.stack([angles, 7 - angles], -1) if event_shape(subject) else angles


def plain(subject, params, value):
    """The log density, from flat arrays that all have the one length that this compiles for."""
    event = event_shape(subject)
    shape = np.broadcast_shapes(
        value.shape[: value.ndim - len(event)], *map(np.shape, params.values())
    )
    size = GRID**2

    def flat(array, event=()):
        return np.resize(np.broadcast_to(array, shape + event), (size, *event))

    dist = subject(**{name: flat(array) for name, array in params.items()})
    return np.asarray(dist.log_prob(flat(value, event)))[: np.prod(shape, dtype=int)].reshape(shape)


def mixed_ranks(subject):
    """For each parameter in turn: two steps at which it is a vector, and the others are scalars."""
    rows, table = (moderate(subject, shift) for shift in ([0.0, -0.6], [[0.0, -0.3], [0.4, -0.9]]))
    names = list(subject.domains)
    for name in names if isinstance(subject, Built) else names[:1]:  # Families share this code.
        lined_up = {key: row[:, None] for key, row in rows.items()}
        yield rows | {name: table[name]}, lined_up | {name: table[name]}


@each
def test_made_in_vmap_or_scan_it_pairs_parameters_with_the_right_axis(subject):
    value = events(subject, ANGLES)
    for steps, params in mixed_ranks(subject):
        exact = plain(subject, params, value)
        mapped = jax.vmap(lambda step: subject(**step))(steps)
        assert mapped.batch_shape == (2, 2)
        np.testing.assert_allclose(mapped.log_prob(value), exact, rtol=1e-11)

        def step(_, inputs):
            return None, numpyro.sample("x", subject(**inputs[0]), obs=inputs[1])

        site = handlers.trace(scan).get_trace(step, None, (steps, value))["x"]
        np.testing.assert_allclose(site["fn"].log_prob(site["value"]), exact, rtol=1e-11)


@each
def test_in_a_plate_in_a_scan_it_pairs_parameters_with_the_right_axis(subject):
    steps, value = moderate(subject, [0.0, -0.6]), events(subject, ANGLES)
    seen = np.array([True, False])

    def step(_, inputs):
        params, value, seen = inputs
        dist = subject(**params)
        with numpyro.plate("plate", 2):
            numpyro.sample("plain", dist, obs=value)
            numpyro.sample("masked", dist.mask(seen), obs=value)
        numpyro.sample("joint", dist.expand([2]).to_event(1), obs=value)
        return None, None

    trace = handlers.trace(scan).get_trace(step, None, (steps, value, seen))
    exact = plain(subject, {name: row[:, None] for name, row in steps.items()}, value)
    for name, wanted in {
        "plain": exact,
        "masked": exact * seen[:, None],
        "joint": exact.sum(1),
    }.items():
        with jax.numpy_rank_promotion("allow" if name == "masked" else "raise"):
            found = trace[name]["fn"].log_prob(trace[name]["value"])
        np.testing.assert_allclose(found, wanted, rtol=1e-11, err_msg=name)


@each
def test_expand_to_event_and_mask_keep_the_density(subject):
    params, value = moderate(subject, [[0.0], [-0.6]]), events(subject, ANGLES)
    dist, exact = subject(**params).expand((2, 2)), plain(subject, params, value)
    assert dist.expand((3, 2, 2)).shape() == (3, *value.shape)
    np.testing.assert_allclose(dist.expand((3, 2, 2)).log_prob(value), [exact] * 3, rtol=1e-11)
    np.testing.assert_allclose(dist.to_event(1).log_prob(value), exact.sum(1), rtol=1e-11)
    seen = np.array([[True, False], [True, True]])
    value = value.copy()
    value[~seen] = np.nan
    np.testing.assert_allclose(dist.mask(seen).log_prob(value), exact * seen, rtol=1e-11)


@each
@pytest.mark.usefixtures("numpyros_broadcasting")
def test_numpyros_mixtures_take_any_angle(subject):
    weights, value = np.array([0.3, 0.7]), events(subject, ANGLES)
    choice, shifts = distributions.Categorical(weights), np.array([[0.0, -0.6], [0.3, -0.2]])
    logs = plain(subject, moderate(subject, shifts[:, None]), value[:, :, None])
    exact = logsumexp(logs, axis=2, b=weights)
    parts = [subject(**moderate(subject, column[:, None])) for column in shifts.T]
    general = distributions.MixtureGeneral(choice, parts)
    np.testing.assert_allclose(general.log_prob(value), exact, rtol=1e-11)
    same = distributions.MixtureSameFamily(
        choice, subject(**moderate(subject, shifts[0])).expand([2])
    )
    np.testing.assert_allclose(same.log_prob(value[0]), exact[0], rtol=1e-11)


@each
def test_has_rsample_is_claimed_only_where_it_is_checked(subject):
    dist = subject(**moderate(subject))
    claims = {each.has_rsample for each in (dist, dist.expand([2]), dist.expand([2]).to_event(1))}
    assert claims == {subject.short_name not in NO_GRADIENT}


def grid_for(subject):
    """Midpoints over the whole support, as rows of coordinates, and the volume of each."""
    count = len(event_shape(subject)) + 1
    side = (np.arange(GRID ** (2 // count)) + 0.5) / GRID ** (2 // count)
    spans = [10.0 if LINEAR.get(subject.short_name) == axis else TAU for axis in range(count)]
    points = np.stack(np.meshgrid(*(span * side for span in spans)), -1).reshape(-1, count)
    return points, np.prod(spans) / len(points)


def log_densities(subject, params):
    points = grid_for(subject)[0]
    return plain(subject, params, points.reshape(-1, *event_shape(subject)))


def features(points, xp=np):
    """Bounded functions of each coordinate, and of their difference or sum."""
    first, last = points[..., 0], points[..., -1]
    angles = xp.stack([first, last + 1, first + last, first - last], -1)
    return xp.concatenate([xp.cos(angles), xp.sin(angles)], -1)


def expected_features(subject, params):
    points, volume = grid_for(subject)
    return volume * np.exp(log_densities(subject, params)) @ features(points)


def assert_mean_is(values, exact, slack=2e-3):
    """Within 4.5 standard errors, and the error of the sum over a grid."""
    error = np.std(values, axis=0) / np.sqrt(len(values))
    np.testing.assert_array_less(np.abs(np.mean(values, axis=0) - exact), 4.5 * error + slack)


@each
@pytest.mark.slow
def test_predictive_draws_follow_the_density_and_carry_its_gradient_if_they_claim_to(subject):
    params, count = moderate(subject, [0.0, -0.6]), 2000
    # One direction in which every parameter moves, each at its own rate.
    rates = {name: np.full(2, 0.7**place) for place, name in enumerate(params)}

    def model(params):
        dist = jax.vmap(lambda step: subject(**step).expand([2]), axis_size=2)(params)
        with numpyro.plate("steps", 2, dim=-2):
            numpyro.sample("x", dist)

    def simulate(params):
        draws = Predictive(model, num_samples=count, parallel=True)(jax.random.key(0), params)["x"]
        assert draws.shape == (count, 2, 2, *event_shape(subject))
        return features(draws.reshape(count, 2, 2, -1), jnp)

    def exact(step):
        moved = {name: value + step * rates[name] for name, value in params.items()}
        rows = ({name: value[i] for name, value in moved.items()} for i in range(2))
        return np.array([expected_features(subject, row) for row in rows])[:, None]

    if subject.short_name in NO_GRADIENT:
        values = jax.jit(simulate)(params)
    else:
        values, slopes = jax.jit(lambda p: jax.jvp(simulate, (p,), (rates,)))(params)
        assert_mean_is(np.asarray(slopes), (exact(1e-4) - exact(-1e-4)) / 2e-4)
    assert_mean_is(np.asarray(values), exact(0.0))


def likelihood(subject, x):
    """One precise observation of each coordinate, as the log of a bell about it."""
    linear = np.arange(x.shape[-1]) == LINEAR.get(subject.short_name, -1)
    cos = np.cos if isinstance(x, np.ndarray) else jnp.cos
    return 25 * (linear * -((x - 1.5) ** 2) / 2 + ~linear * cos(x - 5.5)).sum(-1)


def every_site(subjects=EVERY):
    for subject in subjects:
        x = numpyro.sample(subject.short_name, subject(**moderate(subject)))
        numpyro.factor(f"{subject.short_name}-seen", likelihood(subject, jnp.atleast_1d(x)))


def offsets(subject, x):
    """From the observation, as rows of coordinates."""
    x = np.reshape(x, (-1, len(event_shape(subject)) + 1))
    linear = np.arange(x.shape[-1]) == LINEAR.get(subject.short_name, -1)
    return np.where(linear, x - 1.5, turn(x - 5.5))


def log_posterior(subject, points):
    value = points.reshape(-1, *event_shape(subject))
    return plain(subject, moderate(subject), value) + likelihood(subject, points)


def posterior_moments(subject):
    points = grid_for(subject)[0]
    logs, x = log_posterior(subject, points), offsets(subject, points)
    masses = np.exp(logs - logsumexp(logs))
    return masses @ x, np.sqrt(masses @ (x - masses @ x) ** 2)


@pytest.mark.slow
@pytest.mark.usefixtures("numpyros_broadcasting")
def test_nuts_finds_the_posterior_of_every_latent_site():
    config = {each.short_name: CircularReparam() for each in EVERY if each.short_name not in LINEAR}
    kernel = NUTS(handlers.reparam(every_site, config), adapt_mass_matrix=False, max_tree_depth=4)
    chain = MCMC(kernel, num_warmup=200, num_samples=2000, progress_bar=False)
    chain.run(jax.random.key(0))
    for subject in EVERY:
        x, (mean, std) = (
            offsets(subject, chain.get_samples()[subject.short_name]),
            posterior_moments(subject),
        )
        for values, exact in ((x, mean), ((x - mean) ** 2, std**2)):
            size = np.minimum(effective_sample_size(values[None]), len(values))
            error = values.std(0) / np.sqrt(np.where(size > 0, size, len(values)))
            assert (np.abs(values.mean(0) - exact) < 5 * error).all(), subject.short_name
            assert (error < 0.02).all(), subject.short_name


def optimise(guide, particles):
    rate = optax.cosine_decay_schedule(0.05, 1500)
    svi = SVI(guide.model, guide, optax.adam(rate, b2=0.95), Trace_ELBO(particles))
    with pytest.warns(UserWarning, match="poorly handles circular"):
        return svi.run(jax.random.key(0), 1500, progress_bar=False).params


@pytest.mark.slow
@pytest.mark.usefixtures("numpyros_broadcasting")
def test_autodelta_finds_the_mode_of_every_latent_site():
    guide = autoguide.AutoDelta(every_site)
    modes = guide.median(optimise(guide, 1))
    for subject in EVERY:
        found = log_posterior(subject, np.reshape(modes[subject.short_name], (1, -1)))
        assert found > log_posterior(subject, grid_for(subject)[0]).max() - 1e-4, subject.short_name


@pytest.mark.slow
@pytest.mark.usefixtures("numpyros_broadcasting")
@pytest.mark.parametrize(
    ("kind", "subjects"),
    [
        (autoguide.AutoNormal, EVERY),
        (autoguide.AutoMultivariateNormal, EACH_SUPPORT),
    ],
)
def test_a_normal_guide_finds_the_posterior_of_every_latent_site(kind, subjects):
    # Started where the shorter way to the observation does not cross NumPyro's wall at pi.
    guide = kind(partial(every_site, subjects), init_loc_fn=init_to_uniform(radius=1))
    draws = guide.sample_posterior(jax.random.key(1), optimise(guide, 8), sample_shape=(4000,))
    for subject in subjects:
        x, (mean, std) = offsets(subject, draws[subject.short_name]), posterior_moments(subject)
        np.testing.assert_allclose(x.mean(0), mean, atol=0.03, err_msg=subject.short_name)
        np.testing.assert_allclose(x.std(0), std, rtol=0.15, err_msg=subject.short_name)
