"""A fit as a job for the host: an estimator, its samples and its fixed values."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from jaxcirc.batching.blocks import Block, plan_blocks, run_blocks
from jaxcirc.batching.inputs import collapse_ties
from jaxcirc.batching.samples import Samples
from jaxcirc.fitting.core import estimate_rows, reshape_batch
from jaxcirc.fitting.estimate import Estimate, Estimator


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

    def fit_block(
        self, block: Block, theta: Any, weights: np.ndarray, places: np.ndarray
    ) -> Estimate:
        """Fit a block of angles, with the fixed values of the given places."""
        fixed = {
            k: block.pad(values[places].astype(self.dtype)) for k, values in self.fixed.items()
        }
        return estimate_rows(self.estimator, theta, weights, fixed)

    def run(self) -> Estimate:
        """Fit every sample. The result holds NumPy arrays of the batch's shape."""
        costly = self.estimator.model.is_costly
        samples = collapse_ties(self.samples, always=costly)

        def work(block: Block) -> Estimate:
            return self.fit_block(block, *samples.load(block, self.dtype), block.members)

        rows = run_blocks(work, plan_blocks(samples.lengths, costly), self.dtype)
        return reshape_batch(rows, samples.shape)
