"""A fit as a job for the host: an estimator, its samples and its fixed values."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import jax
import numpy as np

from jaxcirc.batching.blocks import Block, plan_blocks, run_jobs
from jaxcirc.batching.workers import Job
from jaxcirc.core.dispatch import estimate_on_devices
from jaxcirc.core.estimate import Estimate, Estimator, reshape_batch
from jaxcirc.data.samples import Samples
from jaxcirc.data.ties import collapse_ties
from jaxcirc.models.families.lone import estimate_alone


@dataclass(frozen=True, eq=False)
class Task:
    estimator: Estimator
    samples: Samples
    fixed: dict[str, np.ndarray]
    """In radians, with a value for each sample of the flattened batch."""
    dtype: np.dtype

    def take(self, places: np.ndarray) -> Self:
        """The task for these places of the flattened batch."""
        fixed = {name: values[np.ravel(places)] for name, values in self.fixed.items()}
        return replace(self, samples=self.samples.take(places), fixed=fixed)

    def job(self, block: Block, theta: Any, weights: np.ndarray, places: np.ndarray) -> Job:
        """The fit of a block of angles, with the fixed values of the given places."""
        fixed = {
            k: block.pad(values[places].astype(self.dtype)) for k, values in self.fixed.items()
        }
        return partial(estimate_on_devices, self.estimator, theta, weights, fixed)

    def run(self, executor: Any = None) -> Estimate:
        """Fit every sample. The result holds NumPy arrays of the batch's shape."""
        plain = executor is None and not self.fixed and self.dtype == np.float64
        if plain and (estimate := estimate_alone(self.estimator, self.samples)):
            return estimate
        model = self.estimator.model
        samples = collapse_ties(self.samples, always=model.is_costly)

        def make_job(block: Block) -> Job:
            return self.job(block, *samples.load(block, self.dtype), block.members)

        devices = jax.local_device_count() if model.is_traceable else 1
        blocks = plan_blocks(samples.lengths, model.is_costly, devices)
        return reshape_batch(run_jobs(make_job, blocks, self.dtype, executor), samples.shape)
