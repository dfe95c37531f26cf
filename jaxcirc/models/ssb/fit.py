"""SSB mixtures: search over whole shapes, then polish whatever is smooth by Newton's method."""

from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcirc.angles import compression
from jaxcirc.angles.frame import TICKS, Frame
from jaxcirc.angles.sample import Sample
from jaxcirc.angles.wrapping import TAU, signed
from jaxcirc.batching.compiling import job_of, kernel
from jaxcirc.batching.devices import map_costly
from jaxcirc.batching.lanes import each_row
from jaxcirc.batching.program import Size
from jaxcirc.core.conclusion import Optimum
from jaxcirc.core.estimate import Estimate, Estimator, Rows
from jaxcirc.core.search import Solver, minimise
from jaxcirc.distributions.domains import Between, Params
from jaxcirc.distributions.recipe import Chart
from jaxcirc.distributions.shifted_scaled_beta import ShiftedScaledBeta
from jaxcirc.models.mixtures import common
from jaxcirc.models.ssb.layout import BetaLayout
from jaxcirc.models.ssb.search import DRAWS_PER_MOVE, Chain, Search, clearance
from jaxcirc.numerics.arrays import epsilon, select

CHAINS_PER_COMPONENT = 32
STEPS_PER_COMPONENT = 150
_HEAT = 0.5


class _Seen(NamedTuple):
    """Annealing is chaotic, so it gets the same numbers however the sample is turned."""

    frame: Frame
    sample: Sample


class _Data(NamedTuple):
    sample: Sample
    base: Chain
    pinned: Array
    """The origins that stay where they are, because the likelihood jumps or bends there."""


@dataclass(frozen=True)
class _Space:
    """The smooth parameters as one vector: roots of weights, turns of origins, and real shapes."""

    search: Search
    real_shapes: bool

    @property
    def shapes(self) -> Between:
        return Between(1.0, self.search.max_shape)

    def prepare(self, chain: Chain, sample: Sample) -> _Data:
        search, origin = self.search, chain.origin
        offsets = signed(origin[:, None] - sample.theta[None])
        nearest = jnp.argmin(jnp.where(sample.shares[None] > 0, jnp.abs(offsets), jnp.inf), axis=1)
        offset = jnp.take_along_axis(offsets, nearest[:, None], axis=1)[:, 0]
        hugging = jnp.abs(offset) < 3 * clearance(origin)
        flat = (chain.alpha == 1) & (chain.beta == 1)
        jumps = (jnp.minimum(chain.alpha, chain.beta) == 1) & ~flat
        pinned = jumps & (hugging | (search.bin_width is not None))
        if search.origins == "free":
            pinned |= flat
        else:
            pinned = jnp.broadcast_to(
                pinned.any() | flat.all() | (search.origins == "fixed"), flat.shape
            )
        if search.origins != "fixed":  # An origin that hugs an observation moves with it.
            follower = sample.theta[nearest]
            origin = origin + jnp.where(pinned & hugging, follower - lax.stop_gradient(follower), 0)
        return _Data(sample, chain._replace(origin=origin), pinned)

    def start(self, data: _Data) -> Array:
        base = data.base
        turns = jnp.zeros_like(base.origin if self.search.origins == "free" else base.origin[:1])
        shapes = [self.shapes.to_free(base.alpha), self.shapes.to_free(base.beta)]
        return jnp.concatenate([jnp.sqrt(base.weights), turns, *shapes * self.real_shapes])

    def unpack(self, x: Array, data: _Data) -> tuple[Array, Params]:
        base, k = data.base, len(data.base.origin)
        roots, turns, shapes = jnp.split(x, [len(base.weights), len(x) - 2 * k * self.real_shapes])
        params = {"origin": base.origin + jnp.where(data.pinned, 0, turns)}
        alpha, beta = self.shapes.from_free(shapes).reshape(2, k) if self.real_shapes else base[1:3]
        return roots, params | {"alpha": alpha, "beta": beta}

    def loss(self, x: Array, data: _Data) -> Array:
        roots, params = self.unpack(x, data)
        theta, width = data.sample.theta, self.search.bin_width
        return common.rate_loss(
            roots,
            common.component_likelihoods(ShiftedScaledBeta, params, theta, width),
            data.sample,
        )


