"""A fit as a job for the host: an estimator, its samples and its fixed values."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import jax
import numpy as np

from jaxcirc.batching.blocks import Block, plan_blocks, run_jobs
from jaxcirc.batching.devices import across_devices
from jaxcirc.batching.workers import Job
from jaxcirc.core.estimate import Estimate, Estimator, Rows, reshape_batch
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
        plain = executor is None and not self.fixed and self.dtype == np.float64
        model = self.estimator.model
        if plain and (estimate := model.shortcut(self.estimator, self.samples)):
            return estimate
        samples = collapse_ties(self.samples, always=model.is_costly)

        def make_job(block: Block) -> Job:
            return self.job(block, *samples.load(block, self.dtype), block.members)

        devices = jax.local_device_count() if model.is_traceable else 1
        blocks = plan_blocks(samples.lengths, model.is_costly, devices)
        return reshape_batch(run_jobs(make_job, blocks, self.dtype, executor), samples.shape)


def estimate_on_devices(estimator: Estimator[Any], rows: Rows) -> Estimate:
    """Fit a block, with its rows shared among the local devices."""
    if not estimator.model.is_traceable:
        return _estimate(estimator, None, rows)
    return across_devices(_estimate, estimator, None, rows)


def _estimate(estimator: Estimator[Any], shared: None, rows: Rows) -> Estimate:
    return estimator.model.estimate(estimator, rows)
