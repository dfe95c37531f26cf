"""Finite mixtures."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import logsumexp
from jax.typing import ArrayLike

from jaxcirc.angles.wrapping import wrap_for_cdf
from jaxcirc.batching.compiling import small_jit, with_static
from jaxcirc.distributions import common
from jaxcirc.distributions._support.composite import Composite, as_weights, check_weights, pick
from jaxcirc.distributions._support.landmarks import Landmarks
from jaxcirc.distributions._support.subclasses import overrides
from jaxcirc.distributions.common import Shape
from jaxcirc.distributions.family import Family, as_order, as_parameter, require_resolved
from jaxcirc.distributions.uniform import CircularUniform
from jaxcirc.errors import InputError
from jaxcirc.numerics.arrays import promote, tiny


class Mixture(Composite):
    """A finite mixture of distributions of one angle, with or without a uniform background.

    Its density per radian is

        f(theta) = sum over j of w_j f_j(theta) + uniform_weight / (2 pi)

    This is a NumPyro distribution. To fit one, use a short name such as "vonmises:2" or
    "vonmises:2+uniform".

    Args:
        weights: The components' weights w_j, of shape (..., k).
        components: A list of k distributions of any families, or one distribution whose last batch
            axis has length k.
        uniform_weight: The weight of a further, uniform component, if there is one. All the weights
            together sum to 1.
        validate_args: Whether to check the weights, as is the default.

    Example:
        >>> import numpy as np
        >>> import jaxcirc as jc
        >>> d = jc.Mixture([0.7, 0.3], jc.VonMises(mu=[1.0, 4.0], kappa=[2.0, 9.0]))
        >>> print(f"{np.exp(d.log_prob(3.0)):.4f}")
        0.0269
    """

    pytree_data_fields = ("weights", "components", "uniform_weight")

    def __init__(
        self,
        weights: ArrayLike,
        components: Family | Sequence[Family],
        uniform_weight: ArrayLike | None = None,
        *,
        validate_args: bool | None = None,
    ) -> None:
        parts: Any = components if isinstance(components, list | tuple) else [components]
        if not all(isinstance(part, Family) for part in parts):
            raise InputError(f"components must be of jaxcirc's families, got {components!r}")
        self.weights = as_weights(weights)
        self.components: Any = tuple(parts) if parts is components else components
        self.uniform_weight = None if uniform_weight is None else as_parameter(uniform_weight)
        count = (len(parts),) if parts is components else parts[0].batch_shape[-1:]
        if count != self.weights.shape[-1:]:
            raise InputError(
                f"components must number {self.weights.shape[-1]} like the weights, "
                f"got {count[0] if count else 'one'}"
            )
        super().__init__(self._checked_batch_shape(), validate_args=validate_args)

    @property
    def batch_shape(self) -> Shape:
        """The shape to which the parameters broadcast, without the axis of the components."""
        shapes = (block.batch_shape[:-1] for block in self._blocks())
        rest = getattr(self.uniform_weight, "shape", ())
        return np.broadcast_shapes(self.weights.shape[:-1], rest, *shapes)

    @property
    def has_rsample(self) -> bool:
        """Whether differentiating the draws gives an unbiased gradient of an expectation."""
        return False  # The choice of a component carries no gradient in the weights.

    def _own_ranks(self) -> dict[str, int]:
        stacked = not isinstance(self.components, tuple)
        return {"weights": 1, "components": int(stacked), "uniform_weight": 0}

    def get_args(self) -> dict[str, Any]:
        """The arguments from which the distribution was made.

        Returns:
            A dict of them, by name.
        """
        args = {name: getattr(self, name) for name in self.pytree_data_fields}
        return {name: value for name, value in args.items() if value is not None}

    def validate_args(self, strict: bool = True) -> None:
        """Raise an `InputError` if a parameter is out of range. The constructor calls this.

        Args:
            strict: It has no effect here, since traced parameters are never checked.
        """
        check_weights(self.weights, 0.0 if self.uniform_weight is None else self.uniform_weight)
        require_resolved(self.components)

    def log_prob(self, value: ArrayLike) -> Array:
        return _log_prob(self, as_parameter(value))

    def membership(self, value: ArrayLike) -> Array:
        """The probability that an angle came from each component, w_j f_j(theta) / f(theta).

        Args:
            value: Angles in radians, which broadcast against the batch.

        Returns:
            Probabilities along a new last axis. A uniform component comes last.

        Example:
            >>> import jaxcirc as jc
            >>> d = jc.Mixture([0.7, 0.3], jc.VonMises(mu=[1.0, 4.0], kappa=[2.0, 9.0]))
            >>> print(*(f"{share:.2f}" for share in d.membership(3.0)))
            0.79 0.21
        """
        return _membership(self, as_parameter(value))

    def cdf(self, value: ArrayLike) -> Array:
        return _cdf(self, as_parameter(value))

    def _quick_cdf(self, value: ArrayLike) -> Array:
        theta = jnp.asarray(value)[..., None]
        weights, cdfs = self._each(lambda block: block._quick_cdf(theta))
        return (weights * cdfs).sum(-1)

    def sample(self, key: Array, sample_shape: Shape = ()) -> Array:
        return _sample(self, key, self.shape(tuple(sample_shape)))

    def trig_moment(self, p: ArrayLike) -> Array:
        p = as_order(p)
        weights, moments = self._each(lambda block: block.trig_moment(p[..., None]))
        return (weights * moments).sum(-1)

    def _blocks(self) -> list[Family]:
        """The components in groups, each of which has them along its last batch axis."""
        blocks = [self.components]
        if isinstance(self.components, tuple):
            blocks = [_with_last_axis(part) for part in self.components]
        return blocks + [CircularUniform()] * (self.uniform_weight is not None)

    def _each(self, function: Callable[[Family], Array]) -> tuple[Array, Array]:
        """The weights, and a function's value for each component, with the same number of axes."""
        values = _join([jnp.atleast_1d(function(block)) for block in self._blocks()])
        rest = [] if self.uniform_weight is None else [jnp.asarray(self.uniform_weight)[..., None]]
        weights = _join([jnp.asarray(self.weights), *rest])
        rank = max(weights.ndim, values.ndim)
        return jax.lax.broadcast_to_rank(weights, rank), jax.lax.broadcast_to_rank(values, rank)

    def _posterior(self, log_likelihood: Callable[[Family], Array]) -> Array:
        weights, logs = self._each(log_likelihood)
        joint = jnp.log(weights) + logs
        return jnp.exp(joint - logsumexp(joint, axis=-1, keepdims=True))

    def _landmarks(self, like: Array) -> Landmarks:
        def of_one(part: Family) -> Landmarks:
            return Landmarks.of(like).joined(part._landmarks(like))

        parts = self._spread_over_batch().components
        each = [*map(of_one, parts)] if isinstance(parts, tuple) else [jax.vmap(of_one)(parts)]
        edges, breaks = (jnp.concatenate([m[i].ravel() for m in each]) for i in (1, 2))
        return Landmarks(like, edges, breaks)

    def _mode_hints(self) -> tuple[Array, int]:
        hints = jnp.concatenate([block.modes().ravel() for block in self._blocks()])
        return hints, 2 * len(hints)

    def _spread_over_batch(self) -> Mixture:
        shape, stacked = self.batch_shape, not isinstance(self.components, tuple)
        full = (*shape, self.weights.shape[-1])
        return Mixture(
            jnp.broadcast_to(self.weights, full),
            jax.tree.map(
                lambda a: jnp.broadcast_to(a, full if stacked else shape), self.components
            ),
            jax.tree.map(lambda a: jnp.broadcast_to(a, shape), self.uniform_weight),
            validate_args=False,
        )


