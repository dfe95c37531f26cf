"""`posterior`: check the user's arguments, sample, and say if the draws cannot be trusted."""

import math
from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from numpyro.distributions import Distribution

from jaxcirc.angles.units import UnitsLike
from jaxcirc.api.arguments import read_fixed, read_samples
from jaxcirc.batching.progress import progress_bar
from jaxcirc.core.sampling.chains import Settings
from jaxcirc.core.sampling.samplers import sample_posterior
from jaxcirc.errors import require_count, require_level, require_seed, warn
from jaxcirc.models.names import ModelLike, as_model
from jaxcirc.results.posterior import Posterior

Result = TypeVar("Result", bound=Posterior)


def posterior(
    model: ModelLike,
    theta: Any,
    priors: Mapping[str, Distribution] | None = None,
    draws: int = 1000,
    warmup: int = 1000,
    chains: int = 4,
    seed: int = 0,
    *,
    weights: Any = None,
    units: UnitsLike | tuple[UnitsLike, UnitsLike] | None = None,
    column: Any = None,
    by: Any = None,
    axial: bool = False,
    fixed: Mapping[str, ArrayLike] | None = None,
    target_accept: float = 0.85,
    allocations: bool = False,
    progress: bool | None = None,
) -> Posterior:
    """Sample a model's posterior, for one sample or for each of a batch.

    It warns if the chains diverge or do not mix. The data arguments and `fixed` are
    as in `fit`.

    Args:
        model: A family, a mixture, a circula or a Dirichlet process, or its short name.
        priors: NumPyro distributions in place of the defaults, by parameter. They are in radians.
        draws: How many to keep from each chain, after `warmup` steps that are not kept.
        target_accept: NUTS's. A higher one takes shorter steps, and so diverges less.
        allocations: Whether a Dirichlet process keeps each observation's cluster in each draw.
        progress: Whether to show a bar. By default, only on a terminal or in a notebook.
    """
    model = as_model(model)
    settings = read_settings(draws, warmup, chains, seed)
    target_accept = require_level(target_accept, "target_accept")
    samples = read_samples([model], theta, weights, units, axial, column, by)
    held = read_fixed(model, fixed, samples)
    with progress_bar(f"sampling {model.name}", progress):
        records = sample_posterior(
            model, samples, priors, held, settings, target_accept, allocations
        )

    empty = np.array([not len(values) for values, _ in samples])
    for name, domain in model.domains.items():
        if domain.is_direction:
            records[name] = records[name] % math.tau % math.tau
    for name, values in records.items() if empty.any() else ():
        blank = 0 if name in ("diverging", "steps") else -1 if name == "allocations" else np.nan
        records[name] = np.where(empty, blank, values.T).T
    return announce(Posterior(model, samples, records))


def read_settings(*counts: int) -> Settings:
    draws, warmup, chains, seed = counts
    return Settings(
        require_count(draws, "draws", 4, 10**7),
        require_count(warmup, "warmup", 0, 10**7),
        require_count(chains, "chains", 1, 1000),
        require_seed(seed),
    )


def announce(result: Result) -> Result:
    for note in result._advice():
        warn(note)
    return result