def estimate_beta_mixture(estimator: Estimator[BetaLayout], rows: Rows) -> Estimate:
    model, (theta, weights, fixed) = estimator.model, rows
    origins = model.origins(fixed)
    sample, seen = _look(origins, theta, weights)
    origin = fixed.get("origin", np.zeros(len(theta), theta.dtype))
    space = _Space(Search(model.max_shape, origins, estimator.bin_width), model.real_shapes)
    polish = partial(_polish, space, estimator.solver, sample, seen.frame, origin)

    # Each stage is compiled apart, so that the models of a range like 1-3 share their stages.
    fits: list[tuple[Chain, Array, Array]] = []
    for uniform in (False, True)[: 1 + model.uniform]:
        ones: Any = np.ones((len(theta), 1), theta.dtype)
        whole = Chain(ones[:, :0], ones[:, :0], ones[:, :0], ones[:, : int(uniform)], ones[:, 0])
        stages = [whole]  # All are begun before any is polished, since they compile slowly.
        for _ in range(model.k):
            stages.append(_add_component(space.search, seen.sample, origin, stages[-1]))
        for k, whole in enumerate(stages[1:], 1):
            nested = [fits[-1][0]] if k > 1 else []
            nested += [fits[k - 1][0]] if uniform else []
            fits.append(polish(whole, nested))
    return _finish(estimator, origins, sample, *fits[-1])


@kernel(static=1, loops=True)
def _look(origins: str, theta: Array, weights: Array) -> tuple[Sample, _Seen]:
    def look(sample: Sample) -> _Seen:
        if origins == "fixed":
            return _Seen(Frame(0 * sample.n, 0 * sample.n + 1), sample)
        frame = Frame.of(sample)
        return _Seen(frame, frame.view(sample))

    sample = each_row(Sample.of)(theta, weights)
    return sample, lax.stop_gradient(each_row(look)(sample))


def _leave(frame: Frame, chain: Chain) -> Chain:
    """A chain that was found in a frame, for the sample as it was given."""
    alpha, beta = select(frame.sense > 0, (chain.alpha, chain.beta), (chain.beta, chain.alpha))
    return chain._replace(origin=frame.origin + frame.sense * chain.origin, alpha=alpha, beta=beta)


def _widen(like: Chain, nested: Chain, origin: Array) -> Chain:
    """A fit with one component fewer, or with no uniform one, in the shape of another."""
    if len(nested.origin) < len(like.origin):
        return _embed(nested, origin)
    return nested._replace(weights=jnp.append(nested.weights, 0))


def _embed(smaller: Chain, origin: Array) -> Chain:
    """The same density with one more component, which is flat, and has no weight unless alone."""
    k = len(smaller.origin)
    weights = jnp.insert(smaller.weights, k, 0 if len(smaller.weights) else 1)
    origins = jnp.append(smaller.origin, smaller.origin[0] if k else origin)
    return Chain(
        origins, jnp.append(smaller.alpha, 1), jnp.append(smaller.beta, 1), weights, smaller.score
    )


def _best(chains: Chain) -> Chain:
    return jax.tree.map(lambda leaf: leaf[jnp.argmax(chains.score)], chains)


def _add_component(search: Search, sample: Sample, origin: Array, smaller: Chain) -> Chain:
    k, dtype = smaller.origin.shape[1] + 1, sample.theta.dtype
    is_short = sample.theta.shape[1] <= common.search_size(search.bin_width)
    if is_short and search.can_survey(smaller.weights.shape[1] + 1):
        return _grow(search, sample, origin, smaller, None, None)
    luck = _luck(k, CHAINS_PER_COMPONENT * min(k, 4), STEPS_PER_COMPONENT * k, dtype)
    with job_of(Size.LARGE):  # NumPy's last bits would send the chains elsewhere.
        return _grow(search, sample, origin, smaller, *luck)


@lru_cache(8)
def _luck(k: int, chains: int, steps: int, dtype: np.dtype) -> tuple[np.ndarray, np.ndarray]:
    """Uniform numbers for the starts and for the moves. XLA would compile and draw them slowly."""
    generator = np.random.default_rng(k)
    shapes = (chains, k, 6), (steps, chains, DRAWS_PER_MOVE)
    return generator.random(shapes[0], dtype), generator.random(shapes[1], dtype)


