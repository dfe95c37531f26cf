"""Slice sampling, for a family whose density has a zero that moves with its direction.

The likelihood is then 0 wherever that zero meets an observation. NUTS diverges at these walls and
seldom crosses one. A slice (Neal, 2003) reaches over them, and needs no gradient and no tuning.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcirc.core.sampling.chains import Record
from jaxcirc.core.sampling.priors import Priors
from jaxcirc.models.families.sampler import FamilyNuts

_WIDTH = 8.0  # In NUTS's coordinates, where it spans nearly the whole circle.
_MOST_TRIES = 100


@dataclass(frozen=True)
class Slices(FamilyNuts):
    """It has the coordinates and the start of NUTS, and updates one coordinate at a time."""

    def _first_state(self, x: Array, key: Array, data: Any, priors: Priors) -> Any:
        return x, self._potential(x, data, priors)

    def step(self, key: Array, state: Any, data: Any, priors: Priors) -> tuple[Any, Record]:
        def update(i: Array, carry: Any) -> Any:
            x, value, steps = carry
            moved, value, tries = _draw(
                jax.random.fold_in(key, i),
                lambda own: self._potential(x.at[i].set(own), data, priors),
                x[i],
                value,
            )
            return x.at[i].set(moved), value, steps + tries

        x, value, steps = lax.fori_loop(0, len(state[0]), update, (*state, 0))
        record = self._constrain(x, data.frame)[0]
        return (x, value), record | {"diverging": jnp.array(False), "steps": steps}


def _draw(
    key: Array, potential: Callable[[Array], Array], start: Array, value: Array
) -> tuple[Array, Array, Array]:
    """A point of the slice, its potential, and the number of tries. The interval only shrinks."""
    u = jax.random.uniform(jax.random.fold_in(key, _MOST_TRIES), (2,), start.dtype)
    level, low = value - jnp.log(u[0]), start - _WIDTH * u[1]

    def attempt(carry: Any) -> Any:
        low, high, _, _, tries = carry
        x = low + (high - low) * jax.random.uniform(jax.random.fold_in(key, tries), (), start.dtype)
        below = x < start
        return jnp.where(below, x, low), jnp.where(below, high, x), x, potential(x), tries + 1

    _, _, x, found, tries = lax.while_loop(
        lambda carry: ~(carry[3] < level) & (carry[4] < _MOST_TRIES),
        attempt,
        (low, low + _WIDTH, start, jnp.full_like(value, jnp.inf), jnp.asarray(0)),
    )
    return jnp.where(found < level, x, start), jnp.where(found < level, found, value), tries
