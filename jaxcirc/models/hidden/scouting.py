"""Starting values, from many runs of EM on a stand-in for the model, in float32.

The stand-in's variables are independent within a state, and each is of an exponential family: von
Mises, gamma or normal, and Bernoulli for zeros. So a round of EM needs only sums. A run starts from
a short stretch of the series for each state, and so turns with the data. The pieces of the series
go side by side, and each takes its ends from its neighbours' last round, which is exact at a fixed
point.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import gammaln, i0e, i1e

from jaxcirc.angles.compression import spacing
from jaxcirc.angles.sample import Sample
from jaxcirc.angles.wrapping import signed
from jaxcirc.data.spaces import Space
from jaxcirc.models.hidden import recursion
from jaxcirc.numerics.bessel import rough_inverse_ratio
from jaxcirc.numerics.waves import half_waves

FLOAT = np.dtype(np.float32)
MOST_ROWS = 8192
_STRETCH = 256
_DRAWS = 3
_PIECE = 32
_AGREEMENT = 0.7  # The search ends once this share of its runs have met at the best one.
_SAME = 0.05  # In the mean of a statistic, or in a probability of staying.
_SETTLED = 0.01  # A round's gain in the log-likelihood.
_LEAST_CHANCE = 1e-6
_ONE_MORE = (0, 1), (0, 0), (0, 0)


class Law(NamedTuple):
    """A log density, as the coefficients of 1 and of two statistics."""

    coefficients: tuple[Array, Array, Array]
    is_capped: Array
    """Whether it would be narrower if it could."""


class Runs(NamedTuple):
    """The last axis is over the runs."""

    means: Array
    """Shape (variables, 2, k): of the statistics in each state."""
    moves: Array
    score: Array


class Statistics(NamedTuple):
    values: Array
    """Shape (variables, 3, n): 1 and two statistics, or zeros if the variable was not seen."""
    least: Array
    """For each variable, the least variance that a state may have."""
    begins: Array
    last: Array
    """The place of the last observation."""
    seeds: Array
    """Shape (variables, 2, k, runs): the means that the runs start from."""


def von_mises_fit(drop: Array, rise: Array, least: Array) -> tuple[Array, Array, Array]:
    """Kappa, the resultant length, and whether it is capped, from the means of 1 - cos and sin."""
    length = jnp.sqrt((1 - drop) ** 2 + rise**2) + 1e-12
    variance = (drop * (2 - drop) - rise**2) / (1 + length)
    gap = jnp.clip(variance, least + 1e-6 * drop, 0.9999)
    kappa = rough_inverse_ratio(1 - gap, gap)
    ratio = i1e(kappa) / i0e(kappa)
    finer = kappa - (ratio - 1 + gap) / (1 - ratio / kappa - ratio**2)
    return jnp.where(kappa < 15, finer, 0.5 / gap + 0.26), length, variance < least


def _von_mises(drop: Array, rise: Array, least: Array) -> Law:
    kappa, length, is_capped = von_mises_fit(drop, rise, least)
    cos, sin = (1 - drop) / length, rise / length
    fall = jnp.where(cos > 0, sin**2 / (1 + cos), 1 - cos)
    return Law((-kappa * fall - jnp.log(i0e(kappa)), -kappa * cos, kappa * sin), is_capped)


def _gamma(mean: Array, mean_log: Array, least: Array) -> Law:
    excess = jnp.log(mean) - mean_log
    s = jnp.maximum(excess, least)
    shape = (3 - s + jnp.sqrt((s - 3) ** 2 + 24 * s)) / (12 * s)  # Minka's, within 1.5%.
    constant = shape * jnp.log(shape / mean) - gammaln(shape)
    return Law((constant, -shape / mean, shape), excess < least)


def _normal(mean: Array, square: Array, least: Array) -> Law:
    variance = jnp.maximum(square - mean**2, least)
    constant = -(mean**2 / variance + jnp.log(variance)) / 2
    return Law((constant, mean / variance, -0.5 / variance), square - mean**2 < least)


def _bernoulli(zero: Array, other: Array, least: Array) -> Law:
    return Law((0 * zero, jnp.log(zero + least), jnp.log(other + least)), zero < 0)


def shortened(values: Array, sample: Sample) -> Array:
    """A long series as stretches that are spread over its observations, each a sequence."""
    assert sample.begins is not None
    count = sample.theta.size // len(values)
    rows = jnp.column_stack([values.reshape(len(values), -1)[:, :count], sample.begins])
    if len(rows) <= MOST_ROWS:
        return rows
    totals, stretches = jnp.cumsum(sample.shares > 0), MOST_ROWS // _STRETCH
    firsts = jnp.searchsorted(totals, totals[-1] // stretches * jnp.arange(stretches) + 1)
    places = jnp.minimum(firsts, len(rows) - _STRETCH)[:, None] + jnp.arange(_STRETCH)[None]
    return rows[places].at[:, 0, -1].set(1).reshape(MOST_ROWS, -1)


@dataclass(frozen=True)
class Scout:
    space: Space
    k: int
    shaped: bool = False
    """Whether it looks at doubled angles, or at the sum and difference of two, as well."""

    @property
    def lanes(self) -> int:
        """How many runs go together."""
        return 8 if self.k < 3 else 32

    @property
    def batches(self) -> int:
        return 1 if self.k == 1 else 4 if self.k < 4 else 8

    @property
    def laws(self) -> list[Callable[[Array, Array, Array], Law]]:
        angles = sum(self.space.angular) * (1 + self.shaped)
        linear: Any = [_gamma, _bernoulli] if self.space.positive_for else [_normal]
        return [_von_mises] * angles + linear * (not all(self.space.angular))

    def prepare(self, sample: Sample) -> Statistics:
        first, second = sample.variable(0), sample.variable(1)
        angles = [first, second][: sum(self.space.angular)]
        if self.shaped:
            both = first.only(second.shares > 0)
            pairs = [first.theta] if len(angles) == 1 else [second.theta, -second.theta]
            base = first if len(angles) == 1 else both
            angles += [Sample.of(first.theta + each, base.shares) for each in pairs]
        found = [*map(_of_angle, angles)]
        found += [] if all(self.space.angular) else _of_linear(second, self.space.positive_for)
        values = jnp.stack([jnp.stack(each) * each[0][None] for each, _ in found]).astype(FLOAT)
        least = jnp.stack([jnp.asarray(each, FLOAT) for _, each in found])
        assert sample.begins is not None
        last = jnp.where(sample.shares > 0, jnp.arange(len(sample.shares)), 0).max()
        return Statistics(values, least, sample.begins, last, self._seeds(values, sample))

    def _seeds(self, values: Array, sample: Sample) -> Array:
        """The first runs take the most unlike of a few sets of stretches, and so settle sooner."""
        lanes, k = self.lanes, self.k
        rng, shape = np.random.default_rng(0), (k, (self.batches + _DRAWS - 1) * lanes)
        u = ((rng.permuted(np.indices(shape)[1], axis=1) + rng.random(shape)) / shape[1]).astype(
            FLOAT
        )
        widths = np.resize([1, 6, 1, 24, 3, 1, 3, 12], shape[1])[None].astype(np.int32)
        counts = jnp.cumsum(sample.shares > 0, dtype=jnp.int32)
        firsts = jnp.searchsorted(counts, (u * counts[-1].astype(FLOAT)).astype(jnp.int32) + 1)
        totals = jnp.cumulative_sum(values, axis=-1, include_initial=True)
        sums = totals[..., jnp.minimum(firsts + widths, len(counts))] - totals[..., firsts]
        overall = (totals[..., -1] / jnp.maximum(totals[:, :1, -1], 1))[..., None, None]
        sums += overall * (widths * rng.choice([0.02, 0.1, 0.5], shape)).astype(FLOAT)[None, None]
        drawn, later = jnp.split(sums[:, 1:] / (sums[:, :1] + 1e-20), [_DRAWS * lanes], axis=-1)
        drawn = drawn.reshape(*drawn.shape[:-1], _DRAWS, lanes)
        apart = jnp.log(((drawn[:, :, None] - drawn[:, :, :, None]) ** 2).sum((0, 1)) + 1e-3).sum(
            (0, 1)
        )
        chosen = jnp.take_along_axis(drawn, apart.argmax(0)[None, None, None, None], 3)[:, :, :, 0]
        return jnp.concatenate([chosen, later], axis=-1)

    def search(self, statistics: Statistics) -> Runs:
        """All the runs. Those that were not needed have a score of -inf."""
        k, lanes, count = self.k, self.lanes, -(-len(statistics.begins) // _PIECE)
        # A last statistic counts the states at the start of each sequence.
        own, begins = statistics.values, statistics.begins
        values = jnp.concatenate(
            [own.reshape(-1, 1, len(begins)), begins[None, None].astype(FLOAT)]
        )
        # What follows the last observation would only slow the transitions.
        is_idle = jnp.arange(len(begins)) > statistics.last
        values, begins = (
            jnp.tile(recursion.in_pieces(each, count), lanes)
            for each in (values, (begins | is_idle)[None].astype(FLOAT))
        )
        stay = np.resize([0.9, 0.6, 0.9, 0.0, 0.97, 0.8, -0.8 / max(k - 1, 1), 0.4], lanes)
        moves = np.eye(k + 1, k)[..., None] * stay + (1 - stay) / k
        moves[k] = 1 / k
        lowest = jnp.full(lanes, -jnp.inf, FLOAT)

        def run(state: tuple[Runs, Array]) -> tuple[Runs, Array]:
            at = state[1] * lanes
            means = lax.dynamic_slice_in_dim(statistics.seeds, at, lanes, -1)
            start = Runs(means, jnp.asarray(moves, FLOAT), lowest)
            found = self._climb(values, begins, statistics.least, start)
            keep = partial(lax.dynamic_update_slice_in_dim, start_index=at, axis=-1)
            return jax.tree.map(keep, state[0], found), state[1] + 1

        def is_unsure(state: tuple[Runs, Array]) -> Array:
            is_open = _agreeing(state[0]) <= _AGREEMENT * (state[1] * lanes).astype(FLOAT)
            return (state[1] < self.batches) & is_open & (statistics.last > 0)

        size = self.batches * lanes
        empty = Runs(
            statistics.seeds, jnp.zeros((k + 1, k, size), FLOAT), jnp.tile(lowest, self.batches)
        )
        return lax.while_loop(is_unsure, run, (empty, jnp.int32(0)))[0]

    def best(self, runs: Runs, count: int) -> Runs:
        """The best that are unlike each other, along the first axis. Any that lack are NaN."""
        k = self.k
        traits = jnp.concatenate(
            [
                runs.means.reshape(-1, k, len(runs.score)),
                runs.moves[np.arange(k), np.arange(k)][None],
            ]
        )

        def take(scores: Array, _: None) -> tuple[Array, tuple[Array, Array]]:
            i = jnp.argmax(scores)
            apart = jnp.abs(traits[:, :, None] - traits[:, None, :, i, None]).max(0)
            alike = jnp.maximum(apart.min(0).max(0), apart.min(1).max(0)) < _SAME
            return jnp.where(alike, -jnp.inf, scores), (i, scores[i])

        places, scores = lax.scan(take, runs.score, length=count)[1]
        means, moves = (jnp.moveaxis(each, -1, 0)[places] for each in runs[:2])
        return Runs(means, jnp.where(scores[:, None, None] > -jnp.inf, moves, jnp.nan), scores)

    def membership(self, statistics: Statistics, means: Array, moves: Array) -> Array:
        """Shape (k, n), for one run."""
        coefficients = self._fitted(means, statistics.least)[0]
        logs = (coefficients[..., None] * statistics.values[:, :, None]).sum((0, 1))
        return recursion.smooth(moves, logs, statistics.begins)

    def _fitted(self, means: Array, least: Array) -> tuple[Array, Array]:
        laws = [law(means[i, 0], means[i, 1], least[i]) for i, law in enumerate(self.laws)]
        capped = jnp.stack([each.is_capped for each in laws]).any((0, 1))
        return jnp.stack([jnp.stack(each.coefficients) for each in laws]), capped

    def _climb(self, values: Array, begins: Array, least: Array, start: Runs) -> Runs:
        ones = jnp.ones((self.k, begins.shape[-1]), FLOAT)
        rounds = 40 if self.k < 3 else 80

        def improve(state: Any) -> Any:
            runs, ends, _, count = state
            coefficients, capped = self._fitted(runs.means, least)
            coefficients = jnp.pad(coefficients.reshape(-1, *runs.moves.shape[1:]), _ONE_MORE)
            sums, pairs, score, ends = _expect(coefficients, runs.moves, values, begins, *ends)
            sums, firsts = sums[:-1].reshape(-1, 3, *sums.shape[1:]), sums[-1]
            overall = sums.sum(2, keepdims=True)
            sums += 1e-6 * overall / (overall[:, :1] + 1e-20)  # An empty state stays defined.
            firsts += pairs.sum(0) / (pairs.sum((0, 1))[None] + 1e-20)
            moves = jnp.concatenate([pairs, firsts[None]]) + 1e-4
            moves = moves / moves.sum(1, keepdims=True) + _LEAST_CHANCE
            # A state that closes in on one angle is no maximum, so its run comes last.
            score = jnp.where(jnp.isnan(score), -jnp.inf, score - 1e4 * capped.astype(FLOAT))
            gain = jnp.abs(score - runs.score)
            hopeful = (gain > _SETTLED) & (score + 50 * gain > score.max())
            means = sums[:, 1:] / (sums[:, :1] + 1e-20)
            runs = Runs(means, moves, score)
            is_clear = _agreeing(runs) > _AGREEMENT * self.lanes
            is_clear &= jnp.where(score == score.max(), gain, 0).max() < 0.3
            return runs, ends, hopeful.any() & ~is_clear, count + 1

        def goes_on(state: Any) -> Array:
            return (state[2] | (state[3] < 4)) & (state[3] < rounds)

        state = start, (ones / self.k, ones), jnp.asarray(True), jnp.int32(0)
        return lax.while_loop(goes_on, improve, state)[0]


def _agreeing(runs: Runs) -> Array:
    """How many runs are at the best one, whatever the order of their states."""
    k = runs.moves.shape[1]
    stay = (runs.moves * np.eye(k + 1, k, dtype=FLOAT)[..., None]).sum(0)
    traits = jnp.concatenate([runs.means.reshape(-1, *stay.shape), stay[None]])
    traits = jnp.concatenate([traits.max(1), traits.min(1)])
    apart = jnp.abs(traits - traits[:, jnp.argmax(runs.score), None]).max(0)
    return jnp.sum((apart < _SAME) & (runs.score > runs.score.max() - 1), dtype=FLOAT)


def _of_angle(sample: Sample) -> tuple[tuple[Array, ...], Any]:
    """Measured from the mean direction, a tight sample keeps its digits in float32."""
    half_sin, half_cos = half_waves(signed(sample.theta - sample.resultant().direction))
    seen = (sample.shares > 0).astype(half_sin.dtype)
    least = jnp.clip(spacing(sample)[0] ** 2 / 8, 1e-20, 0.01)
    return (seen, 2 * half_sin**2, 2 * half_sin * half_cos), least


def _of_linear(sample: Sample, positive: str | None) -> list[tuple[tuple[Array, ...], Any]]:
    y, seen = sample.theta, (sample.shares > 0).astype(sample.theta.dtype)
    if not positive:
        offsets = y - sample.mean(y)
        z = offsets / jnp.sqrt(sample.mean(offsets**2))
        return [((seen, z, z**2), 1e-5)]
    zero, scaled = (y == 0).astype(y.dtype), jnp.where(y == 0, 1, y / sample.mean(y))
    least = jnp.clip(-1e-3 * sample.mean(jnp.log(scaled)), 1e-5, 1e-3)
    return [((seen * (1 - zero), scaled, jnp.log(scaled)), least), ((seen, zero, 1 - zero), 1e-9)]


def _expect(
    coefficients: Array, moves: Array, values: Array, begins: Array, entering: Array, leaving: Array
) -> tuple[Array, Array, Array, tuple[Array, Array]]:
    """The E step. The last axis of the rows and of the ends has each run's pieces in turn."""
    k, runs = moves.shape[1:]
    count = begins.shape[-1] // runs
    coefficients = jnp.repeat(coefficients, count, -1)
    chances, initial = jnp.split(jnp.repeat(moves, count, -1), [k])

    def go_on(state: Any, row: Any) -> tuple[Any, Any]:
        (before, total), (own, begin) = state, row
        logs = (coefficients * own).sum(0)
        top = logs.max(0, keepdims=True)
        densities = jnp.exp(logs - top)
        predicted = jnp.where(begin > 0, initial[0], (before[:, None] * chances).sum(0))
        density = (predicted * densities).sum(0, keepdims=True)
        ratios = densities / density
        after = predicted * ratios
        return (after, total + jnp.log(density) + top), (before, after, ratios)

    def go_back(state: Any, row: Any) -> tuple[Any, None]:
        (factors, sums, pairs), (before, after, ratios, own, begin) = state, row
        ahead = ratios * factors
        sums += own * (after * factors)[None]
        pairs += before[:, None] * (ahead * (1 - begin))[None]
        factors = jnp.where(begin > 0, 1, (backwards * ahead[:, None]).sum(0))
        return (factors, sums, pairs), None

    def of_runs(array: Array) -> Array:
        return array.reshape(*array.shape[:-1], runs, count).sum(-1)

    zeros, backwards = jnp.zeros_like(entering), jnp.swapaxes(chances, 0, 1)
    (last, total), kept = lax.scan(go_on, (entering, zeros[:1]), (values, begins))
    leaving = leaving / (leaving * last).sum(0, keepdims=True)
    start = leaving, jnp.zeros_like(coefficients), jnp.zeros_like(chances)
    factors, sums, pairs = lax.scan(go_back, start, (*kept, values, begins), reverse=True)[0]
    # A series' first piece begins a sequence, so nothing passes from one run to the next.
    ends = jnp.roll(last, 1, -1), jnp.roll(factors, -1, -1)
    return of_runs(sums), of_runs(pairs) * moves[:k], of_runs(total[0]), ends
