"""The evidence for each way in which several von Mises samples can share their means.

A block of samples with one mean is a bit mask, and a partition is a row of masks padded with 0.
"""

import math
from functools import cache

import numpy as np
from scipy.special import i0e, logsumexp

from jaxcirc.errors import InputError
from jaxcirc.models.dirichlet.bases import Base, base_table, pull_of
from jaxcirc.models.dirichlet.kappas import Continuous, Kappa, kappa_nodes
from jaxcirc.models.dirichlet.process import Regime
from jaxcirc.models.dirichlet.tables import Table

MOST_SAMPLES = 10

_PIECE = 2**20
_MOST_CELLS = 2**20


@cache
def all_partitions(count: int) -> np.ndarray:
    """Of shape (partitions, samples): each sample's block. All are together in the first, and
    all apart in the last."""
    rows = [[0]]
    for _ in range(count - 1):
        rows = [[*row, block] for row in rows for block in range(max(row) + 2)]
    return np.array(rows)


def log_bayes_factors(
    totals: np.ndarray, sizes: np.ndarray, kappa: Kappa, regime: Regime, base: Base
) -> np.ndarray:
    """Of each partition against the last, from resultants and sizes of shape (batch, samples)."""
    count = totals.shape[1]
    bits = 1 << np.arange(count)
    masks = np.stack([(all_partitions(count) == block) @ bits for block in range(count)], axis=1)
    members = (np.arange(2**count)[:, None] & bits > 0).astype(float)
    # The posterior of log(1 + kappa) has a width of about sqrt(2/n).
    cells = _power_of_two(max(1024, 16 * math.sqrt(sizes.sum(1).max(initial=0))))
    nodes, log_weights = kappa_nodes(kappa, min(cells, _MOST_CELLS))
    kappas = np.repeat(nodes[None], count, axis=0)
    if regime == "separate":
        if count > 2 or isinstance(kappa, Continuous) or pull_of(base) is None:
            each = zip(totals, sizes, strict=True)
            blocks = np.array(
                [_separately(*row, members, nodes, log_weights, base) for row in each]
            )
            return _against_last(blocks[:, masks].sum(-1))
        kappas = np.reshape(np.meshgrid(nodes, nodes), (2, -1))
        log_weights = np.zeros(kappas.shape[1])

    found = []
    for rows in _pieces(len(totals), len(members) * kappas.shape[1]):
        # These have shape (batch, blocks, nodes).
        pulls = members @ (totals[rows, :, None] * kappas)
        blocks = _log_mean(pulls, base) - members @ (sizes[rows, :, None] * _log_i0(kappas))
        blocks[:, 0] = 0
        if regime == "cluster":
            found.append(logsumexp(blocks + log_weights, -1)[:, masks].sum(-1))
        else:
            parts = _pieces(len(masks), blocks[:, 0].size * count)
            sums = (blocks[:, masks[part]].sum(2) + log_weights for part in parts)
            found.append(np.hstack([logsumexp(each, -1) for each in sums]))
    return _against_last(np.concatenate(found))


def _separately(
    totals: np.ndarray,
    sizes: np.ndarray,
    members: np.ndarray,
    nodes: np.ndarray,
    log_weights: np.ndarray,
    base: Base,
) -> np.ndarray:
    """Each block's log evidence. Given the mean, each sample's own kappa can be summed out."""
    table = _table_for(base, nodes.max() * np.abs(totals).sum())
    constants, found = log_weights - np.outer(sizes, _log_i0(nodes)), []
    for part in _pieces(len(table.centres), len(totals) * len(nodes) + len(members)):
        along = (totals[:, None] * np.exp(-1j * table.centres[part])).real
        own = logsumexp(along[..., None] * nodes + constants[:, None], -1)
        found.append(logsumexp(members @ own + table.log_masses[part], -1))
    return logsumexp(found, 0)


def _log_mean(pulls: np.ndarray, base: Base) -> np.ndarray:
    """The log of the base's mean of exp(Re(pull e^(-i mu)))."""
    if (own := pull_of(base)) is not None:
        return _log_i0(pulls + own) - _log_i0(own)
    table, flat = _table_for(base, np.abs(pulls).max()), pulls.ravel()
    cos, sin, found = np.cos(table.centres), np.sin(table.centres), []
    for part in _pieces(len(flat), len(cos)):
        logs = np.outer(flat[part].real, cos) + np.outer(flat[part].imag, sin) + table.log_masses
        peaks = logs.max(1)
        found.append(peaks + np.log(np.exp(np.maximum(logs - peaks[:, None], -100)).sum(1)))
    return np.concatenate(found).reshape(pulls.shape)


def _table_for(base: Base, sharpness: float) -> Table:
    """With cells that resolve a likelihood of this concentration."""
    cells = _power_of_two(max(4096, 12 * math.sqrt(sharpness)))
    if cells > _MOST_CELLS:
        raise InputError(
            f"kappa times the samples' size reaches {sharpness:.3g}, which is too sharp for the "
            "quadrature over the base: use a von Mises base and a shared kappa"
        )
    return base_table(base, cells)


def _against_last(logs: np.ndarray) -> np.ndarray:
    return logs - logs[:, -1:]


def _pieces(count: int, cost: int) -> list[np.ndarray]:
    return np.array_split(np.arange(count), max(min(count * cost // _PIECE, count), 1))


def _power_of_two(least: float) -> int:
    return 2 ** math.ceil(math.log2(least))


def _log_i0(z: np.ndarray | complex) -> np.ndarray:
    return np.log(i0e(np.abs(z))) + np.abs(z)
