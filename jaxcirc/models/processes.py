"""A model of a series at given parameters, which can be simulated and studied."""

from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcirc.core.model import Model
from jaxcirc.distributions.domains import Params
from jaxcirc.errors import InputError
from jaxcirc.models.members import checked
from jaxcirc.models.names import ModelLike, as_model


@jax.tree_util.register_pytree_node_class
class Process:
    """A model of a time series with known parameters, to simulate or to be the truth of a `study`.

    Args:
        model: A model of a series, such as `jaxcirc.models.hidden_markov()`, or its short name.
        **params: All its parameters, named as in a fit, with directions in radians.

    Example:
        >>> import jax
        >>> import jaxcirc as jc
        >>> truth = jc.Process(
        ...     "hmm:2+stationary", mu=[1, 4], kappa=[4, 2], transition=[[0.9, 0.1], [0.2, 0.8]]
        ... )
        >>> truth.sample(jax.random.key(0), (3, 100)).shape
        (3, 100)
    """

    model: Model
    params: Params

    def __init__(self, model: ModelLike, /, **params: Any) -> None:
        self.model = as_model(model)
        if not self.model.space.series:
            raise InputError(f"a process needs a model of a series, got {self.model.name}")
        self.params = checked(self.model, params)

    @property
    def dist(self) -> Any:
        """The stationary distribution, which is that of one observation in the long run."""
        return self.model.distribution(jax.tree.map(jnp.asarray, self.params))

    def sample(self, key: Array, sample_shape: tuple[int, ...]) -> Array:
        """Simulate independent series.

        Args:
            key: A JAX random key.
            sample_shape: The shape of the batch of series, followed by the length of each.

        Returns:
            An array of that shape, with angles in radians. Pairs have a further axis of length 2.
        """
        if not sample_shape:
            raise InputError("sample_shape must end in the length of a series, got ()")
        (*batch, n), space = sample_shape, self.model.space
        params = {k: jnp.asarray(v, jnp.result_type(float, v)) for k, v in self.params.items()}
        ones = jnp.ones((n, *space.event_shape), jnp.result_type(float, *params.values()))
        like = space.observe(ones, ones.reshape(n, -1)[:, 0])
        keys = jax.random.split(key, int(np.prod(batch)))
        draws = jax.vmap(lambda key: self.model.simulate(key, params, like))(keys)
        return draws.reshape(*batch, *ones.shape)

    def __repr__(self) -> str:
        each = (f"{name}={np.asarray(value).tolist()}" for name, value in self.params.items())
        return f"Process({self.model.name!r}, {', '.join(each)})"

    def tree_flatten(self) -> tuple[tuple[Params], Model]:
        return (self.params,), self.model

    @classmethod
    def tree_unflatten(cls, model: Model, leaves: tuple[Params]) -> Self:
        process = cls.__new__(cls)
        process.model, (process.params,) = model, leaves
        return process
