"""The log-likelihood of a hidden chain with its exact gradient and Hessian, in linear time.

The likelihood is a product of one matrix for each row. So its first derivatives need only the
forward and backward recursions, and its second the first derivatives of the forward one (Lystig and
Hughes, 2002). Those are taken less each row's own score, so that nothing large has to cancel.

The parameters form a table with a column for each state: its p emission coordinates, and then
`moves`. Each one changes only its own column of a row's matrix.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcirc.models.hidden.recursion import backward, forward, in_pieces, piece_count, push

_SEGMENT = 2048  # The rows that are worked on together. It bounds the memory of a long series.

Terms = tuple[Array, Array, Array]
"""Each state's log density in pieces, with its first and second derivatives on the next axes."""


def in_segments(values: Array) -> Array:
    """Shape (n, ...) -> (segments, steps, ..., pieces), padded with zeros."""
    length = min(len(values), _SEGMENT)
    pads = [(0, -len(values) % length)] + [(0, 0)] * (values.ndim - 1)
    parts = jnp.moveaxis(jnp.pad(values, pads).reshape(-1, length, *values.shape[1:]), 1, -1)
    return jnp.moveaxis(in_pieces(parts, piece_count(length)), 1, 0)


def expand(
    terms_of: Callable[[Any], Terms], moves: Array, rows: Any, begins: Array
) -> tuple[Array, Array, Array]:
    """In the flattened table of parameters. `rows` and `begins` are `in_segments`."""
    ones, first = jnp.ones_like(moves[0]), jax.tree.map(lambda each: each[0], rows)
    if len(begins) == 1:
        return _of_segment(moves, terms_of(first), begins[0], moves[-1], None, ones)[2]

    def go_back(leaving: Array, segment: Any) -> tuple[Array, Array]:
        filtered = forward(moves, terms_of(segment[0])[0], segment[1], ones / len(ones))
        return backward(filtered, leaving)[1], leaving

    def go_on(state: Any, segment: Any) -> tuple[Any, Any]:
        *state, sums = _of_segment(moves, terms_of(segment[0]), segment[1], *state, segment[2])
        return tuple(state), sums

    leavings = lax.scan(go_back, ones, (rows, begins), reverse=True)[1]
    size = jax.eval_shape(terms_of, first)[1].shape[1] * len(ones) + moves.size
    start = moves[-1], jnp.zeros((size, len(ones)), moves.dtype)
    return jax.tree.map(
        partial(jnp.sum, axis=0), lax.scan(go_on, start, (rows, begins, leavings))[1]
    )


def _of_segment(
    moves: Array, terms: Terms, begins: Array, entering: Array, tangent: Any, leaving: Array
) -> tuple[Array, Array, tuple[Array, Array, Array]]:
    """The last filtered probabilities and their derivatives, and the segment's sums."""
    filtered = forward(moves, terms[0], begins, entering)
    factors = backward(filtered, leaving)[0]
    (_, p, k, count), dtype = terms[1].shape, moves.dtype
    size, possible = p * k + moves.size, filtered.ratios[:, None] > 0
    slopes, bends = jnp.where(possible, terms[1], 0), jnp.where(possible[:, None], terms[2], 0)

    matrices = filtered.chances * filtered.ratios[:, None]
    after = filtered.predicted * filtered.ratios
    stays, starts = np.eye(k + 1, k, dtype=bool), np.arange(k + 1)[:, None] == k
    used = jnp.where(begins[:, None, None], starts[None, ..., None], stays[None, ..., None])
    by_moves = jnp.where(used[:, :, :, None], filtered.ratios[:, None, None], 0)
    changes = jnp.concatenate([matrices[:, None] * slopes[:, :, None], by_moves], axis=1)
    pushed = push(filtered.before[:, None], changes)
    scores = pushed * factors[:, None]
    own = np.eye(k, dtype=dtype)[None, None, :, :, None]
    sources = pushed[:, :, :, None] * own - scores[:, :, :, None] * after[:, None, None]
    sources = sources.reshape(-1, size, k, count)

    def advance(tangents: Array, row: Any) -> tuple[Array, None]:
        return push(tangents, row[0]) + row[1], None

    def cross(tangent: Array, piece: Any) -> tuple[Array, Array]:
        return (tangent[:, :, None] * piece[0][None]).sum(1) + piece[1], tangent

    def accumulate(state: Any, row: Any) -> tuple[Any, None]:
        (tangents, pairs), (*own, before, score, weighted) = state, row
        led = tangents - score.reshape(size, 1, count) * before[None] / 2
        return (advance(tangents, own)[0], pairs + push(led[:, None], weighted)), None

    zeros = jnp.zeros((size, k, count), dtype)
    alone = jnp.moveaxis(lax.scan(advance, zeros, (matrices, sources))[0], -1, 0)
    tangent = zeros[..., 0] if tangent is None else tangent
    tangent, firsts = lax.scan(cross, tangent, (filtered.products, alone))
    start = jnp.moveaxis(firsts, 0, -1), jnp.zeros((size, *scores.shape[1:]), dtype)
    each = matrices, sources, filtered.before, scores, changes * factors[:, None, None]
    pairs = lax.scan(accumulate, start, each)[0][1].sum(-1).reshape(size, size)

    # Within one row, two parameters meet only if they are of one state. Here is half of that.
    within = _total(slopes[:, :, None] * scores[:, None])
    bent = _total(bends * (after * factors)[:, None, None])
    within = jnp.concatenate([(within[:, :p] + bent) / 2, within[:, p:]], axis=1)
    within = within[:, None] * np.eye(k, dtype=dtype)[None, :, None]
    half = pairs + jnp.pad(within.reshape(p * k, size), [(0, moves.size), (0, 0)])
    return filtered.last, tangent, (_total(filtered.logs), _total(scores).ravel(), half + half.T)


def _total(pieces: Array) -> Array:
    return pieces.sum(0).sum(-1)
