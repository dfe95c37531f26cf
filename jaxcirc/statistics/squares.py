"""Sums of squares and products of vectors in a factorial layout, and their null distributions."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jaxcirc.statistics.layouts import Contrasts

_NORMAL_FROM = 50
_TINY_BELOW = 3


class Squares(NamedTuple):
    """Sums of squares and products, with the shape (..., 2, 2), and their degrees of freedom."""

    term: np.ndarray
    residual: np.ndarray
    term_freedom: int
    freedom: float


Sampler = tuple[Callable[[int], Squares], int]
"""A function that makes so many draws under a null hypothesis, and the size of each."""


class CellFit:
    """The least-squares fit of one sample, whose vectors are complex numbers."""

    def __init__(
        self, vectors: np.ndarray, weights: np.ndarray, cells: np.ndarray, contrasts: Contrasts
    ) -> None:
        # The tests ignore a shift and a turn. These two keep the digits of a tight sample.
        vectors = vectors - np.average(vectors, weights=weights)
        vectors *= np.exp(-0.5j * np.angle(weights @ vectors**2))
        self.points = np.stack([vectors.real, vectors.imag], axis=-1)
        self.weights, self.cells, self.contrasts = weights, cells, contrasts
        self.sizes = self._cell_sums(np.ones(len(cells)))
        self.root = np.sqrt(np.where(self.sizes > 0, self.sizes, 1))[:, None]
        self.means = np.transpose([self._cell_sums(each) for each in self.points.T]) / self.root
        self.freedom = weights.sum() - contrasts.full.shape[1]
        self.scatters = self._scatters(self._residuals(contrasts.full))

    def squares(self, term: int) -> Squares:
        effects = self.contrasts.tested[term].T @ self.means
        return Squares(effects.T @ effects, self.scatters.sum(0), len(effects), self.freedom)

    def excess_variance(self, term: int) -> float:
        """By what factor pooling the cells understates the term's variance, in the worst direction.

        It is 1 in a balanced layout.
        """
        bases = self.contrasts.tested[term], self.contrasts.full
        shares, spent = ((basis**2).sum(1) for basis in bases)
        freedoms = self.sizes - spent
        shares = np.where(freedoms > 1e-9, shares, 0)
        if not shares.any():
            return 1
        own = np.tensordot(shares / shares.sum() / np.maximum(freedoms, 1e-9), self.scatters, 1)
        pooled = self.scatters.sum(0) / self.freedom
        return np.linalg.eigvals(np.linalg.pinv(pooled, 1e-13) @ own).real.max()

    def rests_on_a_tiny_cell(self, term: int) -> bool:
        """Whether cells that cannot show their own scatter have twice their share in the term."""
        tiny = self.sizes < _TINY_BELOW
        share = (self.contrasts.tested[term][tiny] ** 2).sum(0).mean()
        return share > max(2 * self.sizes[tiny].sum() / self.sizes.sum(), 0.25)

    def permutations(self, term: int, rng: np.random.Generator) -> Sampler:
        """Of the residuals of the model without the term. The weights must be whole."""
        left = self._residuals(self.contrasts.reduced[term])
        each = np.repeat(np.arange(len(left)), self.weights.astype(int))

        def draw(count: int) -> np.ndarray:
            return left[rng.permuted(np.tile(each, (count, 1)), axis=1)]

        return self._refitting(term, draw, self.cells[each], self._scatters(left).sum(0))

    def wild_bootstrap(self, term: int, rng: np.random.Generator) -> Sampler:
        """Those residuals with random signs, so that each cell keeps its own scatter.

        A large cell's sum is drawn as a normal vector, as is that of one with fractional weights.
        """
        left = self._residuals(self.contrasts.reduced[term])
        scatters = self._scatters(left)
        is_normal = (self.sizes >= _NORMAL_FROM) | (self._cell_sums(self.weights % 1) > 0)
        repeats = np.where(is_normal[self.cells], 0, self.weights).astype(int)
        each = np.repeat(np.arange(len(left)), repeats)
        variances, axes = np.linalg.eigh(scatters[is_normal])
        axes = (axes.swapaxes(1, 2) * np.sqrt(np.maximum(variances, 0))[..., None]).reshape(-1, 2)
        points = np.vstack([left[each], axes])

        def draw(count: int) -> np.ndarray:
            signs = 2 * rng.integers(2, size=(count, len(each))) - 1
            return np.hstack([signs, rng.normal(size=(count, len(axes)))])[..., None] * points

        cells = np.r_[self.cells[each], np.repeat(np.flatnonzero(is_normal), 2)]
        return self._refitting(term, draw, cells, scatters.sum(0))

    def _refitting(
        self, term: int, draw: Callable[[int], np.ndarray], cells: np.ndarray, total: np.ndarray
    ) -> Sampler:
        bases = self.contrasts.tested[term], self.contrasts.full
        tested, full = ((basis / self.root)[cells].T for basis in bases)

        def refit(count: int) -> Squares:
            drawn = draw(count)
            part, whole = (each.swapaxes(1, 2) @ each for each in (tested @ drawn, full @ drawn))
            return Squares(part, total - whole, len(tested), self.freedom)

        return refit, len(cells)

    def _residuals(self, model: np.ndarray) -> np.ndarray:
        return self.points - (model @ (model.T @ self.means) / self.root)[self.cells]

    def _cell_sums(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.cells, self.weights * values, len(self.contrasts.full))

    def _scatters(self, points: np.ndarray) -> np.ndarray:
        """Shape (cells, 2, 2)."""
        return np.transpose([[self._cell_sums(a * b) for a in points.T] for b in points.T])
