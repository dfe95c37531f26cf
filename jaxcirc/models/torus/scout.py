"""EM for bivariate von Mises components, in float32. A state is a row of the five parameters.

Each angle has the features 1, 1 - cos and sin, which keep their digits in a tight sample. The log
density is linear in their nine products, and the means of those are all that a step needs.
"""

import math
from functools import partial
from itertools import product
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcirc.angles.wrapping import signed
from jaxcirc.distributions._support.torus_integrals import Strengths, cumulants, drop_and_sine
from jaxcirc.distributions.bivariate_von_mises import BivariateVonMises
from jaxcirc.models.mixtures.pairs.components import Data, Scout
from jaxcirc.numerics.arrays import once, weighted_sum
from jaxcirc.numerics.bessel import rough_inverse_ratio

NAMES = tuple(BivariateVonMises.domains)
_NODES = 16
_SHARPEST = 3e3  # In the sample's own precisions. float32 loses the variance of a narrower cluster.
_FEATURES = list(product(range(3), repeat=2))[1:]

Moments = dict[tuple[int, int], Any]
"""A value for each product of a feature of the first angle with one of the second."""


def upright(values: Array) -> tuple[Array, Array]:
    """Rows of parameters with no negative kappa, and the sign by which each was multiplied."""
    first, second = (
        jnp.where(values[:, i : i + 1] < 0, -1, 1).astype(values.dtype) for i in (2, 3)
    )
    column = np.arange(5)[None]
    signs = jnp.where(np.isin(column, (2, 4)), first, 1) * jnp.where(column > 2, second, 1)
    is_turned = ((column == 0) & (first < 0)) | ((column == 1) & (second < 0))
    return jnp.where(is_turned, values + math.pi, values * signs), signs


class TorusScout(Scout):
    dtype = np.dtype(np.float32)

    def __init__(self, kind: Any, data: Data) -> None:
        self.kind, self.data = kind, data
        first, second = ([1, *(each.astype(self.dtype) for each in own)] for own in data.waves)
        self.features = {(i, j): first[i] * second[j] for i, j in _FEATURES}
        drops = jnp.stack([data.sample.mean(drop) for drop, _ in data.waves]) + 1e-12
        sharpest = _SHARPEST / jnp.hstack([1, 1, drops, jnp.sqrt(drops.prod())]).astype(drops.dtype)
        caps = kind.natural(jnp.minimum(data.caps, 30)[None], data)[0]
        self.caps = jnp.minimum(caps, sharpest[None]).astype(self.dtype)

    def enter(self, components: Array) -> Array:
        return self.allowed(self.kind.natural(components, self.data)[0].astype(self.dtype))

    def leave(self, state: Array) -> Array:
        return self.kind.to_free(state.astype(self.data.caps.dtype))

    def moments(self, claims: Array) -> Moments:
        return {key: weighted_sum(feature, claims) for key, feature in self.features.items()}

    def begin(self, claims: Array) -> Array:
        return self.allowed(independent(self.moments(claims)))

    def improve(self, state: Array, claims: Array) -> Array:
        return self.step(state, self.moments(claims))

    def straddling(self, points: Array) -> Array:
        senses = self.data.context.senses.astype(self.dtype)
        centres, kappas = math.tau * points[:, :2] * senses[None], 0.5 + 4 * points[:, 2:] ** 2
        sign = -1 if self.kind.model.is_cosine else senses[0] * senses[1]
        coupling = sign * (4 + kappas[:, :1] + kappas[:, 1:])
        return self.allowed(jnp.concatenate([centres, kappas, coupling], axis=1))

    def step(self, state: Array, moments: Moments) -> Array:
        free = tuple(self.kind.is_free.tolist())
        return self.allowed(_step(self.kind.model.is_cosine, free, state, moments))

    def logs(self, state: Array) -> Array:
        loads = _loads(self.kind.model.is_cosine, state)
        terms = (loads[key][:, None] * feature[None] for key, feature in self.features.items())
        return sum(terms, loads[0, 0][:, None])

    def mean_logs(self, state: Array, moments: Moments) -> Array:
        loads = _loads(self.kind.model.is_cosine, state)
        return sum((loads[key] * moments[key] for key in _FEATURES), loads[0, 0])

    def allowed(self, state: Array) -> Array:
        column = np.arange(5)[None]
        state = jnp.where(column < 2, signed(state), jnp.clip(state, -self.caps, self.caps))
        if not self.kind.fixed:
            return once(upright(state)[0])
        state = jnp.where(np.isin(column, (2, 3)), jnp.maximum(state, 0.01), state)
        return jnp.where(
            self.kind.is_free[None], state, self.data.context.held.astype(self.dtype)[None]
        )


def independent(moments: Moments) -> Array:
    """Roughly the von Mises fit to each angle."""
    drop, sin = (jnp.stack([moments[i, 0], moments[0, i]], axis=1) for i in (1, 2))
    length = jnp.sqrt((1 - drop) ** 2 + sin**2)
    variance = jnp.maximum((drop * (2 - drop) - sin**2) / (1 + length), 1e-5 * drop + 1e-12)
    kappa = rough_inverse_ratio(length, variance)
    return jnp.concatenate([jnp.arctan2(sin, 1 - drop), kappa, 0 * kappa[:, :1]], axis=1)


