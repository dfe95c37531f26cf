"""Which sampler serves which model, and how each is fed."""

import math
from dataclasses import replace
from typing import Any

import jax
import numpy as np

from jaxcirc.batching.blocks import Block
from jaxcirc.core.estimate import flatten_batch, make_estimator
from jaxcirc.core.sampling import labels, nuts
from jaxcirc.core.sampling.chains import Settings, padded_length, run_chains
from jaxcirc.core.sampling.priors import Priors, check_priors, support_of
from jaxcirc.core.specification import Model
from jaxcirc.core.task import Task
from jaxcirc.data.samples import Samples
from jaxcirc.data.ties import collapse_ties
from jaxcirc.distributions.domains import Weights
from jaxcirc.errors import InputError, require
from jaxcirc.models.dirichlet.densities import finish_densities
from jaxcirc.models.dirichlet.gibbs import DirichletGibbs
from jaxcirc.models.dirichlet.model import DirichletProcessModel
from jaxcirc.models.families.slices import Slices
from jaxcirc.models.mixtures.model import BetaMixtureModel
from jaxcirc.models.ssb import gibbs as beta_gibbs

Records = dict[str, np.ndarray]
"""Arrays of shape (samples, chains, draws, ...)."""

_FLOAT = np.dtype(float)
_MOST_OBSERVATIONS = 10**6
_SHAPE_DECAY = 0.99


def sample_posterior(
    model: Model,
    samples: Samples,
    priors: Any,
    fixed: dict[str, np.ndarray],
    settings: Settings,
    target_accept: float,
    allocations: bool,
) -> Records:
    """The parameters' draws, and whatever else the sampler records."""
    if isinstance(model, DirichletProcessModel):
        if priors:
            raise InputError(
                "a Dirichlet process has its priors in jaxcirc.models.dirichlet_process"
            )
        return _dirichlet(model, samples, settings, allocations)
    if allocations:
        raise InputError(f"allocations are kept for a Dirichlet process only, got {model.name}")
    if isinstance(model, BetaMixtureModel) and not model.real_shapes:
        checked = check_priors(model, priors, _free_shapes(model, fixed), ("alpha", "beta"))
        draws = _beta(model, samples, checked, fixed, settings)
    elif model.is_smooth:
        fixed = {k: np.full(len(samples.lengths), v) for k, v in model.held.items()} | fixed
        checked = check_priors(model, priors, _free_shapes(model, {*fixed, *model.choices}))
        draws = _nuts(model, samples, checked, fixed, settings, target_accept)
    else:
        raise InputError(
            "posterior takes a smooth family, a mixture or a circula of those, SSB with whole "
            f"shapes, or a Dirichlet process, got {model.name}"
        )
    for group in model.component_groups:
        if _exchangeable(model, group, checked) and draws[group[0]].shape[-1] > 1:
            for place in np.flatnonzero(np.isfinite(draws[group[0]]).all((1, 2, 3))):
                labels.align(model, group, {name: draws[name][place] for name in group})
    return draws


def _exchangeable(model: Model, group: tuple[str, ...], priors: Priors) -> bool:
    """Priors that tell the components apart give them their labels."""
    for name in set(group) & set(priors):
        if isinstance(model.domains[name], Weights):
            own = np.asarray(priors[name].concentration)[: model.shapes[name][0]]
            if np.ptp(own) > 0:
                return False
        elif priors[name].batch_shape:
            return False
    return True


def _free_shapes(model: Model, fixed: Any) -> dict[str, tuple[int, ...]]:
    return {name: shape for name, shape in model.shapes.items() if name not in fixed}


def _held(fixed: dict[str, np.ndarray], settings: Settings) -> Records:
    shape = settings.chains, settings.draws
    return {name: np.tile(values[:, None, None], shape) for name, values in fixed.items()}


def _nuts(
    model: Model,
    samples: Samples,
    priors: Priors,
    fixed: dict[str, np.ndarray],
    settings: Settings,
    target_accept: float,
) -> Records:
    estimates = {}
    if model.space != "circle":
        given = {name: values for name, values in fixed.items() if name not in model.held}
        task = Task(make_estimator(model, "two_step", None, None), samples, given, _FLOAT)
        fits = flatten_batch(task.run())
        estimates = {name: fits.arguments[name] for name in model.domains}
        fixed = {name: estimates[name] for name in model.choices} | fixed
    shapes = _free_shapes(model, fixed)
    if not shapes:
        raise InputError(f"posterior needs a free parameter, but {model.name} has none")
    ranged = (name for name in priors if not model.domains[name].is_direction)
    bounds = tuple((name, support_of(priors[name])) for name in sorted(ranged))
    kind = Slices if model.name == "cartwright" else nuts.Nuts
    sampler = kind(
        model, tuple(shapes.items()), bounds, settings.warmup, target_accept, bool(priors)
    )
    samples = collapse_ties(samples)

    def load(block: Block) -> nuts.Inputs:
        return nuts.Inputs(*samples.load(block, _FLOAT), *block.take((fixed, estimates)))

    return run_chains(sampler, load, samples.lengths, priors, settings) | _held(fixed, settings)


