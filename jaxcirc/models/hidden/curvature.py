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
        (entering, tangent), (own, flags, leaving) = state, segment
        last, tangent, sums = _of_segment(moves, terms_of(own), flags, entering, tangent, leaving)
        return (last, tangent), sums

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
    size, ratios = p * k + moves.size, filtered.ratios
    slopes = jnp.where(ratios[:, None] > 0, terms[1], 0)
    after, fresh = filtered.predicted * ratios, begins[:, None].astype(dtype)
    origins = jnp.concatenate([filtered.before * (1 - fresh), fresh], axis=1)
    # What each parameter adds to its own state's probability, at each row.
    pushes = jnp.concatenate([slopes * after[:, None], origins[:, :, None] * ratios[:, None]], 1)
    scores = (pushes * factors[:, None]).reshape(-1, size, 1, count)
    rows = filtered.chances * ratios[:, None], pushes.reshape(scores.shape), scores, after[:, None]
    own = np.tile(np.eye(k, dtype=dtype), (size // k, 1))[..., None]
    # Two parameters of one state also meet within a row. The Hessian's other half mirrors this.
    meeting = own * np.where(np.arange(size) < p * k, 0.5, 1).astype(dtype)[:, None, None]

    def advance(tangents: Array, row: Any) -> tuple[Array, None]:
        matrix, pushed, score, after = row
        return push(tangents, matrix) + own * pushed - score * after, None

    def cross(tangent: Array, piece: Any) -> tuple[Array, Array]:
        return (tangent[:, :, None] * piece[0][None]).sum(1) + piece[1], tangent

    def accumulate(state: Any, row: Any) -> tuple[Any, None]:
        (tangents, sums), (*row, before, fresh, ratio, factor, slope, bend) = state, row
        (_, pushed, score, after), following = row, advance(tangents, row)[0]
        led = following + (meeting - own) * pushed + score * after / 2
        ahead = (ratio * factor)[None]
        parts = (
            led[:, None] * (slope * factor[None])[None],
            (tangents - score * before[None] / 2)[:, :, None] * (ahead * (1 - fresh[None]))[None],
            score * (ahead * fresh[None] / -2),
            jnp.where(after[None] > 0, bend, 0) * (after * factor[None] / 2)[None],
            score,
        )
        return (following, tuple(map(jnp.add, sums, parts))), None

    zeros = jnp.zeros((size, k, count), dtype)
    alone = jnp.moveaxis(lax.scan(advance, zeros, rows)[0], -1, 0)
    tangent = zeros[..., 0] if tangent is None else tangent
    tangent, firsts = lax.scan(cross, tangent, (filtered.products, alone))
    shapes = (size, p, k), (size, k, k), (size, k), (p, p, k), (size, 1)
    start = jnp.moveaxis(firsts, 0, -1), tuple(jnp.zeros((*each, count), dtype) for each in shapes)
    more = *rows, filtered.before, fresh, ratios, factors, slopes, terms[2]
    *pairs, bent, grad = (each.sum(-1) for each in lax.scan(accumulate, start, more)[0][1])

    half = jnp.concatenate([each.reshape(size, -1) for each in pairs], axis=1)
    bent = (bent[:, None] * np.eye(k, dtype=dtype)[None, :, None]).reshape(p * k, p * k)
    half += jnp.pad(bent, (0, moves.size))
    return filtered.last, tangent, (filtered.logs.sum(0).sum(), grad[:, 0], half + half.T)
