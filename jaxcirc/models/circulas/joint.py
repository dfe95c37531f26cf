"""Joint maximum likelihood.

The likelihood has several maxima, because a margin can give up some of its own fit to bunch the
binding angles. So each margin has a few dozen rivals, and every pair of them is scored at once:
the binding angles' first moment is a matrix product, and nearly settles the binding density's gain.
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
from jaxcirc.batching.lanes import each_row, lane_count, map_lanes, row_by_row
from jaxcirc.core.conclusion import Optimum, any_flag, conclude
from jaxcirc.core.estimate import Estimate, Estimator, Rows, Status
from jaxcirc.core.search import Minimum, Solver, derivatives, minimise, stationary
from jaxcirc.distributions._support import margins
from jaxcirc.distributions.domains import Params
from jaxcirc.distributions.recipe import Chart
from jaxcirc.models.circulas.closed_forms import expand, has_closed_forms
from jaxcirc.models.circulas.layout import PARTS, CirculaLayout, of_part, prefixed
from jaxcirc.models.circulas.pair import Pair, is_functional
from jaxcirc.models.circulas.parts import Part, as_part, normalise_weights
from jaxcirc.models.mixtures.common import either
from jaxcirc.numerics.arrays import epsilon, map_in_memory, once, weighted_sum
from jaxcirc.numerics.elementary import sincos
from jaxcirc.numerics.waves import cosines_and_sines

RIVALS = 8
_ALIKE = 0.9
_COST = 4  # Of a pair, in angles of a family.
_SCORED_UP_TO = 2048


class _Data(NamedTuple):
    pair: Pair
    origins: Array
    """What was taken from the pairs that were given."""
    q: Array
    start: dict[str, Array]
    """The two-step fit, as a vector for each part."""
    contexts: dict[str, Any]
    resolutions: dict[str, Array]
    """The width of a spike, for each part that can form one."""
    starts: Array | None = None
    """Those of the search, once they are chosen."""


@dataclass(frozen=True)
class JointSpace:
    model: CirculaLayout
    parts: dict[str, Part]

    def pair(self, pairs: Array, weights: Array) -> Pair:
        return Pair.of(pairs, weights, bool(self.model.space.positive_for))

    def turning(self, params: Params, angles: Array) -> dict[str, Array]:
        """How far each part turns when these two angles are added to every pair."""
        binding, signs = jnp.zeros_like(params["q"]), (jnp.ones_like(params["q"]), -params["q"])
        for name, angle, sign in zip(PARTS, angles, signs, strict=False):
            if self.turns(name):
                margin = self.model.parts[name].distribution(of_part(name, params))
                binding -= sign * TAU * margins.cdf(margin, -angle)
        return dict(zip(PARTS, (*angles, binding), strict=True))

    def turns(self, margin: str) -> bool:
        """Whether a margin's zero can be moved, which also moves the binding angles."""
        return bool(self.parts[margin].turns and self.parts["binding"].turns)

    def prepare(self, pairs: Array, weights: Array, fixed: Params, two_step: Estimate) -> _Data:
        """The search sees each margin from its own frame, since a cdf starts at the zero."""
        given, params = self.pair(pairs, weights), lax.stop_gradient(two_step.arguments)
        origins = jnp.stack(
            [
                Frame.of(sample).origin if self.turns(name) else jnp.zeros_like(sample.n)
                for name, sample in zip(PARTS, given, strict=False)
            ]
        )
        for name, angle in self.turning(params, -origins).items():
            turned = self.parts[name].turned(of_part(name, params), angle)
            for key in self.parts[name].turns:  # A direction with no meaning goes to the new zero.
                turned[key] = jnp.where(jnp.isnan(two_step.params[f"{name}_{key}"]), 0, turned[key])
            params |= prefixed(name, turned)
        pair = self.pair(pairs - origins[None], weights)
        binding_angles = self.model.distribution(params).binding_angle(pair.values)
        omega = Sample.of(binding_angles, pair.first.shares)
        samples = dict(zip(PARTS, lax.stop_gradient((*pair, omega)), strict=True))
        begun = {
            name: part.begin(of_part(name, params), samples[name], of_part(name, fixed))
            for name, part in self.parts.items()
        }
        start, contexts = ({name: each[i] for name, each in begun.items()} for i in (0, 1))
        resolutions = {
            k: resolution(samples[k]) for k, part in self.parts.items() if part.can_spike
        }
        return _Data(pair, origins, params["q"], start, contexts, resolutions)

    def is_spike(self, x: Array, data: _Data) -> Array:
        params = self.params(x, data)
        return any_flag(
            self.parts[name].model.family.recipe.peak_width(of_part(name, params)) < least
            for name, least in data.resolutions.items()
        )

    def split(self, x: Array, data: _Data) -> dict[str, Array]:
        first, second = (len(data.start[name]) for name in PARTS[:2])
        return dict(zip(PARTS, jnp.split(x, [first, first + second]), strict=True))

    def params(self, x: Array, data: _Data) -> Params:
        params = {"q": data.q}
        for name, each in self.split(x, data).items():
            params |= prefixed(name, self.parts[name].params(each, data.contexts[name]))
        return params

    def loss(self, x: Array, data: _Data) -> Array:
        logs = self.model.distribution(self.params(x, data)).log_prob(data.pair.values)
        pieces = self.split(x, data).items()
        penalty = sum(self.parts[name].penalty(each, data.contexts[name]) for name, each in pieces)
        return penalty - data.pair.first.mean(logs)

    def derivatives(self, x: Array, data: _Data) -> tuple[Array, Array, Array]:
        """Of the loss, for a model that `has_closed_forms`."""
        mean_logpdf = expand(self.params(x, data), data.pair)
        return derivatives(lambda x: -mean_logpdf(self.params(x, data)), x)

    def starts(self, data: _Data) -> Array:
        own = jnp.concatenate([data.start[name] for name in PARTS])
        if not self.model.binding.domains:
            return own[None, None]
        pair = _thin(data.pair)
        (xs, own_x, waves_x), (ys, own_y, waves_y) = (
            self._rivals(*each, data)
            for each in zip(PARTS, pair, (jnp.ones_like(data.q), data.q), strict=False)
        )
        shares = pair.first.shares.astype(jnp.float32)[None, None]
        real, imag = _moments(waves_x * shares, waves_y)
        square = jnp.minimum(real**2 + imag**2, 1 - 8 * epsilon(real))
        useful = square
        if "binding_mu" in (fixed := prefixed("binding", self._binding_fixed(data))):
            sin, cos = (each.astype(real.dtype) for each in sincos(fixed["binding_mu"]))
            useful = jnp.minimum(jnp.maximum(real * cos + imag * sin, 0) ** 2, square)
        # Within 0.02 of what a von Mises gains over the uniform, at this resultant length.
        gain = useful * (0.5 - 0.08 * useful) - jnp.log(1 - useful) / 2
        scores = own_x[:, None] + own_y[None] + gain
        scores = jnp.where(scores > -1e9, scores, -1e9)

        def likeness(waves: Array, index: Array) -> Array:
            real, imag = _moments_with_one(waves, waves[:, index] * shares[0])
            return once(real**2 + imag**2)

        def take(scores: Array, _: None) -> tuple[Array, tuple[Array, Array]]:
            k = jnp.argmax(scores.max(0))  # This vectorises, and one argmax of all would not.
            j = jnp.argmax(scores[:, k])
            alike = jnp.outer(likeness(waves_x, j), likeness(waves_y, k)) > _ALIKE**2
            return jnp.where(alike, scores - 1e3, scores), (j, k)

        def moment(j: Array | int, k: Array | int) -> Resultant:
            x, y, squared = (each[j, k].astype(own.dtype) for each in (real, imag, square))
            return Resultant(jnp.arctan2(y, x), jnp.sqrt(squared), 1 - jnp.sqrt(squared))

        def start(j: Array, k: Array) -> Array:
            x, context = data.start["binding"], data.contexts["binding"]
            binding = self.parts["binding"].follow(x, context, moment(0, 0), moment(j, k))
            return jnp.concatenate([xs[j], ys[k], binding])

        rivals = jax.vmap(start)(*lax.scan(take, scores, length=RIVALS)[1])
        return jnp.concatenate([own[None], rivals])[:, None]

    def _binding_fixed(self, data: _Data) -> Params:
        part = self.parts["binding"]
        params = part.params(data.start["binding"], data.contexts["binding"])
        return {name: params[name] for name in part.fixed}

    def _rivals(
        self, name: str, sample: Sample, sign: Array, data: _Data
    ) -> tuple[Array, Array, Array]:
        """A margin's rivals, their gains in mean log density, and the waves of 2 pi F times a sign.

        The last two serve only to rank, for which float32 is enough.
        """
        part, context = self.parts[name], data.contexts[name]
        xs = part.neighbours(data.start[name], context, sample)
        logs, levels = map_in_memory(
            lambda x: part.score(x, context, sample), xs, len(sample.theta)
        )
        logs -= jnp.where(jnp.isfinite(logs[0]), logs[0], 0)
        return xs, logs.astype(jnp.float32), cosines_and_sines((sign * levels).astype(jnp.float32))


