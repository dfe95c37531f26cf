import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxcirc as jc
from jaxcirc.distributions import FAMILIES

RIM = np.array([3.3, 3.9, 4.1, 4.4, 5.0])


@pytest.mark.parametrize(
    ("name", "on_rim"),
    [("vonmises", 0), ("cardioid", 1), ("ec", 0), ("wrappedcauchy", 0), ("wrappednormal", 0)],
)
def test_implicit_gradients_match_differences(name, on_rim, morning, x64):
    theta = np.r_[RIM if on_rim else morning, np.nan]
    weights = np.resize([1.0, 2.0, 0.0, 0.7], len(theta))

    @jax.jit
    @jax.value_and_grad
    def summary(inputs):
        estimate = jc.mle(name, *inputs)
        return sum(estimate.params.values()) + 0.1 * estimate.loglik

    _, (by_theta, by_weights) = summary((theta, weights))
    rng, h = np.random.default_rng(0), 1e-5
    move, growth = rng.normal(size=len(theta)), rng.uniform(size=len(theta))
    # One-sided, since a weight of 0 cannot fall.
    at = [summary((theta + k * h * move, weights + k * h * growth))[0] for k in range(3)]
    difference = (4 * at[1] - 3 * at[0] - at[2]) / (2 * h)
    assert by_theta @ move + by_weights @ growth == pytest.approx(float(difference), rel=1e-6)
    assert by_theta[-1] == by_weights[-1] == 0


def test_second_derivatives_and_the_gradient_in_a_fixed_value(morning, x64):
    slope = jax.jit(
        jax.value_and_grad(
            jax.grad(lambda mu: jc.mle("cardioid", morning, fixed={"mu": mu}).params["rho"])
        )
    )
    grid = [
        jc.fit("cardioid", morning, fixed={"mu": 4.5 + h}).params["rho"] for h in (-1e-3, 0, 1e-3)
    ]
    assert slope(4.5) == pytest.approx(
        ((grid[2] - grid[0]) / 2e-3, np.diff(grid, 2)[0] / 1e-6), rel=1e-4
    )


def test_vmap_and_batch_axes_agree_with_fit_in_the_callers_precision():
    theta = np.random.default_rng(0).vonmises(1, 1, (3, 70, 30)).astype(np.float32)
    mapped, host = jax.vmap(lambda rows: jc.mle("cardioid", rows))(theta), jc.fit("cardioid", theta)
    assert mapped.loglik.dtype == jnp.float32
    assert mapped.converged.all()
    np.testing.assert_allclose(mapped.loglik, host.loglik, rtol=1e-5)
    np.testing.assert_allclose(mapped.params["rho"], host.params["rho"], atol=1e-3)
    assert mapped.dist.batch_shape == (3, 70)


@pytest.mark.parametrize("name", ["vonmises", "cardioid"])
def test_traced_bad_input_is_a_status(name):
    theta = jnp.array([[1, 2, 3], [jnp.nan] * 3, [1, 2, jnp.inf], [1, 2, 3]])
    weights = jnp.ones((4, 3)).at[3, 0].set(-1)
    estimate = jax.jit(lambda *data: jc.mle(name, *data))(theta, weights)
    assert estimate.converged.tolist() == [True, False, False, False]
    assert estimate.status[1] == jc.Status.TOO_FEW_DATA


@pytest.mark.parametrize("name", FAMILIES)
@pytest.mark.slow
def test_kernels_lower_for_cuda_with_no_call_to_the_host(name):
    def kernel(theta):
        estimate = jc.mle(name, theta)
        return estimate.stderr, estimate.dist.icdf(0.3), estimate.dist.sample(jax.random.key(0))

    shape = jax.ShapeDtypeStruct((64, 100), jnp.float32)
    module = jax.export.export(jax.jit(kernel), platforms=["cuda"])(shape).mlir_module()
    assert "callback" not in module
    assert "lapack" not in module


def test_a_failed_fit_leaves_the_gradient_of_the_others(morning, x64):
    def first_kappa(scale, others):
        return jc.mle("vonmises", scale * np.stack([morning, others])).params["kappa"][0]

    slope = jax.grad(first_kappa)
    assert slope(1.0, np.ones(21)) == pytest.approx(float(slope(1.0, morning)))


def test_a_traced_fixed_value_out_of_range_fails(morning):
    status = jax.jit(lambda kappa: jc.mle("vonmises", morning, fixed={"kappa": kappa}).status)
    assert (status(1.0), status(-1.0)) == (jc.Status.CONVERGED, jc.Status.NOT_CONVERGED)


def test_a_projected_normal_on_its_bound_has_no_gradient(x64):
    balanced = np.pi * np.array([[0, 1, 0, 1], [0, 0.5, 1, 1.5]])
    gamma = jax.jit(jax.value_and_grad(lambda t: jc.mle("projectednormal", t).params["gamma"][0]))
    for theta in balanced:
        value, gradient = gamma(theta[None])
        assert value == 0
        np.testing.assert_array_equal(gradient, 0)
