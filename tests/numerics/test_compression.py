import jax
import numpy as np
import pytest

from jaxcirc.angles import compression
from jaxcirc.angles.sample import Sample


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_sorting_as_integers_is_sorting(dtype, x64):
    rng = np.random.default_rng(0)
    values = rng.normal(size=60) * 10 ** rng.uniform(-30, 30, 60)
    values = np.r_[values, values[:5], 0.0, -0.0, np.inf, -np.inf].astype(dtype)
    np.testing.assert_array_equal(jax.jit(compression.in_order)(values), np.sort(values))


def test_distinct_angles_are_numpys(x64):
    rng = np.random.default_rng(0)
    theta = np.r_[rng.uniform(-3, 3, 60).round(1), 0.0, -0.0]
    weights = rng.integers(0, 3, len(theta)).astype(float)
    found = jax.jit(lambda *given: compression.distinct(Sample.of(*given)))(theta, weights)
    angles, places = np.unique(theta[weights > 0], return_inverse=True)
    shares = np.bincount(places, weights[weights > 0], len(theta)) / weights.sum()
    np.testing.assert_array_equal(found.theta[: len(angles)], angles)
    np.testing.assert_allclose(found.shares, shares)
