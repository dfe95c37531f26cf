"""A fitted model, evaluated for drawing."""

import math
from collections import OrderedDict
from typing import Any

import jax
import numpy as np

from jaxcirc.angles.sample import Sample
from jaxcirc.batching.blocks import plan_blocks
from jaxcirc.batching.compiling import small_jit, with_static
from jaxcirc.core.estimate import Estimate
from jaxcirc.data.samples import Samples
from jaxcirc.data.spaces import CIRCLE, Space
from jaxcirc.errors import InputError
from jaxcirc.plots.distributions import overlay_of
from jaxcirc.plots.overlays import GRID, Overlay, pp_points


def evaluate(label: str, fit: Estimate, samples: Samples, with_means: bool) -> Overlay:
    """For one sample, whose fit converged."""
    with jax.enable_x64(True):
        if not fit.model.is_built_in:  # A user's methods expect JAX's arrays.
            fit = jax.device_put(fit)
        overlay = Overlay(label, checks=checks_of(fit, samples))
        if with_means:
            return overlay._replace(means=mean_directions(fit.model, fit.arguments, samples))
        is_paired = bool(samples.space.event_shape)
        margins = fit.model.margins(fit.arguments) if is_paired else None
        return overlay_of(label, fit.dist, is_paired, margins)._replace(checks=overlay.checks)


def mean_directions(model: Any, params: Any, samples: Samples) -> np.ndarray:
    """Of each row that is not missing."""
    sample, present = _observed(samples)
    return np.broadcast_to(model.conditional(params, sample).mean, present.shape)[present]


def _observed(samples: Samples) -> tuple[Any, np.ndarray]:
    """The sample at a standard length, which spares compilations, and which of its rows count."""
    (values,), (weights,) = samples.load(plan_blocks(samples.lengths)[0], np.dtype(float))
    sample = _observe(samples.space, values, weights)
    return sample, np.asarray(sample.shares) > 0


@with_static("space")
def _observe(space: Space, values: Any, weights: Any) -> Sample:
    return space.observe(values, weights)


@small_jit
def _residuals(fit: Estimate, sample: Sample) -> dict[str, Any]:
    return OrderedDict(fit.model.residuals(fit.arguments, sample))  # JAX would sort a plain dict.


def checks_of(fit: Estimate, samples: Samples) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """The points of each P-P plot."""
    values, weights = next(iter(samples))
    if samples.space == CIRCLE and fit.model.is_built_in:  # A few hundred of the angles will do.
        angles, levels = pp_points(values, weights)
        cdf = np.asarray(fit.dist.cdf(np.resize(angles, len(GRID))))
        return {"whole": (cdf[: len(angles)], levels)}
    sample, present = _observed(samples)
    try:
        residuals = _residuals(fit, sample)
    except InputError:  # The model has none, and the figure does without its P-P plots.
        return {}
    checks = {}
    for name, each in residuals.items():
        kept = present & ~np.isnan(each)
        u, shares = np.asarray(each)[kept], np.asarray(sample.shares)[kept]
        fitted, levels = pp_points(math.tau * np.clip(u, 1e-12, 1), shares)
        checks[name] = fitted / math.tau, levels
    return checks
