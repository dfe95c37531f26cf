"""NumPyro's NUTS, for any smooth model. A kind of model may subclass it to tune it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array, lax
from numpyro.infer.hmc import hmc

from jaxcirc.angles.sample import Sample
from jaxcirc.core.estimate import Estimate
from jaxcirc.core.sampling.chains import Record, Sampler
from jaxcirc.core.sampling.coordinates import Arc, Bounds, Piece, Ring, Shape, Simplex, pieces_for
from jaxcirc.core.sampling.priors import Priors, default_log_prior, log_prior
from jaxcirc.distributions.domains import Params, Weight
from jaxcirc.numerics.arrays import select

MAX_DEPTH = 10
_SMALL_SAMPLE = 20
_DESCENT_STEPS = 100


class Inputs(NamedTuple):
    values: Any
    weights: Any
    fixed: Params
    estimates: Params
    """Where to start, if anything is known."""


class _Data(NamedTuple):
    prepared: Any
    n: Array
    fixed: Params
    estimates: Params
    frame: Params


@dataclass(frozen=True)
class Nuts(Sampler):
    model: Any
    shapes: tuple[tuple[str, Shape], ...]
    """Of the free parameters."""
    bounds: tuple[tuple[str, Bounds], ...]
    warmup: int
    target_accept: float
    informed: bool = False
    """Whether the user has given a prior."""
    bin_width: float | None = None

    lanes = 32

    @classmethod
    def estimates_of(cls, fits: Estimate) -> dict[str, np.ndarray]:
        """What the chains are told of the fit that they start from."""
        return {name: fits.arguments[name] for name in fits.model.domains}

    @cached_property
    def pieces(self) -> tuple[Piece, ...]:
        return pieces_for(self.model.domains, dict(self.shapes), dict(self.bounds))

    @property
    def is_correlated(self) -> bool:
        """Whether its parameters move together enough to repay a dense mass matrix."""
        return True

    @property
    def candidates(self) -> int:
        """How many descents look for the mode at which a chain starts."""
        return 24

    def begin(self, key: Array, inputs: Inputs, priors: Priors) -> tuple[Any, _Data]:
        start_key, chain_key = jax.random.split(key)
        sample = self.model.space.observe(inputs.values, inputs.weights)
        prepared, estimates = self._prepare(sample, inputs.estimates)
        data = _Data(prepared, sample.n, inputs.fixed, estimates, {})
        data = data._replace(frame=self._find_frame(start_key, sample, data, priors))
        x = self._free(data.frame, data.frame)
        x += 0.3 * jax.random.normal(start_key, x.shape) / jnp.sqrt(1 + data.n)
        return self._first_state(x, chain_key, data, priors), data

    def _first_state(self, x: Array, key: Array, data: _Data, priors: Priors) -> Any:
        return self._kernels(x, key, data, priors)[0]

    def _find_frame(self, key: Array, sample: Sample, data: _Data, priors: Priors) -> Params:
        keys = jax.random.split(key, self.candidates)
        found, values = jax.vmap(lambda key: self._descend(key, sample, data, priors))(keys)
        best = jnp.argmin(jnp.nan_to_num(values, nan=jnp.inf))
        return jax.tree.map(lambda leaf: leaf[best], found)

    def step(self, key: Array, state: Any, data: _Data, priors: Priors) -> tuple[Any, Record]:
        state = self._kernels(state.z, key, data, priors)[1](state)
        if len(self._jumps):
            state = self._jump(key, state, data, priors)
        record = self._constrain(state.z, data.frame)[0]
        return state, record | {"diverging": state.diverging, "steps": state.num_steps}

    def _kernels(self, x: Array, key: Array, data: _Data, priors: Priors) -> tuple[Any, Callable]:
        """A first state, and the transition, which NumPyro only sets up as it makes that state."""
        initialise, transition = hmc(lambda x: self._potential(x, data, priors), algo="NUTS")
        target: Any = self.target_accept
        if len(self.shapes) <= 2:
            # A tiny sample leaves a long tail, where the steps that suit the bulk diverge.
            target = 1 - (1 - target) * jnp.clip(data.n / _SMALL_SAMPLE, 0.1, 1) ** 1.5
        settings = {"target_accept_prob": target, "max_tree_depth": MAX_DEPTH}
        dense = self.is_correlated
        return initialise(
            x, self.warmup, 0.1, dense_mass=dense, rng_key=key, **settings
        ), transition

    def _prepare(self, sample: Sample, estimates: Params) -> tuple[Any, Params]:
        """What `_mean_logpdf` needs of a sample, and where to start."""
        return sample, estimates

    def _mean_logpdf(self, params: Params, prepared: Any) -> Array:
        return prepared.mean(self.model.binned_log_densities(params, prepared, self.bin_width))

    def _constrain(self, x: Array, frame: Params) -> tuple[Params, Array]:
        params, total = Params(), jnp.zeros((), x.dtype)
        ends = np.cumsum([piece.size for piece in self.pieces])
        for piece, own in zip(self.pieces, jnp.split(x, ends[:-1]), strict=True):
            values, log_jacobian = piece.constrain(own, frame)
            params, total = params | values, total + log_jacobian.sum()
        return params, total

    def _free(self, params: Params, frame: Params) -> Array:
        return jnp.concatenate([jnp.ravel(piece.free(params, frame)) for piece in self.pieces])

    def _potential(self, x: Array, data: _Data, priors: Priors) -> Array:
        params, total = self._constrain(x, data.frame)
        joined = {
            each.name: each.joined(params) for each in self.pieces if isinstance(each, Simplex)
        }
        total = self._log_prior(params | joined, data, priors, total)
        return -total - data.n * self._mean_logpdf(params | data.fixed, data.prepared)

    def _log_prior(self, params: Params, data: _Data, priors: Priors, total: Array) -> Array:
        """Added to `total`."""
        for name, value in params.items():
            if name in priors:
                total += log_prior(priors[name], self.model.domains[name], value).sum()
            else:
                total += self._default_log_prior(name, value, data.estimates).sum()
        return total

    def _default_log_prior(self, name: str, value: Array, estimates: Params) -> Array:
        mixed = self.model.declared[name].group is not None
        return default_log_prior(self.model.domains[name], value, mixed)

    def _descend(
        self, key: Array, sample: Sample, data: _Data, priors: Priors
    ) -> tuple[Params, Array]:
        """From a random start to near a mode. Its directions are at observations or estimates."""
        noise_key, scale_key, *keys = jax.random.split(key, len(self.pieces) + 2)
        size = sum(piece.size for piece in self.pieces)
        noise = jax.random.normal(noise_key, (size,))
        if data.estimates:
            frame = data.estimates
            x = self._free(frame, frame) + 0.7 * jax.random.uniform(scale_key) ** 2 * noise
        else:
            frame = {
                piece.name: jax.random.choice(key, angles, piece.shape, p=sample.shares)
                for piece, key in zip(self.pieces, keys, strict=True)
                if isinstance(piece, Arc | Ring)
                for angles in [sample.variable(self.model.declared[piece.name].variable or 0).theta]
            }
            along = [
                np.arange(piece.size) < piece.size / 2 * isinstance(piece, Ring)
                for piece in self.pieces
            ]
            x = jnp.where(np.concatenate(along), 1.8 + 0.6 * noise, 0.5 * noise)
        data = data._replace(frame=frame)
        optimizer = optax.adam(optax.exponential_decay(0.3, _DESCENT_STEPS, 0.03), b2=0.9)

        def step(carry: Any, _: None) -> tuple[Any, Array]:
            value, grad = jax.value_and_grad(self._potential)(carry[0], data, priors)
            updates, state = optimizer.update(grad, carry[1])
            return (carry[0] + updates, state), value

        (x, _), values = lax.scan(step, (x, optimizer.init(x)), length=_DESCENT_STEPS)
        return self._constrain(x, frame)[0], values[-1]

    @property
    def _jumping(self) -> list[tuple[str, ...]]:
        """The groups of parameters that are drawn afresh together, a component at a time."""
        domains, groups = self.model.domains, self.model.component_groups
        return [tuple(k for k in group if not isinstance(domains[k], Weight)) for group in groups]

    @cached_property
    def _jumps(self) -> np.ndarray:
        """A mask of the coordinates for each of those moves."""
        masks = [
            [(np.arange(each.size) % count == j) & (each.name in group) for each in self.pieces]
            for group in self._jumping
            for count in {np.prod(shape, dtype=int) for k, shape in self.shapes if k in group}
            for j in range(count)
        ]
        return np.array([np.concatenate(mask) for mask in masks])

    def _jump(self, key: Array, state: Any, data: _Data, priors: Priors) -> Any:
        """A Metropolis move that draws one component afresh, and so can change the mode."""
        pick_key, scale_key, draw_key, test_key = jax.random.split(key, 4)
        mask, scale = jax.random.choice(pick_key, self._jumps), 6 ** jax.random.uniform(scale_key)
        x = jnp.where(mask, scale * jax.random.normal(draw_key, state.z.shape), state.z)
        value, grad = jax.value_and_grad(self._potential)(x, data, priors)
        gain = state.potential_energy - value + (x @ x - state.z @ state.z) / (2 * scale**2)
        moved, held = (x, value, grad), (state.z, state.potential_energy, state.z_grad)
        x, value, grad = select(jnp.log(jax.random.uniform(test_key)) < gain, moved, held)
        return state._replace(z=x, potential_energy=value, z_grad=grad)
