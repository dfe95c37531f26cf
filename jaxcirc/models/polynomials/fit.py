"""Choose a Bernstein polynomial's order, and report its fit."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from jaxcirc.core.estimate import Estimate, Estimator, Rows, Status
from jaxcirc.distributions.bernstein import MAX_ORDER
from jaxcirc.models.polynomials.basis import Polynomial, Turns, cdf, loglik
from jaxcirc.models.polynomials.empirical import fit_empirical
from jaxcirc.models.polynomials.likelihood import fit_likelihood
from jaxcirc.statistics.departures import kuiper, modified_watson, watson

# The 10% points of Stephens' (1970) modified statistics.
_KUIPER_LIMIT, _WATSON_LIMIT = 1.620, 0.152
_ALL_ORDERS_UP_TO = 60


def estimate_bernstein(rule: int | str, estimator: Estimator, block: Rows) -> Estimate:
    model, (theta, weights, fixed) = estimator.model, block
    rows, width = len(theta), estimator.bin_width and estimator.bin_width / math.tau
    shares = np.full((rows, MAX_ORDER), np.nan)
    origins, orders, logliks, n, n_params = np.full((5, rows), np.nan)
    status = np.full(rows, Status.TOO_FEW_DATA, np.int8)
    for i, (angles, counts) in enumerate(zip(np.asarray(theta, float), weights, strict=True)):
        present = ~np.isnan(angles)
        x, places = np.unique(angles[present] / math.tau % 1 % 1, return_inverse=True)
        data = Turns(x, np.bincount(places, counts[present]), width)
        n[i] = data.counts.sum()
        size = max(n[i], present.sum())
        if size < model.least_size(fixed):
            continue
        origin = float(fixed["origin"][i]) / math.tau if fixed else None
        estimate = fit_empirical if estimator.method == "empirical" else fit_likelihood
        count = partial(_parameter_count, estimator.method, bool(fixed))
        fit, found = _choose(rule, data, size, partial(estimate, data, origin=origin), count)
        order = len(fit.weights)
        origins[i], orders[i], shares[i, :order] = fit.origin % 1 * math.tau, order, fit.weights
        logliks[i], n_params[i] = loglik(data, fit), count(order)
        on_bound = estimator.method == "mle" and not fit.weights.all()
        ended = Status.BOUNDARY if on_bound else Status.CONVERGED
        status[i] = ended if found else Status.NOT_CONVERGED

    longest = int(np.nanmax(orders, initial=1))
    params = {"origin": origins, "order": orders, "weights": shares[:, :longest]}
    params = {name: values.astype(theta.dtype) for name, values in params.items()}
    stderr = {name: np.full_like(values, np.nan) for name, values in params.items()}
    return Estimate(
        params, stderr, logliks.astype(theta.dtype), n.astype(theta.dtype), n_params, status, model
    )


def _parameter_count(method: str, fixed_origin: bool, order: int) -> int:
    """The free weights, and the origin unless it is fixed or the polynomial is flat."""
    weights = max(order - (2 if method == "empirical" else 1), 0)
    return weights + (weights > 0 and not fixed_origin)


def _choose(
    rule: int | str,
    data: Turns,
    size: float,
    fit: Callable[[int], Polynomial],
    count: Callable[[int], int],
) -> tuple[Polynomial, bool]:
    """The fit of the order that the rule asks for, and whether there was such an order."""
    root = min(math.ceil(math.sqrt(size)), MAX_ORDER)
    if isinstance(rule, int) or rule == "sqrt":
        return fit(rule if isinstance(rule, int) else root), True
    if rule == "bic":
        penalty = math.log(data.counts.sum())
        fits = (fit(order) for order in _orders(1, min(2 * root, size)))
        return min(fits, key=lambda f: count(len(f.weights)) * penalty - 2 * loglik(data, f)), True
    for order in _orders(root, max(min(10 * root, size), root)):
        if _accepted(data, latest := fit(order)):
            return latest, True
    return latest, False


def _orders(first: int, last: float) -> list[int]:
    """Every order up to 60, and then steps of 5%."""
    orders = [first]
    while (
        following := orders[-1] + (1 if orders[-1] < _ALL_ORDERS_UP_TO else orders[-1] // 20)
    ) <= min(last, MAX_ORDER):
        orders.append(following)
    return orders


def _accepted(data: Turns, fit: Polynomial) -> bool:
    u, binned = cdf(data, fit), data.bin_width is not None
    order = np.argsort(u)
    row = math.tau * u[None, order], data.counts[None, order], binned
    u2 = modified_watson(watson(*row), data.counts.sum())
    return bool(kuiper(*row)[0] < _KUIPER_LIMIT and u2[0] < _WATSON_LIMIT)
