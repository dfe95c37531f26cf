"""How a family is started and parameterised for a fit."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcirc.angles.sample import Resultant, Sample
from jaxcirc.angles.wrapping import TAU
from jaxcirc.distributions.domains import Domain, Params

Terms = tuple[Array, list[Array], list[Array]]
"""Values, their slope in each coordinate, and the upper triangle of their second derivatives."""


class Chart(NamedTuple):
    """A parameterisation for the search: unconstrained coordinates x, and a loss to minimise.

    The search scores many starting values, and then "polishes" the best by Newton's method.
    """

    starts: Callable[[Any], Array]
    """data -> shape (groups, candidates, len(x)). The best candidate of each group is polished."""
    loss: Callable[[Array, Any], Array]
    """(x, data) -> a number of order 1, such as the negative mean log density."""
    params: Callable[[Array, Any], Params]
    margin: Callable[[Any], Array] | None = None
    """data -> how far above the best loss so far a start may be, and still be polished."""
    rough_loss: Callable[[Array, Any], Array] | None = None
    """A cheaper `loss`, good enough to rank the starts."""
    unbounded: bool = False
    """Whether the loss has no lower bound, so that a descent counts only if it converges."""
    derivatives: Callable[[Array, Any], tuple[Array, Array, Array]] | None = None
    """A faster way than autodiff to `loss` with its gradient and Hessian."""
    is_spike: Callable[[Array, Any], Array] | None = None
    """(x, data) -> whether the density has collapsed onto one angle, which ends a descent."""
    newton_steps: int = 200
    """The most steps from each start, unless the user gives `max_steps`."""
    prunes: bool = True
    """Whether to drop a descent that seems to head for a known or worse optimum."""
    locate: Callable[[Params], Array] | None = None
    """The inverse of `params`, for a chart of a family that nests others."""
    stalls: bool = False
    """Whether an unconverged descent that has formed no spike counts, even if `unbounded`."""
    examine: Callable[[Array, Any], tuple[Array, Array, Array, Array]] | None = None
    """`derivatives` and then `is_spike`, for a chart in which they share their work."""
    finds_rivals: bool = False
    """Whether the search reports how near the other optima come to the best."""
    keeps_hessian: bool = False
    """Whether the search hands back its Hessian at the minimum, since that is costly."""


class Likelihood(NamedTuple):
    """A faster way to the likelihood than `logpdf` on each angle."""

    prepare: Callable[[Sample], Any]
    """Sufficient statistics, or whatever else does not depend on the parameters."""
    mean_logpdf: Callable[..., Array]
    """(prepared, **params) -> the weighted mean log density."""
    chart: Chart | None = None
    """Coordinates for maximising it over all parameters. Its data are what `prepare` gives."""
    matched: bool = False
    """Whether `Recipe.match` gives its maximum, so that there is nothing to search for."""
    rough_mean_logpdf: Callable[..., Array] | None = None
    """A cheaper `mean_logpdf`, good enough to rank the starts."""
    scout: Callable[..., tuple[Array, Array]] | None = None
    """An approximate `mean_logpdf` for the search, which also flags where it can be trusted."""
    as_component: Callable[[Array, Array, Array], Terms] | None = None
    """(free coordinates of shape (k, p), sines, cosines) -> k log densities less the uniform's,
    with their derivatives by hand. It must be fit for `as_one_loop`."""
    is_lean: bool = False
    """Whether its derivatives are hand-written, and `row_by_row` can run it and its chart."""


class LeastSquares(NamedTuple):
    """A faster way to the loss of quantile least squares than `cdf` on each angle."""

    prepare: Callable[[Array], Any]
    mean_square: Callable[..., Array]
    """((prepared angles, levels, shares), **params) -> the mean of (level - cdf)^2."""
    rough_mean_square: Callable[..., Array] | None = None
    """A cheaper one, good enough to rank the starts."""


class Working(NamedTuple):
    """Values that are easier to search than the parameters, and have the same names.

    Each function takes the values of all the parameters, and the names of the fixed ones.
    """

    needs: tuple[str, ...]
    """The parameters that must be free for these to be used."""
    enter: Callable[[Params, Collection[str]], Params]
    leave: Callable[[Params, Collection[str]], Params]
    settle: Callable[[Params, Collection[str]], tuple[Params, Params]] | None = None
    """An estimate as it is reported, and flags on the parameters that have run to a limit."""
    domains: Mapping[str, Domain] = {}
    """The ranges that differ from the parameters' own."""
    limit: Callable[[Params], Params] | None = None
    """params -> the nearest limiting member, which a search in float32 can stop short of."""


