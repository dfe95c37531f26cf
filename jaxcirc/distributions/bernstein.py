"""The circular Bernstein polynomial: the sum over j of weights[j - 1] SSB(origin, j, k - j + 1).

The order k is the length of the weights' last axis, less any NaN at its end. That padding lets one
batch hold several orders.
"""

from __future__ import annotations

from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.core import Tracer
from jax.typing import ArrayLike
from numpyro.distributions import constraints

from jaxcirc.angles.wrapping import TAU
from jaxcirc.batching.compiling import small_jit, with_static
from jaxcirc.distributions import common, shifted_scaled_beta
from jaxcirc.distributions._support import by_quadrature
from jaxcirc.distributions._support.composite import Composite, as_weights, check_weights, pick
from jaxcirc.distributions._support.landmarks import Landmarks
from jaxcirc.distributions.base import CircularDistribution
from jaxcirc.distributions.common import Shape
from jaxcirc.distributions.domains import Direction
from jaxcirc.distributions.family import as_order, as_parameter
from jaxcirc.errors import InputError, require_count
from jaxcirc.numerics.arrays import once, promote
from jaxcirc.numerics.beta import MAX_SHAPE, log_normaliser, logs

MAX_ORDER = MAX_SHAPE
_LEAST_CELLS = 512  # The size of the grid on which `approximating` seeks the origin.


def _align(weights: ArrayLike, *others: ArrayLike) -> tuple[Array, ...]:
    """The weights with 0 for padding, the order, and the other arguments at the same rank."""
    weights, *rest = promote(weights, *(jnp.asarray(other)[..., None] for other in others))
    # A set of weights that is NaN throughout stays so.
    padding = jnp.isnan(weights) & ~jnp.isnan(weights[..., :1])
    order = jnp.sum(~padding, axis=-1).astype(weights.dtype)
    return jnp.where(padding, 0, weights), order, *(each[..., 0] for each in rest)


def _polynomial(coefficients: Array, degree: Array, x: Array, rest: Array) -> Array:
    """The sum of coefficients[j] times the binomial probability of j in `degree` trials."""
    log_x, log_rest = logs(x, rest)

    def add(total: Array, term: tuple[Array, Array]) -> tuple[Array, None]:
        j, coefficient = term
        j = jnp.minimum(j, degree)
        log_basis = log_normaliser(j + 1, degree - j + 1) + j * log_x + (degree - j) * log_rest
        return total + coefficient * jnp.exp(log_basis), None

    terms = jnp.arange(coefficients.shape[-1], dtype=x.dtype), jnp.moveaxis(coefficients, -1, 0)
    start = jnp.zeros(jnp.broadcast_shapes(x.shape, degree.shape), x.dtype)
    return lax.scan(add, start, terms)[0] / (degree + 1)


def binomial_probabilities(x: Array, trials: Array, rows: int) -> Array:
    """A row for each number of successes from 0, and a column for each chance x of a success."""
    count = jnp.arange(rows, dtype=x.dtype)[:, None]
    j, (log_x, log_rest) = jnp.minimum(count, trials), logs(x[None], 1 - x[None])
    constants = once(log_normaliser(j + 1, trials - j + 1) - jnp.log1p(trials))
    log_terms = constants + j * once(log_x) + (trials - j) * once(log_rest)
    return jnp.where(count <= trials, jnp.exp(log_terms), 0)


