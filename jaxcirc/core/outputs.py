"""From a network's outputs, which may be any real numbers, to parameters inside their domains.

Every map grows like a power of its output, not like an exponential. So it neither overflows nor
rounds onto a bound, and a unit that has strayed far still has a gradient to bring it back.
"""

import math
from collections.abc import Mapping

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcirc.core.parameters import Parameter, rest_of
from jaxcirc.distributions.domains import Direction, Domain, Params, Sign, Weights

_LARGEST = 1e4
"""Outputs count as no larger. There a size is 1e6, and float32 can still tell a share from 1."""


def count_outputs(parameter: Parameter) -> int:
    if parameter.held is not None or isinstance(parameter.domain, Sign):
        return 0
    return math.prod(parameter.shape) * (1 + parameter.domain.is_direction)


def to_parameters(declared: Mapping[str, Parameter], outputs: Mapping[str, Array]) -> Params:
    """Each parameter has its own outputs, along a last axis of length `count_outputs`."""
    params = {name: _to_parameter(each, outputs[name]) for name, each in declared.items()}
    domains = {name: each.domain for name, each in declared.items()}
    for name in (name for name, domain in domains.items() if isinstance(domain, Weights)):
        shares = size(outputs[name].reshape(params[name].shape)) ** 2
        total = shares.sum(-1)
        if rest := rest_of(name, domains):
            share = size(outputs[rest].reshape(params[rest].shape)) ** 2
            total = total + share
            params[rest] = share / total
        params[name] = shares / total[..., None]
    return params


def size(x: Array) -> Array:
    """A positive number: 1 at 0, about 1,000 at 100, and its reciprocal at -100."""
    return jnp.exp(1.5 * jnp.arcsinh(jnp.clip(x, -_LARGEST, _LARGEST) / 2))


def _to_parameter(parameter: Parameter, outputs: Array) -> Array:
    domain, shape = parameter.domain, (*outputs.shape[:-1], *parameter.shape)
    if not count_outputs(parameter):
        return jnp.full(shape, 1 if parameter.held is None else parameter.held, outputs.dtype)
    if isinstance(domain, Direction):
        turn = _direction(*jnp.split(outputs, 2, axis=-1))
        return (turn * (domain.period / math.tau)).reshape(shape)
    return _within(domain, outputs.reshape(shape))


def _direction(x: Array, y: Array) -> Array:
    """That of a point of the plane, so that it can wind round the circle without a seam.

    Outputs of 0 put the components evenly round the unit circle, where training can part them.
    """
    starts = 1 + math.tau * np.arange(x.shape[-1]) / x.shape[-1]
    x, y = (
        jnp.clip(each, -1e15, 1e15) + lax.broadcast_to_rank(start.astype(x.dtype), x.ndim)
        for each, start in ((x, np.cos(starts)), (y, np.sin(starts)))
    )
    return jnp.arctan2(y, jnp.where(x**2 + y**2 < 1e-12, 1, x))


def _within(domain: Domain, x: Array) -> Array:
    low, high = domain.low, domain.high
    if math.isinf(high):
        return x if math.isinf(low) else domain.inside(low + size(x))
    if math.isinf(low):
        return domain.inside(high - size(-x))
    # A long range of sizes, such as [1, 1000], starts at one unit from its lower end.
    middle = max(high - low - 1, 1) if low >= 0 else 1
    return domain.inside(jnp.minimum(low + (high - low) / (1 + middle * size(-x)), high))
