"""The posterior of a Bernstein polynomial's weights, given the origin and order of its fit."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcirc.angles.sample import Sample
from jaxcirc.angles.wrapping import TAU
from jaxcirc.batching.blocks import Block
from jaxcirc.core.estimate import Estimate, Status
from jaxcirc.core.model import Model
from jaxcirc.core.sampling.chains import Records, run_chains
from jaxcirc.core.sampling.nuts import Inputs, Nuts
from jaxcirc.core.sampling.priors import Priors, check_priors
from jaxcirc.core.sampling.runs import FLOAT, Request, refuse_allocations
from jaxcirc.data.ties import collapse_ties
from jaxcirc.distributions.domains import Params
from jaxcirc.errors import InputError
from jaxcirc.models.polynomials.basis import basis, safe_log


@dataclass(frozen=True)
class WeightsNuts(Nuts):
    """The terms are evaluated once, and each step is then a product with their matrix."""

    @property
    def is_correlated(self) -> bool:
        return False  # There are too many weights for the warm-up to learn their covariance.

    def _prepare(self, sample: Sample, estimates: Params) -> tuple[Any, Params]:
        order, x = len(estimates["weights"]), (sample.theta - estimates["origin"]) / TAU % 1
        # Whatever the rounding, an angle on the origin is past it.
        x = jnp.where(x > 1 - 1e-14, 0, x)
        design = basis(
            x, jnp.asarray(order, x.dtype), order, self.bin_width and self.bin_width / TAU
        )
        return (design, sample.shares), estimates

    def _mean_logpdf(self, params: Params, prepared: Any) -> Array:
        design, shares = prepared
        return safe_log(params["weights"] @ design) @ shares

    def _find_frame(self, key: Array, sample: Sample, data: Any, priors: Priors) -> Params:
        weights = data.estimates["weights"]
        return {"weights": (data.n * weights + 1) / (data.n + len(weights))}


def sample_weights(model: Model, request: Request) -> Records:
    refuse_allocations(model, request)
    samples, settings = collapse_ties(request.samples, always=True), request.settings
    fit = request.fit("empirical")
    origins, orders, shares = (fit.params[name] for name in ("origin", "order", "weights"))
    _require_fits(model, fit, samples.lengths > 0)
    shape = len(orders), settings.chains, settings.draws
    records = {
        "origin": origins[:, None, None] * np.ones(shape),
        "order": orders[:, None, None] * np.ones(shape),
        "weights": np.full((*shape, shares.shape[1]), np.nan),
        "diverging": np.zeros(shape, bool),
        "steps": np.zeros(shape, int),
    }

    def load(places: np.ndarray, order: int, block: Block) -> Inputs:
        block = block._replace(members=places[block.members])
        start = {"origin": origins, "weights": shares[:, :order]}
        return Inputs(*samples.load(block, FLOAT), {}, block.take(start))

    for order in np.unique(orders[np.isfinite(orders)]).astype(int).tolist():
        places, shapes = np.flatnonzero(orders == order), {"weights": (order,)}
        priors = check_priors(model, request.priors, shapes)
        if order == 1:  # A rule may choose the uniform distribution.
            records["weights"][places, ..., 0] = 1
            continue
        tuning = settings.warmup, request.target_accept
        sampler = WeightsNuts(
            model, tuple(shapes.items()), (), *tuning, bin_width=request.bin_width
        )
        own = partial(load, places, order)
        draws = run_chains(sampler, own, samples.lengths[places], priors, settings)
        records["weights"][places, ..., :order] = draws.pop("weights")
        for name, values in draws.items():
            records[name][places] = values
    return records


def _require_fits(model: Model, fit: Estimate, has_data: np.ndarray) -> None:
    if np.any(has_data & (fit.status == Status.NOT_CONVERGED)):
        raise InputError(
            f"{model.name} finds no order for these data: give one, as in bernstein:20"
        )
    if np.isnan(fit.params["order"]).all() and has_data.any():
        raise InputError(
            f"{model.name} needs at least {model.least_size(())} observations, got "
            f"{fit.n.max():g}: choose a smaller model"
        )
