"""One way to call a circula's margin, which is circular or is one of NumPyro's on the line."""

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike
from numpyro.distributions import Distribution, Gamma, Weibull

from jaxcirc.distributions.base import CircularDistribution
from jaxcirc.numerics.arrays import promote, tiny
from jaxcirc.numerics.gamma import inverse_lower_gamma, lower_gamma


def log_prob(margin: Distribution, x: ArrayLike) -> Array:
    if isinstance(margin, CircularDistribution):
        return margin.log_prob(x)
    with jax.numpy_rank_promotion("allow"):
        inside, x = _within_support(margin, x)
        return jnp.where(inside, margin.log_prob(x), -jnp.inf)


def cdf(margin: Distribution, x: ArrayLike) -> Array:
    """To an absolute accuracy, which is all that an angle made from it can keep."""
    if isinstance(margin, CircularDistribution):
        return margin._quick_cdf(x)
    with jax.numpy_rank_promotion("allow"):
        inside, safe = _within_support(margin, x)
        if isinstance(margin, Gamma):
            shape, scaled = jnp.broadcast_arrays(*promote(margin.concentration, safe * margin.rate))
            probability = lower_gamma(shape, jnp.maximum(scaled, tiny(scaled)))
        else:
            probability = margin.cdf(safe)
        return jnp.where(inside, probability, jnp.asarray(x) > safe)


def icdf(margin: Distribution, u: Array) -> Array:
    with jax.numpy_rank_promotion("allow"):
        # NumPyro has no quantile for the one, and needs TensorFlow Probability for the other.
        if isinstance(margin, Weibull):
            return margin.scale * (-jnp.log1p(-u)) ** (1 / margin.concentration)
        if isinstance(margin, Gamma):
            return inverse_lower_gamma(*promote(margin.concentration, u)) / margin.rate
        return margin.icdf(u)


def _within_support(margin: Distribution, x: ArrayLike) -> tuple[Array, Array]:
    """Whether each value is in the support or is NaN, and the values with the others replaced."""
    (x,) = promote(x)
    inside = (margin.support(x) & ~jnp.isinf(x)) | jnp.isnan(x)
    return inside, jnp.where(inside, x, margin.support.feasible_like(x))
