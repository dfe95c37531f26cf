"""The means and covariances of two planar variables, of which every correlation is a function.

An angle is its sine and cosine, and a linear variable is itself and 0. Those two coordinates lie
along the first axes of each array, and the batch along the rest.
"""

from typing import NamedTuple, Self

import numpy as np

_NOISE = (64 * np.finfo(float).eps) ** 2
_AIMLESS = 1e-14


class Points(NamedTuple):
    """One variable of a block of samples."""

    mean: np.ndarray
    """Shape (2, rows, 1)."""
    offsets: np.ndarray
    """Shape (2, rows, n): each observation less the mean."""

    @classmethod
    def of_angles(cls, theta: np.ndarray, shares: np.ndarray) -> Self:
        """They are measured from their mean direction, which keeps the digits of a tight sample."""
        theta = theta - theta[:, :1]
        sin, cos = np.sin(theta), np.cos(theta)
        rise, run = average(shares, sin), average(shares, cos)
        turn = np.where(np.hypot(rise, run) > _AIMLESS, np.arctan2(rise, run), 0)
        rise, run = np.sin(turn), np.cos(turn)
        sin, cos = sin * run - cos * rise, cos * run + sin * rise
        # This is cos - 1, in a form that does not cancel.
        points = np.stack([sin, -(sin**2) / (1 + np.abs(cos)) + 2 * np.minimum(cos, 0)])
        mean = average(shares, points)
        points -= mean
        mean[1] += 1
        return cls(mean, points)

    @classmethod
    def of_values(cls, values: np.ndarray, shares: np.ndarray) -> Self:
        values = values - values[:, :1]
        values = values - average(shares, values)
        scaled = values / np.maximum(np.abs(values).max(1, keepdims=True), np.finfo(float).tiny)
        return cls(np.zeros((2, len(values), 1)), np.stack([scaled, np.zeros_like(scaled)]))


class Comoments(NamedTuple):
    x: np.ndarray
    y: np.ndarray
    """The means."""
    xx: np.ndarray
    yy: np.ndarray
    xy: np.ndarray
    """The covariances, with the divisor n."""

    @classmethod
    def of(cls, x: Points, y: Points, shares: np.ndarray) -> Self:
        def covariance(a: Points, b: Points) -> np.ndarray:
            return np.einsum("irn,jrn->ijr", a.offsets * shares, b.offsets)[..., None]

        return cls(x.mean, y.mean, covariance(x, x), covariance(y, y), covariance(x, y))

    def adding(self, x: np.ndarray, y: np.ndarray, share: np.ndarray) -> "Comoments":
        """With `share` more weight at the offsets x and y from the means, for each in turn."""
        step = share / (1 + share)

        def updated(old: np.ndarray, a: np.ndarray, b: np.ndarray) -> np.ndarray:
            new = (old + step * _outer(a, b)) / (1 + share)
            return np.where(np.abs(new) > 1e-13 * np.abs(old), new, 0)

        covariances = updated(self.xx, x, x), updated(self.yy, y, y), updated(self.xy, x, y)
        return Comoments(self.x + step * x, self.y + step * y, *covariances)

    def fisher_lee(self) -> np.ndarray:
        cross = _determinant(self.xy + _outer(self.x, self.y))
        return np.clip(cross / self._fisher_lee_scale(), -1, 1)

    def fisher_lee_noise(self, n: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The scales of its parts that are linear and quadratic in `xy`, under independence.

        The coefficient's variance is then linear² + 2 quadratic².
        """
        x, y, xx, yy, _ = self
        linear = np.sqrt(np.abs(_across(xx, x, x) * _across(yy, y, y)) / (n - 1))
        quadratic = np.sqrt(np.abs(_determinant(xx) * _determinant(yy))) / (n - 1)
        return linear / self._fisher_lee_scale(), quadratic / self._fisher_lee_scale()

    def _fisher_lee_scale(self) -> np.ndarray:
        """The denominator. It is NaN if either variable keeps to one axis."""

        def spread(mean: np.ndarray, covariance: np.ndarray) -> np.ndarray:
            raw = covariance + _outer(mean, mean)
            found = _determinant(raw)
            return np.where(found > _NOISE + 1e-14 * raw[0, 0] * raw[1, 1], found, np.nan)

        return np.sqrt(spread(self.x, self.xx) * spread(self.y, self.yy))

    def of_sines(self) -> np.ndarray:
        """Pearson's correlation of the parts that lie across the two mean directions."""
        xx, yy = _across(self.xx, self.x, self.x), _across(self.yy, self.y, self.y)
        x, y = (self.x**2).sum(0), (self.y**2).sum(0)
        defined = (np.minimum(x, y) > _AIMLESS**2) & (xx > _NOISE * x) & (yy > _NOISE * y)
        scale = np.sqrt(np.where(defined, xx * yy, np.nan))
        return np.clip(_across(self.xy, self.x, self.y) / scale, -1, 1)

    def multiple(self) -> np.ndarray:
        """Of the linear y with both coordinates of x."""
        varies = (self.xx[0, 0] + self.xx[1, 1] > _NOISE) & (self.yy[0, 0] > 0)
        variance = np.where(varies, self.yy[0, 0], np.nan)
        return np.sqrt(np.clip(squared_distance(self.xx, self.xy[:, 0]) / variance, 0, 1))


def average(shares: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Along the last axis, which is kept."""
    return np.einsum("...n,...n->...", shares, values)[..., None]


def _determinant(matrix: np.ndarray) -> np.ndarray:
    return matrix[0, 0] * matrix[1, 1] - matrix[0, 1] * matrix[1, 0]


def _across(matrix: np.ndarray, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The bilinear form at the vectors a and b, each turned by a right angle."""
    top, bottom = (row[0] * b[1] - row[1] * b[0] for row in matrix)
    return a[1] * top - a[0] * bottom


def squared_distance(covariance: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """Mahalanobis's. A ridge serves angles of two values, whose sine and cosine are collinear."""
    a, c = (covariance[i, i] * (1 + 1e-13) + _NOISE for i in (0, 1))
    b, (u, v) = covariance[0, 1], offsets
    return u**2 / a + (v - b / a * u) ** 2 / (c - b / a * b)


def _outer(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return a[:, None] * b[None]
