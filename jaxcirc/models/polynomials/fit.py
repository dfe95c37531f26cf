"""Choose a Bernstein polynomial's order, and report its fit."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.core import Tracer

from jaxcirc.angles.wrapping import TAU
from jaxcirc.batching.compiling import kernel
from jaxcirc.batching.devices import map_costly
from jaxcirc.batching.tracing import is_traced
from jaxcirc.core.estimate import Estimate, Estimator, Rows, Status
from jaxcirc.distributions._support.binned import log_likelihoods
from jaxcirc.distributions.bernstein import MAX_ORDER, Bernstein
from jaxcirc.distributions.domains import Params
from jaxcirc.models.polynomials.basis import Polynomial, Turns, padded
from jaxcirc.models.polynomials.empirical import fit_empirical
from jaxcirc.models.polynomials.likelihood import fit_likelihood, following
from jaxcirc.numerics.arrays import select
from jaxcirc.statistics.departures import kuiper, modified_watson, watson

REACH = {"sqrt": 1, "tests": 10, "bic": 2}
"""The rules for the order, and the highest that each tries, in roots of the sample's size."""

# The 10% points of Stephens' (1970) modified statistics.
_KUIPER_LIMIT, _WATSON_LIMIT = 1.620, 0.152
_ALL_ORDERS_UP_TO = 60
# Each width of the weights is a program of its own. Spare room costs the likelihood's search more.
_ROOMS = {
    "empirical": (32, 64, 128, 256, 512, MAX_ORDER),
    "mle": (16, 32, 48, 64, 96, 128, 192, 256, 384, 512, 768, MAX_ORDER),
}


class _Job(NamedTuple):
    """What is fixed at compile time. Without a rule, the order is data, so orders share code."""

    rule: str | None
    room: int
    method: str
    bin_width: float | None


class _Choice(NamedTuple):
    fit: Polynomial
    order: Array
    found: Array
    """Whether the rule was met."""


def estimate_bernstein(rule: int | str, estimator: Estimator, rows: Rows) -> Estimate:
    """A held "order" takes the place of the rule, as in a bootstrap."""
    if isinstance(rule, int):
        orders = np.full(len(rows.values), rule, rows.values.dtype)
        rows, highest = rows._replace(fixed=rows.fixed | {"order": orders}), rule
    else:
        highest = _highest_order(rule, rows)
    room = next(each for each in _ROOMS[estimator.method] if each >= highest)
    chooser = None if "order" in rows.fixed else str(rule)
    job = _Job(chooser, room, estimator.method, estimator.bin_width)
    params, stderr, loglik, n, n_params, status = _fit_rows(job, rows)
    if isinstance(rule, int):
        for each in (params, stderr):
            each["weights"] = (each["weights"] if is_traced() else jax.device_get(each["weights"]))[
                :, :rule
            ]
    return Estimate(params, stderr, loglik, n, n_params, status, estimator.model)


def _highest_order(rule: str, rows: Rows) -> int:
    """Traced weights cannot size an array, and are taken to sum to no more than their number."""
    size, held = rows.weights.shape[1], rows.fixed.get("order", 1)
    if not isinstance(rows.weights, Tracer):
        on_host = isinstance(rows.weights, np.ndarray)
        total = np.nansum(rows.weights, 1, float).max() if on_host else _heaviest(rows.weights)
        size = math.ceil(np.clip(jax.device_get(total), size, MAX_ORDER**2 + size))
    highest = min(REACH[rule] * math.ceil(math.sqrt(size)), size, MAX_ORDER)
    return highest if isinstance(held, Tracer) else int(np.nanmax(held, initial=highest))


@kernel()
def _heaviest(weights: Array) -> Array:
    return jnp.nansum(weights, axis=1).max()


@kernel(static=1, loops=True)
def _fit_rows(job: _Job, rows: Rows) -> tuple[Any, ...]:
    return map_costly(lambda row: _fit_row(job, *row), rows)


