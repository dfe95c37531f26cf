"""The priors and the data that the Gibbs sampler of an SSB mixture is fed."""

import math

import jax
import numpy as np

from jaxcirc.batching.blocks import Block
from jaxcirc.core.sampling.chains import Records, padded_length, run_chains
from jaxcirc.core.sampling.labels import align_draws
from jaxcirc.core.sampling.priors import Priors, check_priors
from jaxcirc.core.sampling.runs import FLOAT, Request, free_shapes, refuse_allocations, repeated
from jaxcirc.data.ties import collapse_ties
from jaxcirc.errors import InputError
from jaxcirc.models.ssb.gibbs import BetaGibbs, BetaPriors, Inputs
from jaxcirc.models.ssb.layout import BetaLayout

_SHAPE_DECAY = 0.99


def sample_beta_mixture(model: BetaLayout, request: Request) -> Records:
    refuse_allocations(model, request)
    samples, fixed, settings = request.samples, request.fixed, request.settings
    priors = check_priors(model, request.priors, free_shapes(model, fixed), ("alpha", "beta"))
    concentration = np.ones(model.k + model.uniform)
    if "weights" in priors:
        concentration = np.asarray(priors["weights"].concentration, float)
    tables = _table(model, priors, "alpha"), _table(model, priors, "beta")
    shared = BetaPriors(*tables, concentration, priors.get("origin"))
    origins = model.origins(fixed)
    sampler = BetaGibbs(model.k, model.uniform, origins, model.max_shape, settings.warmup)
    rows, distinct = repeated(samples), collapse_ties(samples, always=True)
    origin = fixed.get("origin", np.zeros(len(rows)))

    def load(block: Block) -> Inputs:
        whole = block._replace(length=padded_length(len(rows[block.members[0]]))).stack(rows)
        return Inputs(*distinct.load(block, FLOAT), whole, block.take(origin))

    draws = run_chains(sampler, load, distinct.lengths, shared, settings)
    if "weights" not in model.domains:
        return {name: draws[name].reshape(draws[name].shape[:3]) for name in model.domains}
    return align_draws(model, draws, priors, _features)


def _table(model: BetaLayout, priors: Priors, name: str) -> np.ndarray:
    """For each component, the log prior of each whole shape."""
    shapes = np.arange(1, model.max_shape + 1)[:, None]
    logs = shapes * math.log(_SHAPE_DECAY)
    if name in priors:
        with jax.enable_x64(True), jax.numpy_rank_promotion("allow"):
            inside = np.asarray(priors[name].support(shapes))
            safe = np.where(inside, shapes, priors[name].support.feasible_like(inside * 1))
            logs = np.where(inside, priors[name].log_prob(safe), -np.inf)
        if not np.isfinite(logs).any(0).all():
            raise InputError(f"{name}'s prior must have mass on 1 to {model.max_shape}")
    return np.broadcast_to(logs.T, (model.k, model.max_shape))


def _features(draws: dict[str, np.ndarray]) -> np.ndarray:
    """An SSB's origin and shapes trade off, but its mean stays put."""
    weights, origin, alpha, beta = draws.values()
    centre = origin.reshape(*alpha.shape[:2], -1) + math.tau * alpha / (alpha + beta)
    spread = alpha * beta / (alpha + beta) ** 2 / (alpha + beta + 1)
    return np.stack([np.sqrt(weights), np.cos(centre), np.sin(centre), np.log(spread)], -1)