@small_jit
def logpdf(theta: ArrayLike, origin: ArrayLike, weights: ArrayLike) -> Array:
    """The log density of the circular Bernstein polynomial, per radian.

    The density is

        f(theta) = sum over j = 1, ..., k of w_j b(x; j, k - j + 1) / (2 pi)
        x = ((theta - origin) mod 2 pi) / (2 pi)

    Here b is the beta density, and w_j is the j-th weight.

    Args:
        theta: Angles in radians, of any real value.
        origin: The direction at which the polynomial starts and ends, in radians.
        weights: The k weights along a last axis, which sum to 1. The order k is at most 1000.
            Trailing NaNs are ignored, so that one batch can hold several orders.

    Returns:
        log f(theta), an array of the arguments' broadcast shape.

    Example:
        >>> import numpy as np
        >>> from jaxcirc.distributions import bernstein
        >>> weights = np.array([0.1, 0.6, 0.2, 0.1])
        >>> print(f"{bernstein.logpdf(2.0, origin=0.5, weights=weights):.3f}")
        -1.589
    """
    weights, order, theta, origin = _align(weights, theta, origin)
    height = _polynomial(weights, order - 1, *common.turn_fractions(theta - origin))
    return jnp.log(order * height / TAU)


@small_jit
def cdf(theta: ArrayLike, origin: ArrayLike, weights: ArrayLike) -> Array:
    """The distribution function of the circular Bernstein polynomial, from the angle 0.

    It is itself a Bernstein polynomial, in the cumulative sums of the weights.

    Args:
        theta: Angles in radians. Those outside [0, 2 pi] are first wrapped into it.
        origin: The direction at which the polynomial starts and ends, in radians.
        weights: The k weights along a last axis, which sum to 1. The order k is at most 1000.
            Trailing NaNs are ignored, so that one batch can hold several orders.

    Returns:
        The probability of the arc from 0 to theta, an array of the arguments' broadcast shape.

    Example:
        >>> import numpy as np
        >>> from jaxcirc.distributions import bernstein
        >>> weights = np.array([0.1, 0.6, 0.2, 0.1])
        >>> print(f"{bernstein.cdf(2.0, origin=0.5, weights=weights):.3f}")
        0.258
    """
    weights, order, theta, origin = _align(weights, theta, origin)
    totals = jnp.cumulative_sum(weights, axis=-1, include_initial=True)
    j = lax.broadcast_to_rank(jnp.arange(totals.shape[-1], dtype=order.dtype), totals.ndim)
    totals = jnp.where(j <= order[..., None], totals, 0)

    def split(x: Array, rest: Array) -> tuple[Array, Array]:
        return jnp.zeros_like(x), _polynomial(totals, order, x, rest)

    return common.shifted_cdf(split, theta, origin)


def icdf(u: ArrayLike, origin: ArrayLike, weights: ArrayLike) -> Array:
    """The quantile function of the circular Bernstein polynomial, which inverts `cdf`.

    It is found by Newton's method on the cdf, and has derivatives in the parameters.

    Args:
        u: Probabilities. One outside [0, 1] gives NaN.
        origin: The direction at which the polynomial starts and ends, in radians.
        weights: The k weights along a last axis, which sum to 1. The order k is at most 1000.
            Trailing NaNs are ignored, so that one batch can hold several orders.

    Returns:
        Angles in [0, 2 pi], an array of the arguments' broadcast shape.

    Example:
        >>> import numpy as np
        >>> from jaxcirc.distributions import bernstein
        >>> weights = np.array([0.1, 0.6, 0.2, 0.1])
        >>> print(f"{bernstein.icdf(0.5, origin=0.5, weights=weights):.3f}")
        3.121
    """
    return Bernstein(origin, weights, validate_args=False).icdf(u)


