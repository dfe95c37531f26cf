"""Where a regression's search begins.

The link of a direction has a maximum for each way of winding it through the data. Its slopes are
therefore chosen first, by the resultant length of the angles that they leave.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcirc.angles.sample import Resultant, Sample
from jaxcirc.angles.wrapping import TAU
from jaxcirc.core.specification import Specification
from jaxcirc.distributions._support.starts import typical
from jaxcirc.distributions.domains import Params
from jaxcirc.models.families.model import FamilyModel
from jaxcirc.models.regressions.cartesian import Cartesian
from jaxcirc.models.regressions.coordinates import Basis, Coordinates, Data
from jaxcirc.models.regressions.lines import lines
from jaxcirc.numerics.arrays import weighted_sum
from jaxcirc.numerics.elementary import arctan, sincos
from jaxcirc.numerics.linalg import positive_inverse
from jaxcirc.numerics.products import combined, products

_REFERENCES = 8
_RAYS = 12
_KEPT = 10
_KEPT_WITH_FITS = 4
_STRONG = 15  # A gain in log-likelihood, for each slope.
_ROOM = 0.02
_LINE_KAPPAS = (3.0, 8.0, 30.0)


class Windings(NamedTuple):
    """Slopes of 0, and then the best slopes that are unlike each other, the best first."""

    slopes: Array
    residual: Array
    """The mean of the angles that each leaves, as a cosine and a sine."""
    is_promising: Array


def residual_mean(eta: Array, sin: Array, cos: Array, shares: Array) -> Array:
    """The mean cosine and sine of the angles less 2 arctan eta, for each row of eta."""
    near = 2 / (1 + eta**2)
    along, across = near - 1, near * eta
    x = weighted_sum(shares * cos, along) + weighted_sum(shares * sin, across)
    return jnp.stack(
        [x, weighted_sum(shares * sin, along) - weighted_sum(shares * cos, across)], -1
    )


def gain(mean: Array) -> Array:
    """Nearly what a von Mises with this first moment gains in mean log density on the uniform."""
    square = jnp.minimum((mean**2).sum(-1), 1 - 1e-7)
    return (square - jnp.log1p(-square)) / 2


def locations(coordinates: Coordinates) -> dict[int, int]:
    """For each variable whose location has free slopes, the place of that predictor."""
    model, first = coordinates.model, dict[int | None, str]()
    for name, each in model.base.declared.items():
        if each.domain.is_direction:
            first.setdefault(each.variable, name)
    return {
        variable: place
        for variable, name in first.items()
        for place, each in enumerate(model.predictors)
        if variable is not None and each.link.target == name and len(coordinates.free_terms(each))
    }


def windings(sample: Sample, basis: Basis, local: bool) -> Windings:
    (sin, cos), shares, dtype = sincos(sample.theta), sample.shares, sample.theta.dtype
    zero = jnp.zeros((1, len(basis.rows)), dtype)

    def residual(slopes: Array) -> Array:
        return residual_mean(combined(slopes, basis.rows) + basis.offset[None], sin, cos, shares)

    if local:
        return Windings(zero, residual(zero), jnp.ones(1, bool))
    every = jnp.concatenate([zero, _candidates(sin, cos, shares, basis.rows)])
    means = residual(every)
    gains = jnp.nan_to_num(gain(means), nan=-1)
    # Slopes are alike if the lines through (1, slopes) are.
    lines = jnp.concatenate([jnp.ones_like(every[:, :1]), every], axis=1)
    lines = lines * lax.rsqrt((lines**2).sum(1, keepdims=True))

    def pick(left: Array, _: None) -> tuple[Array, tuple[Array, Array, Array]]:
        best = jnp.argmax(left)
        alike = (lines * lines[best][None]).sum(1) > 0.95
        return jnp.where(alike, -jnp.inf, left), (every[best], means[best], left[best])

    slopes, found, heights = lax.scan(pick, gains, length=_KEPT)[1]
    promising = heights > 0.6 * heights[0] - (3 + len(basis.rows)) / sample.n
    # Where the signal is strong, slopes with no dip between them and the best lead to it.
    rises = gain(residual((slopes[1:] + slopes[:1]) / 2)) > heights[1:]
    promising &= jnp.append(True, ~rises | (sample.n * heights[0] < _STRONG * len(basis.rows)))
    return Windings(
        jnp.concatenate([zero, slopes]),
        jnp.concatenate([means[:1], found]),
        jnp.concatenate([jnp.zeros(1, bool), promising]),
    )


def _candidates(sin: Array, cos: Array, shares: Array, rows: Array) -> Array:
    """Slopes of several sizes along a few rays."""
    count, dtype = len(rows), rows.dtype
    if count == 1:
        return jnp.asarray(np.outer([1, -1], np.geomspace(0.08, 12, 16)).reshape(-1, 1), dtype)
    # For a reference m, the sine of half a residual is s - c eta over a factor, where s and c are
    # the sine and cosine of (theta - m)/2. Without that factor this is linear least squares.
    squares = [products(rows, shares * each, rows) for each in (cos, sin)]
    sums = [weighted_sum(shares * each, rows) for each in (cos, sin)]
    x, y = weighted_sum(shares, cos), weighted_sum(shares, sin)
    turns = jnp.arctan2(y, x) + jnp.asarray(np.arange(_REFERENCES) * TAU / _REFERENCES, dtype)

    def least_squares(s: Array, c: Array) -> Array:
        matrix = 1.001 * jnp.eye(count, dtype=dtype) + c * squares[0] + s * squares[1]
        return (positive_inverse(matrix).matrix * (c * sums[1] - s * sums[0])[None]).sum(1)

    solved = jax.vmap(least_squares)(*sincos(turns))
    drawn = np.random.default_rng(0).normal(size=(_RAYS // 2, count))
    rays = jnp.concatenate([solved, jnp.asarray(np.vstack([drawn, -drawn]), dtype)])
    rays = rays * lax.rsqrt(jnp.maximum((rays**2).sum(1, keepdims=True), 1e-30))
    sizes = jnp.asarray(np.geomspace(0.5, 7, 4), dtype)
    return jnp.concatenate([solved, (sizes[:, None, None] * rays[None]).reshape(-1, count)])


def has_formula(base: Specification) -> bool:
    """Whether the first moment gives a good start, so that the base need not be fitted."""
    matched = isinstance(base, FamilyModel) and base.family.recipe.match is not None
    return matched or isinstance(base, Cartesian)


def unwound(coordinates: Coordinates, data: Data) -> Array:
    """The observations, less the turns that the best slopes give them."""
    sample, variables = data.sample, range(len(coordinates.model.space.angular))
    columns = [sample.variable(i).theta for i in variables]
    for i, place in locations(coordinates).items():
        basis = data.bases[place]
        best = windings(sample.variable(i), basis, False).slopes[1:2]
        columns[i] = (columns[i] - 2 * arctan(combined(best, basis.rows)[0] + basis.offset)) % TAU
    return jnp.stack(columns, -1).reshape(sample.theta.shape)


def starts(coordinates: Coordinates, data: Data, fits: tuple[Params, ...]) -> Array:
    """One in each row, or NaN. `fits` are the base's to the angles, and then to them unwound."""
    model, places = coordinates.model, locations(coordinates)
    found = {
        model.predictors[place].link.target: windings(
            data.sample.variable(i), data.bases[place], model.local
        )
        for i, place in places.items()
    }
    if not fits:
        return _from_moments(coordinates, data, found)
    fits = tuple(_usable(model.base, each) for each in fits)
    zero = {name: each.slopes[0] for name, each in found.items()}
    # The plain fit stays as a start even on a bound, so that no regression ends below it.
    trials = [(fits[0], zero, _ROOM), (fits[0], zero, 1e-9)]
    for k in range(1, _KEPT_WITH_FITS + 1 if fits[1:] else 0):
        moved = {name: fits[1][name] + _turn(each.residual, k) for name, each in found.items()}
        slopes = {
            name: jnp.where(each.is_promising[k], each.slopes[k], jnp.nan)
            for name, each in found.items()
        }
        trials.append((fits[1] | moved, slopes, _ROOM))
    for i, place in places.items():
        if (link := model.predictors[place].link).shape and not model.local:
            for kappa in _LINE_KAPPAS:
                mu, own = lines(data.sample.variable(i), data.bases[place], link.shape[0], kappa)
                plain = _evened(model.base, fits[0], link.target, kappa) | {link.target: mu}
                trials.append((plain, zero | {link.target: own}, _ROOM))
    for name in model.base.with_role("choice"):
        plain, slopes, room = trials[2 if fits[1:] else 0]
        trials += [(plain | {name: -plain[name]}, slopes, room)] * (name not in coordinates.fixed)
    return jnp.stack([coordinates.locate(plain, own, data, room) for plain, own, room in trials])


