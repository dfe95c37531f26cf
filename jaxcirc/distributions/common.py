"""Pieces that several families' pure functions share."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxcirc.angles.wrapping import TAU, signed, wrap, wrap_for_cdf
from jaxcirc.numerics.arrays import nudge, promote, weighted_sum
from jaxcirc.numerics.elementary import sincos
from jaxcirc.numerics.quadrature import gauss_legendre
from jaxcirc.numerics.roots import invert_increasing

Shape = tuple[int, ...]


def by_name(function: Callable[..., Any], names: list[str], own: int = 1) -> Callable[..., Any]:
    """Let a function take by name the parameters that follow its `own` first arguments."""

    def call(*args: Any, **named: Any) -> Any:
        ordered = [named.pop(name) for name in names[len(args) - own :]]
        return function(*args, *ordered, **named)

    return call


def draw_shape(shape: Shape | None, *params: Array) -> Shape:
    """The shape of the draws: as asked, or else that of the parameters."""
    return jnp.broadcast_shapes(shape or (), *(param.shape for param in params))


def open_uniform(key: Array, shape: Shape | None, *params: Array) -> Array:
    """Uniform draws on (0, 1), in the parameters' type."""
    dtype = jnp.result_type(float, *params)
    u = jax.random.uniform(key, draw_shape(shape, *params), dtype)
    return jnp.maximum(u, jnp.finfo(dtype).epsneg)


def rotate_draws(offsets: Array, mu: Array) -> Array:
    """Turn draws about 0 into draws about mu."""
    return wrap(offsets + lax.broadcast_to_rank(mu, offsets.ndim))


def rotate_moment(length: Array, p: Array, mu: Array) -> Array:
    """The p-th moment of a distribution symmetric about mu, from its signed length."""
    sin, cos = sincos(p * mu)
    return lax.complex(length * cos, length * sin)


def mode_unless_flat(mu: ArrayLike, concentration: ArrayLike) -> Array:
    mu, concentration = promote(mu, concentration)
    return jnp.where(concentration > 0, wrap(mu), jnp.nan)[..., None]


def check_level(u: Array) -> Array:
    """`u` where it lies in [0, 1], and NaN elsewhere."""
    return jnp.where((u >= 0) & (u <= 1), u, jnp.nan)


def cdf_from_moments(theta: Array, moments: Array) -> Array:
    """The cdf as a Fourier series. `moments` has the orders 1, 2 and so on along a first axis."""
    theta = wrap_for_cdf(theta)
    orders = jnp.arange(1, len(moments) + 1, dtype=theta.dtype).reshape(-1, *[1] * theta.ndim)
    terms, turned = 1j * jnp.conj(moments) / orders, lax.complex(*sincos(theta)[::-1])

    # Horner's rule in e^(i theta). jax 0.12's polyval compiles an operation for each coefficient.
    def step(total: Array, term: Array) -> tuple[Array, None]:
        return (total + term) * turned, None

    series = lax.scan(step, 0 * terms[0] * turned, terms, reverse=True, unroll=2)[0]
    return pin_ends((theta - 2 * (series - terms.sum(0)).real) / TAU, theta)


def pin_ends(probability: Array, theta: Array) -> Array:
    """Make a cdf exactly 0 and 1 at its ends, and keep it between them."""
    exact = jnp.where(theta == 0, 0, jnp.where(theta == TAU, 1, jnp.clip(probability, 0, 1)))
    return nudge(probability, jnp.where(jnp.isnan(probability), jnp.nan, exact))


def invert_cdf(cdf: Callable[..., Array], u: ArrayLike, *params: ArrayLike) -> Array:
    """The quantile function of any continuous cdf(theta, *params)."""
    u, *rest = promote(u, *params)
    guess = jnp.broadcast_to(TAU * u, draw_shape(u.shape, *rest))
    return invert_increasing(lambda theta: cdf(theta, *rest), check_level(u), guess, 0, TAU)


def draw_by_inversion(
    icdf: Callable[..., Array], key: Array, shape: Shape | None, *params: ArrayLike
) -> Array:
    promoted = promote(*params)
    return wrap(icdf(open_uniform(key, shape, *promoted), *promoted))


def draw_about_mode(
    icdf: Callable[..., Array], key: Array, shape: Shape | None, *params: ArrayLike
) -> Array:
    """Draw by inverting a cdf that starts opposite mu, the first parameter.

    Starting there keeps the draws' derivatives bounded.
    """
    mu, *rest = promote(*params)
    u = open_uniform(key, shape, mu, *rest)
    return rotate_draws(icdf(u, jnp.full_like(mu, jnp.pi), *rest) - jnp.pi, mu)


def turn_fractions(offset: Array) -> tuple[Array, Array]:
    """An offset from an origin as a fraction x of the turn, and 1 - x, each to full accuracy."""
    x = signed(offset) / TAU
    return jnp.where(x < 0, 1 + x, x), jnp.where(x < 0, -x, 1 - x)


def shifted_cdf(
    split_cdf: Callable[[Array, Array], tuple[Array, Array]], theta: Array, origin: Array
) -> Array:
    """The cdf from 0 of a distribution on the turn that starts at `origin`.

    split_cdf takes `turn_fractions`, and gives the cdf from the origin as a sum of two terms.
    """
    theta = wrap_for_cdf(theta)
    start, end = turn_fractions(-origin), turn_fractions(theta - origin)
    (start_whole, start_part), (end_whole, end_part) = split_cdf(*start), split_cdf(*end)
    turns = jnp.round(start[0] + theta / TAU - end[0])
    return pin_ends((turns + end_whole - start_whole) + (end_part - start_part), theta)


def symmetric_cdf(
    tail: Callable[..., Array],
    logpdf: Callable[..., Array],
    theta: Array,
    mu: Array,
    *shape: Array,
) -> Array:
    """The cdf of a density symmetric about mu, with its relative accuracy kept in the tails.

    tail(d, *shape) is the mass from mu + d to mu + pi, for d in [0, pi].
    """

    def from_antimode(offset: Array) -> tuple[Array, Array]:
        past_mode = offset >= 0
        sign = jnp.where(past_mode, 1, -1).astype(offset.dtype)
        return past_mode.astype(offset.dtype), -sign * tail(sign * offset, *shape)

    theta = wrap_for_cdf(theta)
    start, end = signed(-mu), signed(theta - mu)
    start_whole, start_part = from_antimode(start)
    end_whole, end_part = from_antimode(end)
    turns = jnp.round((start + theta - end) / TAU)
    mass = (turns + end_whole - start_whole) + (end_part - start_part)

    # On an arc so short that the density is nearly flat, the two tails cancel.
    params, arc = lax.stop_gradient(([each[..., None] for each in (mu, *shape)], theta))
    nodes, weights = (jnp.asarray(part, arc.dtype) for part in gauss_legendre(3))
    logs = logpdf(jnp.tensordot(arc, nodes, 0), *params)
    short = (jnp.ptp(logs, axis=-1) < 0.01) & (theta < 0.01)
    direct = arc * weighted_sum(weights, jnp.exp(logs))
    return pin_ends(nudge(mass, jnp.where(short, direct, mass)), theta)