@with_static("shape")
def sample(key: Array, origin: ArrayLike, weights: ArrayLike, shape: Shape | None = None) -> Array:
    """Draw random angles from the circular Bernstein polynomial.

    Each draw picks a term by its weight, and then comes from that term's beta distribution.

    Args:
        key: A JAX random key.
        origin: The direction at which the polynomial starts and ends, in radians.
        weights: The k weights along a last axis, which sum to 1. The order k is at most 1000.
            Trailing NaNs are ignored, so that one batch can hold several orders.
        shape: The shape of the result, against which the parameters broadcast. By default it is
            that of the parameters.

    Returns:
        An array of angles in [0, 2 pi).

    Example:
        >>> import jax
        >>> import numpy as np
        >>> from jaxcirc.distributions import bernstein
        >>> weights = np.array([0.1, 0.6, 0.2, 0.1])
        >>> key = jax.random.key(0)
        >>> theta = bernstein.sample(key, origin=0.5, weights=weights, shape=(2000,))
        >>> print(f"{np.mean(np.array(theta) < 3.121):.1f}")  # The share below the 50% quantile.
        0.5
    """
    weights, order, origin = _align(weights, origin)
    pick_key, draw_key = jax.random.split(key)
    j = pick(pick_key, weights, common.draw_shape(shape, origin, order))
    j, order = promote(j, order)
    return shifted_scaled_beta.sample(draw_key, origin, j + 1, order - j)


def _discretise(panels: int, origin: Array, weights: Array) -> tuple[Array, Array]:
    offsets, masses = by_quadrature.discretise(
        lambda t: logpdf(t, 0.0, weights[..., None, :]), panels, origin
    )
    return origin[..., None] + offsets, masses


def trig_moment(p: ArrayLike, origin: ArrayLike, weights: ArrayLike) -> Array:
    """The trigonometric moment E exp(i p theta) of the circular Bernstein polynomial.

    It is computed by quadrature. Under `jit`, an order above 64 must be a concrete value, and gives
    NaN if it is traced.

    Args:
        p: The order, a whole number of either sign.
        origin: The direction at which the polynomial starts and ends, in radians.
        weights: The k weights along a last axis, which sum to 1. The order k is at most 1000.
            Trailing NaNs are ignored, so that one batch can hold several orders.

    Returns:
        A complex array of the arguments' broadcast shape. For p = 1, its modulus is the mean
        resultant length and its argument is the mean direction.

    Example:
        >>> import numpy as np
        >>> from jaxcirc.distributions import bernstein
        >>> weights = np.array([0.1, 0.6, 0.2, 0.1])
        >>> moment = bernstein.trig_moment(2, origin=0.5, weights=weights)
        >>> print(f"{moment.real:.3f} {moment.imag:.3f}")
        -0.037 -0.031
    """
    return _trig_moment(by_quadrature.panels_for(p), p, origin, weights)


@with_static("panels")
def _trig_moment(panels: int, p: Array, origin: Array, weights: Array) -> Array:
    _, _, p, origin = _align(weights, p, origin)
    angles, masses = _discretise(panels, origin, lax.broadcast_to_rank(weights, p.ndim + 1))
    return by_quadrature.moment(p, angles, masses, panels)


def modes(origin: ArrayLike, weights: ArrayLike) -> Array:
    """The modes of the circular Bernstein polynomial.

    They are found by a scan of the density, and have no derivatives.

    Args:
        origin: The direction at which the polynomial starts and ends, in radians.
        weights: The k weights along a last axis, which sum to 1. The order k is at most 1000.
            Trailing NaNs are ignored, so that one batch can hold several orders.

    Returns:
        Angles in radians, along a new last axis of length k // 2 + 1, in rising order and padded
        with NaN.

    Example:
        >>> import numpy as np
        >>> from jaxcirc.distributions import bernstein
        >>> weights = np.array([0.1, 0.6, 0.2, 0.1])
        >>> found = bernstein.modes(origin=0.5, weights=weights)
        >>> print(*(f"{mode:.2f}" for mode in found))
        2.81 nan nan
    """
    return Bernstein(origin, weights, validate_args=False).modes()


