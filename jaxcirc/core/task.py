"""A fit as a job for the host: an estimator, its samples and its fixed values."""

from collections.abc import Iterable
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Self

import jax
import numpy as np

from jaxcirc.batching.blocks import Block, plan_blocks, rehearsals, run_jobs
from jaxcirc.batching.compiling import compiling_ahead
from jaxcirc.batching.devices import across_devices
from jaxcirc.batching.workers import Job
from jaxcirc.core.estimate import Estimate, Estimator, Rows, reshape_batch, trim_padding
from jaxcirc.data.samples import Samples
from jaxcirc.data.ties import collapse_ties

MAX_REPLICATIONS = 10**6
MAX_SIZE = 10**7
"""The limits of a test that refits simulated or shuffled samples."""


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

    def job(self, block: Block, values: Any, weights: np.ndarray, places: np.ndarray) -> Job:
        """The fit of a block of samples, with the fixed values of the given places."""
        fixed = {
            k: block.pad(values[places].astype(self.dtype)) for k, values in self.fixed.items()
        }
        return partial(estimate_on_devices, self.estimator, Rows(values, weights, fixed))

    def run(self, executor: Any = None) -> Estimate:
        """Fit every sample. The result holds NumPy arrays of the batch's shape."""
        with compiling_for([self] if executor is None else []):
            found = run_jobs(self._job_of, self._blocks, self.dtype, executor)
        return reshape_batch(trim_padding(found), self.samples.shape)

    @cached_property
    def _merged(self) -> Samples:
        return collapse_ties(self.samples, always=self.estimator.model.is_costly)

    @cached_property
    def _blocks(self) -> list[Block]:
        model = self.estimator.model
        devices = jax.local_device_count() if model.is_traceable else 1
        return plan_blocks(self._merged.lengths, model.is_costly, devices)

    def _job_of(self, block: Block) -> Job:
        return self.job(block, *self._merged.load(block, self.dtype), block.members)

    def _fit(self, block: Block) -> Estimate:
        return self._job_of(block)()


def compiling_for(tasks: Iterable[Task]) -> AbstractContextManager[None]:
    """Compile side by side the stages of these fits."""
    jobs = [
        job
        for task in sorted(tasks, key=lambda task: not task.estimator.model.is_costly)
        if is_staged(task.estimator)
        for job in rehearsals(task._fit, task._blocks, task.dtype, (task.estimator, *task.fixed))
    ]
    return compiling_ahead(*jobs)


def is_staged(estimator: Estimator[Any]) -> bool:
    """Whether all its work is known to be in kernels, so that it can be rehearsed."""
    return estimator.model.is_built_in and estimator.model.is_traceable


def estimate_on_devices(estimator: Estimator[Any], rows: Rows) -> Estimate:
    """Fit a block, with its rows shared among the local devices."""
    model, (_, weights, fixed) = estimator.model, rows
    # Sharing traces the rows, and then only their length can size an array.
    outgrown = model.grows_with_data and (fixed or weights.sum(1).max() > weights.shape[1])
    if outgrown or not model.is_traceable:
        return _estimate(estimator, None, rows)
    return across_devices(_estimate, estimator, None, rows)


def _estimate(estimator: Estimator[Any], shared: None, rows: Rows) -> Estimate:
    return estimator.model.estimate(estimator, rows)
