import jax.numpy as jnp
import numpy as np
import pytest

from jaxcirc.batching.compiling import kernel
from jaxcirc.batching.xla import compiler_options

pytestmark = pytest.mark.optimised

NAMES = "sin cos tan arctan arcsin arccos sinh cosh tanh arcsinh exp expm1 log log1p sqrt cbrt"


def test_a_program_with_an_arctangent_gets_no_wide_vectors():
    assert not any("vector_width" in name for k in (0, 1) for name in compiler_options(k, True))


@pytest.mark.parametrize("loops", [False, True])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_our_compiler_options_leave_every_function_right(x64, loops, dtype):
    x = np.random.default_rng(0).uniform(0.01, 0.99, (32, 112)).astype(dtype)
    found = kernel(loops=loops)(lambda x: {k: getattr(jnp, k)(x) for k in NAMES.split()})(x)
    for name, values in found.items():
        np.testing.assert_allclose(values, getattr(np, name)(x), rtol=20 * np.finfo(dtype).eps)
