"""The arcs on which a distribution is densest."""

import math
from typing import Any

import jax
import numpy as np

from jaxcirc.angles.units import UnitsLike, parse_units
from jaxcirc.errors import InputError, require_level

_POINTS = 2048


def modal_region(fit: Any, level: float = 0.95, units: UnitsLike | None = None) -> np.ndarray:
    """The highest density region: the shortest set of arcs that holds a given probability.

    It is the set where the density is at least c, for the greatest c that gives it probability
    `level` (Hyndman, 1996). For times of activity, the 95% region of a kernel estimate is the
    activity range and the 50% region is its core (Oliveira-Santos, Zucco and Agostinelli, 2013).
    If the density is flat at c, the whole flat part is included.

    Args:
        fit: A fit to one variable, such as `jc.fit("kde", theta)`, or a distribution of one angle.
        level: The probability that the region holds.
        units: For a distribution, the units of the result. A fit has its own.

    Returns:
        The start and end of each arc, with shape (*batch, arcs, 2), in the order of the starts. The
        ends are not wrapped, so end - start is the arc's length. Members of a batch that have fewer
        arcs are padded with NaN, and a fit that did not converge has only NaN.

    Example:
        >>> import jaxcirc as jc
        >>> fit = jc.fit("vonmises", jc.read_angles("turtles"))
        >>> print(jc.statistics.modal_region(fit, 0.5).round())
        [[ 21. 107.]]
    """
    level, dist = require_level(level), getattr(fit, "dist", fit)
    if not all(hasattr(dist, name) for name in ("cdf", "trig_moment")) or dist.event_shape:
        raise InputError(
            "modal_region needs a distribution of one angle, or a fit such as "
            f"jc.fit('kde', theta), got {type(fit).__name__}"
        )
    if dist is not fit and units is not None:
        raise InputError("a fit has its own units, so units must be None")
    own = parse_units("radians" if units is None else units) if dist is fit else fit._samples.units
    shape, even = dist.batch_shape, np.linspace(0, math.tau, 2 * _POINTS + 1)

    def at(function: Any, grids: np.ndarray) -> np.ndarray:
        with jax.enable_x64(True):
            return np.asarray(function(grids.T.reshape(-1, *shape))).reshape(grids.T.shape).T

    # Rough quantiles resolve narrow peaks, and even steps resolve the valleys between them.
    levels = (np.arange(_POINTS) + 0.5) / _POINTS
    rough = at(dist.cdf, np.tile(even[:-1], (math.prod(shape), 1)))
    grids = np.sort([np.r_[np.interp(levels, np.r_[u, 1], even), even[:-1:2]] for u in rough])
    curves = np.stack([grids, at(dist.log_prob, grids), at(dist.cdf, grids)], axis=1)
    usable = np.ravel(getattr(fit, "converged", True)) & ~np.isnan(curves).any((1, 2))
    arcs = {i: _densest(curves[i], level) for i in np.flatnonzero(usable)}
    found = np.full((len(usable), max(map(len, arcs.values()), default=1), 2), np.nan)
    for i, each in arcs.items():
        found[i, : len(each)] = each
    return found.reshape(*shape, *found.shape[1:]) * own.per_radian


def _densest(curves: np.ndarray, level: float) -> np.ndarray:
    """From rows of angles, log densities and cumulative probabilities, interpolated linearly."""
    theta, logs, cdf = np.c_[curves, curves[:, 0] + [math.tau, 0, 1]]
    density = np.exp(np.minimum(logs, 300))

    def arcs_above(height: float) -> tuple[np.ndarray, float]:
        inside = density >= height
        i = np.flatnonzero(inside[1:] != inside[:-1])
        if not len(i):
            return np.array([[0, math.tau]]), float(inside[0])
        part = (height - density[i]) / (density[i + 1] - density[i])
        edges = np.array([each[i] + part * (each[i + 1] - each[i]) for each in (theta, cdf)])
        if inside[0]:  # The first edge ends the arc that the last one starts.
            edges = np.c_[edges[:, 1:], edges[:, 0] + [math.tau, 1]]
        return edges[0].reshape(-1, 2), np.diff(edges[1])[::2].sum()

    low, high = 0.0, density.max()
    while high - low > 1e-10 * (high + 1e-6):
        middle = (low + high) / 2
        low, high = (middle, high) if arcs_above(middle)[1] >= level else (low, middle)
    arcs = arcs_above(low * (1 - 1e-9))[0]  # Rounding error must not split a flat part.
    arcs -= math.tau * (arcs[:, :1] // math.tau)
    return arcs[arcs[:, 0].argsort()]
