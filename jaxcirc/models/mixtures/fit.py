"""Mixtures of a smooth family, by Newton's method from starts that add or move one component."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcirc.angles import compression
from jaxcirc.angles.frame import Frame
from jaxcirc.angles.sample import Sample
from jaxcirc.angles.wrapping import signed
from jaxcirc.batching.compiling import kernel
from jaxcirc.batching.lanes import each_row, lane_count, map_lanes, row_by_row
from jaxcirc.core.conclusion import Optimum, any_flag
from jaxcirc.core.estimate import Estimate, Estimator, Rows
from jaxcirc.core.search import Minimum, Solver, minimise, stationary
from jaxcirc.distributions.domains import Params
from jaxcirc.distributions.family import Family
from jaxcirc.distributions.recipe import Chart, Terms
from jaxcirc.models.families.fit import estimate_family
from jaxcirc.models.families.model import FamilyModel
from jaxcirc.models.families.objectives import Coordinates, likelihood_of
from jaxcirc.models.mixtures import common, folds, proposals
from jaxcirc.models.mixtures.layout import MixtureLayout
from jaxcirc.numerics.arrays import epsilon, once, select, tiny
from jaxcirc.numerics.elementary import exp, log_positive, sincos


class _Data(NamedTuple):
    sample: Sample
    fixed: Params
    least_variance: Array
    caps: Array
    """How large each free coordinate of a component may be, if it is limited."""
    waves: tuple[Array, ...]
    """The angles' sines and cosines, if the family's own terms need them."""


class _View(NamedTuple):
    frame: Frame
    ordered: Sample
    """The distinct angles, as the frame sees them."""
    data: _Data
    """The same angles in the same order, from the user's zero."""


class _Fit(NamedTuple):
    components: Array
    """Shape (k, p), in free coordinates."""
    roots: Array
    """The square roots of the weights, the uniform component's last."""
    converged: Array


@dataclass(frozen=True)
class MixtureSpace:
    """A mixture's parameters as one vector, folded so that no component passes its caps."""

    family: type[Family]
    fixed: tuple[str, ...]
    uniform: bool
    bin_width: float | None
    is_rough: bool = False
    """Whether a bin's probability comes from a few densities, and not from the costlier cdf."""

    @property
    def for_search(self) -> Self:
        """A component that is capped is never so narrow as to slip between those densities."""
        is_capped = self.family.recipe.narrowest is not None
        return replace(self, is_rough=self.bin_width is not None and is_capped)

    @property
    def coordinates(self) -> Coordinates:
        return Coordinates(self.family, self.fixed)

    @property
    def by_hand(self) -> Callable[..., Terms] | None:
        """The family's own terms for its components, if it has any that apply."""
        return None if self.fixed else likelihood_of(self.family, self.bin_width).as_component

    def is_hard(self, k: int) -> bool:
        """Whether adding one component to the smaller fit is likely to miss the best one."""
        return k > 2 or (k == 2 and self.family.recipe.match is None)

    @property
    def passes_over_spikes(self) -> bool:
        """Whether a component can shrink onto an angle, with no limit on a parameter to stop it."""
        return self.family.recipe.narrowest is None and self.family.recipe.peak_width is not None

    def is_spike(self, x: Array, data: _Data) -> Array:
        assert self.family.recipe.peak_width is not None
        widths = self.family.recipe.peak_width(self.params(self.unpack(x, data)[0], data.fixed))
        return jnp.any(widths**2 < data.least_variance / 8)

    def limits(self, variance: Array) -> Params:
        narrowest = self.family.recipe.narrowest
        limits = narrowest(variance) if narrowest else {}
        return {name: limits[name] for name in self.coordinates.scalars if name in limits}

    def prepare(self, sample: Sample, fixed: Params, single: Array) -> _Data:
        variance = common.least_variance(sample, self.bin_width)
        caps = jnp.full_like(single, jnp.inf)
        for name, limit in self.limits(variance).items():
            i = self.coordinates.scalars.index(name)
            # The one-component fit must stay within reach, or adding components could lose.
            own = jnp.where(jnp.isfinite(single[i]), jnp.abs(single[i]), 0)
            caps = caps.at[i].set(jnp.maximum(self.coordinates.domains[name].to_free(limit), own))
        return _Data(sample, fixed, variance, lax.stop_gradient(caps), self.waves(sample))

    def waves(self, sample: Sample) -> tuple[Array, ...]:
        return sincos(sample.theta) if self.by_hand else ()

    def pack(self, components: Array, roots: Array, data: _Data, reach: float = 1) -> Array:
        return folds.pack(components, roots, data.caps, reach)

    def unpack(self, x: Array, data: _Data) -> tuple[Array, Array]:
        return folds.unpack(x, data.caps, self.uniform)

    def params(self, components: Array, fixed: Params) -> Params:
        return jax.vmap(self.coordinates.from_free, (0, None))(components, fixed) | fixed

    def likelihoods(self, components: Array, data: _Data) -> Array:
        if self.by_hand:
            return exp(self.logs(components, data))
        # Without `once`, XLA works out the parameters' derivatives again for every angle.
        params = self.params(components, data.fixed)
        params = {name: once(jnp.atleast_1d(value)) for name, value in params.items()}
        each = common.rough_bin_likelihoods if self.is_rough else common.component_likelihoods
        return each(self.family, params, data.sample.theta, self.bin_width)

    def logs(self, components: Array, data: _Data) -> Array:
        """Of `likelihoods`."""
        if self.by_hand:
            return self.by_hand(components, *data.waves)[0]
        return log_positive(self.likelihoods(components, data) + tiny(components))

    def loss(self, x: Array, data: _Data) -> Array:
        components, roots = self.unpack(x, data)
        return common.rate_loss(roots, self.likelihoods(components, data), data.sample)

    def derivatives(self, x: Array, data: _Data) -> tuple[Array, Array, Array]:
        """Of `loss`."""
        components, roots = self.unpack(x, data)
        terms = self._terms(components, data)
        value, gradient, hessian = common.rate_loss_derivatives(roots, terms, data.sample)
        return value, *folds.through(x, data.caps, len(components), gradient, hessian)

    def _terms(self, components: Array, data: _Data) -> Terms:
        """The likelihoods and their derivatives."""
        if self.by_hand:
            return common.exponentiated(self.by_hand(components, *data.waves))
        return common.terms_of(lambda each: self.likelihoods(each, data), components)

    def report(
        self, components: Array, weights: Array, data: _Data
    ) -> tuple[Params, Params, Params]:
        """The parameters, and flags on those of the components in use that are as narrow as is
        allowed, and on those that are at any limit."""
        at_cap = folds.at_caps(components, data.caps)
        used, scalars = weights[: len(components)] > 0, self.coordinates.scalars
        capped = {k: at_cap[:, scalars.index(k)] & used for k in self.limits(data.least_variance)}
        params, flags = self.coordinates.settle(self.params(components, data.fixed))
        return params, capped, {k: flag & used for k, flag in flags.items()}


