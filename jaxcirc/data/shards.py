"""A batch that lies on devices. It is checked and cut into blocks where it lies."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.sharding import NamedSharding, PartitionSpec

from jaxcirc.angles.units import Units
from jaxcirc.batching.blocks import Block, plan_blocks
from jaxcirc.batching.compiling import job_of, kernel
from jaxcirc.batching.memory import memory_budget
from jaxcirc.batching.program import Size
from jaxcirc.errors import InputError


class Layout(NamedTuple):
    length: int
    units: tuple[Units, ...]
    """Of each variable."""


class Shard(NamedTuple):
    """Some samples in a row, all on one device."""

    values: Array
    weights: Array | None

    @property
    def device(self) -> Any:
        (device,) = self.values.devices()
        return device

    def apply(self, function: Callable[..., Any], *args: Any) -> Any:
        """Call a kernel there. The batch is the user's own memory, and no part of a budget."""
        self.require_alive()
        with (
            jax.default_device(self.device),
            jax.enable_x64(True),
            memory_budget(None),
            job_of(Size.LARGE),
        ):
            return function(*args, self)

    def require_alive(self) -> None:
        if any(each.is_deleted() for each in jax.tree.leaves(self)):
            raise InputError(
                "the array that was fitted has since been deleted or donated, and the result needs "
                "its data: fit a copy of it"
            )


class Survey(NamedTuple):
    """For each sample."""

    is_valid: np.ndarray
    missing: np.ndarray
    used: np.ndarray
    """How many observations carry weight."""
    total: np.ndarray
    """Of their weights."""
    extents: np.ndarray
    """The largest magnitude of each variable."""


@dataclass(frozen=True, eq=False)
class Shards:
    parts: list[Shard]
    starts: np.ndarray
    """The number of each part's first sample."""
    layout: Layout
    lengths: np.ndarray
    merges_ties: bool = False

    @classmethod
    def of(cls, theta: Array, weights: Any, shape: tuple[int, ...], *units: Units) -> Self:
        """`shape` is that of the batch, and then the number of observations."""
        theta = _by_samples(theta, shape + theta.shape[-1:] * (len(units) - 1), len(shape) > 1)
        counts = {}
        if weights is not None:
            xp = jnp if isinstance(weights, Array) else np
            with jax.enable_x64(True):
                weights = jax.device_put(xp.broadcast_to(weights, shape), theta.sharding)
            counts = {each.device: each.data for each in weights.addressable_shards}
        own = [each for each in theta.addressable_shards if each.replica_id == 0]
        own.sort(key=lambda each: each.index[0].start or 0)
        starts = np.array([each.index[0].start or 0 for each in own]) * math.prod(shape[1:-1])
        parts = [Shard(each.data, counts.get(each.device)) for each in own]
        lengths = np.broadcast_to(shape[-1], math.prod(shape[:-1]))
        return cls(parts, starts, Layout(shape[-1], units), lengths)

    def copy(self) -> Self:
        return replace(self, parts=[part.apply(_copy) for part in self.parts])

    def survey(self, positive: bool) -> Survey:
        """`positive` says that the last variable must be above 0."""
        found = [part.apply(_survey, self.layout, positive) for part in self.parts]
        return Survey(*_joined(jax.device_get(found)))

    def fetch(self, variable: int) -> tuple[np.ndarray, np.ndarray | None]:
        """Copy one variable and any weights to the host, with a row for each sample."""
        for part in self.parts:
            part.require_alive()
        values, weights = _joined([_rows(self.layout, each) for each in jax.device_get(self.parts)])
        return values[..., variable], weights

    def owners(self, numbers: np.ndarray) -> np.ndarray:
        """The part that holds each of these samples."""
        return np.searchsorted(self.starts, numbers, side="right") - 1

    def load(self, numbers: np.ndarray, block: Block, dtype: np.dtype) -> tuple[Array, Array]:
        """As `Samples.load`, for some samples of one part."""
        (owner,) = self.owners(numbers[:1])
        rows = np.full(block.rows, np.iinfo(np.int32).max, np.int32)
        rows[: len(numbers)] = numbers - self.starts[owner]
        form = self.layout, self.merges_ties, block.length, dtype
        return self.parts[owner].apply(_load, form, rows)

    def merged(self) -> Self:
        """As `collapse_ties`."""
        merged, lengths = replace(self, merges_ties=True), np.array(self.lengths)
        owners = self.owners(np.arange(len(lengths)))
        for owner in range(len(self.parts)):
            numbers = np.flatnonzero(owners == owner)
            for block in plan_blocks(self.lengths[numbers]):
                own = numbers[block.members]
                rows = Shard(*merged.load(own, block, np.dtype(float)))
                counts, are_whole = jax.device_get(rows.apply(_count_distinct))
                if not are_whole:
                    return self
                lengths[own] = counts[: len(own)]
        return replace(merged, lengths=lengths)