@with_static("order")
def _approximate(dist: CircularDistribution, order: int) -> tuple[Array, Array]:
    """The origin and the weights. Angles here are in turns, with the batch on their last axes."""
    batch, dtype = dist.batch_shape, jnp.result_type(float, *jax.tree.leaves(dist))
    cuts = -(-_LEAST_CELLS // order)
    cells = cuts * order

    def masses(origin: Array, edges: np.ndarray, dist: CircularDistribution) -> Array:
        x = origin[None] + edges.astype(dtype).reshape(-1, *[1] * origin.ndim)
        return jnp.diff(jnp.floor(x) + dist.cdf(TAU * (x - jnp.floor(x))), axis=0)

    def imbalance(origin: Array, dist: CircularDistribution) -> Array:
        before, after = masses(origin, np.array([-1, 0, 1]) / order, dist)
        return after - before

    # Over origins that are an arc apart the imbalances sum to 0, so some cell holds a root.
    still, noise = lax.stop_gradient(dist), 8 * float(jnp.finfo(dtype).eps)
    grid = jnp.broadcast_to(jnp.arange(cells, dtype=dtype) / cells, (*batch, cells))
    grid = jnp.moveaxis(grid, -1, 0)
    start = imbalance(grid, still)
    is_root = jnp.abs(start) <= noise
    has_root = is_root | (jnp.sign(start) != jnp.sign(jnp.roll(start, -1, axis=0)))

    def bisect(low: Array, width: Array) -> tuple[Array, None]:
        beyond = jnp.sign(imbalance(low + width, still)) == jnp.sign(start)
        return jnp.where(beyond & ~is_root, low + width, low), None

    widths = 0.5 ** np.arange(1, jnp.finfo(dtype).nmant - 4) / cells
    roots = lax.scan(bisect, grid, jnp.asarray(widths, dtype))[0]
    middles = (jnp.arange(cells, dtype=dtype) + 0.5) / cells
    terms = binomial_probabilities(middles, jnp.asarray(order - 1, dtype), order)

    def mean_log_density(origin: Array) -> Array:
        fine = jnp.moveaxis(masses(origin, np.arange(cells + 1) / cells, still), 0, -1)
        heights = fine.reshape(*batch, order, cuts).sum(-1) @ terms
        return (fine * jnp.log(jnp.maximum(heights, noise))).sum(-1)

    scores = jnp.where(has_root, lax.map(mean_log_density, roots), -jnp.inf)
    origin = jnp.take_along_axis(roots, scores.argmax(0)[None], axis=0)[0]

    # A Newton step whose value is 0 gives the root its implicit derivatives.
    slope = jax.jvp(lambda x: imbalance(x, still), (origin,), (jnp.ones_like(origin),))[1]
    gap = imbalance(origin, dist)
    origin -= (gap - lax.stop_gradient(gap)) / jnp.where(jnp.abs(slope) > noise, slope, jnp.inf)
    weights = jnp.maximum(
        jnp.moveaxis(masses(origin, np.arange(order + 1) / order, dist), 0, -1), 0
    )
    ends = np.array([0, order - 1])
    weights = weights.at[..., ends].set(weights[..., ends].mean(-1, keepdims=True))
    return TAU * origin, weights / weights.sum(-1, keepdims=True)


class Bernstein(Composite):
    """The circular Bernstein polynomial: a mixture of beta densities with one origin.

    Its density per radian is

        f(theta) = sum over j = 1, ..., k of w_j b(x; j, k - j + 1) / (2 pi)
        x = ((theta - origin) mod 2 pi) / (2 pi)

    Here b is the beta density, and w_j is the j-th weight. With a high enough order it approximates
    any continuous density (Carnicero, Wiper and Ausín, 2010). It is continuous at the origin if its
    first and last weights are equal.

    This is a NumPyro distribution. To fit it, use the short name "bernstein".

    Args:
        origin: The direction at which the polynomial starts and ends, in radians.
        weights: The k weights along a last axis, which sum to 1. The order k is at most 1000.
            Trailing NaNs are ignored, so that one batch can hold several orders.
        validate_args: Whether to check that the parameters are in range, as is the default.

    Example:
        >>> import numpy as np
        >>> import jaxcirc as jc
        >>> d = jc.Bernstein(origin=0.5, weights=[0.1, 0.6, 0.2, 0.1])
        >>> print(f"{np.exp(d.log_prob(2.0)):.3f} {d.cdf(2.0):.3f}")  # The density and the cdf.
        0.204 0.258
    """

    arg_constraints: ClassVar = {"origin": constraints.real, "weights": constraints.simplex}

    def __init__(
        self, origin: ArrayLike, weights: ArrayLike, *, validate_args: bool | None = None
    ) -> None:
        self.origin, self.weights = as_parameter(origin), as_weights(weights, MAX_ORDER)
        super().__init__(self._checked_batch_shape(), validate_args=validate_args)

    @classmethod
    def approximating(cls, distribution: CircularDistribution, order: int) -> Bernstein:
        """Approximate a distribution by a continuous Bernstein polynomial.

        The weights are the distribution's probabilities of `order` equal arcs. The origin is one at
        which the first arc and the last have the same probability. Among such origins, it is the
        one whose polynomial is nearest to the distribution in Kullback-Leibler divergence.

        Args:
            distribution: Any of jaxcirc's distributions of one angle, or a batch of them.
            order: The number of arcs, from 1 to 1000.

        Returns:
            A `Bernstein` of the same batch shape. It works inside `jit`, `vmap` and `grad`.

        Example:
            >>> import jaxcirc as jc
            >>> smooth = jc.Bernstein.approximating(jc.Cardioid(1.0, 0.3), order=20)
            >>> print(smooth.weights.shape, f"{smooth.mean:.2f}")
            (20,) 1.00
        """
        if not isinstance(distribution, CircularDistribution) or distribution.event_shape:
            raise InputError(
                "distribution must be one of jaxcirc's, of one angle, like jaxcirc.VonMises(0, 1), "
                f"got {type(distribution).__name__}"
            )
        order = require_count(order, "order", 1, MAX_ORDER)
        return cls(*_approximate(distribution, order), validate_args=False)

    @property
    def batch_shape(self) -> Shape:
        """The shape to which the parameters broadcast, without the weights' last axis."""
        return np.broadcast_shapes(np.shape(self.origin), np.shape(self.weights)[:-1])

    def validate_args(self, strict: bool = True) -> None:
        """Raise an `InputError` if a parameter is out of range. The constructor calls this.

        Args:
            strict: It has no effect here, since traced parameters are never checked.
        """
        if not isinstance(self.origin, Tracer):
            Direction().check("origin", self.origin)
        check_weights(self.weights, padded=True)

    def log_prob(self, value: ArrayLike) -> Array:
        return logpdf(as_parameter(value), self.origin, self.weights)

    def cdf(self, value: ArrayLike) -> Array:
        return cdf(as_parameter(value), self.origin, self.weights)

    def sample(self, key: Array, sample_shape: Shape = ()) -> Array:
        return sample(key, self.origin, self.weights, self.shape(tuple(sample_shape)))

    def trig_moment(self, p: ArrayLike) -> Array:
        return trig_moment(as_order(p), self.origin, self.weights)

    def _landmarks(self, like: Array) -> Landmarks:
        # On the scale arcsin(sqrt(x)), with x the fraction of the turn, all terms are equally wide.
        steps = np.linspace(0, np.pi / 2, 4 + int(1.5 * self.weights.shape[-1] ** 0.5))
        return Landmarks.of(self.origin, TAU * np.sin(steps) ** 2, 0)

    def _mode_hints(self) -> tuple[Array, int]:
        return promote(self.origin, self.weights)[0], self.weights.shape[-1] // 2 + 1

    def _spread_over_batch(self) -> Bernstein:
        shape = self.batch_shape
        weights = jnp.broadcast_to(self.weights, (*shape, self.weights.shape[-1]))
        return Bernstein(jnp.broadcast_to(self.origin, shape), weights, validate_args=False)