def _turns(state: Array) -> list[list[list[Any]]]:
    """For each angle, the matrix that gives its features about mu from those about the origin."""
    drops, sines = (each.T for each in drop_and_sine(signed(state[:, :2])))
    return [
        [[1, 0, 0], [drop, 1 - drop, -sin], [-sin, sin, 1 - drop]]
        for drop, sin in zip(drops, sines, strict=True)
    ]


def _transform(first: Any, second: Any, values: Moments) -> Moments:
    """first @ values @ second.T, where a Python number costs nothing."""

    def dot(left: Any, right: Any) -> Any:
        pairs = [
            (a, b) for a, b in zip(left, right, strict=True) if not _is(a, 0) and not _is(b, 0)
        ]
        terms = [b if _is(a, 1) else a if _is(b, 1) else a * b for a, b in pairs]
        return sum(terms[1:], terms[0]) if terms else 0

    half = [
        [dot(first[i], [values.get((m, j), 0) for m in range(3)]) for j in range(3)]
        for i in range(3)
    ]
    return {(i, j): dot(half[i], second[j]) for i, j in product(range(3), repeat=2)}


def _is(value: Any, number: int) -> bool:
    return isinstance(value, int) and value == number


@partial(jax.jit, static_argnums=0)
def _loads(is_cosine: bool, state: Array) -> Moments:
    """The coefficient of each product of features in the log density."""
    kappa1, kappa2, coupling = strengths = Strengths(*state.T[2:])
    about = {(0, 0): -cumulants(is_cosine, strengths, _NODES).log_normaliser, (2, 2): coupling}
    about |= {(1, 0): -kappa1, (0, 1): -kappa2}
    if is_cosine:
        about |= {(1, 0): -kappa1 - coupling, (0, 1): -kappa2 - coupling, (1, 1): coupling}
    first, second = (list(zip(*each, strict=True)) for each in _turns(state))
    return {key: once(each) for key, each in _transform(first, second, about).items()}


@partial(jax.jit, static_argnums=(0, 1))
def _step(is_cosine: bool, free: tuple[bool, ...], state: Array, moments: Moments) -> Array:
    """A damped Newton step in the centres, and one in the rest. The two are nearly orthogonal."""
    mu1, mu2, kappa1, kappa2, coupling = state.T
    about = _transform(*_turns(state), moments | {(0, 0): 1})
    about = {key: once(about[key]) for key in _FEATURES}
    drop1, sin1, drop2, sin2 = (about[key] for key in ((1, 0), (2, 0), (0, 1), (0, 2)))
    cos_sin, sin_cos, both = sin2 - about[1, 2], sin1 - about[2, 1], about[1, 1] - drop1 - drop2
    if is_cosine:
        joint = both + about[2, 2]
        pulls, own, across = (sin_cos - cos_sin, cos_sin - sin_cos), 1 + joint, 1 + joint
    else:
        joint = about[2, 2]
        pulls, own, across = (-cos_sin, -sin_cos), joint, 1 + both
    slope1, slope2 = kappa1 * sin1 + coupling * pulls[0], kappa2 * sin2 + coupling * pulls[1]
    slope1, slope2 = slope1 * free[0], slope2 * free[1]
    bend1, bend2 = (
        jnp.maximum(jnp.abs(kappa * (1 - drop) + coupling * own), 2 * jnp.abs(slope)) + 1e-3
        for kappa, drop, slope in ((kappa1, drop1, slope1), (kappa2, drop2, slope2))
    )
    most = 0.99 * free[0] * free[1] * jnp.sqrt(bend1 * bend2)
    cross = jnp.clip(coupling * across, -most, most)
    scale = 1 / (bend1 * bend2 - cross**2)
    move1, move2 = (
        (bend2 * slope1 + cross * slope2) * scale,
        (bend1 * slope2 + cross * slope1) * scale,
    )
    shrink = lax.rsqrt(1 + slope1 * move1 + slope2 * move2) / (1 + move1**2 + move2**2)

    found = cumulants(is_cosine, Strengths(kappa1, kappa2, coupling), _NODES)
    slopes = [
        (a - b) * on
        for a, b, on in zip((-drop1, -drop2, joint), found.means, free[2:], strict=True)
    ]
    steps = _solve(found.covariances, slopes, free[2:])
    # The log normaliser is nearly self-concordant, for which this damping is safe.
    damping = 1 / (1 + jnp.sqrt(jnp.abs(sum(a * b for a, b in zip(steps, slopes, strict=True)))))
    moves = [shrink * move1, shrink * move2, *(damping * each for each in steps)]
    return state + jnp.nan_to_num(jnp.stack(moves, axis=1), posinf=0, neginf=0)


def _solve(upper: tuple[Array, ...], right: list[Array], free: tuple[bool, ...]) -> list[Array]:
    """For a positive definite matrix of order 3, by elimination."""
    a, b, c, d, e, f = upper
    a, d, f = (1.0001 * each for each in (a, d, f))
    b, c, e = b * (free[0] and free[1]), c * (free[0] and free[2]), e * (free[1] and free[2])
    d, e, f = d - b / a * b, e - b / a * c, f - c / a * c
    second, third = right[1] - b / a * right[0], right[2] - c / a * right[0]
    z = (third - e / d * second) / (f - e / d * e)
    y = (second - e * z) / d
    return [(right[0] - b * y - c * z) / a, y, z]
