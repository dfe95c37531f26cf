"""A circula as a mixture's component.

Its coordinates are those of its three parts, and then its sign q. The likelihood is flat in that
last one, so Newton's method leaves it as the scout chose it.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import combinations_with_replacement
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcirc.angles.sample import Sample
from jaxcirc.angles.wrapping import LOG_TAU, TAU
from jaxcirc.distributions._support import margins
from jaxcirc.distributions.domains import Params
from jaxcirc.distributions.recipe import Terms
from jaxcirc.models.circulas.joint import JointSpace
from jaxcirc.models.circulas.layout import PARTS, of_part, prefixed
from jaxcirc.models.circulas.parts import as_part
from jaxcirc.models.mixtures.common import either, terms_of
from jaxcirc.models.mixtures.pairs.components import Components, Data, Scout
from jaxcirc.numerics.arrays import once


class _Context(NamedTuple):
    origins: Array
    parts: dict[str, Any]
    fixed: Params


@dataclass(frozen=True)
class CirculaComponents(Components):
    # The scout fits the parts one by one, so it ranks the starts less surely.
    polished = 6
    margin = 0.15

    @cached_property
    def space(self) -> JointSpace:
        held = dict.fromkeys(self.fixed)
        parts = self.model.parts.items()
        return JointSpace(self.model, {k: as_part(part, of_part(k, held)) for k, part in parts})

    def prepare(
        self, values: Array, weights: Array, fixed: Params, single: Any
    ) -> tuple[Data, Array]:
        own = self.space.prepare(values, weights, fixed, single)
        pair, x = own.pair, jnp.concatenate([own.start[name] for name in PARTS])
        omega = self.model.distribution(self.space.params(x, own)).binding_angle(pair.values)
        samples = lax.stop_gradient((*pair, Sample.of(omega, pair.first.shares)))
        caps = [
            self.space.parts[name].caps(
                jnp.where(single.converged, own.start[name], 0), each, own.contexts[name]
            )
            for name, each in zip(PARTS, samples, strict=True)
        ]
        anchor = jnp.stack([each.anchor for each in pair])
        sample = pair.first._replace(theta=pair.values, anchor=anchor)
        caps = lax.stop_gradient(jnp.append(jnp.concatenate(caps), jnp.inf))
        return Data(sample, _Context(own.origins, own.contexts, fixed), caps), jnp.append(x, own.q)

    def split(self, x: Array) -> dict[str, Array]:
        ends = np.cumsum([part.size for part in self.space.parts.values()])
        return dict(zip((*PARTS, "q"), jnp.split(x, ends, axis=-1), strict=True))

    def params(self, x: Array, data: Data) -> Params:
        pieces = self.split(x)
        params = {"q": jnp.where(pieces["q"][0] < 0, -1, 1).astype(x.dtype)}
        for name, part in self.space.parts.items():
            params |= prefixed(name, part.params(pieces[name], data.context.parts[name]))
        return params

    def logs(self, components: Array, data: Data) -> Array:
        params = jax.vmap(self.params, (0, None))(components, data)
        # Without `once`, XLA works out the parameters' derivatives again for every pair.
        dist = self.model.distribution({name: once(each)[:, None] for name, each in params.items()})
        return jnp.maximum(dist.log_prob(data.sample.theta[None]), -1e10)

    def part(self, name: str, x: Array, data: Data) -> Any:
        """The distribution of one part, with a row for each of x's."""
        part = self.space.parts[name]
        params = jax.vmap(part.params, (0, None))(x, data.context.parts[name])
        return part.model.distribution({k: once(each)[:, None] for k, each in params.items()})

    def terms(self, components: Array, data: Data) -> Terms:
        """By the chain rule, so that each part is differentiated in its own coordinates only."""
        pieces, size = self.split(components), components.shape[1]
        rows = jnp.zeros((len(components), 1), components.dtype)
        signs = rows + 1, jnp.where(pieces["q"] < 0, 1, -1).astype(rows.dtype)

        def margin(i: int, x: Array) -> Array:
            dist, values = self.part(PARTS[i], x, data), data.sample.theta[None, :, i] + rows
            return jnp.stack(
                [margins.log_prob(dist, values), TAU * signs[i] * margins.cdf(dist, values)]
            )

        def binding(x: Array) -> Array:
            return self.part("binding", x[:, 1:], data).log_prob(both[1] + x[:, :1])

        # Each entry holds a derivative of the margins' log density, and one of the binding angle.
        both: Any = 0
        slopes, bends = list[Array](), dict[tuple[int, ...], Array]()
        for i, name in enumerate(PARTS[:2]):
            value, first, second = terms_of(partial(margin, i), pieces[name])
            bends |= dict(
                zip(_pairs(range(len(slopes), len(slopes) + len(first))), second, strict=True)
            )
            both, slopes = both + value, slopes + first
        value, pulls, curves = terms_of(binding, jnp.concatenate([rows, pieces["binding"]], 1))
        curve = dict(zip(_pairs(range(len(pulls))), curves, strict=True))
        # Which of the binding density's arguments each coordinate moves, and how fast.
        moves = [(0, each[1]) for each in slopes] + [(i, 1) for i in range(1, len(pulls))]
        zero = jnp.zeros_like(value)

        def bend(i: int, j: int) -> Array:
            if j == size - 1:
                return zero
            total = curve[moves[i][0], moves[j][0]] * moves[i][1] * moves[j][1]
            return total + bends[i, j][0] + pulls[0] * bends[i, j][1] if (i, j) in bends else total

        first = [each[0] + pulls[0] * each[1] for each in slopes] + [*pulls[1:], zero]
        logs = jnp.maximum(both[0] + value + LOG_TAU, -1e10)
        return logs, first, [bend(i, j) for i, j in _pairs(range(size))]

    def scout(self, data: Data) -> Scout:
        return _TwoSteps(self, data)

    def report(self, component: Array, capped: Array, data: Data) -> tuple[Params, Params]:
        own, pieces, flags = self.params(component, data), self.split(component), self.split(capped)
        params, limits = {"q": own["q"]}, Params()
        for name, angle in self.space.turning(own, data.context.origins).items():
            part = self.space.parts[name]
            values, _, settled = part.report(pieces[name], data.context.parts[name], angle)
            params |= prefixed(name, values)
            limits |= prefixed(name, either(part.at_caps(flags[name]), settled))
        return params, limits


