"""Run a model's sampler, and tidy what it records."""

import math

import numpy as np

from jaxcirc.batching.progress import progress_bar
from jaxcirc.core.model import Model
from jaxcirc.core.sampling.chains import Records, Settings
from jaxcirc.core.sampling.runs import Request
from jaxcirc.errors import require_count, require_seed

_BLANKS = {"diverging": 0, "steps": 0, "allocations": -1}


def read_settings(draws: int, warmup: int, chains: int, seed: int) -> Settings:
    return Settings(
        require_count(draws, "draws", 4, 10**7),
        require_count(warmup, "warmup", 0, 10**7),
        require_count(chains, "chains", 1, 1000),
        require_seed(seed),
    )


def sample_posterior(model: Model, request: Request, progress: bool | None = None) -> Records:
    """Directions are wrapped, and the draws for an empty sample are NaN."""
    with progress_bar(f"sampling {model.name}", progress):
        records = model.sample_posterior(request)
    empty = np.array([not len(values) for values, _ in request.samples])
    for name, domain in model.domains.items():
        if domain.is_direction:
            records[name] = records[name] % math.tau % math.tau
    for name, values in records.items() if empty.any() else ():
        records[name] = np.where(empty, _BLANKS.get(name, np.nan), values.T).T
    return records
