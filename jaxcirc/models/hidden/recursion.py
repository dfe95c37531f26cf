"""The forward and backward recursions, on many pieces of a series side by side.

A step at a time, they would leave a processor's vectors idle and cost NumPy a call for each row. So
the series is cut into pieces. Each piece's matrices are multiplied together, those few products
carry the probabilities from piece to piece, and the rows within the pieces then follow at once.
Arrays in pieces have the step within a piece first, and the piece last.

`moves` has shape (k + 1, k): the transition matrix, over the initial distribution.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcirc.numerics.arrays import tiny
from jaxcirc.numerics.elementary import exp, log_positive


class Filtered(NamedTuple):
    """In pieces. A state's probability is along the axis before the last."""

    before: Array
    """Of the state at the row before, given the rows up to that one."""
    predicted: Array
    """Of the state at this row, given the earlier ones."""
    ratios: Array
    """Each state's density of this row, over the row's density given the earlier ones."""
    logs: Array
    """The log of that density given the earlier rows."""
    chances: Array
    """The matrix that leads to this row. At the start of a sequence, all its rows are the same."""
    products: Array
    """For each piece, of shape (pieces, k, k), its matrices times their `ratios`, multiplied."""
    last: Array
    """Of the state at the last row."""


def piece_count(n: int) -> int:
    """About the square root of n, but enough for XLA to vectorise its loops."""
    return max(1 << (n.bit_length() - 1) // 2, 32)


def in_pieces(values: Array, count: int) -> Array:
    """Shape (..., n) -> (steps, ..., count), padded with zeros."""
    pads = [(0, 0)] * (values.ndim - 1) + [(0, -values.shape[-1] % count)]
    return jnp.moveaxis(jnp.pad(values, pads).reshape(*values.shape[:-1], count, -1), -1, 0)


def in_time(pieces: Array, n: int) -> Array:
    """The inverse of `in_pieces`."""
    return jnp.moveaxis(pieces, 0, -1).reshape(*pieces.shape[1:-1], -1)[..., :n]


def least_chance(like: Array) -> float:
    """What is added to every move, so that no row is impossible and no product underflows."""
    return tiny(like) ** 0.25


def push(rows: Array, matrices: Array) -> Array:
    """Shape (..., k, pieces) times (..., k, k, pieces)."""
    rows, rank = rows[..., None, :], max(rows.ndim + 1, matrices.ndim)
    return (lax.broadcast_to_rank(rows, rank) * lax.broadcast_to_rank(matrices, rank)).sum(-3)


def pull(matrices: Array, column: Array) -> Array:
    """Shape (k, k, pieces) times (k, pieces)."""
    return (matrices * column[None]).sum(1)


def stationary_distribution(transition: Array) -> Array:
    """By the elimination of Grassmann, Taksar and Heyman, which subtracts nothing."""
    matrix, inflows = transition + least_chance(transition), []
    for m in range(transition.shape[-1] - 1, 0, -1):
        out = matrix[..., m, :m]
        inflows.append(matrix[..., :m, m] / out.sum(-1, keepdims=True))
        matrix = matrix[..., :m, :m] + inflows[-1][..., None] * out[..., None, :]
    xp: Any = transition.__array_namespace__()  # A fit's own arrays stay NumPy's, in float64.
    shares = xp.ones_like(transition[..., 0, :1])
    for inflow in reversed(inflows):
        shares = xp.concatenate([shares, (shares * inflow).sum(-1, keepdims=True)], axis=-1)
        shares /= shares.sum(-1, keepdims=True)
    return shares


@jax.jit
def forward(moves: Array, logs: Array, begins: Array, entering: Array) -> Filtered:
    """`logs` is each state's log density, or 0 in a gap. `entering` is an earlier part's `last`."""
    k, moves = moves.shape[1], moves + least_chance(moves)
    top = lax.stop_gradient(logs.max(1))
    densities = exp(logs - jnp.where(jnp.isinf(top), 0, top)[:, None])
    densities = jnp.where(jnp.isneginf(top)[:, None], 1, densities)
    chances = jnp.where(begins[:, None, None], moves[None, k:, :, None], moves[None, :k, :, None])

    def multiply(product: Array, matrix: Array) -> tuple[Array, Array]:
        following = push(product, matrix)
        return following * (1 / following.sum((0, 1), keepdims=True)), product

    def cross(state: Array, product: Array) -> tuple[Array, Any]:
        following = (state[:, None] * product).sum(0)
        return following / following.sum(), (state, product / following.sum())

    identity = jnp.broadcast_to(jnp.eye(k, dtype=logs.dtype)[..., None], chances.shape[1:])
    whole, partial = lax.scan(multiply, identity, chances * densities[:, None])
    last, (firsts, products) = lax.scan(cross, entering, jnp.moveaxis(whole, -1, 0))
    before = push(firsts.T, partial)
    before = before / before.sum(1, keepdims=True)
    predicted = push(before, chances)
    density = (predicted * densities).sum(1)
    ratios = densities / density[:, None]
    return Filtered(before, predicted, ratios, log_positive(density) + top, chances, products, last)


@jax.jit
def backward(filtered: Filtered, leaving: Array) -> tuple[Array, Array]:
    """The factors that turn each row's filtered probabilities into those given all the rows.

    Also the `leaving` of an earlier part, which is in proportion to the factors of its last row.
    """

    def cross(factors: Array, product: Array) -> tuple[Array, Array]:
        return (product * factors[None]).sum(1), factors

    def step(factors: Array, row: tuple[Array, Array]) -> tuple[Array, Array]:
        return pull(row[0], row[1] * factors), factors

    leaving /= (leaving * filtered.last).sum()
    first, lasts = lax.scan(cross, leaving, filtered.products, reverse=True)
    return lax.scan(step, lasts.T, (filtered.chances, filtered.ratios), reverse=True)[1], first


def filter_series(moves: Array, logs: Array, begins: Array) -> Filtered:
    """`forward` for a whole series in time order, with `logs` of shape (k, n)."""
    count = piece_count(len(begins))
    return forward(moves, in_pieces(logs, count), in_pieces(begins, count), moves[-1])


def smooth(moves: Array, logs: Array, begins: Array) -> Array:
    """Shape (k, n): each state's probability, given all the rows."""
    filtered = filter_series(moves, logs, begins)
    factors = backward(filtered, jnp.ones_like(filtered.last))[0]
    shares = in_time(filtered.predicted * filtered.ratios * factors, len(begins))
    return shares / shares.sum(0, keepdims=True)


def likeliest_path(moves: Array, logs: Array, begins: Array) -> Array:
    """Viterbi's algorithm."""
    costs = jnp.log(moves + least_chance(moves))

    def step(scores: Array, row: tuple[Array, Array]) -> tuple[Array, Array]:
        paths = scores[:, None] + jnp.where(row[1], costs[-1:], costs[:-1])
        best = paths.max(0) + jnp.where(jnp.isneginf(row[0].max()), 0, row[0])
        return best - best.max(), paths.argmax(0)

    def trace_back(state: Array, origins: Array) -> tuple[Array, Array]:
        return origins[state], state

    scores, origins = lax.scan(step, jnp.zeros_like(costs[0]), (logs.T, begins))
    return lax.scan(trace_back, scores.argmax(), origins, reverse=True)[1]
