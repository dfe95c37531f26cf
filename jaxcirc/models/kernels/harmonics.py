"""A kernel estimate as a Fourier series, which takes time in proportion to the number of angles.

Each order is a coarse one plus a fine one. So a few dozen sines and cosines of each angle serve
all the orders, and the sums are matrix products.
"""

import math

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcirc.angles.wrapping import TAU
from jaxcirc.batching.xla import as_one_loop, has_our_options
from jaxcirc.distributions.kernel_density import HARMONICS
from jaxcirc.numerics.arrays import epsilon
from jaxcirc.numerics.waves import cosines_and_sines

_FINE = 32
_COARSE = HARMONICS // _FINE
_NODES = 48
_DROP = 40.0  # The kernel is cut off where its log has fallen by this much.


class Harmonics:
    """Those of weighted angles, from the first order on."""

    def __init__(self, theta: Array, shares: Array) -> None:
        # As one loop, since XLA would share tables as small as these among threads, at a loss.
        tables = as_one_loop(_tables) if has_our_options() else _tables
        self._coarse, self._fine = tables(theta / TAU)
        sums = jnp.einsum("an,bn->ab", self._coarse * shares[None], self._fine, precision="highest")
        sums = sums.reshape(2, _COARSE, 2, _FINE)
        self.cosines = (sums[0, :, 0] - sums[1, :, 1]).ravel()
        self.sines = (sums[0, :, 1] + sums[1, :, 0]).ravel()

    def log_likelihoods(self, bandwidth: Array, bin_width: float | None) -> Array:
        """The estimate's log density at each of the angles, or the log probability of each bin.

        The series' error is absolute. Yet an angle has its own kernel over it, so however far out
        it lies, the error of its logarithm times its share is at the level of rounding.
        """
        factors = _kernel_moments(bandwidth)
        if bin_width is not None:
            factors *= np.sinc(np.arange(1, HARMONICS + 1) * bin_width / TAU).astype(factors.dtype)
        real, imag = ((factors * each).reshape(-1, _FINE) for each in (self.cosines, self.sines))
        inner = jnp.dot(jnp.block([[real, imag], [imag, -real]]), self._fine, precision="highest")
        series = 1 + 2 * (inner * self._coarse).sum(0)
        return jnp.log(jnp.maximum(series, epsilon(series)) * ((bin_width or 1) / TAU))


def _tables(turns: Array) -> list[Array]:
    """For the coarse and the fine orders: a row for each cosine, and then one for each sine."""
    return [
        cosines_and_sines(jnp.outer(orders.astype(turns.dtype), turns)).reshape(-1, len(turns))
        for orders in (_FINE * np.arange(_COARSE), np.arange(1, _FINE + 1))
    ]


def _kernel_moments(kappa: Array) -> Array:
    """I_p(kappa)/I_0(kappa), by the midpoint rule over the arc that holds the kernel's mass."""
    arc = 2 * jnp.arcsin(jnp.sqrt(_DROP / jnp.maximum(2 * lax.stop_gradient(kappa), _DROP)))
    nodes = arc * ((np.arange(_NODES) + 0.5) / _NODES).astype(kappa.dtype)
    heights = jnp.exp(-2 * kappa * jnp.sin(nodes / 2) ** 2)
    # The orders that the rule cannot resolve are too small to count.
    resolved = np.arange(1, HARMONICS + 1, dtype=kappa.dtype) * arc < math.pi * _NODES
    return jnp.where(resolved, Harmonics(nodes, heights / heights.sum()).cosines, 0 * kappa)