def _fit_row(job: _Job, theta: Array, weights: Array, fixed: Params) -> tuple[Any, ...]:
    weights = jnp.where(jnp.isnan(theta), 0, weights)
    n, origin = weights.sum(), fixed.get("origin")
    size = jnp.maximum(n, jnp.sum(weights > 0).astype(n.dtype))
    first, last = _range_of_orders(job.rule, size, lax.stop_gradient(fixed.get("order")))
    is_valid = jnp.isfinite(n) & (last <= job.room)
    is_fitted = is_valid & (size >= jnp.maximum(first, 1))
    # A row that cannot be fitted is given a trivial problem, so that every loop ends.
    first, last = jnp.where(is_fitted, first, 1), jnp.where(is_fitted, last, 1)
    weights = jnp.where(is_fitted, weights, 1)
    anchor = lax.stop_gradient(
        jnp.where(jnp.isfinite(theta) & (weights > 0), theta, -jnp.inf)
    ).max()
    theta = jnp.where(is_fitted, jnp.where(jnp.isnan(theta), anchor, theta), 0)
    origin = None if origin is None else jnp.where(is_fitted, origin, 0)

    data, held = lax.stop_gradient((Turns.of(theta, weights), origin))
    held = None if held is None else held / TAU

    def fit(order: Array) -> Polynomial:
        if job.method == "empirical":
            return fit_empirical(data, order, job.room, held)
        return fit_likelihood(data, order, job.room, held, job.bin_width and job.bin_width / TAU)

    def count(order: Array) -> Array:
        """The free weights, and the origin unless it is fixed or the polynomial is flat."""
        free = jnp.maximum(order - (2 if job.method == "empirical" else 1), 0)
        return free + ((free > 0) & (origin is None))

    best, order, found = _choose(job, data, fit, count, *lax.stop_gradient((first, last)))
    status = jnp.asarray(Status.CONVERGED)
    if job.method == "mle":
        best = following(best, order, theta, weights, origin)
        on_bound = jnp.any(padded(best.weights, order) == 0)
        status = jnp.where(on_bound, Status.BOUNDARY, status)
    status = jnp.where(is_fitted, status, Status.TOO_FEW_DATA)
    status = jnp.where(is_valid & (found | ~is_fitted), status, Status.NOT_CONVERGED)

    dist = _distribution(best, order)
    if origin is not None:  # Its way through turns could take it past an angle that equals it.
        dist = Bernstein(origin, dist.weights, validate_args=False)
    params = {"origin": dist.origin % TAU, "order": order, "weights": dist.weights}
    loglik = _loglik(dist, theta, weights, job.bin_width)
    blank = {name: jnp.full_like(value, jnp.nan) for name, value in params.items()}
    loglik, n_params = (jnp.where(is_fitted, each, jnp.nan) for each in (loglik, count(order)))
    params = select(is_fitted, params, blank)
    return params, blank, loglik, n, n_params, status.astype(jnp.int8)


def _range_of_orders(rule: str | None, size: Array, held: Any) -> tuple[Array, Array]:
    if rule is None:
        held = jnp.nan_to_num(held, nan=1)
        return held, held
    root = jnp.minimum(jnp.ceil(jnp.sqrt(lax.stop_gradient(size))), MAX_ORDER)
    last = jnp.clip(jnp.floor(size), root, jnp.minimum(REACH[rule] * root, MAX_ORDER))
    return jnp.ones_like(root) if rule == "bic" else root, last


def _choose(
    job: _Job,
    data: Turns,
    fit: Callable[[Array], Polynomial],
    count: Callable[[Array], Array],
    first: Array,
    last: Array,
) -> _Choice:
    """The rules that search try every order up to 60, and then steps of 5%."""
    if job.rule in (None, "sqrt"):
        return _Choice(fit(first), first, jnp.asarray(True))

    def attempt(state: tuple[Array, _Choice, Array]) -> tuple[Array, _Choice, Array]:
        order, best, least = state
        dist = _distribution(latest := fit(order), order)
        after = order + jnp.where(order < _ALL_ORDERS_UP_TO, 1, order // 20)
        if job.rule == "tests":
            found = _is_accepted(dist, data, job.bin_width is not None)
            return jnp.where(found, jnp.inf, after), _Choice(latest, order, found), least
        loglik = _loglik(dist, TAU * data.x, data.counts, job.bin_width)
        bic = count(order) * jnp.log(data.counts.sum()) - 2 * loglik
        new = _Choice(latest, order, jnp.asarray(True)), bic
        return after, *select(bic < least, new, (best, least))

    blank = _Choice(Polynomial(first, jnp.zeros(job.room, first.dtype)), first, jnp.asarray(False))
    return lax.while_loop(lambda state: state[0] <= last, attempt, (first, blank, first + jnp.inf))[
        1
    ]


def _distribution(fit: Polynomial, order: Array) -> Bernstein:
    return Bernstein(TAU * fit.origin, padded(fit.weights, order), validate_args=False)


def _loglik(dist: Bernstein, theta: Array, weights: Array, bin_width: float | None) -> Array:
    logs = log_likelihoods(dist, theta, bin_width)
    return jnp.where((weights > 0) | jnp.isfinite(logs), logs, 0) @ weights


def _is_accepted(dist: Bernstein, data: Turns, is_binned: bool) -> Any:
    n, u = data.counts.sum(), dist.cdf(TAU * data.x)
    # The padding is put where it departs from the sample's cdf as the last angle does.
    u = jnp.where(data.counts > 0, u, u + data.counts[data.distinct - 1] / (2 * n))
    row: Any = TAU * u[None], data.counts[None], is_binned
    u2 = modified_watson(watson(*row), n)  # type: ignore[arg-type]
    return (kuiper(*row)[0] < _KUIPER_LIMIT) & (u2[0] < _WATSON_LIMIT)