def _moments(left: Array, right: Array) -> tuple[Array, Array]:
    """The sums of left times the conjugate of right, for each row of both, as two real parts."""
    products = jnp.einsum("ajn,bkn->abjk", left, right, precision="highest")
    return products[0, 0] + products[1, 1], products[1, 0] - products[0, 1]


def _moments_with_one(left: Array, right: Array) -> tuple[Array, Array]:
    """`_moments` where the right has a single row."""
    by_cos, by_sin = (weighted_sum(each, left) for each in right)
    return by_cos[0] + by_sin[1], by_cos[1] - by_sin[0]


def _thin(pair: Pair) -> Pair:
    """A systematic resample of a long sample, which is enough to rank the starts."""
    shares = pair.first.shares
    if len(shares) <= _SCORED_UP_TO:
        return pair
    even = jnp.full(_SCORED_UP_TO, 1 / _SCORED_UP_TO, shares.dtype)
    picks = jnp.searchsorted(jnp.cumsum(shares), jnp.cumsum(even) - even / 2)
    return Pair(*(each._replace(theta=each.theta[picks], shares=even) for each in pair))


def _margin(data: _Data) -> Array:
    return 0.1 + 3 / jnp.sum(data.pair.first.shares > 0).astype(data.q.dtype)


class Found(NamedTuple):
    """A fit, and all that is needed to differentiate it without searching again."""

    estimate: Estimate
    best: Any = None
    """The search's `Minimum`. A two-step fit has neither this nor the next."""
    two_step: Any = None