def _repeated(samples: Samples) -> list[np.ndarray]:
    """Each sample with a row for each observation, which an allocation needs."""
    rows = []
    for theta, weights in samples:
        valid = (weights % 1 == 0) & (weights.sum() <= _MOST_OBSERVATIONS)
        rule = f"whole numbers that sum to at most {_MOST_OBSERVATIONS:,}, for a Gibbs sampler"
        require(valid, weights, "weights", rule)
        rows.append(np.repeat(theta, weights.astype(int)))
    return rows


def _padded(rows: list[np.ndarray], block: Block, length: int) -> np.ndarray:
    return np.stack(
        [
            np.pad(rows[i], (0, length - len(rows[i])), constant_values=np.nan)
            for i in block.pad(block.members)
        ]
    )


def _beta(
    model: BetaMixtureModel,
    samples: Samples,
    priors: Priors,
    fixed: dict[str, np.ndarray],
    settings: Settings,
) -> Records:
    def table(name: str) -> np.ndarray:
        shapes = np.arange(1, model.max_shape + 1)
        logs = shapes[:, None] * math.log(_SHAPE_DECAY)
        if name in priors:
            with jax.enable_x64(True), jax.numpy_rank_promotion("allow"):
                inside = np.asarray(priors[name].support(shapes[:, None]))
                safe = np.where(
                    inside, shapes[:, None], priors[name].support.feasible_like(inside * 1)
                )
                logs = np.where(inside, priors[name].log_prob(safe), -np.inf)
            if not np.isfinite(logs).any(0).all():
                raise InputError(f"{name}'s prior must have mass on 1 to {model.max_shape}")
        return np.broadcast_to(logs.T, (model.k, model.max_shape))

    concentration = np.ones(model.k + model.uniform)
    if "weights" in priors:
        concentration = np.asarray(priors["weights"].concentration, float)
    shared = beta_gibbs.BetaPriors(
        table("alpha"), table("beta"), concentration, priors.get("origin")
    )
    origins = "fixed" if fixed else "common" if model.common_origin else "free"
    sampler = beta_gibbs.BetaGibbs(
        model.k, model.uniform, origins, model.max_shape, settings.warmup
    )
    rows, distinct = _repeated(samples), collapse_ties(samples, always=True)
    origin = fixed.get("origin", np.zeros(len(rows)))

    def load(block: Block) -> beta_gibbs.Inputs:
        length = padded_length(len(rows[block.members[0]]))
        repeated = _padded(rows, block, length)
        return beta_gibbs.Inputs(*distinct.load(block, _FLOAT), repeated, block.take(origin))

    draws = run_chains(sampler, load, distinct.lengths, shared, settings)
    if "weights" not in model.domains:
        return {name: draws[name].reshape(draws[name].shape[:3]) for name in model.domains}
    return draws


def _dirichlet(
    model: DirichletProcessModel, samples: Samples, settings: Settings, allocations: bool
) -> Records:
    rows = _repeated(samples)
    sizes = np.array([len(row) for row in rows])
    n = max(int(sizes.max()), 1)
    mass = model.typical_mass(n) * (3 if isinstance(model.mass, tuple) else 1)
    likely = mass * math.log1p(n / mass)
    capacity = 16 * math.ceil(min(likely + 6 * likely**0.5 + 10, n) / 16)
    sampler = DirichletGibbs(model, capacity, allocations)
    while True:
        draws = run_chains(sampler, lambda b: _padded(rows, b, b.length), sizes, None, settings)
        # A sweep that had no empty slot could not open a cluster, so its chain was not exact.
        if not draws.pop("full").any():
            break
        sampler = replace(sampler, capacity=2 * sampler.capacity)
    if allocations:
        draws["allocations"] = draws["allocations"][..., :n]
    return draws | finish_densities(model, draws, sizes, settings.seed)