def _with_last_axis(dist: Family) -> Family:
    return jax.tree.map(
        lambda leaf: as_parameter([leaf]) if np.ndim(leaf) == 0 else leaf[..., None], dist
    )


def _join(parts: list[Array]) -> Array:
    """Concatenate along the last axis, broadcasting the others."""
    shape = jnp.broadcast_shapes(*(part.shape[:-1] for part in parts))
    return jnp.concatenate([jnp.broadcast_to(a, (*shape, a.shape[-1])) for a in parts], axis=-1)


def log_weighted_sum(weights: Array, logs: Array) -> Array:
    """log sum(weights exp(logs)) over the last axis, with a derivative in a weight of 0."""
    top = jax.lax.stop_gradient(jnp.max(jnp.where(weights > 0, logs, -jnp.inf), -1, keepdims=True))
    top = jnp.where(jnp.isfinite(top), top, 0)
    most = -0.25 * np.log(tiny(logs))
    scaled = jnp.exp(jnp.where(logs - top > most, most, logs - top))  # A minimum can lose a NaN.
    return jnp.log((weights * scaled).sum(-1)) + top[..., 0]


@small_jit
def _log_prob(dist: Mixture, value: Array) -> Array:
    return log_weighted_sum(*dist._each(lambda block: block.log_prob(value[..., None])))


@small_jit
def _membership(dist: Mixture, value: Array) -> Array:
    return dist._posterior(lambda block: block.log_prob(value[..., None]))


@small_jit
def _cdf(dist: Mixture, value: Array) -> Array:
    weights, cdfs = dist._each(lambda block: block.cdf(value[..., None]))
    total, value = promote((weights * cdfs).sum(-1), value)
    return common.pin_ends(total, wrap_for_cdf(value))


@with_static("shape")
def _sample(dist: Mixture, key: Array, shape: Shape) -> Array:
    keys = iter(jax.random.split(key, len(dist._blocks()) + 1))

    def draw(block: Family) -> Array:
        full = (*shape, *(block.batch_shape[-1:] or (1,)))
        if overrides(type(block), "sample"):
            return block.expand(full).sample(next(keys))
        return block.functions.sample(next(keys), **block.get_args(), shape=full)

    weights, draws = dist._each(draw)
    return jnp.take_along_axis(draws, pick(next(keys), weights, shape)[..., None], -1)[..., 0]