def _pairs(places: range) -> Iterable[tuple[int, ...]]:
    return combinations_with_replacement(places, 2)


class _TwoSteps(Scout):
    """Each step fits the margins to a component's claims, and then the binding density."""

    def __init__(self, kind: CirculaComponents, data: Data) -> None:
        self.kind, self.data, self.dtype = kind, data, data.caps.dtype

    def logs(self, state: Array) -> Array:
        return self.kind.logs(state, self.data)

    def begin(self, claims: Array) -> Array:
        sample, fixed = self.data.sample, self.data.context.fixed
        xs, levels = [], []
        for variable, name in enumerate(PARTS[:2]):
            values = jnp.broadcast_to(sample.theta[:, variable][None], claims.shape)
            x, dist = self._fit(name, values, claims)
            xs.append(x)
            levels.append(margins.cdf(dist, values))
        ones = jnp.ones(len(claims), self.dtype)
        q = fixed["q"] * ones if "q" in fixed else self._likelier_sign(*levels, claims)
        binding, _ = self._fit("binding", TAU * (levels[0] - q[:, None] * levels[1]), claims)
        return jnp.concatenate([*xs, binding, q[:, None]], axis=1)

    def _likelier_sign(self, u: Array, v: Array, claims: Array) -> Array:
        """The one that bunches the binding angles more, about their mean if that is fixed."""
        mu = self.data.context.fixed.get("binding_mu")

        def length(omega: Array, shares: Array) -> Array:
            first = Sample.of(omega, shares).resultant()
            return (first if mu is None else first.along(mu)).length

        positive, negative = (jax.vmap(length)(TAU * (u - q * v), claims) for q in (1, -1))
        return jnp.where(negative > positive + 1e-9, -1, 1).astype(self.dtype)

    def _fit(self, name: str, values: Array, claims: Array) -> tuple[Array, Any]:
        """A part's coordinates for each row, and its distribution."""
        part, context = self.kind.space.parts[name], self.data.context.parts[name]
        caps = 0.99 * self.kind.split(self.data.caps)[name][None]
        x = jnp.clip(jnp.nan_to_num(part.rough_fits(values, claims, context)), -caps, caps)
        return x, self.kind.part(name, x, self.data)
