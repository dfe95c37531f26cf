"""The von Mises kernel estimate, and its bandwidth."""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcirc.angles import compression
from jaxcirc.angles.sample import Sample
from jaxcirc.batching.compiling import kernel
from jaxcirc.batching.devices import map_costly
from jaxcirc.core.estimate import Estimate, Estimator, Rows, Status
from jaxcirc.distributions.kernel_density import MAX_BANDWIDTH, kernel_logs
from jaxcirc.models.kernels.harmonics import Harmonics
from jaxcirc.numerics.bessel import log_i0e

_CENTRES = 2048
_HARMONICS = 256
_QUIET_RUN = 8
_LEAST_BANDWIDTH = 0.01


@kernel(static=2, loops=True)
def estimate_kernel(rule: float | str, estimator: Estimator, rows: Rows) -> Estimate:
    def fit(theta: Array, weights: Array) -> Estimate:
        sample = compression.condense(Sample.of(theta, weights), _CENTRES)
        harmonics = Harmonics(sample.theta, sample.shares)
        if isinstance(rule, str):
            # As in a mixture, no kernel is narrower than half the usual gap between angles.
            gap, distinct = compression.spacing(sample)
            gap = jnp.maximum(gap, estimator.bin_width or 0)
            limit = jnp.clip(4 / gap**2, 2, MAX_BANDWIDTH)
            if rule == "plugin":
                bandwidth = jnp.minimum(_plug_in(harmonics, sample.size), limit)
            else:
                bandwidth = jnp.minimum(_cross_validate(sample, limit), limit)
            status = jnp.where(bandwidth >= limit * (1 - 1e-3), Status.BOUNDARY, Status.CONVERGED)
            status = jnp.where(distinct < 2, Status.DEGENERATE, status)
            status = jnp.where(sample.size < 2, Status.TOO_FEW_DATA, status)
        else:
            bandwidth = jnp.asarray(rule, theta.dtype)
            status = jnp.where(sample.n > 0, Status.CONVERGED, Status.TOO_FEW_DATA)
        bandwidth = jnp.where(status <= Status.BOUNDARY, bandwidth, jnp.nan)
        logs = harmonics.log_likelihoods(bandwidth, estimator.bin_width)
        return Estimate(
            params={"bandwidth": bandwidth},
            stderr={"bandwidth": jnp.nan * bandwidth},
            loglik=sample.n * sample.mean(logs),
            n=sample.n,
            n_params=jnp.nan * bandwidth,
            status=status.astype(jnp.int8),
            model=estimator.model,
            extras={"centres": sample.theta, "shares": sample.shares},
        )

    return map_costly(lambda row: fit(*row), (rows.values, rows.weights))


def _plug_in(harmonics: Harmonics, n: Array) -> Array:
    """The concentration of least asymptotic mean integrated squared error.

    It needs the integral of the squared second derivative, which comes from the sample's harmonics
    up to the first long run of insignificant ones. That run also ignores heaping on round values.
    """
    orders = jnp.arange(1, _HARMONICS + _QUIET_RUN + 1, dtype=n.dtype)
    power = (harmonics.cosines**2 + harmonics.sines**2)[: len(orders)]
    # The threshold stays below 1, which is the most that a very small sample can show.
    loud = power > jnp.minimum((2 + jnp.log(n)) / n, 0.7)
    windows = np.arange(1, _HARMONICS + 1)[:, None] + np.arange(_QUIET_RUN)
    last = 1 + jnp.argmax((~loud[windows].any(1)).at[-1].set(True))
    roughness = jnp.sum(jnp.where(orders <= last, orders**4 * power, 0)) / math.pi
    return (2 * math.sqrt(math.pi) * n * roughness) ** 0.4


def _cross_validate(sample: Sample, limit: Array) -> Array:
    """The concentration of highest leave-one-out likelihood, by scans that close in on it."""
    logs = jax.vmap(kernel_logs, (0, None))(sample.theta, sample.theta)
    own = jnp.minimum(sample.shares, 1 / sample.size)
    others = sample.shares[None] - jnp.diag(own)
    others = jnp.where(others > 1e-4 * own[:, None], others, 0)
    nearest = jnp.where(others > 0, logs, -2).max(1)
    logs = jnp.minimum(logs - nearest[:, None], 0)

    def score(log_kappa: Array) -> Array:
        kappa = jnp.exp(log_kappa)
        sums = (others * jnp.exp(kappa * logs)).sum(1)
        return sample.mean(jnp.log(sums) + kappa * nearest) - log_i0e(kappa)

    def narrow(_: int, bracket: tuple[Array, Array]) -> tuple[Array, Array]:
        grid = jnp.linspace(bracket[0], bracket[1], 12)
        best = jnp.argmax(lax.map(score, grid))
        return grid[jnp.maximum(best - 1, 0)], grid[jnp.minimum(best + 1, 11)]

    top = jnp.log(limit)
    low, high = lax.fori_loop(0, 4, narrow, (jnp.full_like(top, math.log(_LEAST_BANDWIDTH)), top))
    return jnp.exp(jnp.where(high >= top, top, (low + high) / 2))