def estimate_mixture(estimator: Estimator[MixtureLayout], rows: Rows) -> Estimate:
    """Each stage is compiled apart, so that the models of a range like 1-4 share their stages."""
    model = estimator.model
    space = MixtureSpace(model.family, tuple(sorted(rows.fixed)), False, estimator.bin_width)
    plain = Estimator(FamilyModel(model.family), "mle", estimator.solver, estimator.bin_width)
    data, single, fit, collapsed = _first_component(space, plain, rows)
    with_uniform = _uniform_alone(fit) if model.uniform else fit
    for k in range(1, model.k + 1):
        if k > 1:
            fit = _grow(space, estimator.solver, data, single, fit, None)
        if model.uniform:
            wider = replace(space, uniform=True)
            with_uniform = _grow(wider, estimator.solver, data, single, with_uniform, fit)
    space, fit = replace(space, uniform=model.uniform), with_uniform if model.uniform else fit
    return _finish(space, estimator, data, fit, collapsed)


@kernel()
def _uniform_alone(fit: _Fit) -> _Fit:
    return fit._replace(components=fit.components[:, :0])


@kernel(static=2, loops=True)
def _first_component(
    space: MixtureSpace, plain: Estimator, rows: Rows
) -> tuple[_Data, Array, _Fit, Array]:
    (theta, weights, fixed), estimate = rows, estimate_family(space.family, plain, rows)
    single = each_row(space.coordinates.to_free)(estimate.dist.get_args())
    reached = jnp.where(estimate.converged[:, None], single, 0)  # A spike must not lift the caps.
    data = each_row(space.prepare)(each_row(Sample.of)(theta, weights), fixed, reached)
    fit = _Fit(single[:, None], jnp.ones_like(single[:, :1]), estimate.converged)
    return data, single, fit, jnp.isinf(estimate.loglik)


