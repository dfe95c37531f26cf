"""Wald, profile-likelihood and bootstrap intervals, and bands for a density, in radians."""

from dataclasses import replace
from statistics import NormalDist
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcirc.batching.compiling import kernel
from jaxcirc.batching.lanes import lane_count, map_lanes
from jaxcirc.batching.planning import close_length
from jaxcirc.core.estimate import Estimate, flatten_batch
from jaxcirc.core.labels import align_labels
from jaxcirc.core.specification import Specification
from jaxcirc.core.task import Task
from jaxcirc.data.spaces import CIRCLE
from jaxcirc.distributions.domains import Domain, Real, nearest_turn, period_of
from jaxcirc.errors import InputError, require_level
from jaxcirc.inference.bootstrap import bootstrap

_METHODS = ("wald", "profile", "bootstrap")
_PROFILE_SCAN = np.linspace(0, 1, 17)[1:] ** 1.5
_OPEN_SPAN = 18.0  # In a domain's free coordinate: a factor of 6e7 or more.
_SLOPE_SPAN = 12.0  # In standard errors.


class Interval(NamedTuple):
    """The two ends of a confidence or credible interval, or of a pointwise band.

    Attributes:
        low: The lower end. For a direction it is not wrapped, so it may be below 0.
        high: The upper end. For a direction it may be more than a full turn.
    """

    low: np.ndarray
    high: np.ndarray


def confint(
    task: Task, estimate: Estimate, level: float, method: str, replications: int, seed: int
) -> dict[str, Interval]:
    require_level(level)
    if method not in _METHODS:
        raise InputError(f"method must be one of {', '.join(_METHODS)}, got {method!r}")
    model = _with_intervals(estimate)
    if _smooths(model) and method != "bootstrap":
        raise InputError(
            f"{model.name} has no standard errors, so no {method} interval: use method='bootstrap'"
        )
    holdable = {*model.fixable, *model.held} == set(model.domains) and not any(
        model.shapes.values()
    )
    if method == "profile" and not (holdable and model.is_smooth):
        raise InputError(f"method must be wald or bootstrap for {model.name}, got 'profile'")
    # Refits keep the tuning parameters, such as an order, on which the others' meaning depends.
    tuned = model.with_role("tuning") if _smooths(model) else ()
    task = _holding(task, estimate, *model.with_role("choice"), *tuned)
    if method == "bootstrap":
        return _percentiles(task, estimate, level, replications, seed)
    if task.estimator.method not in ("mle", "two_step" if method == "wald" else "mle"):
        raise InputError(
            f"a {method} interval needs a maximum-likelihood fit, got one by "
            f"{task.estimator.method}: use method='bootstrap'"
        )
    if method == "profile":
        z = NormalDist().inv_cdf((1 + level) / 2)
        return {name: _profile(task, estimate, name, z) for name in estimate.params}
    reach = estimate.model.wald_reach(level, estimate.n, estimate.n_params)
    return {
        name: _wald(domain, estimate.params[name], (np.transpose(reach) * errors.T).T)
        for name, domain in estimate.model.domains.items()
        for errors in [estimate.stderr[name]]
    }


def density_band(
    task: Task, estimate: Estimate, points: np.ndarray, level: float, replications: int, seed: int
) -> Interval:
    """Percentiles of the densities of bootstrap refits, of shape (*batch, points)."""
    require_level(level)
    model = _with_intervals(estimate)
    if model.space != CIRCLE:
        raise InputError(f"a band needs a model of one angle at a time, got {model.name}")
    task = _holding(task, estimate, *model.with_role("choice"))
    grid = np.resize(points, close_length(len(points))).astype(task.dtype)
    return bootstrap(
        task,
        estimate,
        replications,
        seed,
        lambda refit: _densities(refit(task)[0], grid),
        lambda densities, _: _central(densities[..., : len(points)], level),
        resample=_smooths(model),
        score_size=len(grid),
    )


@kernel()
def _densities(fits: Estimate, grid: Array) -> Array:
    def of_one(fit: Estimate) -> Array:
        return jnp.where(fit.converged, jnp.exp(fit.dist.log_prob(grid)), jnp.nan)

    return map_lanes(of_one, lane_count(len(grid)), fits)


def _with_intervals(estimate: Estimate) -> Specification:
    if estimate.model.is_smoother:
        raise InputError(f"intervals need a parametric model, got {estimate.model.name}")
    return estimate.model


def _smooths(model: Specification) -> bool:
    """Whether the fit is a smoothing of the data, as a Bernstein polynomial's is.

    Its bootstrap resamples the data, since a refit to draws from the fit would smooth twice.
    """
    return model.space == CIRCLE and bool(model.with_role("tuning"))


def _holding(task: Task, estimate: Estimate, *names: str) -> Task:
    held = {name: flatten_batch(estimate).params[name] for name in names}
    return replace(task, fixed=held | task.fixed)


