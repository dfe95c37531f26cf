"""Finite mixtures of distributions of pairs."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike
from numpyro.distributions import constraints

from jaxcirc.batching.compiling import small_jit, with_static
from jaxcirc.distributions._support import margins
from jaxcirc.distributions._support.blends import Blend, blend_of, chosen, unstacked, updated
from jaxcirc.distributions._support.circula_rule import pair_rule
from jaxcirc.distributions._support.composite import as_weights, check_weights
from jaxcirc.distributions._support.pair_information import Rule
from jaxcirc.distributions._support.pairs import PairDistribution, as_pairs, only_one
from jaxcirc.distributions._support.ranks import shape_of
from jaxcirc.distributions.base import StableDistribution
from jaxcirc.distributions.circula import Circula
from jaxcirc.distributions.common import Shape
from jaxcirc.distributions.family import as_parameter
from jaxcirc.distributions.mixture import log_weighted_sum
from jaxcirc.errors import InputError
from jaxcirc.numerics.arrays import promote


class PairMixture(PairDistribution):
    """A finite mixture of bivariate von Mises distributions, or of circulas.

    Its density is

        f(x, y) = sum over j of w_j f_j(x, y)

    This is a NumPyro distribution. To fit one, use a short name such as "bvmsine:3".

    Args:
        weights: The components' weights w_j, of shape (..., k). They sum to 1.
        components: One distribution of pairs whose last batch axis has length k, or a list of k
            that differ only in the values of their parameters.
        validate_args: Whether to check the weights, as is the default.

    Example:
        >>> import jaxcirc as jc
        >>> both = jc.SineBivariateVonMises([1.0, 4.0], [2.0, 5.0], 8.0, 8.0, [3.0, -3.0])
        >>> clusters = jc.PairMixture([0.7, 0.3], both)
        >>> print(clusters.membership([4.0, 5.0]).round(2))
        [0. 1.]
    """

    pytree_data_fields = ("weights", "components")

    def __init__(
        self,
        weights: ArrayLike,
        components: StableDistribution | Sequence[StableDistribution],
        *,
        validate_args: bool | None = None,
    ) -> None:
        parts: Any = components if isinstance(components, list | tuple) else [components]
        if not parts or not all(map(_is_component, parts)):
            raise InputError(
                f"components must be bivariate von Mises or circulas, got {components!r}"
            )
        self.weights = as_weights(weights)
        self.components: Any = _stacked(parts) if parts is components else components
        if (count := shape_of(self.components)[-1:]) != self.weights.shape[-1:]:
            raise InputError(
                f"components must number {self.weights.shape[-1]} like the weights, "
                f"got {count[0] if count else 'one'}"
            )
        super().__init__(self._checked_batch_shape(), (2,), validate_args=validate_args)

    @property
    def batch_shape(self) -> Shape:
        """The shape to which the parameters broadcast, without the axis of the components."""
        return np.broadcast_shapes(self.weights.shape[:-1], shape_of(self.components)[:-1])

    @property
    def support(self) -> constraints.Constraint:
        """The NumPyro constraint for the torus or the cylinder on which the pairs lie."""
        return self.components.support

    @property
    def has_rsample(self) -> bool:
        """Whether differentiating the draws gives an unbiased gradient of an expectation."""
        return False  # The choice of a component carries no gradient in the weights.

    def _rule(self, like: Array, *others: Any) -> Rule:
        if not isinstance(self.components, Circula):
            return super()._rule(like)
        return pair_rule(like, unstacked(self.components, self.weights.shape[-1]))

    def _own_ranks(self) -> dict[str, int]:
        return {"weights": 1, "components": 1}

    def get_args(self) -> dict[str, Any]:
        """The arguments from which the distribution was made.

        Returns:
            A dict of them, by name.
        """
        return {"weights": self.weights, "components": self.components}

    def validate_args(self, strict: bool = True) -> None:
        """Raise an `InputError` if a parameter is out of range. The constructor calls this.

        Args:
            strict: It has no effect here, since traced parameters are never checked.
        """
        check_weights(self.weights)

    @property
    def first(self) -> Blend:
        """The marginal distribution of the first variable, which is itself a mixture."""
        return blend_of(self.weights, self.components.first)

    @property
    def second(self) -> Blend:
        """The marginal distribution of the second variable, which is itself a mixture."""
        return blend_of(self.weights, self.components.second)

    def log_prob(self, value: ArrayLike) -> Array:
        """The log of the joint density.

        Args:
            value: Pairs of shape (..., 2), with angles in radians.

        Returns:
            An array of shape (...), broadcast against the batch.
        """
        return _log_prob(self, as_pairs(value))

    def membership(self, value: ArrayLike) -> Array:
        """The probability that a pair came from each component, w_j f_j(x, y) / f(x, y).

        Args:
            value: Pairs of shape (..., 2), with angles in radians.

        Returns:
            Probabilities of shape (..., k).
        """
        return _membership(self, as_pairs(value))

    def sample(self, key: Array, sample_shape: Shape = ()) -> Array:
        """Draw independent pairs, each from a component that is picked by its weight.

        Args:
            key: A JAX random key.
            sample_shape: The shape of the draws from each member of the batch.

        Returns:
            An array of shape `sample_shape + batch_shape + (2,)`, with angles in [0, 2 pi).
        """
        return _sample(self, key, (*sample_shape, *self.batch_shape))

    def conditional(
        self, *, first: ArrayLike | None = None, second: ArrayLike | None = None
    ) -> Blend:
        """The distribution of one variable given the other. Give exactly one of the two.

        Args:
            first: The value of the first variable, in radians.
            second: The value of the second variable.

        Returns:
            The mixture of the components' conditional distributions. Each weight is multiplied by
            that component's marginal density at the given value, and the weights are rescaled.
        """
        value = jnp.asarray(as_parameter(only_one(first, second)))[..., None]
        name = "second" if first is None else "first"
        weights = updated(self.weights, margins.log_prob(getattr(self.components, name), value))
        return blend_of(weights, self.components.conditional(**{name: value}))


def _is_component(dist: Any) -> bool:
    is_pair = isinstance(dist, StableDistribution) and dist.event_shape == (2,)
    return is_pair and hasattr(dist, "conditional") and not isinstance(dist, PairMixture)


def _stacked(parts: Sequence[Any]) -> Any:
    def stack(*leaves: Any) -> Any:
        xp = jnp if any(isinstance(leaf, Array) for leaf in leaves) else np
        return xp.stack([xp.asarray(leaf) for leaf in leaves], axis=-1)

    is_plain = not any(np.ndim(leaf) for leaf in jax.tree.leaves(parts))
    if not is_plain or len({jax.tree.structure(part) for part in parts}) > 1:
        raise InputError(
            "a list of components must hold distributions of one form, with scalar parameters, got "
            f"{list(parts)!r}"
        )
    return jax.tree.map(stack, *parts)


@small_jit
def _log_prob(dist: PairMixture, pairs: Array) -> Array:
    return log_weighted_sum(*promote(dist.weights, dist.components.log_prob(pairs[..., None, :])))


@small_jit
def _membership(dist: PairMixture, pairs: Array) -> Array:
    return updated(dist.weights, dist.components.log_prob(pairs[..., None, :]))


@with_static("shape")
def _sample(dist: PairMixture, key: Array, shape: Shape) -> Array:
    return chosen(key, dist.weights, dist.components, shape)
