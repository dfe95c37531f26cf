"""A fit as a job for the host: an estimator, its samples and its fixed values."""

from collections.abc import Iterable
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import zip_longest
from typing import Any, NamedTuple, Self

import jax
import numpy as np

from jaxcirc.batching.blocks import (
    Block,
    footprint_of,
    gather,
    plan_blocks,
    rehearsals,
    run_blocks,
    run_jobs,
)
from jaxcirc.batching.compiling import compiling_ahead, job_of
from jaxcirc.batching.devices import across_devices
from jaxcirc.batching.planning import Device, this_device
from jaxcirc.batching.program import Size
from jaxcirc.batching.settings import device_count
from jaxcirc.batching.workers import Job, thread_count, where_jobs_run
from jaxcirc.core.estimate import (
    Estimate,
    Estimator,
    Rows,
    flatten_batch,
    reshape_batch,
    trim_padding,
)
from jaxcirc.data.chunks import Chunked
from jaxcirc.data.resident import Resident
from jaxcirc.data.samples import Samples
from jaxcirc.data.shards import Shards
from jaxcirc.data.spaces import CIRCLE
from jaxcirc.data.ties import collapse_ties

MAX_REPLICATIONS = 10**6
MAX_SIZE = 10**7
"""The limits of a test that refits simulated or shuffled samples."""


class Workload(NamedTuple):
    """All of a task but its data's values, which is what a plan may depend on."""

    estimator: Estimator[Any]
    lengths: np.ndarray
    dtype: np.dtype
    variables: int = 1
    fixed: tuple[str, ...] = ()

    def plan(self, device: Device | None = None) -> list[Block]:
        """By default for this thread's device."""
        model = self.estimator.model
        device = device or this_device(shared=model.is_traceable)
        footprint = footprint_of(self.fit_blank, self.dtype) if is_staged(self.estimator) else None
        return plan_blocks(self.lengths, model.is_costly, device, footprint)

    def fit_blank(self, block: Block) -> Estimate:
        """For a rehearsal. The arrays take no memory."""
        ones = partial(np.broadcast_to, np.ones((), self.dtype))
        values = ones(block.form + (self.variables,) * (self.variables > 1))
        fixed = {name: ones(block.rows) for name in self.fixed}
        return estimate_on_devices(self.estimator, Rows(values, ones(block.form), fixed))


@dataclass(frozen=True, eq=False)
class Task:
    estimator: Estimator[Any]
    samples: Samples
    fixed: dict[str, np.ndarray]
    """In radians, with a value for each sample of the flattened batch."""
    dtype: np.dtype

    def take(self, places: np.ndarray) -> Self:
        """The task for these places of the flattened batch."""
        fixed = {name: values[np.ravel(places)] for name, values in self.fixed.items()}
        return replace(self, samples=self.samples.take(places), fixed=fixed)

    def job(self, block: Block, values: Any, weights: Any, places: np.ndarray) -> Job:
        """The fit of a block of samples, with the fixed values of the given places."""
        fixed = {
            k: block.pad(values[places].astype(self.dtype)) for k, values in self.fixed.items()
        }
        return partial(estimate_on_devices, self.estimator, Rows(values, weights, fixed))

    def run(self, executor: Any = None) -> Estimate:
        """Fit every sample. The result holds NumPy arrays of the batch's shape."""
        storage = self.samples.storage
        if executor is None and isinstance(storage, Chunked) and self.samples.is_whole:
            work = partial(_fit_chunk, self.estimator, self.fixed, self.dtype)
            members = (each.ravel() for each in storage.source.chunks.cells)
            found = gather(members, storage.source.map(work), len(storage.lengths))
        elif executor is None:
            with compiling_for([self]):
                threads = thread_count(len(self._shards.parts) if self._shards else 1)
                found = run_blocks(self._fit, self._blocks, self.dtype, threads)
        else:
            blocks = where_jobs_run(self._workload(self._merged.lengths).plan, executor)
            found = run_jobs(self._job_of, blocks, self.dtype, executor)
        return reshape_batch(trim_padding(found), self.samples.shape)

    @cached_property
    def _merged(self) -> Samples:
        return collapse_ties(self.samples, always=self.estimator.model.is_costly)

    @cached_property
    def _shards(self) -> Shards | None:
        """The samples, if they are to be fitted on the devices that hold them."""
        model, storage = self.estimator.model, self.samples.storage
        if not isinstance(storage, Resident) or not model.is_traceable:
            return None
        merges = model.is_costly and self.samples.space == CIRCLE
        return storage.shards.merged() if merges else storage.shards

    @cached_property
    def _blocks(self) -> list[Block]:
        if self._shards is None:
            return self._workload(self._merged.lengths).plan()
        numbers, plans = self.samples.numbers.ravel(), []
        owners = self._shards.owners(numbers)
        for owner in np.unique(owners):
            places = np.flatnonzero(owners == owner)
            with jax.default_device(self._shards.parts[owner].device):
                blocks = self._workload(self._shards.lengths[numbers[places]]).plan()
            plans.append([block._replace(members=places[block.members]) for block in blocks])
        return [block for turn in zip_longest(*plans) for block in turn if block]

    def _workload(self, lengths: np.ndarray) -> Workload:
        variables = len(self.samples.variables)
        return Workload(self.estimator, lengths, self.dtype, variables, tuple(self.fixed))

    def _job_of(self, block: Block) -> Job:
        return self.job(block, *self._merged.load(block, self.dtype), block.members)

    def _fit(self, block: Block) -> Estimate:
        if self._shards is None:
            return self._job_of(block)()
        numbers = self.samples.numbers.ravel()[block.members]
        device = self._shards.parts[self._shards.owners(numbers[:1])[0]].device
        with jax.default_device(device), job_of(Size.LARGE):  # NumPy would fetch the data.
            return self.job(block, *self._shards.load(numbers, block, self.dtype), block.members)()


def _fit_chunk(
    estimator: Estimator[Any],
    fixed: dict[str, np.ndarray],
    dtype: np.dtype,
    cells: np.ndarray,
    samples: Samples,
) -> Estimate:
    own = {name: values[cells.ravel()] for name, values in fixed.items()}
    return flatten_batch(Task(estimator, samples.on(estimator.model.space), own, dtype).run())


def compiling_for(tasks: Iterable[Task]) -> AbstractContextManager[None]:
    """Compile side by side the stages of these fits."""
    jobs = [
        job
        for task in sorted(tasks, key=lambda task: not task.estimator.model.is_costly)
        if is_staged(task.estimator) and not isinstance(task.samples.storage, Chunked)
        for job in rehearsals(task._fit, task._blocks, task.dtype, (task.estimator, *task.fixed))
    ]
    return compiling_ahead(*jobs)


def is_staged(estimator: Estimator[Any]) -> bool:
    """Whether all its work is known to be in kernels, so that it can be rehearsed."""
    return estimator.model.is_built_in and estimator.model.is_traceable


def estimate_on_devices(estimator: Estimator[Any], rows: Rows) -> Estimate:
    """Fit a block, with its rows shared among the local devices."""
    model, (_, weights, fixed) = estimator.model, rows
    if device_count() == 1 or not model.is_traceable:
        return _estimate(estimator, None, rows)
    # Sharing traces the rows, and then only their length can size an array.
    if model.grows_with_data and (fixed or weights.sum(1).max() > weights.shape[1]):
        return _estimate(estimator, None, rows)
    return across_devices(_estimate, estimator, None, rows)


def _estimate(estimator: Estimator[Any], shared: None, rows: Rows) -> Estimate:
    return estimator.model.estimate(estimator, rows)
