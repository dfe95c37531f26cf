"""What a model's sampler is asked for, and the run of NUTS that serves any smooth model."""

from collections.abc import Callable, Collection
from typing import Any, NamedTuple

import numpy as np

from jaxcirc.batching.blocks import Block
from jaxcirc.core.estimate import Estimate
from jaxcirc.core.sampling.chains import Records, Settings, run_chains
from jaxcirc.core.sampling.labels import align_draws
from jaxcirc.core.sampling.nuts import Inputs, Nuts
from jaxcirc.core.sampling.priors import bounds_of, check_priors
from jaxcirc.core.specification import Specification
from jaxcirc.data.samples import Samples
from jaxcirc.data.ties import collapse_ties
from jaxcirc.errors import InputError, require

FLOAT = np.dtype(float)
_MOST_OBSERVATIONS = 10**6


class Request(NamedTuple):
    samples: Samples
    priors: Any
    """As the user gave them."""
    fixed: dict[str, np.ndarray]
    settings: Settings
    target_accept: float
    allocations: bool
    fit: Callable[[str], Estimate]
    """method -> the model's fit to the flattened batch, for a place to start."""
    bin_width: float | None = None
    """In radians, if each angle stands for a bin of this width around it."""


def free_shapes(model: Specification, fixed: Collection[str]) -> dict[str, tuple[int, ...]]:
    return {name: shape for name, shape in model.shapes.items() if name not in fixed}


def refuse_allocations(model: Specification, request: Request) -> None:
    if request.allocations:
        raise InputError(f"allocations are kept for a Dirichlet process only, got {model.name}")


def run_nuts(
    model: Specification, request: Request, kind: type[Nuts] = Nuts, start: str | None = None
) -> Records:
    """`start` is the method whose fit the chains start from. Otherwise they search for a mode."""
    refuse_allocations(model, request)
    if not model.is_smooth:
        raise InputError(
            "posterior takes a smooth family, a mixture or a circula of those, SSB and its "
            f"mixtures, a Bernstein polynomial or a Dirichlet process, got {model.name}"
        )
    samples, settings, choices = request.samples, request.settings, model.with_role("choice")
    fixed = {k: np.full(len(samples.lengths), v) for k, v in model.held.items()} | request.fixed
    shapes = free_shapes(model, {*fixed, *choices})
    priors = check_priors(model, request.priors, shapes)
    if not shapes:
        raise InputError(f"posterior needs a free parameter, but {model.name} has none")
    estimates = kind.estimates_of(request.fit(start)) if start else {}
    fixed = {name: estimates[name] for name in choices} | fixed
    bounds = bounds_of(model, priors)
    tuning = settings.warmup, request.target_accept, bool(priors)
    sampler = kind(model, tuple(shapes.items()), bounds, *tuning, request.bin_width)
    samples = collapse_ties(samples, always=request.bin_width is not None)

    def load(block: Block) -> Inputs:
        return Inputs(*samples.load(block, FLOAT), *block.take((fixed, estimates)))

    draws = run_chains(sampler, load, samples.lengths, priors, settings)
    for name, values in fixed.items():
        draws[name] = values[:, None, None].repeat(settings.chains, 1).repeat(settings.draws, 2)
    return align_draws(model, draws, priors)


def repeated(samples: Samples) -> list[np.ndarray]:
    """Each sample with a row for each observation, which an allocation needs."""
    rows = []
    for theta, weights in samples:
        valid = (weights % 1 == 0) & (weights.sum() <= _MOST_OBSERVATIONS)
        rule = f"whole numbers that sum to at most {_MOST_OBSERVATIONS:,}, for a Gibbs sampler"
        require(valid, weights, "weights", rule)
        rows.append(np.repeat(theta, weights.astype(int)))
    return rows
