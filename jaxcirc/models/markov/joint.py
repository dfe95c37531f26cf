"""Joint maximum likelihood for a Markov process.

A persistent series says little of its margin, which can give up its own fit to bunch the binding
angles. So, as for a circula, the margin has rivals, each scored with the gain that the first moment
of its binding angles promises.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcirc.angles.compression import resolution
from jaxcirc.angles.frame import Frame
from jaxcirc.angles.sample import Resultant, Sample
from jaxcirc.angles.wrapping import TAU
from jaxcirc.batching.compiling import kernel
from jaxcirc.batching.lanes import lane_count, map_lanes
from jaxcirc.core.conclusion import Optimum, any_flag, conclude
from jaxcirc.core.estimate import Estimate, Estimator, Rows, Status
from jaxcirc.core.search import Minimum, minimise
from jaxcirc.distributions.domains import Params
from jaxcirc.distributions.recipe import Chart
from jaxcirc.models.circulas.layout import of_part, prefixed
from jaxcirc.models.circulas.pair import is_functional
from jaxcirc.models.circulas.parts import Part, as_part, normalise_weights
from jaxcirc.models.markov.layout import PARTS, MarkovLayout, binding_angles, follows_one
from jaxcirc.models.mixtures.common import either
from jaxcirc.numerics.arrays import map_in_memory, select
from jaxcirc.numerics.elementary import sincos

_RIVALS = 12
_COST = 4  # Of a row, in angles of a family.


class _Data(NamedTuple):
    sample: Sample
    q: Array
    origin: Array
    """The row from whose level the others are measured, so that the search turns with the data."""
    start: dict[str, Array]
    contexts: dict[str, Any]
    resolutions: dict[str, Array]
    """The width of a spike, for each part that can form one."""


@dataclass(frozen=True)
class _Space:
    model: MarkovLayout
    parts: dict[str, Part]

    def zero(self, levels: Array, origin: Array) -> Array:
        """The level that counts as 0. Only a binding density that can turn lets it move."""
        return levels[origin] * bool(self.parts["binding"].turns)

    def prepare(self, values: Array, weights: Array, fixed: Params, two_step: Estimate) -> _Data:
        sample, params = (
            self.model.space.observe(values, weights),
            lax.stop_gradient(two_step.arguments),
        )
        origin, q = jnp.argmax(sample.theta == Frame.of(sample).origin), params["q"]
        levels = self.model.levels(params, sample)
        zero = self.zero(levels, origin)
        omega = Sample.of(binding_angles(levels - zero, q), sample.shares * follows_one(sample))
        samples = dict(zip(PARTS, lax.stop_gradient((sample, omega)), strict=True))
        own = {name: of_part(name, params) for name in PARTS}
        own["binding"] = self.parts["binding"].turned(
            own["binding"], -TAU * (1 - q) * lax.stop_gradient(zero)
        )
        begun = {k: p.begin(own[k], samples[k], of_part(k, fixed)) for k, p in self.parts.items()}
        start, contexts = ({name: each[i] for name, each in begun.items()} for i in (0, 1))
        least = {k: resolution(samples[k]) for k, part in self.parts.items() if part.can_spike}
        return _Data(sample, q, origin, start, contexts, least)

    def split(self, x: Array, data: _Data) -> dict[str, Array]:
        return dict(zip(PARTS, jnp.split(x, [len(data.start["margin"])]), strict=True))

    def params(self, x: Array, data: _Data) -> Params:
        params = {"q": data.q}
        for name, each in self.split(x, data).items():
            params |= prefixed(name, self.parts[name].params(each, data.contexts[name]))
        return params

    def loss(self, x: Array, data: _Data) -> Array:
        params, pieces = self.params(x, data), self.split(x, data).items()
        levels = self.model.levels(params, data.sample)
        logs = self.model.logs_at(params, data.sample, levels - self.zero(levels, data.origin))
        penalty = sum(self.parts[name].penalty(each, data.contexts[name]) for name, each in pieces)
        return penalty - data.sample.mean(logs)

    def is_spike(self, x: Array, data: _Data) -> Array:
        params = self.params(x, data)
        return any_flag(
            self.parts[name].model.family.recipe.peak_width(of_part(name, params)) < least
            for name, least in data.resolutions.items()
        )

    def starts(self, data: _Data) -> Array:
        (margin, binding), sample = (self.parts[name] for name in PARTS), data.sample
        own = jnp.concatenate([data.start[name] for name in PARTS])[None]
        if not (self.model.binding.domains and len(data.start["margin"])):
            return own[None]
        context, linked = data.contexts["margin"], sample.only(follows_one(sample))

        def score(x: Array) -> tuple[Array, Resultant]:
            mean, levels = margin.score(x, context, sample)
            levels = (levels - self.zero(levels, data.origin)).astype(x.dtype)
            sin, cos = map(linked.mean, sincos(binding_angles(levels, data.q)))
            square = jnp.minimum(sin**2 + cos**2, 1 - 1e-6)
            # Within 0.02 of what a von Mises gains over the uniform, at this resultant length.
            gain = square * (0.5 - 0.08 * square) - jnp.log(1 - square) / 2
            first = Resultant(jnp.arctan2(sin, cos), jnp.sqrt(square), 1 - jnp.sqrt(square))
            return jnp.nan_to_num(mean + gain * linked.n / sample.n, nan=-jnp.inf), first

        def start(i: Array) -> Array:
            old, new = (Resultant(*(each[j] for each in moments)) for j in (0, i))
            moved = binding.follow(data.start["binding"], data.contexts["binding"], old, new)
            return jnp.concatenate([rivals[i], moved])

        rivals = margin.neighbours(data.start["margin"], context, sample)
        scores, moments = map_in_memory(score, rivals, len(sample.theta))
        return jnp.concatenate([own, jax.vmap(start)(lax.top_k(scores[1:], _RIVALS)[1] + 1)])[
            :, None
        ]


@kernel(static=1, loops=True)
def maximise_jointly(
    estimator: Estimator[MarkovLayout], rows: Rows, two_step: Estimate
) -> Estimate:
    """Fit each row at the sign q of its two-step fit."""
    model, size = estimator.model, _COST * rows.weights.shape[1]
    space = _Space(model, {k: as_part(p, of_part(k, rows.fixed)) for k, p in model.parts.items()})
    data = map_lanes(space.prepare, lane_count(size), *rows, two_step)
    if not any(each.shape[1] for each in data.start.values()):
        return two_step
    chart = Chart(
        space.starts,
        space.loss,
        space.params,
        lambda data: 0.2 + 3 / data.sample.n,
        unbounded=bool(data.resolutions),
        is_spike=space.is_spike,
        newton_steps=1000,  # A sharp binding density makes a narrow, curved ridge.
    )
    best = minimise(chart, data, size, estimator.solver)
    finish = partial(_finish, estimator, space, (*rows.fixed, "q"))
    return map_lanes(finish, lane_count(size), best, data, two_step)


def _finish(
    estimator: Estimator[MarkovLayout],
    space: _Space,
    fixed: tuple[str, ...],
    best: Minimum,
    data: _Data,
    two_step: Estimate,
) -> Estimate:
    model, sample = estimator.model, data.sample
    levels = model.levels(space.params(best.x, data), sample)
    angles = {"margin": 0 * data.q, "binding": TAU * (1 - data.q) * space.zero(levels, data.origin)}
    params, capped, limits = {"q": data.q}, Params(), Params()
    for name, each in space.split(best.x, data).items():
        report = space.parts[name].report(each, data.contexts[name], angles[name])
        for whole, own in zip((params, capped, limits), report, strict=True):
            whole |= prefixed(name, own)

    def mean_logpdf(params: Params) -> Array:
        """With each mixture's weights free of their sum, as `conclude` wants them."""
        extra = 0 * sample.n
        for part, own in model.parts.items():
            scaled, total = normalise_weights(own, of_part(part, params))
            params, extra = params | prefixed(part, scaled), extra + jnp.log(total)
        return sample.mean(model.log_densities(params, sample)) + extra

    omega = Sample.of(binding_angles(levels, data.q), sample.shares * follows_one(sample))
    family = getattr(model.binding, "family", None)
    collapsed = is_functional(omega) & bool(family and family.recipe.can_collapse)
    idle = {
        name: params[group[0]] == 0
        for group in model.component_groups
        for name in group[1:]
        if params[name].ndim
    }
    optimum = Optimum(
        params,
        best.converged,
        collapsed | (two_step.status == Status.DEGENERATE),
        either(capped, limits),
        idle,
        floor=jnp.where(two_step.converged, two_step.loglik / two_step.n, -jnp.inf),
        met_spike=best.met_spike,
    )
    fit = conclude(estimator, sample, optimum, fixed, mean_logpdf)
    fit = replace(fit, extras={"capped": any_flag(capped.values())})
    return select(two_step.status == Status.TOO_FEW_DATA, two_step, fit)
