"""The default priors, and checks on the user's own."""

import math
from collections.abc import Collection, Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpyro import distributions
from numpyro.distributions import Distribution, constraints
from scipy.special import ndtr

from jaxcirc.angles.wrapping import signed
from jaxcirc.core.parameters import rest_of
from jaxcirc.core.specification import Specification
from jaxcirc.distributions.domains import Domain, Weight, Weights
from jaxcirc.errors import InputError

Priors = dict[str, Distribution]


def default_log_prior(domain: Domain, value: Array, in_mixture: bool) -> Array:
    """It is flat on directions and on any short range. For weights it lacks its constant."""
    width = math.tau if domain.is_direction else domain.high - domain.low
    if width <= 10 or (domain.low < 0 and width < math.inf):
        return jnp.full_like(value, -math.log(width))
    if domain.low == -math.inf:
        return _log_normal(value, 2.5, -math.inf, domain.high)
    excess = value - domain.low
    if not domain.closed[0]:
        return _log_normal(jnp.log(excess), 1.5, -math.inf, math.log(width)) - jnp.log(excess)
    if in_mixture:  # With a heavier tail, a component would shrink onto any few tied angles.
        return -excess / 100 - math.log(-100 * math.expm1(-width / 100))
    return _log_normal(jnp.log1p(excess), 4, 0, math.log1p(width)) - jnp.log1p(excess)


def _log_normal(x: Array, scale: float, low: float, high: float) -> Array:
    """The log density of a normal about 0, cut to a range."""
    mass = max(ndtr(high / scale) - ndtr(low / scale), 1e-300)
    return -((x / scale) ** 2) / 2 - math.log(mass * scale * math.sqrt(math.tau))


def log_prior(prior: Distribution, domain: Domain, value: Array) -> Array:
    with jax.numpy_rank_promotion("allow"):
        return prior.log_prob(signed(value) if domain.is_direction else value)


def support_of(prior: Distribution) -> tuple[float, float]:
    support = prior.support
    low = getattr(support, "lower_bound", -math.inf)
    return float(np.min(low)), float(np.max(getattr(support, "upper_bound", math.inf)))


def bounds_of(model: Specification, priors: Priors) -> tuple[tuple[str, tuple[float, float]], ...]:
    """The support of each prior that is not a direction's, in a form that can key a program."""
    ranged = (name for name in sorted(priors) if not model.domains[name].is_direction)
    return tuple((name, support_of(priors[name])) for name in ranged)


def check_priors(
    model: Specification,
    priors: Any,
    shapes: Mapping[str, tuple[int, ...]],
    discrete: Collection[str] = (),
) -> Priors:
    """`shapes` has the parameters that may have a prior."""
    if priors is None:
        return {}
    if not isinstance(priors, Mapping):
        raise InputError(f"priors must be a dict of distributions by parameter, got {priors!r}")
    checked = {}
    for name, prior in priors.items():
        domain = model.domains.get(name)
        if domain is None or name not in shapes or type(domain) is Weight:
            known = [each for each in shapes if type(model.domains[each]) is not Weight]
            raise InputError(
                f"priors must name free parameters of {model.name} "
                f"({', '.join(known) or 'none'}), got {name!r}"
            )
        if not isinstance(prior, Distribution):
            hint = ": to hold it at a value, pass fixed=" * isinstance(prior, int | float)
            raise InputError(f"{name}'s prior must be a NumPyro distribution, got {prior!r}{hint}")
        if isinstance(domain, Weights):
            count = shapes[name][-1] + bool(rest_of(name, model.domains))
            allowed = (count,), (*shapes[name][:-1], count)
            if not isinstance(prior, distributions.Dirichlet) or prior.shape() not in allowed:
                raise InputError(
                    f"the prior of {name} must be a Dirichlet over {count} weights, got "
                    f"{type(prior).__name__} of shape {prior.shape()}"
                )
        elif prior.shape() not in ((), shapes[name]):
            raise InputError(
                f"{name}'s prior must have shape {' or '.join(map(str, {(), shapes[name]}))}, "
                f"got {prior.shape()}"
            )
        elif prior.support.is_discrete != (name in discrete):
            kind = "on the whole numbers" if name in discrete else "continuous"
            raise InputError(f"{name}'s prior must be {kind}, got {type(prior).__name__}")
        elif domain.is_direction and not _is_circular(name, prior):
            continue
        elif not domain.is_direction and name not in discrete:
            low, high = support_of(prior)
            if low < domain.low or high > domain.high:
                raise InputError(
                    f"{name}'s prior must lie {domain.rule}, got {type(prior).__name__} on "
                    f"({low:g}, {high:g}): truncate it"
                )
        checked[name] = prior
    return checked


def _is_circular(name: str, prior: Distribution) -> bool:
    """False for a uniform over one turn, which is the default."""
    if prior.support is constraints.circular:
        return True
    if isinstance(prior, distributions.Uniform) and np.allclose(prior.high - prior.low, math.tau):
        return False
    raise InputError(
        f"{name}'s prior must be circular, like jaxcirc.VonMises(mu, kappa) in radians, got "
        f"{type(prior).__name__}, which would put a wall or a jump at some angle"
    )
