"""Weights and origin by maximum likelihood."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcirc.angles.wrapping import TAU
from jaxcirc.batching.lanes import each_row, lane_count
from jaxcirc.distributions.bernstein import logpdf
from jaxcirc.models.polynomials.basis import WORK, Polynomial, Turns, basis, padded
from jaxcirc.models.polynomials.weights import best_weights, em_steps
from jaxcirc.numerics.arrays import epsilon, select
from jaxcirc.numerics.linalg import positive_inverse

_FLOOR = 1e-18  # Of a term, which keeps ratios and their squares in the range of any float.
_GRID = 64
_EM_STEPS = (20, 170)
_FINALISTS = 8
_REFINED = 3
_NEAR_ENOUGH = 1e-6  # In turns.
_GOLDEN = (3 - 5**0.5) / 2


class _Scored(NamedTuple):
    origin: Array
    weights: Array
    value: Array


def fit_likelihood(
    data: Turns, order: Array, room: int, origin: Array | None, bin_width: float | None
) -> Polynomial:
    """Race all origins with EM, dropping those that fall behind, and solve the last few exactly."""
    few, flat = data.coarsen(1024), jnp.where(jnp.arange(room) < order, 1 / order, 0)

    def problem(data: Turns, origin: Array) -> tuple[Array, Array]:
        design = basis((data.x - origin) % 1, order, room, bin_width)
        return design + _FLOOR * flat[:, None], data.counts / data.counts.sum()

    @jax.jit  # Traced once.
    def solve(origin: Array, near: Array) -> _Scored:
        return _Scored(origin, *best_weights(*problem(data, origin), 0.999 * near + 0.001 * flat))

    @jax.jit
    def climb(origin: Array, steps: Array) -> tuple[Array, Array]:
        # It only ranks the origins and gives a start, for which single precision is enough.
        design, shares, start = (each.astype(jnp.float32) for each in (*problem(few, origin), flat))
        weights, value = em_steps(design, shares, start, steps)
        return weights.astype(flat.dtype), value.astype(flat.dtype)

    if origin is not None:
        return Polynomial(origin % 1, solve(origin, flat).weights)
    most = WORK / (40 * order * few.distinct) / (1 if bin_width is None else 10)
    origins, count = _origins(data, jnp.maximum(most.astype(int), 32), bin_width)
    lanes = lane_count(room * len(few.x) // 4)
    origins = _race(lambda at, steps: climb(at, steps)[1], origins, count, lanes)
    fits = lax.map(lambda origin: solve(origin, climb(origin, _EM_STEPS[-1])[0]), origins)
    kept = lax.top_k(fits.value, _REFINED)[1]
    fits = lax.map(partial(_refine, solve, data), jax.tree.map(lambda each: each[kept], fits))
    best = jnp.argmax(fits.value)
    return Polynomial(fits.origin[best] % 1, fits.weights[best])


def _clearance(like: Array) -> float:
    """In turns, how far from an observation the density's jump is put."""
    return max(1e-10, 8 * epsilon(like))


