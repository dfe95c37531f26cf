"""Samples from an array that is already on a device, or on several."""

from functools import cached_property
from typing import Any

import jax
import numpy as np
from jax.core import Tracer

from jaxcirc.angles.carried import as_magnitudes
from jaxcirc.angles.units import Units
from jaxcirc.batching.settings import platform
from jaxcirc.data.inputs import COPY_UP_TO, as_angles, as_numbers, doubt, joint_shape
from jaxcirc.data.pairs import read_halves
from jaxcirc.data.samples import Rectangular, Samples, Storage, Variable
from jaxcirc.data.shards import Shards
from jaxcirc.data.spaces import Space
from jaxcirc.errors import InputError


class Resident(Storage):
    """One variable. A fit takes its blocks from `shards`, and all else from a copy on the host."""

    def __init__(self, shards: Shards, variable: int, sizes: np.ndarray) -> None:
        self.shards, self._variable, self.sizes = shards, variable, sizes
        self.lengths, self.weighted = shards.lengths, shards.parts[0].weights is not None

    def read(self, numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
        return self._copy.read(numbers)

    @cached_property
    def _copy(self) -> Rectangular:
        return Rectangular(*self.shards.fetch(self._variable))


def resident_samples(
    theta: Any, weights: Any, units: Any, axial: bool, space: Space
) -> Samples | None:
    """None if the host is to read them, as it also does to name what is wrong with them."""
    event = space.event_shape
    if not _is_on_device(theta) or isinstance(weights, Tracer):
        return None
    rank = theta.ndim - len(event)
    if rank < 1 or theta.shape[rank:] != event or not theta.size or theta.dtype.kind not in "iuf":
        return None
    shape = theta.shape[:rank]
    if weights is not None:
        if not isinstance(weights, jax.Array) or weights.dtype.kind not in "iufb":
            weights = as_numbers(as_magnitudes(weights, "weights"), "weights")
        shape = joint_shape(np.broadcast_to(0, shape), weights)
    each_units = _read_units(theta, units, axial, space)
    shards = Shards.of(theta, weights, shape, *each_units)
    found = shards.survey(positive=bool(space.positive_for))
    if not found.is_valid.all() or not (shape[:-1] or found.used[0]):
        return None
    is_scaled = bool(np.any((found.total < 1.001) & (found.used > 1)))
    for own, extent in zip(each_units, found.extents.max(0), strict=True):
        doubt(own, extent, is_scaled)
    # A result reads its data again later, by when the caller may have donated a small buffer.
    shards = shards.copy() if theta.size <= COPY_UP_TO else shards
    sizes = np.maximum(found.used, found.total)
    first, *others = (Variable(Resident(shards, i, sizes), u) for i, u in enumerate(each_units))
    numbers = np.arange(len(sizes)).reshape(shape[:-1])
    samples = Samples(first.storage, numbers, found.missing, first.units, others=tuple(others))
    return samples.on(space)


def _is_on_device(theta: Any) -> bool:
    """An array that JAX has merely left on a CPU is in the host's memory already."""
    if not isinstance(theta, jax.Array) or isinstance(theta, Tracer):
        return False
    if not theta.is_fully_addressable:
        raise InputError("theta lies partly in other processes: fit each one's own shards there")
    devices, chosen = theta.devices(), jax.default_device.value
    if chosen is not None and any(chosen not in (each, each.platform) for each in devices):
        return False  # The user has sent the work elsewhere.
    return theta.committed or len(devices) > 1 or platform() != "cpu"


def _read_units(theta: jax.Array, units: Any, axial: bool, space: Space) -> tuple[Units, ...]:
    if not space.event_shape:
        return as_angles(theta, units, axial)[1:]
    return read_halves(theta, theta, units, axial, not space.angular[1], ("theta", "theta"))[2:]