@kernel(static=2, loops=True)
def _grow(
    space: MixtureSpace,
    solver: Solver,
    full: _Data,
    single: Array,
    smaller: _Fit,
    plain: _Fit | None,
) -> _Fit:
    """Add a component. Then take each one out in turn, and look for a better place for it.

    `plain` is the fit without a uniform component, which this one must not fall below.
    """
    data, single, smaller, plain = lax.stop_gradient((full, single, smaller, plain))
    k, length = smaller.components.shape[1] + 1, data.sample.theta.shape[1]
    size = min(length, common.search_size(space.bin_width))
    few, rough = data, space.for_search
    if length > size:
        coarse = each_row(lambda sample: Frame.of(sample).coarsen(sample, size))(data.sample)
        reached = jnp.minimum(jnp.abs(single), data.caps)
        few = each_row(space.prepare)(coarse, data.fixed, reached)
    views = each_row(partial(_view, space))(few)
    # The smaller fit, with a new last component of no weight.
    embedded = _Fit(
        jnp.concatenate([smaller.components, single[:, None]], axis=1),
        jnp.insert(smaller.roots, k - 1, 0, axis=1),
        smaller.converged,
    )

    nested = [] if plain is None else [plain._replace(roots=jnp.pad(plain.roots, [(0, 0), (0, 1)]))]

    def packed(fits: list[_Fit], data: _Data) -> list[Array]:
        return [each_row(space.pack)(fit.components, fit.roots, data)[:, None] for fit in fits]

    def search(
        space: MixtureSpace, starts: Array, data: _Data, size: int, axis: int = 1
    ) -> tuple[Minimum, _Fit]:
        """From every start or, with an axis of 0, from the best."""
        chart = Chart(
            starts=lambda pair: jnp.expand_dims(pair[0], axis),
            loss=lambda x, pair: space.loss(x, pair[1]),
            params=lambda x, _: {},
            derivatives=lambda x, pair: space.derivatives(x, pair[1]),
        )
        if space.passes_over_spikes:
            chart = chart._replace(
                unbounded=True, is_spike=lambda x, pair: space.is_spike(x, pair[1])
            )
        descend = partial(minimise, chart, size=size * k, solver=solver)
        is_plain = space.by_hand and solver.optimizer is None
        best = (row_by_row(descend) if is_plain else descend)((starts, data))
        components, roots = each_row(space.unpack)(best.x, data)
        return best, _Fit(components, roots, best.converged)

    def attempt(best: tuple[Array, _Fit], turn: Array) -> tuple[tuple[Array, _Fit], None]:
        propose = partial(map_lanes, partial(_starts, rough), lane_count(8 * size))
        given = jnp.full(len(single), turn), best[1], single, views
        starts = (row_by_row(propose) if space.by_hand else propose)(*given)
        found, fit = search(
            rough, jnp.concatenate([starts, *packed(nested, few)], axis=1), few, size
        )
        gain = best[0] - found.value
        better = (gain > epsilon(gain) ** 0.7) | (
            (gain > -(epsilon(gain) ** 0.7)) & ~best[1].converged
        )
        return each_row(select)(better | (turn == 0), (found.value, fit), best), None

    turns = jnp.arange(1 + k if space.is_hard(k) else 1)
    (_, fit), _ = lax.scan(attempt, (jnp.full_like(single[:, 0], jnp.inf), embedded), turns)
    if length > size:
        starts = jnp.concatenate(packed([fit, embedded, *nested], data), axis=1)
        fit = search(rough, starts, data, length)[1]
    if rough != space:
        starts = jnp.concatenate(packed([fit, embedded, *nested], data), axis=1)
        fit = search(space, starts, data, length, axis=0)[1]

    if space.passes_over_spikes:  # What is left may be worse than the fits that this one nests.
        losses = each_row(jax.vmap(space.loss, (0, None)))(
            jnp.concatenate(packed([fit, embedded, *nested], data), axis=1), data
        )
        trusted = jnp.stack([each.converged for each in (embedded, *nested)], axis=1)
        beaten = trusted & (losses[:, 1:] < losses[:, :1] - epsilon(losses) ** 0.6)
        fit = fit._replace(converged=fit.converged & ~beaten.any(1))

    def follow_data(fit: _Fit, data: _Data) -> _Fit:
        x = lax.stop_gradient(space.pack(fit.components, fit.roots, data))
        components, roots = space.unpack(stationary(space.loss, x, data), data)
        return _Fit(components, roots, fit.converged)

    return each_row(follow_data)(fit, full)


