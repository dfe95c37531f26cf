import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest

from jaxcirc.numerics import bessel

X = np.array([0, 1e-12, 1e-4, 0.009, 0.011, 0.5, 3, 9.9, 10.1, 29.9, 30.1, 800, 1e5, 1e8])


@pytest.mark.parametrize(("dtype", "rtol"), [("float64", 1e-10), ("float32", 2e-3)])
def test_log_i0e_and_two_derivatives(x64, dtype, rtol):
    function = bessel.log_i0e
    for order in range(3):
        with mp.workdps(60):
            exact = [float(mp.diff(lambda k: mp.log(mp.besseli(0, k)) - k, x, order)) for x in X]
        found = jax.vmap(function)(jnp.asarray(X, dtype))
        atol = 4 * np.finfo(dtype).eps if order == 0 else 0
        np.testing.assert_allclose(found, exact, rtol=rtol, atol=atol)
        function = jax.grad(function)


def test_inverse_ratio(x64):
    x = jnp.asarray(np.r_[X, np.geomspace(0.1, 50, 100), 1e20])
    np.testing.assert_allclose(bessel.inverse_ratio(*bessel.ratio_and_gap(x)), x, rtol=1e-13)


@pytest.mark.parametrize("order", [0, 1, 2, 7, 40, 300])
def test_order_ratio_keeps_its_relative_accuracy(x64, order):
    exact = [float(mp.besseli(order, x) / mp.besseli(0, x)) for x in X]
    found = bessel.order_ratio(jnp.full(len(X), order), jnp.asarray(X))
    np.testing.assert_allclose(found, exact, rtol=1e-11, atol=1e-290)