@kernel(static=1, loops=True)
def maximise_jointly(estimator: Estimator[CirculaLayout], rows: Rows, two_step: Estimate) -> Found:
    """Fit each row at the sign q of its two-step fit."""
    space, data = _prepare(estimator.model, rows, two_step)
    if any(each.shape[1] for each in data.start.values()):
        best = _search(space, estimator.solver, data)
    else:
        no = jnp.zeros_like(two_step.converged)
        best = Minimum(data.start["first"], two_step.loglik, two_step.converged, no)
    return Found(_finish(estimator, space, rows, data, best, two_step), best, two_step)


def _search(space: JointSpace, solver: Solver, data: _Data) -> Minimum:
    size, is_closed = _COST * data.pair.first.theta.shape[1], has_closed_forms(space.model)
    chart = Chart(
        lambda data: data.starts,
        space.loss,
        space.params,
        _margin,
        unbounded=bool(data.resolutions),
        derivatives=space.derivatives if is_closed else None,
        is_spike=space.is_spike,
        newton_steps=1000,  # A sharp binding density makes a narrow, curved ridge.
    )
    # The starts need a library's matrix products, which one kernel cannot hold.
    starts = map_lanes(space.starts, max(lane_count(size) // 2, 1), lax.stop_gradient(data))
    search = partial(minimise, chart, size=size, solver=solver)
    if is_closed and solver == Solver():
        return row_by_row(search)(data._replace(starts=starts))
    return search(data._replace(starts=starts))


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def following(estimator: Estimator[CirculaLayout], rows: Rows, found: Found) -> Estimate:
    """The estimate that was found for these rows, with its derivatives in them."""
    return found.estimate


@following.defjvp
def _following_jvp(estimator: Estimator[CirculaLayout], primals: Any, tangents: Any) -> Any:
    return following(estimator, *primals), _change(estimator, *primals, tangents[0])


@kernel(static=1)
def _change(estimator: Estimator[CirculaLayout], rows: Rows, found: Found, move: Rows) -> Estimate:
    def at_optimum(rows: Rows) -> Estimate:
        space, data = _prepare(estimator.model, rows, found.two_step)
        x = found.best.x
        if x.size:
            x = each_row(partial(stationary, space.loss))(x, data)
        moved = _finish(estimator, space, rows, data, found.best._replace(x=x), found.two_step)
        # These are NaN, yet their slopes in the weights would cost a Hessian.
        held = {name: found.estimate.stderr[name] for name in (*rows.fixed, "q")}
        return replace(moved, stderr=moved.stderr | held)

    # Without the checkpoint, `grad` would compile the slopes of standard errors that it never uses.
    return jax.checkpoint(lambda *pair: jax.jvp(at_optimum, *pair)[1])((rows,), (move,))


def _prepare(model: CirculaLayout, rows: Rows, two_step: Estimate) -> tuple[JointSpace, _Data]:
    parts = {name: as_part(part, of_part(name, rows.fixed)) for name, part in model.parts.items()}
    space, lanes = JointSpace(model, parts), lane_count(_COST * rows.weights.shape[1])
    return space, map_lanes(space.prepare, lanes, *rows, two_step)


def _finish(
    estimator: Estimator[CirculaLayout],
    space: JointSpace,
    rows: Rows,
    data: _Data,
    best: Minimum,
    two_step: Estimate,
) -> Estimate:
    model = estimator.model

    def finish(best: Minimum, data: _Data, given: Pair, two_step: Estimate) -> Estimate:
        x, converged, met_spike = best.x, best.converged, best.met_spike
        params, capped, limits = {"q": data.q}, Params(), Params()
        angles = space.turning(space.params(x, data), data.origins)
        for name, each in space.split(x, data).items():
            report = space.parts[name].report(each, data.contexts[name], angles[name])
            for whole, own in zip((params, capped, limits), report, strict=True):
                whole |= prefixed(name, own)
        status = two_step.status
        floor = jnp.where(two_step.converged, two_step.loglik / two_step.n, -jnp.inf)
        sample, values = given.first, given.values
        omega = Sample.of(model.distribution(params).binding_angle(values), sample.shares)
        collapsed = (status == Status.DEGENERATE) | (is_functional(omega) & can_collapse(model))
        idle = {
            name: params[group[0]] == 0
            for group in model.component_groups
            for name in group[1:]
            if params[name].ndim
        }
        estimate = conclude(
            estimator,
            sample,
            Optimum(
                params, converged, collapsed, either(capped, limits), idle, (), floor, met_spike
            ),
            (*rows.fixed, "q"),
            expand(params, given)
            if has_closed_forms(model)
            else lambda params: _mean_logpdf(model, params, sample, values),
        )
        return replace(estimate, extras={"capped": any_flag(capped.values())})

    given = each_row(space.pair)(rows.values, rows.weights)
    return map_lanes(finish, lane_count(_COST * rows.weights.shape[1]), best, data, given, two_step)


def can_collapse(model: CirculaLayout) -> bool:
    """Whether the binding density can shrink onto one angle."""
    family = getattr(model.binding, "family", None)
    return family is not None and family.recipe.can_collapse


def _mean_logpdf(model: CirculaLayout, params: Params, sample: Sample, values: Array) -> Array:
    """With each mixture's weights free of their sum, as `conclude` wants them."""
    extra = jnp.zeros((), values.dtype)
    for part, own in model.parts.items():
        scaled, total = normalise_weights(own, of_part(part, params))
        params, extra = params | prefixed(part, scaled), extra + jnp.log(total)
    return sample.mean(model.distribution(params).log_prob(values)) + extra
