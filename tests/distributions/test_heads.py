"""`head`, and densities whose parameters have rounded onto an open bound. All in float32."""

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest

import jaxcirc as jc
from jaxcirc.distributions import FAMILIES
from jaxcirc.distributions.domains import BelowOne, Positive
from jaxcirc.models.names import as_model
from tests import toys
from tests.distributions.subjects import typical

MODELS = [
    *(pytest.param(k, marks=[pytest.mark.slow] * (k == "inversebatschelet")) for k in FAMILIES),
    pytest.param("skewed", marks=pytest.mark.slow),
    "vonmises:3",
    "jonespewsey:2+uniform",
    "ssb:2+common",
    "bernstein:6",
    pytest.param("nnts:3", marks=pytest.mark.slow),
    pytest.param("vonmises:2+opposite+even", marks=pytest.mark.slow),
    "circula(ec,wrappedcauchy:2,cardioid,q=-1,zero_mean)",
    *(f"circula(cardioid,{k},cardioid)" for k in ("weibull", "gamma", "lognormal", "normal")),
    "circula(ec,weibull,cardioid):2",
    pytest.param("bvmcosine:2", marks=pytest.mark.slow),
    toys.Torus(),
]


def extremes(size, count):
    """Rows of 0, of 100 and of -100, then mixes of those, and then anything between."""
    rng = np.random.default_rng(0)
    mixed = rng.choice([-100, 0, 100], (count, size)), rng.uniform(-100, 100, (count // 2, size))
    return np.vstack([np.outer([0, 100, -100], np.ones(size)), *mixed]).astype(np.float32)


def observations(model, count):
    values = np.random.default_rng(1).uniform(0, 2 * np.pi, (count, *model.space.event_shape))
    return values.astype(np.float32)


def assert_finite_with_gradient(function, x):
    values, gradient = jax.jit(lambda x: (function(x), jax.grad(lambda x: function(x).sum())(x)))(x)
    assert values.dtype == np.float32
    assert np.isfinite(values).all()
    assert np.isfinite(gradient).all()
    return gradient


@pytest.mark.parametrize("model", MODELS, ids=lambda each: getattr(each, "name", each))
def test_any_outputs_give_a_valid_distribution_with_finite_gradients(model):
    head, model = jc.head(model), as_model(model)
    outputs = extremes(head.size, 64)
    theta = observations(model, len(outputs))
    gradient = assert_finite_with_gradient(lambda x: head(x).log_prob(theta), outputs)
    assert head.size == 0 or gradient[0].any()  # A layer that starts at 0 can learn.
    with np.errstate(over="ignore"):
        params = head.params(np.vstack([outputs, 1e35 * outputs]))
    for name, values in params.items():
        model.domains[name].check(name, values)
    if "weights" in params:
        total = params["weights"].sum(-1) + params.get("uniform_weight", 0)
        np.testing.assert_allclose(total, 1, rtol=1e-6)


@pytest.mark.parametrize(
    "model",
    ["vonmises", *(pytest.param(k, marks=pytest.mark.slow) for k in ("ec:2", "katojones"))],
)
def test_the_measures_of_any_outputs_are_finite_too(model):
    head = jc.head(model)
    outputs = extremes(head.size, 16)
    theta = observations(as_model(model), len(outputs)) * (np.arange(len(outputs)) % 3 > 0)

    def measures(x):
        dist = head(x)
        return jnp.stack([jc.kl_divergence(dist, head(x[::-1])), dist.crps(theta)])

    assert_finite_with_gradient(measures, outputs)


def test_a_direction_winds_round_the_circle_without_a_seam():
    head, turn = jc.head("vonmises"), np.linspace(0, 2 * np.pi, 721)
    outputs = np.zeros((len(turn), head.size), np.float32)
    outputs[:, head.slices["mu"]] = 3 * np.c_[np.cos(turn), np.sin(turn)]
    path = np.unwrap(head(outputs).mean)
    assert path[-1] - path[0] == pytest.approx(2 * np.pi, abs=1e-4)
    assert 0 < np.diff(path).min() < np.diff(path).max() < 0.02


def test_the_point_that_has_no_direction_is_harmless():
    outputs = np.array([-np.cos(1), -np.sin(1), 0], np.float32)
    assert_finite_with_gradient(lambda x: jc.head("vonmises")(x).log_prob(1.0), outputs)


def test_training_from_zeros_parts_the_components_and_finds_the_maximum(turtles):
    head, optimizer, theta = jc.head("vonmises:2"), optax.adam(0.05), turtles.astype(np.float32)

    def step(state, _):
        loss, gradient = jax.value_and_grad(lambda x: -head(x).log_prob(theta).sum())(state[0])
        change, moments = optimizer.update(gradient, state[1])
        return (state[0] + change, moments), loss

    start = jnp.zeros(head.size)
    losses = jax.lax.scan(step, (start, optimizer.init(start)), length=1500)[1]
    assert losses.min() == pytest.approx(105.411, abs=0.01)


def test_a_head_passes_through_jit_and_vmap_and_widens_half_precision():
    head, outputs = jc.head("vonmises:2+uniform"), extremes(9, 4) / 50
    mapped = jax.jit(lambda head, x: jax.vmap(head)(x))(head, outputs)
    np.testing.assert_allclose(mapped.log_prob(1.0), head(outputs).log_prob(1.0), rtol=1e-5)
    assert head.params(outputs.astype(jnp.bfloat16))["mu"].dtype == np.float32
    assert jc.head("uniform")(np.zeros((5, 0))).batch_shape == (5,)


@pytest.mark.parametrize(
    "model", ["kde", "bernstein", "dp", "circula(kde,vonmises,vonmises)", toys.TwoStates()]
)
def test_a_model_without_a_head_says_so(model):
    with pytest.raises(jc.InputError, match="has no head"):
        jc.head(model)


@pytest.mark.parametrize("outputs", [np.zeros((3, 2)), 1.0, np.zeros(3, complex)])
def test_outputs_of_the_wrong_form_are_refused(outputs):
    with pytest.raises(jc.InputError, match="last axis of length 3 for vonmises"):
        jc.head("vonmises")(outputs)


OPEN = [
    (family, name)
    for family in FAMILIES.values()
    for name, domain in family.domains.items()
    if isinstance(domain, BelowOne | Positive)
]


@pytest.mark.parametrize(("family", "name"), OPEN)
def test_a_parameter_that_rounds_onto_an_open_bound_has_finite_gradients(family, name):
    link = jax.nn.sigmoid if family.domains[name].high == 1 else jax.nn.softplus
    params = {k: np.float32(value) for k, value in typical(family).items()}

    def results(x):
        dist = family(**params | {name: link(x)})
        theta = np.array([[0.3], [2.0]], np.float32)
        return jnp.vstack([dist.log_prob(theta), dist.cdf(theta)])

    assert_finite_with_gradient(results, np.array([18, 100, -18, -50, -110], np.float32))


def test_the_pure_functions_take_a_rho_of_one_but_no_more():
    for module in (jc.distributions.wrapped_cauchy, jc.distributions.wrapped_normal):
        slope = jax.grad(lambda x, f=module.logpdf: f(1.0, 0.0, jax.nn.sigmoid(x)))(18.0)
        assert np.isfinite(slope)
        assert np.isnan(module.logpdf(1.0, 0.0, 1.001))