@kernel(static=1, loops=True)
def _grow(
    search: Search, sample: Sample, origin: Array, smaller: Chain, starts: Any, moves: Any
) -> Chain:
    def explore(base: Chain, sample: Sample) -> Chain:
        if search.can_survey(len(base.weights)):
            found = _best(search.survey(base, sample))
            # The next stage's chains start here, so it is rounded as the sample is.
            ticks = jnp.round(found.origin * (TICKS / TAU)) * (TAU / TICKS)
            return found if search.origins == "fixed" else found._replace(origin=ticks)
        # A third of the chains start from the smaller fit, and the rest anywhere.
        scattered = jax.vmap(search.scatter, (None, 0, None))(base, starts, sample)
        is_kept = jnp.arange(len(starts)) < len(starts) // 3
        chains = jax.vmap(select, (0, None, 0))(is_kept, base, scattered)
        return _best(search.anneal(chains, sample, moves, _HEAT))

    def grow(sample: Sample, origin: Array, smaller: Chain) -> Chain:
        base = _embed(smaller, origin)
        few = compression.coarsen(sample, common.search_size(search.bin_width))
        found = explore(base, few)
        if few is sample:
            return found
        finalists = jax.tree.map(lambda a, b: jnp.stack([a, b]), found, base)
        finalist = _best(lax.map(partial(search.settle, sample=sample, steps=0), finalists))
        alone = jax.tree.map(lambda leaf: leaf[None], finalist)
        return _best(search.anneal(alone, sample, moves[:STEPS_PER_COMPONENT, :1], 0))

    def grow_clear(row: tuple[Sample, Array, Chain]) -> Chain:
        return search.step_aside(grow(*row), row[0])

    return map_costly(grow_clear, lax.stop_gradient((sample, origin, smaller)))


@kernel(static=2, loops=True)
def _polish(
    space: _Space,
    solver: Solver,
    sample: Sample,
    frame: Frame,
    origin: Array,
    whole: Chain,
    nested: list[Chain],
) -> tuple[Chain, Array, Array]:
    """Polish what the search found in `frame`, and the fits that it nests, and keep the best."""
    chart = Chart(lambda data: space.start(data)[None, None], space.loss, lambda x, _: {})
    rivals = [each_row(_leave)(frame, whole)]
    rivals += [each_row(_widen)(whole, lax.stop_gradient(each), origin) for each in nested]
    if space.search.origins == "fixed":
        rivals = [each._replace(origin=0 * each.origin + origin[:, None]) for each in rivals]

    def polish(chain: Chain) -> tuple[Chain, Array, Array]:
        data = each_row(space.prepare)(chain, sample)
        best = minimise(chart, data, chain.origin.shape[1] * sample.theta.shape[1], solver)
        roots, params = each_row(space.unpack)(best.x, data)
        weights = each_row(common.weights_of)(roots)
        return Chain(**params, weights=weights, score=-best.value), data.pinned, best.converged

    results = lax.map(polish, jax.tree.map(lambda *leaves: jnp.stack(leaves), *rivals))
    winner = jnp.argmax(results[0].score + jnp.where(results[2], epsilon(origin) ** 0.7, 0), axis=0)
    return jax.tree.map(lambda leaf: leaf[winner, jnp.arange(len(winner))], results)


@kernel(static=2, loops=True)
def _finish(
    estimator: Estimator[BetaLayout],
    origins: str,
    sample: Sample,
    fit: Chain,
    pinned: Array,
    converged: Array,
) -> Estimate:
    model = estimator.model

    def finish(sample: Sample, fit: Chain, pinned: Array, converged: Array) -> Estimate:
        shapes = {"alpha": fit.alpha, "beta": fit.beta}
        origin, pinned = (fit.origin, pinned) if origins == "free" else (fit.origin[0], pinned[0])
        used = fit.weights[: model.k] > 0
        optimum = Optimum(
            {"origin": origin, **shapes},
            converged,
            jnp.asarray(False),
            capped={name: (shape == model.max_shape) & used for name, shape in shapes.items()},
            rough={"origin": pinned},
            discrete=() if model.real_shapes else tuple(shapes),
        )
        held = ("origin",) * (origins == "fixed")
        return common.conclude_mixture(estimator, model, sample, fit.weights, optimum, held)

    return map_costly(lambda row: finish(*row), (sample, fit, pinned, converged))
