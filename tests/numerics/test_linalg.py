import jax.numpy as jnp
import numpy as np
import pytest

from jaxcirc.numerics.linalg import positive_inverse

pytestmark = pytest.mark.usefixtures("x64")


@pytest.mark.parametrize("size", [1, 2, 3, 9])
def test_inverts_a_badly_scaled_positive_matrix(size):
    rng = np.random.default_rng(size)
    root, scale = rng.normal(size=(size, size + 2)), 10.0 ** rng.uniform(-8, 8, size)
    scales = np.outer(scale, scale)
    inverse = positive_inverse(jnp.asarray(root @ root.T * scales))
    np.testing.assert_allclose(inverse.matrix * scales, np.linalg.inv(root @ root.T), rtol=1e-9)
    assert inverse.least_pivot > 0
    assert not inverse.escape.any()


@pytest.mark.parametrize("size", [2, 3, 9])
def test_an_indefinite_matrix_gives_descent_and_a_way_off_the_saddle(size):
    basis = np.linalg.qr(np.random.default_rng(size).normal(size=(size, size)))[0]
    matrix = basis * np.r_[-1, np.ones(size - 1)][None] @ basis.T
    inverse = positive_inverse(jnp.asarray(matrix))
    assert np.linalg.eigvalsh(inverse.matrix).min() > 0
    assert inverse.least_pivot < 0
    assert inverse.escape @ matrix @ inverse.escape < 0