def _by_samples(theta: Array, shape: tuple[int, ...], is_batch: bool) -> Array:
    """With this shape, and split along the batch's first axis or not at all."""
    is_whole = theta.sharding.shard_shape(theta.shape)[is_batch:] == shape[is_batch:]
    if theta.shape == shape and is_whole:
        return theta
    if isinstance(sharding := theta.sharding, NamedSharding):
        mesh = sharding.mesh
        axes = [mesh.axis_names] * (is_batch and shape[0] % mesh.size == 0)
        sharding = NamedSharding(mesh, PartitionSpec(*axes))
    with jax.enable_x64(True):
        return jax.jit(jnp.broadcast_to, static_argnums=1, out_shardings=sharding)(theta, shape)


def _joined(parts: list[Any]) -> Any:
    return jax.tree.map(lambda *each: np.concatenate(each), *parts)


@kernel()
def _copy(shard: Shard) -> Shard:
    return jax.tree.map(jnp.copy, shard)


def _rows(layout: Layout, shard: Shard) -> tuple[Any, Any]:
    """Values of shape (samples, n, variables), and any weights."""
    values = shard.values.reshape(-1, layout.length, len(layout.units))
    return values, None if shard.weights is None else shard.weights.reshape(values.shape[:2])


@kernel(static=2)
def _survey(layout: Layout, positive: bool, shard: Shard) -> tuple[Array, ...]:
    values, weights = _rows(layout, shard)
    values, absent = values.astype(float), jnp.isnan(values)
    weights = jnp.ones(values.shape[:2]) if weights is None else weights.astype(float)
    used = ~absent.any(-1) & (weights > 0)
    valid = (jnp.isfinite(weights) & (weights >= 0)) | (absent.all(-1) & jnp.isnan(weights))
    valid &= ~jnp.isinf(values).any(-1) & ~(positive & used & (values[..., -1] <= 0))
    total, extents = jnp.where(used, weights, 0).sum(1), jnp.where(absent, 0, abs(values)).max(1)
    return valid.all(1), absent.any(-1).sum(1), used.sum(1), total, extents


@kernel(static=1)
def _load(
    form: tuple[Layout, bool, int, np.dtype], rows: Array, shard: Shard
) -> tuple[Array, Array]:
    layout, merges_ties, length, dtype = form
    values, weights = jax.tree.map(
        lambda a: jnp.take(a, rows, 0, mode="clip"), _rows(layout, shard)
    )
    is_member = (rows < np.iinfo(np.int32).max)[:, None]
    weights = jnp.ones(values.shape[:2]) if weights is None else jnp.where(is_member, weights, 1.0)
    values = jnp.stack([u.to_radians(values[..., i], jnp) for i, u in enumerate(layout.units)], -1)
    used = is_member & (weights != 0) & ~jnp.isnan(values).any(-1)
    values = jnp.where(used[..., None], values, jnp.nan)
    values = values if len(layout.units) > 1 else values[..., 0]
    if merges_ties:
        values, weights = jax.vmap(_merge)(values, jnp.where(used, weights, 0).astype(float))

    def fitted(array: Array, filling: float) -> Array:
        pads = [(0, 0), (0, max(length - layout.length, 0)), (0, 0)][: array.ndim]
        return jnp.pad(array[:, :length].astype(dtype), pads, constant_values=filling)

    return fitted(values, jnp.nan), fitted(weights, 0 if merges_ties else 1)


def _merge(theta: Array, weights: Array) -> tuple[Array, Array]:
    theta, weights = jax.lax.sort((theta, weights))
    places = jnp.cumsum(jnp.diff(theta, prepend=theta[:1]) != 0)
    distinct = jnp.full_like(theta, jnp.nan).at[places].set(theta)
    return distinct, jnp.zeros_like(weights).at[places].add(weights)


@kernel()
def _count_distinct(merged: Shard) -> tuple[Array, Array]:
    assert merged.weights is not None
    return (~jnp.isnan(merged.values)).sum(1), (merged.weights % 1 == 0).all()
