"""Correlation of an angle with another angle, or with a linear variable."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from jaxcirc.data.labelled import Dims
from jaxcirc.data.samples import Samples
from jaxcirc.errors import InputError
from jaxcirc.statistics.comoments import Comoments, Points
from jaxcirc.statistics.labelled import labelled
from jaxcirc.statistics.paired_rows import TIED, PairUnits, blocks_of_variables, mid_sums, read_two


class Method(NamedTuple):
    coefficient: Callable[[Comoments], np.ndarray]
    linear: bool = False
    ranked: bool = False


ALL_METHODS = {
    "fisher_lee": Method(Comoments.fisher_lee),
    "jammalamadaka_sengupta": Method(Comoments.of_sines),
    "circular_linear": Method(Comoments.multiple, linear=True),
    "rank": Method(Comoments.fisher_lee, ranked=True),
    "circular_linear_rank": Method(Comoments.multiple, linear=True, ranked=True),
}
METHODS = tuple(name for name, method in ALL_METHODS.items() if not method.ranked)


@labelled()
def correlation(
    x: Any,
    y: Any = None,
    weights: Any = None,
    units: PairUnits = None,
    *,
    method: str = "fisher_lee",
    axial: bool = False,
    dim: Dims = None,
) -> np.ndarray:
    """The correlation of angles with other angles, or with a linear variable.

    For two angles, the coefficient runs from -1 to 1:

    - "fisher_lee" (Fisher and Lee, 1983) is Σ sin(xᵢ - xⱼ) sin(yᵢ - yⱼ) over all i and j, divided
      by √(Σ sin²(xᵢ - xⱼ) Σ sin²(yᵢ - yⱼ)).
    - "jammalamadaka_sengupta" (Jammalamadaka and SenGupta, 2001) is Pearson's correlation of the
      sines of the angles from their mean directions, which must exist.
    - "rank" (Fisher and Lee, 1982) is "fisher_lee" of the uniform scores 2π rank / n.

    For an angle and a linear `y`, it runs from 0 to 1:

    - "circular_linear" (Mardia, 1976) is the multiple correlation of y with sin x and cos x.
    - "circular_linear_rank" (Mardia, 1976) is the same for the ranks of y and the uniform scores
      of x.

    Tied values share their mean rank.

    Args:
        x: Angles, with the observations along the last axis, or a list of samples. Or two columns
            from `read_angles`, which bring their own weights, units and groups.
        y: The second variable. Its batch broadcasts with that of `x`. A pair with a NaN is dropped.
        weights: The frequency of each pair.
        units: The units of the angles, or a pair of units for `x` and `y`. By default radians.
        method: One of the five names above.
        axial: Whether opposite directions are the same.
        dim: For DataArrays, the dimension of the observations. The results are then DataArrays.

    Returns:
        The coefficient of each sample. It is NaN where a variable does not vary.

    Example:
        >>> import jaxcirc as jc
        >>> winds = jc.datasets.load("milwaukee")
        >>> r = jc.statistics.correlation(winds["morning"], winds["noon"], units="degrees")
        >>> print(r.round(3))
        0.191
    """
    pairs = read_two(x, y, weights, units, axial, find_method(method).linear)
    return correlate_pairs(pairs, method)


def find_method(name: str) -> Method:
    if not isinstance(name, str) or name not in ALL_METHODS:
        raise InputError(f"method must be one of {', '.join(ALL_METHODS)}, got {name!r}")
    return ALL_METHODS[name]


def correlate_pairs(pairs: Samples, name: str) -> np.ndarray:
    found, method = np.empty(len(pairs.lengths)), ALL_METHODS[name]
    for block in scored_blocks(pairs, method):
        found[block.places] = method.coefficient(block.moments)[:, 0]
    return found.reshape(pairs.shape)[()]


class Scored(NamedTuple):
    """A block of samples, as the points that a method correlates."""

    places: np.ndarray
    weights: np.ndarray
    shares: np.ndarray
    """The weights, scaled to sum to 1 in each row."""
    x: Points
    y: Points
    moments: Comoments
    rankers: list[Callable[[np.ndarray], np.ndarray]]
    """The `mid_sums` of each variable, if the method ranks them."""


def scored_blocks(pairs: Samples, method: Method) -> Iterator[Scored]:
    # A fit's samples may also hold covariates, the flags of sequences, and halves of pairs.
    pairs = replace(pairs, others=pairs.others[:1], sequences=None, halves=False)
    for places, (first, second), weights in blocks_of_variables(pairs):
        n = weights.sum(1, keepdims=True)
        shares, rankers = weights / np.where(n > 0, n, 1), []
        if method.ranked:
            rankers = [_ranker(first, False), _ranker(second, method.linear)]
            first, second = (math.tau * ranker(shares) for ranker in rankers)
        x = Points.of_angles(first, shares)
        y = (Points.of_values if method.linear else Points.of_angles)(second, shares)
        yield Scored(places, weights, shares, x, y, Comoments.of(x, y, shares), rankers)


def _ranker(values: np.ndarray, linear: bool) -> Callable[[np.ndarray], np.ndarray]:
    # The circle is cut just before 0, so that a full turn ties with it.
    return mid_sums(values, 0) if linear else mid_sums((values + TIED) % math.tau, TIED)
