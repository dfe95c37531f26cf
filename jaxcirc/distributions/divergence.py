"""The Kullback-Leibler divergence, which is also registered with NumPyro's `kl_divergence`."""

from typing import Any

import jax.numpy as jnp
from jax import Array
from numpyro import distributions
from numpyro.distributions import Distribution, ExpandedDistribution, MaskedDistribution, kl

from jaxcirc.distributions.base import CircularDistribution, StableDistribution
from jaxcirc.distributions.von_mises import VonMises
from jaxcirc.errors import InputError


def kl_divergence(p: Distribution, q: Distribution) -> Array:
    """The Kullback-Leibler divergence of the distribution q from the distribution p, in nats.

    It is the mean of the log density ratio under p (Kullback and Leibler, 1951):

        KL(p || q) = integral of p(theta) log(p(theta) / q(theta))

    Two von Mises or two wrapped Cauchy distributions have a closed form, and other pairs are
    integrated by quadrature. It works under `jit`, `vmap` and `grad`.

    Args:
        p: Any distribution of jaxcirc, or a batch of them.
        q: Another on the same space, of any family. The two batches broadcast.

    Returns:
        An array of the broadcast batch shape. It is 0 if the two are equal, and otherwise positive.

    Example:
        >>> import jaxcirc as jc
        >>> print(f"{jc.kl_divergence(jc.VonMises(0.0, 2.0), jc.WrappedCauchy(0.5, 0.6)):.4f}")
        0.2240
    """
    for name, dist in (("p", p), ("q", q)):
        if not isinstance(dist, Distribution):
            raise InputError(f"{name} must be a distribution, like VonMises(0, 2), got {dist!r}")
    try:
        return kl.kl_divergence(p, q)
    except NotImplementedError:
        raise InputError(
            "p and q must be distributions on the same space, and both masked or neither, got "
            f"{type(p).__name__} and {type(q).__name__}"
        ) from None


def _space(dist: Any) -> tuple[Any, ...]:
    support = getattr(dist.support, "base_constraint", dist.support)
    return dist.event_shape, support is CircularDistribution.support


def _between_ours(p: Any, q: Any) -> Array:
    """NumPyro takes NotImplementedError as its cue to estimate the divergence from draws."""
    if isinstance(p, MaskedDistribution) and isinstance(q, MaskedDistribution):
        return kl.kl_divergence.dispatch(MaskedDistribution, MaskedDistribution)(p, q)
    try:
        shape = jnp.broadcast_shapes(p.batch_shape, q.batch_shape)
    except ValueError:
        raise InputError(
            f"the batches of p and q must broadcast, got {p.batch_shape} and {q.batch_shape}"
        ) from None
    if isinstance(p, ExpandedDistribution) or isinstance(q, ExpandedDistribution):
        p, q = (d.base_dist if isinstance(d, ExpandedDistribution) else d for d in (p, q))
        return jnp.broadcast_to(kl.kl_divergence(p, q), shape)
    p, q = (
        VonMises(d.loc, d.concentration) if isinstance(d, distributions.VonMises) else d
        for d in (p, q)
    )
    if any(isinstance(d, MaskedDistribution) for d in (p, q)) or _space(p) != _space(q):
        raise NotImplementedError
    return p._divergence(q)


kl.kl_divergence.add((StableDistribution, StableDistribution), _between_ours)
kl.kl_divergence.add((CircularDistribution, distributions.VonMises), _between_ours)
kl.kl_divergence.add((distributions.VonMises, CircularDistribution), _between_ours)
