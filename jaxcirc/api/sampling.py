"""`posterior`: check the user's arguments, sample, and say if the draws cannot be trusted."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike
from numpyro.distributions import Distribution

from jaxcirc.angles.units import UnitsLike
from jaxcirc.api.arguments import read_bins, read_fixed, read_samples
from jaxcirc.batching.compiling import job_of
from jaxcirc.batching.program import Size
from jaxcirc.core.estimate import Estimate, flatten_batch, make_estimator
from jaxcirc.core.sampling.runs import FLOAT, Request
from jaxcirc.core.task import Task
from jaxcirc.data.labelled import Dims
from jaxcirc.errors import require_level
from jaxcirc.inference.sampling import read_settings, sample_posterior
from jaxcirc.models.names import ModelLike, as_one_model
from jaxcirc.results.posterior import Posterior


def posterior(
    model: ModelLike,
    theta: Any,
    priors: Mapping[str, Distribution] | None = None,
    draws: int = 1000,
    warmup: int = 1000,
    chains: int = 4,
    seed: int = 0,
    *,
    sequences: Any = None,
    bin_width: float | str | None = None,
    weights: Any = None,
    units: UnitsLike | tuple[UnitsLike, UnitsLike] | None = None,
    column: Any = None,
    by: Any = None,
    dim: Dims = None,
    axial: bool = False,
    fixed: Mapping[str, ArrayLike] | None = None,
    target_accept: float = 0.85,
    allocations: bool = False,
    progress: bool | None = None,
) -> Posterior:
    """Sample a model's posterior, for one sample or for each of a batch.

    It warns if the chains diverge or do not mix.

    Args:
        model: A family's class, a model from `jaxcirc.models` or of your own, or a short name.
            A range such as "ssb:1-6+uniform" is one mixture, whose number of components has a
            uniform prior. The result then has `order_probabilities`.
        theta: The angles, in any form that `fit` takes.
        priors: NumPyro distributions in place of the defaults, by parameter. They are in radians.
        draws: How many draws to keep from each chain.
        warmup: How many steps each chain takes before those, to tune itself.
        chains: How many independent chains to run.
        seed: The seed of the random numbers.
        weights: How many times each angle was seen.
        units: The units of the angles, as in `fit`.
        sequences: For a model of a series, the label of each row's sequence.
        bin_width: If given, each angle stands for an interval this wide about it, in `units`.
        column: For a table or a Dataset, the name of the angles, or two names for pairs.
        by: For a table, the columns that split it into samples.
        dim: For an xarray DataArray or Dataset, the dimension that holds the observations, or a
            list of those to pool. Each cell of the other dimensions is then a sample.
        axial: Whether opposite directions are the same.
        fixed: Parameters to hold, by name. Directions are in `units`.
        target_accept: The acceptance probability that NUTS aims for. A higher one takes shorter
            steps, and so diverges less.
        allocations: Whether a Dirichlet process keeps each observation's cluster in each draw.
        progress: Whether to show a bar. By default, only on a terminal or in a notebook.

    Returns:
        A `Posterior`, with the draws, their summary and diagnostics, and the predictive density.

    Example:
        >>> import jaxcirc as jc
        >>> post = jc.posterior("vonmises", jc.read_angles("turtles"))
        >>> post.status
        'converged'
    """
    model = as_one_model(model)
    settings = read_settings(draws, warmup, chains, seed)
    target_accept = require_level(target_accept, "target_accept")
    samples = read_samples(
        [model], theta, weights, units, axial, column, by, sequences=sequences, dim=dim
    )
    held = read_fixed(model, fixed, samples)
    width = read_bins(model, bin_width, samples)

    def fit(method: str) -> Estimate:
        with job_of(Size.PINNED):
            estimator = replace(make_estimator(model, method), bin_width=width)
            return flatten_batch(Task(estimator, samples, held, FLOAT).run())

    request = Request(samples, priors, held, settings, target_accept, allocations, fit, width)
    records = sample_posterior(model, request, progress)
    return Posterior(model, samples, records, _bin_width=width)._announced()