def _central(draws: np.ndarray, level: float) -> Interval:
    """The central interval of the draws along the second axis, leaving out NaN."""
    empty = np.isnan(draws).all(1)
    levels = [(1 - level) / 2, (1 + level) / 2]
    quantiles = np.nanquantile(np.where(empty[:, None], 0, draws), levels, axis=1)
    return Interval(*np.where(empty, np.nan, quantiles))


def _wald(domain: Domain, value: np.ndarray, reach: np.ndarray) -> Interval:
    reach = np.minimum(reach, period_of(domain) / 2)
    return Interval(np.maximum(value - reach, domain.low), np.minimum(value + reach, domain.high))


def _percentiles(
    task: Task, estimate: Estimate, level: float, replications: int, seed: int
) -> dict[str, Interval]:
    rows, held = flatten_batch(estimate), {*task.fixed, *estimate.model.held}

    def summarise(refits: Estimate, places: np.ndarray) -> dict[str, Interval]:
        ends, fits = {}, {name: values[places] for name, values in rows.params.items()}
        params = align_labels(estimate.model, refits.params, fits)
        for name, width in estimate.model.used_widths(rows.params).items():
            spare = np.full((*params[name].shape[:-1], width), np.nan)
            params[name] = np.concatenate([params[name], spare], axis=-1)[..., :width]
        for name, domain in estimate.model.domains.items():
            draws, centre = params[name].copy(), rows.params[name][places, None]
            draws[~refits.converged | (name in held)] = np.nan
            if domain.is_direction:
                draws = centre + nearest_turn(draws - centre, domain)
            ends[name] = _central(draws, level)
        return ends

    return bootstrap(
        task,
        estimate,
        replications,
        seed,
        lambda refit: refit(task)[0],
        summarise,
        resample=_smooths(estimate.model),
    )


def _profile(task: Task, estimate: Estimate, name: str, z: float) -> Interval:
    """The outermost values at which the signed root of the deviance is z, by refitting."""
    from scipy.optimize.elementwise import find_root

    rows, domain = flatten_batch(estimate), estimate.model.domains[name]
    ends = np.full((2, len(rows.n)), np.nan)
    varies = name not in task.fixed and name not in estimate.model.held
    (places,) = np.nonzero(rows.converged & ~np.isnan(rows.params[name]) & varies)

    def excess(x: np.ndarray, place: np.ndarray) -> np.ndarray:
        x, place = np.broadcast_arrays(x, place.astype(int))
        # Never a single row, which would compile a kernel of its own.
        held, flat = (
            np.resize(a, max(a.size, 2)) for a in (_in_float64(domain.from_free, x), place)
        )
        part = task.take(flat)
        refit = replace(part, fixed=part.fixed | {name: held}).run()
        deviance = np.nan_to_num(2 * (rows.loglik[flat] - refit.loglik), nan=1e4)
        return (np.sqrt(np.clip(deviance, 0, 1e4)) - z)[: x.size].reshape(x.shape)

    if len(places):
        centre = _in_float64(domain.to_free, rows.params[name][places])
        span: Any = period_of(domain) / 2 if domain.is_direction else _OPEN_SPAN
        if estimate.model.space.has_covariates and type(domain) is Real:
            # A slope has its covariate's scale, and far out the link of a direction levels off.
            span = np.nan_to_num(_SLOPE_SPAN * rows.stderr[name][places], nan=_OPEN_SPAN)
        limits = np.stack([centre - span, centre + span])
        bounds = np.array([domain.low, domain.high])
        for end in np.flatnonzero(domain.closed):
            limits[end] = _in_float64(domain.to_free, bounds[end])
        scan = centre[:, None] + (limits - centre)[..., None] * np.r_[0, _PROFILE_SCAN]
        inside = excess(scan, places[:, None]) <= 0
        inside[..., 0] = True
        last = scan.shape[-1] - 1 - np.argmax(inside[..., ::-1], axis=-1)
        crossed = last < scan.shape[-1] - 1
        found = limits if domain.is_direction else np.repeat(bounds[:, None], len(places), axis=1)
        if crossed.any():
            side, member = np.nonzero(crossed)
            bracket = np.sort([scan[side, member, last[crossed] + k] for k in (0, 1)], axis=0)
            tolerance = {"fatol": 10 * np.finfo(task.dtype).eps ** 0.5}
            roots = find_root(
                excess, tuple(bracket), args=(places[member],), tolerances=tolerance, maxiter=60
            )
            found[crossed] = _in_float64(domain.from_free, roots.x)
        ends[:, places] = found
    return Interval(*ends.reshape(2, *task.samples.shape))


def _in_float64(function: Any, values: np.ndarray) -> np.ndarray:
    with jax.enable_x64(True):
        # One padded shape serves many sizes, each of which would otherwise compile anew.
        size = np.size(values)
        padded = np.resize(np.asarray(values, float), 256 * 4 ** max(size.bit_length() // 2 - 3, 0))
        return np.array(function(padded))[:size].reshape(np.shape(values))
