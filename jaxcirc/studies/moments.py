"""A fit's mean direction and resultant length, which mean the same under every model."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.flatten_util import ravel_pytree

from jaxcirc.angles.wrapping import signed
from jaxcirc.batching.compiling import kernel
from jaxcirc.batching.lanes import lane_count, map_lanes
from jaxcirc.core.estimate import Estimate
from jaxcirc.core.parameters import rest_of
from jaxcirc.core.search import derivatives
from jaxcirc.distributions._support.measures import polar
from jaxcirc.distributions.domains import Params, Weights
from jaxcirc.models.processes import Process
from jaxcirc.numerics.linalg import positive_inverse


def true_moments(dist: Any) -> np.ndarray:
    """The true mean direction and resultant length. For a series, those of its stationary law."""
    with jax.enable_x64(True):
        found = (dist.dist if isinstance(dist, Process) else dist).describe()
        return np.array([found["mean_direction"], found["resultant_length"]], float)


@kernel(static=1)
def moment_errors(wald: bool, truth: Array, fits: Estimate, theta: Array) -> tuple[Array, Array]:
    """Each fit's errors in its mean direction and resultant length, and their standard errors.

    The standard errors are NaN unless `wald` is set.
    """

    def of_one(fit: Estimate, theta: Array) -> tuple[Array, Array]:
        moment = (fit.extras.get("dist") or fit.dist).trig_moment(1)
        direction, length = polar(moment.astype(jnp.result_type(theta, 1j)))
        turn = jnp.where(length > 0, signed(direction - truth[0]), jnp.nan)
        errors = jnp.stack([turn, length - truth[1]])
        return errors, _delta_method(fit, theta) if wald and fit.stderr else jnp.nan * errors

    return map_lanes(of_one, lane_count(16 * theta.shape[1]), fits, theta)


def _delta_method(fit: Estimate, theta: Array) -> Array:
    """The two standard errors by the delta method, as if the model were true.

    They use the observed information, and treat a parameter on a bound as fixed.
    """
    model, arguments = fit.model, fit.arguments
    sample = model.space.observe(theta, jnp.ones_like(theta))
    x, unravel = ravel_pytree({name: arguments[name] for name in fit.stderr})
    varies = jnp.isfinite(ravel_pytree(fit.stderr)[0])

    def at(x: Array) -> tuple[Params, Array]:
        """Weights vary freely, as a Poisson process's rates would, and are scaled to sum to 1."""
        params, penalty = arguments | unravel(x), jnp.zeros((), x.dtype)
        for name in (k for k, domain in model.domains.items() if isinstance(domain, Weights)):
            total = params[name].sum(-1)  # Each row of a transition matrix has its own.
            if rest := rest_of(name, model.domains):
                total += params[rest]
                params[rest] = params[rest] / total
            params[name] = params[name] / total[..., None]
            penalty += (total - jnp.log(total)).sum()
        return params, penalty

    def loss(x: Array) -> Array:
        params, penalty = at(x)
        return penalty - sample.mean(model.log_densities(params, sample))

    def moments(x: Array) -> Array:
        return jnp.stack(polar(model.distribution(at(x)[0]).trig_moment(1)))

    both, identity = varies[:, None] & varies[None], jnp.eye(len(x), dtype=x.dtype)
    inverse = positive_inverse(jnp.where(both, derivatives(loss, x)[2], identity)).matrix
    slopes = jnp.where(varies[None], jax.jacfwd(moments)(x), 0)
    errors = jnp.sqrt(((slopes @ inverse) * slopes).sum(1) / fit.n)
    return jnp.where(errors > jnp.finfo(x.dtype).eps ** 0.75, errors, jnp.nan)