def _evened(base: Specification, fit: Params, target: str, kappa: float) -> Params:
    """With equal components, which are about as tight as a von Mises if the family can say how."""
    group = base.declared[target].group
    names = [name for name, each in base.declared.items() if each.group == group]
    found = {name: jnp.full_like(fit[name], fit[name].mean()) for name in names}
    if match := getattr(base, "family", None) and base.family.recipe.match:  # type: ignore[attr-defined]
        variance = jnp.full_like(fit[target], 1 / (2 * kappa))
        found |= match(Resultant(0 * variance, 1 - variance, variance))
    return fit | found


def _from_moments(coordinates: Coordinates, data: Data, found: dict[str, Windings]) -> Array:
    base, sample = coordinates.model.base, data.sample
    if not isinstance(base, FamilyModel):
        return jnp.zeros((1, coordinates.size), sample.theta.dtype)
    match = base.family.recipe.match

    def start(slopes: Params, mean: Array, is_promising: Array) -> Array:
        assert match is not None
        length = jnp.clip(jnp.hypot(mean[0], mean[1]), 0.01, 1 - 1e-6)
        plain = match(Resultant(jnp.arctan2(mean[1], mean[0]), length, 1 - length))
        return jnp.where(is_promising, coordinates.locate(plain, slopes, data, _ROOM), jnp.nan)

    if not found:
        mean = jnp.stack([sample.mean(each) for each in sincos(sample.theta)[::-1]])
        return start({}, mean, jnp.asarray(True))[None]
    ((name, own),) = found.items()
    if not coordinates.model.local:  # Slopes of 0 come last, in case the others end in steps.
        is_gentle = (own.slopes[1] ** 2).sum() < 1
        own = own._replace(is_promising=jnp.append(~is_gentle, own.is_promising[1:]))
        own = jax.tree.map(lambda each: jnp.concatenate([each[1:], each[:1]]), own)
    return jax.vmap(start)({name: own.slopes}, own.residual, own.is_promising)


def _turn(means: Array, k: int) -> Array:
    """From the direction that the best slopes leave to the one that the k-th do."""
    return jnp.arctan2(means[k, 1], means[k, 0]) - jnp.arctan2(means[1, 1], means[1, 0])


def _usable(base: Specification, fit: Params) -> Params:
    """A failed fit's values are replaced by middling ones."""
    return {
        name: jnp.where(domain.contains(fit[name]), fit[name], typical(domain, np.array(0.6)))
        for name, domain in base.domains.items()
    }