def _view(space: MixtureSpace, data: _Data) -> _View:
    if space.family.recipe.turns is None:
        zero = jnp.zeros_like(data.sample.anchor)
        frame, ordered = Frame(zero, zero + 1), compression.distinct(data.sample)
    else:
        frame = Frame.of(data.sample)
        ordered = frame.view(data.sample)
    back = ordered._replace(theta=signed(frame.origin + frame.sense * ordered.theta))
    return _View(frame, ordered, data._replace(sample=back, waves=space.waves(back)))


def _starts(space: MixtureSpace, turn: Array, fit: _Fit, single: Array, view: _View) -> Array:
    """Starts that put a new component in one slot, and others that begin afresh."""
    (frame, ordered, data), k = view, len(fit.components)
    family, turns = space.family, space.family.recipe.turns or {}

    def to_free(seen: Params) -> Array:
        return space.coordinates.to_free(frame.leave(seen, turns) | data.fixed)

    def usable(components: Array) -> Array:
        return jnp.nan_to_num(jnp.clip(components, -data.caps[None], data.caps[None]))

    def logs(weights: Array, components: Array) -> Array:
        return log_positive(common.blend(weights, space.likelihoods(components, data)))

    slot = jnp.arange(len(fit.roots)) == (turn + k - 1) % k
    kept = jnp.where(slot, 0, fit.roots**2)
    kept, others, whole = kept / kept.sum(), usable(fit.components), usable(single[None])
    rests = [logs(kept, others)] + ([logs(jnp.ones_like(kept[:1]), whole)] if k > 2 else [])
    fixed = frame.enter(data.fixed, turns)
    options = to_free(proposals.components(family, ordered, fixed, data.least_variance, rests))
    if space.family.recipe.match is None:
        options = proposals.vary(options, len(space.coordinates.scalars))
    options = jnp.clip(options, -0.99 * data.caps[None], 0.99 * data.caps[None])
    additions = partial(proposals.best_additions, space.logs(options, data), sample=ordered)
    picks, shares = additions(rests[0], count=8 if space.is_hard(k) else 4)

    def insert(pick: Array, share: Array) -> Array:
        components = jnp.where(slot[:k, None], options[pick][None], others)
        return space.pack(components, jnp.sqrt(jnp.where(slot, share, (1 - share) * kept)), data)

    def around_single() -> Array:
        """The one-component fit, with all but one of its k best additions."""
        picks, shares = additions(rests[1], count=k)
        taken = (turn + jnp.arange(k - 1)) % k
        weights = jnp.clip(shares[taken], 0.01, 0.8 / (k - 1))
        weights = jnp.hstack([1 - weights.sum(), weights, *[0.01] * space.uniform])
        return space.pack(jnp.concatenate([whole, options[picks[taken]]]), jnp.sqrt(weights), data)

    starts = jax.vmap(insert)(picks, shares)
    if k > 2:
        starts = jnp.concatenate([starts, around_single()[None]])
    if space.family.recipe.match is None:
        return starts
    offsets = (0.618 * turn.astype(starts.dtype) + jnp.asarray([0.0137, 0.5137], starts.dtype)) % 1
    even = jnp.sqrt(jnp.where(jnp.arange(len(slot)) < k, 1, 0.2).astype(starts.dtype) / k)

    def partition(offset: Array) -> Array:
        arcs = proposals.partition(family, ordered, k, offset, data.least_variance)
        return space.pack(to_free(arcs), even, data, reach=0.99)

    return jnp.concatenate([starts, jax.vmap(partition)(offsets)])


@kernel(static=2, loops=True)
def _finish(
    space: MixtureSpace, estimator: Estimator[MixtureLayout], data: _Data, fit: _Fit, tied: Array
) -> Estimate:
    model = estimator.model
    searched = model.k > 1 or model.uniform

    def finish(data: _Data, fit: _Fit, tied: Array) -> Estimate:
        weights = common.weights_of(fit.roots)
        params, capped, limits = space.report(fit.components, weights, data)
        capped = {name: flags & searched for name, flags in capped.items()}
        if searched:  # Each component could sit on an angle of its own.
            tied = (compression.spacing(data.sample)[1] <= model.k) & (
                bool(capped) or space.passes_over_spikes
            )
        optimum = Optimum(params, fit.converged, tied, common.either(capped, limits))
        estimate = common.conclude_mixture(
            estimator, model, data.sample, weights, optimum, space.fixed
        )
        return replace(estimate, extras={"capped": any_flag(capped.values())})

    return map_lanes(finish, lane_count(model.k * data.sample.theta.shape[1]), data, fit, tied)
