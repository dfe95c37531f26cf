"""`head`: the last layer of a network that predicts a distribution."""

from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxcirc.batching.compiling import with_static
from jaxcirc.core.model import Model
from jaxcirc.errors import InputError
from jaxcirc.models.names import ModelLike, as_model
from jaxcirc.numerics.arrays import promote


@jax.tree_util.register_static
@dataclass(frozen=True, repr=False)
class Head:
    """A map from a network's outputs to a distribution, as `jaxcirc.head` returns.

    Call it on an array of shape (..., size), to get a distribution of batch shape (...).

    Example:
        >>> import jaxcirc as jc
        >>> jc.head("vonmises").slices
        {'mu': slice(0, 2, None), 'kappa': slice(2, 3, None)}
    """

    _model: Model

    @property
    def size(self) -> int:
        """The number of outputs that the network must have."""
        return sum(self._model.output_counts().values())

    @property
    def slices(self) -> dict[str, slice]:
        """For each parameter, the slice of the outputs that determines it."""
        counts = self._model.output_counts()
        ends = zip(counts.items(), np.cumsum([*counts.values()]).tolist(), strict=True)
        return {name: slice(end - count, end) for (name, count), end in ends}

    def params(self, outputs: ArrayLike) -> dict[str, Array]:
        """The parameters that a network's outputs stand for.

        Args:
            outputs: Any real numbers, of shape (..., size).

        Returns:
            A dict of arrays, named as in a fit, with directions in radians.
        """
        values = jnp.asarray(outputs)
        if values.shape[-1:] != (self.size,) or jnp.iscomplexobj(values):
            raise InputError(
                f"outputs must be real, with a last axis of length {self.size} for "
                f"{self._model.name}, got {values.dtype} of shape {values.shape}"
            )
        return _params(self, values)

    def __call__(self, outputs: ArrayLike) -> Any:
        dist = self._model.distribution(self.params(outputs))
        return dist if self.size else dist.expand(np.shape(outputs)[:-1])

    def __repr__(self) -> str:
        return f"Head({self._model.name}, size={self.size})"


@with_static("head")
def _params(head: Head, outputs: Array) -> dict[str, Array]:
    (outputs,) = promote(outputs)
    # Half precision is too coarse for angles.
    outputs = outputs.astype(jnp.float32) if outputs.dtype.itemsize < 4 else outputs
    return head._model.from_outputs({k: outputs[..., part] for k, part in head.slices.items()})


def head(model: ModelLike) -> Head:
    """Make the last layer of a network that predicts a distribution of angles.

    It maps any real numbers to valid parameters. A direction is the angle of two outputs, so it has
    no discontinuity at 0. It works under `jit`, `vmap` and `grad`, and the usual loss is
    `-head(outputs).log_prob(theta).mean()`, with `theta` in radians and free of NaN.

    Args:
        model: A family, a mixture, a circula or a model of your own, or its short name.

    Returns:
        A function of outputs of shape (..., size), which gives a distribution whose batch has the
        shape (...). Its `size` is the number of outputs, `slices` says which of them each parameter
        takes, and `params(outputs)` gives the parameters alone.

    Example:
        >>> import numpy as np
        >>> import jaxcirc as jc
        >>> head = jc.head("vonmises:3")
        >>> head.size
        12
        >>> head(np.zeros((5, head.size))).log_prob(1.0).shape
        (5,)
    """
    chosen = as_model(model)
    chosen.output_counts()  # A model without a head says so now.
    return Head(chosen)