def _origins(data: Turns, most: Array, bin_width: float | None) -> tuple[Array, Array]:
    """The origins to try, which come first, and their number.

    The likelihood jumps as the origin passes an observation, so both sides of each are tried. Of
    more than `most` observations, those are the heaviest and an even choice of the others.
    """
    index, gap = jnp.arange(len(data.x)), _clearance(data.x) if bin_width is None else bin_width / 2
    rank = jnp.zeros_like(index).at[jnp.argsort(-data.counts)].set(index)
    is_picked = (rank < most // 2) | (index % jnp.maximum(2 * data.distinct // most, 1) == 0)
    spots = jnp.where((data.counts > 0) & (is_picked | (data.distinct <= most)), data.x, jnp.nan)
    grid = np.arange(_GRID, dtype=spots.dtype) / _GRID
    origins = jnp.sort(jnp.concatenate([spots - gap, spots + gap, grid]) % 1)
    is_new = origins - jnp.append(-1, origins[:-1]) > epsilon(origins)
    return jnp.sort(jnp.where(is_new, origins, jnp.inf)), is_new.sum()


def _race(
    score: Callable[[Array, Array], Array], origins: Array, count: Array, lanes: int
) -> Array:
    """The finalists. `score` takes an origin and a number of steps."""
    origins = jnp.pad(origins, (0, -len(origins) % lanes))

    def heat(field: tuple[Array, Array], steps: Array) -> tuple[tuple[Array, Array], None]:
        origins, count = field

        def run(turn: Array, scores: Array) -> Array:
            places = turn * lanes + jnp.arange(lanes)
            found = each_row(lambda at: score(at, steps))(origins[jnp.minimum(places, count - 1)])
            return scores.at[places].set(jnp.where(places < count, found, -jnp.inf))

        turns = (count - 1) // lanes + 1
        scores = lax.fori_loop(0, turns, run, jnp.full_like(origins, -jnp.inf))
        return (origins[jnp.argsort(-scores)], jnp.maximum(count // 6, 32)), None

    return lax.scan(heat, (origins, count), jnp.array(_EM_STEPS))[0][0][:_FINALISTS]


def _refine(solve: Callable[[Array, Array], _Scored], data: Turns, fit: _Scored) -> _Scored:
    """Look for a better origin nearby, and then between the same two observations."""

    def probe(state: tuple[_Scored, Array, Array]) -> tuple[_Scored, Array, Array]:
        """A step of golden-section search."""
        best, low, high = state
        far = jnp.where(high - best.origin > best.origin - low, high, low)
        tried = solve(best.origin + _GOLDEN * (far - best.origin), best.weights)
        best, other = select(tried.value > best.value, (tried, best), (best, tried))
        is_below = other.origin < best.origin
        return best, jnp.where(is_below, other.origin, low), jnp.where(is_below, high, other.origin)

    def slide(stage: Array, fit: _Scored) -> _Scored:
        ahead, clearance = (data.x - fit.origin) % 1, _clearance(data.x)
        back = jnp.where(stage == 0, 1 / _GRID, jnp.maximum(1 - ahead.max() - clearance, 0))
        forth = jnp.where(stage == 0, 1 / _GRID, jnp.maximum(ahead.min() - clearance, 0))
        first = fit, fit.origin - back, fit.origin + forth
        return lax.while_loop(lambda state: state[2] - state[1] > _NEAR_ENOUGH, probe, first)[0]

    return lax.fori_loop(0, 2, slide, fit)


@jax.custom_jvp
def following(
    fit: Polynomial, order: Array, theta: Array, counts: Array, origin: Array | None
) -> Polynomial:
    """The maximum, with the derivatives that the implicit function theorem gives it.

    `theta` and a fixed `origin` are in radians. A weight of 0 stays there, and an origin that lies
    against an observation moves with it.
    """
    return fit


@following.defjvp
def _following_jvp(primals: Any, tangents: Any) -> tuple[Polynomial, Polynomial]:
    fit, (_, order, theta, counts, fixed) = following(*primals), primals
    *_, by_theta, by_counts, by_origin = tangents
    apart = jnp.abs((theta / TAU - fit.origin + 0.5) % 1 - 0.5)
    is_against = (apart < 2 * _clearance(theta)) & (counts > 0)
    if fixed is None:
        by_origin = (is_against / jnp.maximum(is_against.sum(), 1)).astype(theta.dtype) @ by_theta
    slides = (fixed is None) & ~is_against.any() & (order > 1)
    is_free = jnp.append(slides, fit.weights > 0)

    def value(point: Array, theta: Array, counts: Array) -> Array:
        logs = logpdf(theta, point[0], padded(point[1:], order))
        return counts @ logs - counts.sum() * point[1:].sum()

    point, slopes = (
        jnp.append(TAU * fit.origin if fixed is None else fixed, fit.weights),
        jax.grad(value),
    )
    forced = jnp.append(by_origin, jnp.zeros_like(fit.weights))
    push = jax.jvp(slopes, (point, theta, counts), (forced, by_theta, by_counts))[1]
    curvature = -jax.jacfwd(slopes)(point, theta, counts)
    curvature = jnp.where(jnp.outer(is_free, is_free), curvature, jnp.diag(~is_free))
    change = forced + positive_inverse(curvature).matrix @ jnp.where(is_free, push, 0)
    return fit, Polynomial(change[0] / TAU, change[1:])
