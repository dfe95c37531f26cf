"""`pytest --reseed`. It is a file of its own so that a test's subprocess can run it too."""

import jax
import numpy as np


def shift_seeds(shift):
    make_rng, make_key = np.random.default_rng, jax.random.key

    def rng(seed=None):
        return make_rng(seed + 1000 * shift if isinstance(seed, int) else seed)

    if shift and make_rng.__name__ == "default_rng":  # Dask runs a preloaded script twice.
        np.random.default_rng = rng
        jax.random.key = lambda seed, **more: jax.random.fold_in(make_key(seed, **more), shift)
