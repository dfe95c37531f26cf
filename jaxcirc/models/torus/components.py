"""A bivariate von Mises in free coordinates, with its derivatives by hand.

A negative kappa is the same as the opposite mu with the opposite coupling. So unless a parameter is
fixed, the search passes freely through a kappa of 0, where a bound would trap it.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcirc.angles import compression
from jaxcirc.angles.frame import Frame
from jaxcirc.angles.sample import Sample
from jaxcirc.angles.wrapping import signed
from jaxcirc.data.spaces import TORUS
from jaxcirc.distributions._support import torus_integrals
from jaxcirc.distributions._support.torus_integrals import Strengths, drop_and_sine
from jaxcirc.distributions.domains import Params
from jaxcirc.distributions.recipe import Terms
from jaxcirc.models.mixtures.pairs.components import Components, Data, loss_derivatives
from jaxcirc.models.torus.scout import NAMES, TorusScout, upright
from jaxcirc.numerics.arrays import epsilon, once

_LEAST_CAP = 3.0  # Sparse data alone should not forbid a clear cluster.


class _Context(NamedTuple):
    origins: Array
    senses: Array
    held: Array
    """A value for each parameter, from those origins, which counts if it is fixed."""


@dataclass(frozen=True)
class TorusComponents(Components):
    is_lean = can_straddle = True

    @property
    def is_free(self) -> np.ndarray:
        return np.array([name not in self.fixed for name in NAMES])

    def observe(self, values: Array, weights: Array, fixed: Params) -> Data:
        """With caps at which a component is as narrow as rounding allows."""
        given = TORUS.observe(values, weights)
        frames = (Frame.of(given.variable(i)) for i in (0, 1))
        origins, senses = map(jnp.stack, zip(*frames, strict=True))
        theta, anchor = signed(given.theta - origins[None]), signed(given.anchor - origins)
        sample = given._replace(theta=theta, anchor=anchor)
        held = jnp.stack([fixed.get(name, 0 * sample.n) for name in NAMES]) - jnp.pad(
            origins, (0, 3)
        )
        caps = self._caps(jnp.full(3, epsilon(theta) ** -0.75, theta.dtype))
        return Data(sample, _Context(origins, senses, held), caps, self.waves(sample))

    def prepare(
        self, values: Array, weights: Array, fixed: Params, single: Any
    ) -> tuple[Data, Array]:
        """As in a von Mises mixture, no component is narrower than half the median gap."""
        data, (own, converged) = self.observe(values, weights, fixed), single
        gaps = jnp.stack([compression.spacing(data.sample.variable(i))[0] for i in (0, 1)])
        limits = jnp.maximum(4 / gaps**2, _LEAST_CAP)
        caps = self._caps(jnp.append(limits, jnp.sqrt(limits.prod())))
        # The fit of one component must stay within reach, or adding more could lose.
        caps = jnp.maximum(caps, jnp.where(converged, jnp.abs(own), 0))
        return data._replace(caps=lax.stop_gradient(caps)), own

    def waves(self, sample: Sample) -> Any:
        return [drop_and_sine(sample.theta[:, i]) for i in (0, 1)]

    def scout(self, data: Data) -> TorusScout:
        return TorusScout(self, data)

    def report(self, component: Array, capped: Array, data: Data) -> tuple[Params, Params]:
        values = upright(self.natural(component[None], data)[0])[0][0]
        params = dict(zip(NAMES, values + jnp.pad(data.context.origins, (0, 3)), strict=True))
        return params, {k: capped[i] for i, k in enumerate(NAMES) if i > 1 and k not in self.fixed}

    def to_free(self, values: Array) -> Array:
        roots = jnp.where(self._is_squared, jnp.sqrt(jnp.abs(values)), values)
        return jnp.where(_IS_STRENGTH, jnp.arcsinh(roots), values)

    def natural(self, components: Array, data: Data) -> tuple[Array, Array, Array]:
        """The parameters, with the first and second derivatives of each in its own coordinate."""
        sinh = once(jnp.sinh(jnp.where(_IS_STRENGTH, components, 0)))
        cosh = jnp.sqrt(1 + sinh**2)
        found = jnp.where(_IS_STRENGTH, sinh, components), cosh, sinh
        if self.fixed:
            squared = sinh**2, 2 * sinh * cosh, 2 + 4 * sinh**2
            held = data.context.held[None], 0, 0
            found = tuple(  # type: ignore[assignment]
                jnp.where(self.is_free[None], jnp.where(self._is_squared, square, plain), constant)
                for plain, square, constant in zip(found, squared, held, strict=True)
            )
        return found

    def logs(self, components: Array, data: Data) -> Array:
        values = upright(self.natural(components, data)[0])[0]
        strengths = Strengths(*values.T[2:])
        whole = torus_integrals.log_normaliser(self.model.is_cosine, strengths)
        statistics = self._statistics(values, data)[0]
        return (
            sum(a[:, None] * b for a, b in zip(strengths, statistics, strict=True)) - whole[:, None]
        )

    def terms(self, components: Array, data: Data) -> Terms:
        values, rates, bends = self.natural(components, data)
        values, signs = upright(values)
        logs, first, second = self.natural_terms(once(values), data)
        rates, bends = (once(each * signs).T[..., None] for each in (rates, bends))
        whole = [
            rates[i] * rates[j] * each + (bends[i] * first[i] if i == j > 1 else 0)
            for each, (i, j) in zip(second, combinations_with_replacement(range(5), 2), strict=True)
        ]
        return logs, [rate * each for rate, each in zip(rates, first, strict=True)], whole

    def natural_terms(self, values: Array, data: Data) -> Terms:
        """In the parameters themselves."""
        strengths = Strengths(*values.T[2:])
        found = torus_integrals.cumulants(self.model.is_cosine, strengths)
        kappa1, kappa2, coupling = strengths.with_last_axis()
        (t1, t2, t3), (sin1, sin2) = self._statistics(values, data)
        cos1, cos2 = 1 + t1, 1 + t2
        # T3's slopes in the two centres, and its second derivatives in one and in both.
        if self.model.is_cosine:
            by_first = sin1 * cos2 - cos1 * sin2
            by_second, twice, across = -by_first, -1 - t3, 1 + t3
        else:
            by_first, by_second, twice, across = -cos1 * sin2, -sin1 * cos2, -t3, cos1 * cos2
        logs = kappa1 * t1 + kappa2 * t2 + coupling * t3 - once(found.log_normaliser)[:, None]
        slopes = [kappa1 * sin1 + coupling * by_first, kappa2 * sin2 + coupling * by_second]
        slopes += [
            each - mean[:, None] for each, mean in zip((t1, t2, t3), found.means, strict=True)
        ]
        zero = jnp.zeros_like(kappa1)
        bends = [coupling * twice - kappa1 * cos1, coupling * across, sin1, zero, by_first]
        bends += [coupling * twice - kappa2 * cos2, zero, sin2, by_second]
        return (
            once(logs),
            [*map(once, slopes)],
            bends + [-each[:, None] for each in found.covariances],
        )

    def mean_logpdf(
        self, mixture: Any, at: Params, sample: Sample, data: Data
    ) -> Callable[[Params], Array]:
        """The expansion to second order, which is much quicker to trace and to compile."""

        def stacked(params: Params) -> tuple[Array, Array]:
            rates = params.get("weights", jnp.ones(1, sample.n.dtype))
            each = [jnp.broadcast_to(params[name], rates.shape) for name in NAMES]
            return jnp.stack(each, 1), jnp.where(
                rates > 0, jnp.sqrt(jnp.where(rates > 0, rates, 1)), 0
            )

        values, roots = stacked(at)
        terms = self.natural_terms(values - jnp.pad(data.context.origins, (0, 3))[None], data)
        value, gradient, hessian = loss_derivatives(terms, roots, data)

        def quadratic(params: Params) -> Array:
            moved, new_roots = stacked(params)
            # A direction may since have been wrapped.
            moves = jnp.where(_IS_STRENGTH, moved - values, signed(moved - values))
            move = jnp.append(moves, new_roots - roots)
            change = (move * (gradient + (hessian * move[None]).sum(1) / 2)).sum()
            return (new_roots**2).sum() - value - change

        return quadratic

    def _statistics(self, values: Array, data: Data) -> tuple[tuple[Array, ...], tuple[Array, ...]]:
        """T1, T2 and T3 for each component and pair, and the sines of the angles from the centres."""
        centres = (each.T[..., None] for each in drop_and_sine(signed(values[:, :2])))
        drops, sines = [], []
        for (drop, sin), own_drop, own_sin in zip(data.waves, *centres, strict=True):
            # The chord from mu to an angle gives 1 - cos and sin of their difference, however small.
            up, back = sin[None] - own_sin, drop[None] - own_drop
            drops.append(once((up**2 + back**2) / 2))
            sines.append(once(up * (1 - own_drop) + back * own_sin))
        if self.model.is_cosine:
            joint = -((drops[0] - drops[1]) ** 2 + (sines[0] - sines[1]) ** 2) / 2
        else:
            joint = sines[0] * sines[1]
        return (-drops[0], -drops[1], joint), tuple(sines)

    @property
    def _is_squared(self) -> np.ndarray:
        return np.array([[0, 0, 1, 1, 0]], bool) & bool(self.fixed)

    def _caps(self, limits: Array) -> Array:
        caps = self.to_free(jnp.pad(limits, (2, 0))[None])[0]
        return jnp.where(_IS_STRENGTH[0] & self.is_free, caps, math.inf)


_IS_STRENGTH = np.array([[0, 0, 1, 1, 1]], bool)
