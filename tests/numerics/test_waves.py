import jax
import numpy as np
import pytest

from jaxcirc.numerics.waves import cosines_and_sines, half_waves

pytestmark = pytest.mark.usefixtures("x64")


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_waves_are_good_to_a_few_roundings(dtype):
    eps = np.finfo(dtype).eps
    x = np.r_[np.linspace(-np.pi, np.pi, 2001), 1e-20].astype(dtype)
    sin, cos = half_waves(x)
    np.testing.assert_allclose(sin, np.sin(x.astype(float) / 2), rtol=3 * eps)
    np.testing.assert_allclose(cos, np.cos(x.astype(float) / 2), atol=3 * eps)
    turns = np.arange(-3000, 3000, dtype=dtype) / 1024
    exact = np.exp(2j * np.pi * (turns.astype(float) % 1))
    found = jax.jit(cosines_and_sines)(turns)
    assert found.dtype == dtype
    np.testing.assert_allclose(found, [exact.real, exact.imag], atol=10 * eps)
