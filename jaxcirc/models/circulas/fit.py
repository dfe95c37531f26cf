"""A circula's fit, stage by stage. The parts share their compiled code with fits of one angle."""

from dataclasses import replace
from functools import partial, reduce
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcirc.angles.sample import Sample
from jaxcirc.angles.wrapping import LOG_TAU, TAU
from jaxcirc.batching.compiling import kernel
from jaxcirc.batching.lanes import each_row, lane_count, map_lanes, row_by_row
from jaxcirc.batching.tracing import in_turn, is_traced, without_derivatives
from jaxcirc.core.conclusion import any_flag
from jaxcirc.core.estimate import Estimate, Estimator, Rows, Status
from jaxcirc.data.spaces import blank_incomplete
from jaxcirc.distributions._support import margins
from jaxcirc.distributions.domains import Params
from jaxcirc.models.circulas.closed_forms import has_closed_forms
from jaxcirc.models.circulas.joint import Found, can_collapse, following, maximise_jointly
from jaxcirc.models.circulas.layout import CirculaLayout, of_part, prefixed
from jaxcirc.models.circulas.pair import Pair, is_functional
from jaxcirc.models.circulas.sandwich import two_step_errors
from jaxcirc.numerics.arrays import epsilon, select


def estimate_circula(estimator: Estimator[CirculaLayout], rows: Rows) -> Estimate:
    model, (pairs, weights, fixed) = estimator.model, rows
    # The sign is data to the kernels, so that one compilation serves both.
    general = replace(estimator, model=replace(model, q=None, zero_mean=False))
    ones: Any = np.ones(len(pairs), pairs.dtype)
    fixed = {name: value * ones for name, value in model.held.items()} | fixed
    signs = [fixed.pop("q")] if "q" in fixed else [ones, -ones][: 1 + bool(model.binding.domains)]
    rows, search = Rows(pairs, weights, fixed), partial(_search, general, model)
    if estimator.method == "mle" and is_traced():
        estimate = following(general, rows, without_derivatives(search, rows, signs))
    elif estimator.method == "two_step" and has_closed_forms(model):
        estimate = reduce(_likelier, (_at_once(general, rows, q) for q in signs)).estimate
    else:
        estimate = search(rows, signs).estimate
    return replace(estimate, model=model)


@kernel(static=1, loops=True)
def _at_once(estimator: Estimator[CirculaLayout], rows: Rows, q: Array) -> Found:
    """The stages as one kernel, for parts that take little longer to fit than to launch."""
    return row_by_row(lambda rows, q: _search(estimator, estimator.model, rows, [q]))(rows, q)


def _search(
    estimator: Estimator[CirculaLayout], model: CirculaLayout, rows: Rows, signs: list[Any]
) -> Found:
    pairs, weights, fixed = rows

    def fit(part: str, values: Array) -> Estimate:
        own = Estimator(model.parts[part], model.method_of(part), estimator.solver)
        return own.model.estimate(own, Rows(values, weights, of_part(part, fixed)))

    x, y = _columns(pairs)
    fits = {"first": fit("first", x), "second": fit("second", y)}
    u, v = _levels(fits["first"], x), _levels(fits["second"], y)

    def with_sign(q: Array) -> Found:
        omega = _binding_angles(u, v, q)
        parts = fits | {"binding": fit("binding", omega)}
        estimate = _join(estimator, pairs, weights, omega, q, fixed, parts)
        if estimator.method == "mle":
            return maximise_jointly(estimator, rows, estimate)
        return Found(estimate)

    found = in_turn(with_sign, signs) if estimator.method == "mle" else map(with_sign, signs)
    return reduce(_likelier, found)


@kernel()
def _columns(pairs: Array) -> tuple[Array, ...]:
    return jnp.unstack(blank_incomplete(pairs), axis=-1)


@kernel()
def _levels(fits: Estimate, values: Array) -> Array:
    def of_one(fit: Estimate, values: Array) -> Array:
        missing = jnp.isnan(values)
        return jnp.where(missing, jnp.nan, margins.cdf(fit.dist, jnp.where(missing, 1, values)))

    return map_lanes(of_one, lane_count(values.shape[1]), fits, values)


@kernel()
def _binding_angles(u: Array, v: Array, q: Array) -> Array:
    return TAU * (u - q[:, None] * v)


@kernel(static=1)
def _join(
    estimator: Estimator[CirculaLayout],
    pairs: Array,
    weights: Array,
    omega: Array,
    q: Array,
    fixed: Params,
    fits: dict[str, Estimate],
) -> Estimate:
    """The two-step estimate, from those of its parts."""
    model = estimator.model

    def join(pairs: Array, weights: Array, omega: Array, q: Array, fits: dict) -> Estimate:
        params, stderr, extras = {"q": q}, {"q": jnp.nan * q}, Params()
        for part, fit in fits.items():
            params |= prefixed(part, fit.params)
            stderr |= prefixed(part, fit.stderr)
            extras |= prefixed(part, fit.extras)
        # The binding density's own errors take its angles for data.
        stderr |= {
            name: jnp.nan * params[name] for name in prefixed("binding", model.binding.domains)
        }
        pair, angles = Pair.of(pairs, weights), Sample.of(omega, weights)
        if estimator.method == "two_step":
            stderr |= two_step_errors(model, fits, tuple(fixed), pair, angles, q)

        n, n_params = fits["first"].n, sum(fit.n_params for fit in fits.values())
        margin_status = jnp.maximum(fits["first"].status, fits["second"].status)
        own = jnp.where(
            is_functional(angles) & can_collapse(model), Status.DEGENERATE, fits["binding"].status
        )
        status = jnp.where(
            margin_status > Status.BOUNDARY, margin_status, jnp.maximum(margin_status, own)
        )
        too_few = (pair.first.size < n_params) | (status == Status.TOO_FEW_DATA)
        status = jnp.where(too_few, Status.TOO_FEW_DATA, status).astype(jnp.int8)
        loglik = n * LOG_TAU + sum(fit.loglik for fit in fits.values())
        loglik = jnp.where(status == Status.DEGENERATE, jnp.inf, loglik)
        capped = any_flag(extras.pop(f"{part}_capped", False) for part in fits)
        return Estimate(
            params={name: jnp.where(too_few, jnp.nan, value) for name, value in params.items()},
            stderr={k: jnp.where(status <= Status.BOUNDARY, v, jnp.nan) for k, v in stderr.items()},
            loglik=jnp.where(too_few, jnp.nan, loglik),
            n=n,
            n_params=n_params,
            status=status,
            model=model,
            extras=extras | {"capped": capped},
        )

    return map_lanes(join, lane_count(omega.shape[1]), pairs, weights, omega, q, fits)


@kernel()
def _likelier(one: Found, other: Found) -> Found:
    """The better for each row, and the first of two that tie."""
    first, second = one.estimate, other.estimate
    slack = epsilon(first.loglik) ** 0.7 * first.n
    better = (second.loglik > first.loglik + slack) | (jnp.isnan(first.loglik) & second.converged)
    return each_row(select)(better, other, one)
