import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest

from jaxcirc.numerics import elementary

pytestmark = [pytest.mark.usefixtures("x64"), pytest.mark.optimised]
RNG = np.random.default_rng(0)


def ulps(found, exact):
    return np.abs(np.asarray(found) - exact) / np.spacing(np.abs(exact))


def test_sincos_is_good_to_two_ulp_even_beside_its_zeros():
    x = np.r_[
        RNG.uniform(-7, 7, 10**5), RNG.uniform(-1e6, 1e6, 10**4), np.arange(1, 99) * np.pi / 2
    ]
    x = np.r_[x, 10.0 ** np.arange(-300, 0)]
    sin, cos = elementary.sincos(jnp.asarray(x))
    assert ulps(sin, np.sin(x)).max() <= 2
    assert ulps(cos, np.cos(x)).max() <= 2


def test_sincos_stays_on_the_circle_for_huge_angles_and_keeps_nan():
    sin, cos = elementary.sincos(jnp.asarray(np.r_[10.0 ** np.arange(6, 300), np.nan, np.inf]))
    np.testing.assert_allclose((sin**2 + cos**2)[:-2], 1, atol=1e-12)
    assert np.isnan(sin[-2:]).all()


def test_logarithms():
    x = np.r_[np.exp(RNG.uniform(-700, 700, 10**4)), RNG.uniform(0.5, 2, 10**5)]
    assert ulps(elementary.log_positive(jnp.asarray(x)), np.log(x)).max() <= 3
    small = -np.exp(RNG.uniform(-80, -0.1, 10**4))
    arguments = jnp.asarray(small), jnp.asarray(True)
    assert ulps(elementary.log_shifted(*arguments), np.log1p(small)).max() <= 4
    np.testing.assert_allclose(
        elementary.rough_log_shifted(jnp.asarray(small), 1.0), np.log1p(small), rtol=2e-5
    )
    assert np.isnan(elementary.log_positive(jnp.full(32, jnp.nan))).all()
    np.testing.assert_allclose(jax.grad(lambda x: elementary.log_positive(x).sum())(x), 1 / x)


def test_sine_defect_does_not_cancel():
    x = np.r_[10.0 ** np.arange(-8, 0), 0.99, 1.01, 3]
    with mp.workdps(60):
        exact = [float(mp.mpf(each) - mp.sin(each)) for each in x]
    np.testing.assert_allclose(elementary.sine_defect(x, np.sin(x)), exact, rtol=2e-15)


def test_the_exponential_is_good_to_two_ulp_and_keeps_its_limits(x64):
    x = np.r_[np.linspace(-706, 709, 20_001), np.linspace(-1, 1, 2001), -np.inf, -800, 710, np.nan]
    with np.errstate(over="ignore"):
        np.testing.assert_allclose(elementary.exp(x), np.exp(x), rtol=4.5e-16)