@dataclass(frozen=True)
class Recipe:
    """What a family tells the estimators: starting values, shortcuts and known difficulties."""

    starts: Callable[[Sample, Params], Params] | None = None
    """(sample, fixed) -> candidates for each parameter, broadcasting to (groups, candidates).

    By default they are spread over the domains.
    """
    match: Callable[[Resultant], Params] | None = None
    """The member with a given first moment, if that moment settles every parameter."""
    likelihood: Likelihood | None = None
    collapses: Callable[[Sample, Params], Array] | None = None
    """(sample, estimate) -> whether the likelihood has no single maximum, though the data vary."""
    narrowest: Callable[[Array], Params] | None = None
    """variance -> upper limits that keep a mixture's component about that wide, or wider.

    Needed if the density can grow without bound.
    """
    on_disc: bool = False
    """Whether `mu` and `rho` <= 1/2 are best searched together, as a point of the unit disc."""
    zero_is_full_turn: bool = False
    """Whether an observed 0 lies at the end of the turn, not at its start."""
    least_squares: LeastSquares | None = None
    unbounded: bool = False
    """Whether a spike on one angle has an infinite likelihood, so that only true maxima count."""
    peak_width: Callable[[Params], Array] | None = None
    """params -> about how wide the peak is, in radians, for a density that can form a spike."""
    turns: Mapping[str, int] | None = None
    """The parameters that change sign when the data are reflected, each with the multiple of a
    rotation that is added to it. None if the family depends on its zero, or has not said."""
    shift: str | None = None
    """For a family without `turns`, a direction that does nothing but turn the density."""
    nested: Mapping[Any, Callable[[Params], Params]] = field(default_factory=dict)
    """For each family within this one: its fit -> the same density as a member of this one."""
    beside_nested: Callable[[Params, Sample], Params] | None = None
    """(the best nested fit, sample) -> a vector of further starts for each parameter."""
    working: Working | None = None
    newton_steps: int = 200
    flat_ridge: bool = False
    """Whether its maxima lie along a ridge so flat that no descent can be judged before its end."""
    margin: float | None = None
    """How far below the best mean log density so far a start may be, and still be polished.

    More is allowed in a small sample. By default, every start is polished.
    """
    location: str | None = "mu"
    """The location parameter, which nested families share. Fixing it does not prevent a spike."""
    proposals: Callable[[Sample, Params], Params] | None = None
    """In place of `starts`, the candidates for a mixture's new component."""
    stalls: bool = False
    """As in `Chart`, for a density that may have corners or be too sharp to integrate."""
    sampler: Literal["nuts", "normal", "slices"] = "nuts"
    """NUTS, NUTS in `NormalPlane`'s coordinates, or slice sampling if the density has a zero."""
    tame: Callable[[Params], Params] | None = None
    """For `head`: parameters -> ones whose density float32 can resolve, by a smooth map."""

    @property
    def can_collapse(self) -> bool:
        """Whether the density can shrink onto one angle."""
        return self.narrowest is not None or self.peak_width is not None


def direction_grid(groups: int, candidates: int) -> np.ndarray:
    """Evenly spaced directions, with one sector of the circle for each group.

    They are offset so that no start equals a rounded observation.
    """
    count = groups * candidates
    return ((np.arange(count) + 0.382) * TAU / count).reshape(groups, candidates)


def match_resultant_length(first: Resultant) -> Params:
    """`Recipe.match` for a family whose `rho` is its resultant length."""
    rho = jnp.where(first.length < 0.5, first.length, 1 - first.variance)
    return {"mu": first.direction, "rho": rho}


def narrowest_by(match: Callable[[Resultant], Params]) -> Callable[[Array], Params]:
    """`Recipe.narrowest` for a family with a direction `mu` and a concentration."""

    def narrowest(variance: Array) -> Params:
        params = match(Resultant(0 * variance, 1 - variance, variance))
        return {name: value for name, value in params.items() if name != "mu"}

    return narrowest


def location_scale_starts(
    match: Callable[[Resultant], Params],
) -> Callable[[Sample, Params], Params]:
    """Starts for a family with a direction `mu` and a concentration, which `match` gives.

    Concentrations run from nearly uniform to far tighter than the sample. They are tried at the
    mean direction, at some of the observations, and around the circle.
    """

    def starts(sample: Sample, fixed: Params) -> Params:
        first, dtype = sample.resultant(), sample.theta.dtype
        if "mu" in fixed:
            first = first.along(fixed["mu"])
            directions = jnp.full((2, 1), fixed["mu"])
        else:
            directions = telling_directions(sample, first.direction)
        factors: Sequence[float] = (1.0,) if set(fixed) - {"mu"} else (1e-3, 0.03, 0.3, 1.0, 3.0)
        variance = first.variance * jnp.asarray(factors, dtype)
        variance = jnp.minimum(variance, jnp.maximum(first.variance, 0.98))
        mu, variance = jnp.broadcast_arrays(directions[:, :, None], variance[None, None])
        if "mu" in fixed:  # With one direction to try, each concentration is polished.
            mu, variance = mu[0].T, variance[0].T
        mu, variance = mu.reshape(len(mu), -1), variance.reshape(len(mu), -1)
        return match(Resultant(mu, 1 - variance, variance))

    return starts


def telling_directions(sample: Sample, mean: Array) -> Array:
    """Starting directions in four groups: some observations, an even grid, and the mean."""
    dtype = mean.dtype
    levels = (jnp.arange(32, dtype=dtype) + 0.4472) / 32  # Offset, to avoid ties with the sums.
    picked = jnp.searchsorted(jnp.cumsum(sample.shares), levels, method="compare_all")
    observed = sample.theta[jnp.minimum(picked, len(sample.theta) - 1)].reshape(4, 8)
    around = mean + jnp.asarray(direction_grid(4, 6), dtype)
    return jnp.concatenate([observed, around], 1).at[0, -1].set(mean)
