"""Distributions, evaluated for drawing: a fit's, or bare ones that have no data."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import jax
import numpy as np

from jaxcirc.angles.units import LINEAR, for_each_half, parse_units
from jaxcirc.distributions._support import margins
from jaxcirc.distributions.base import CircularDistribution
from jaxcirc.distributions.mixture import Mixture
from jaxcirc.errors import InputError
from jaxcirc.plots.overlays import GRID, Overlay, Scene, Shown

_MOST_CURVES = 10
_DRAWS = 2000


def overlay_of(label: str, dist: Any, is_paired: bool, own_margins: Any = None) -> Overlay:
    """For one distribution, in radians. A user's model of pairs may give only `log_prob`."""
    if is_paired:
        parts = (partial(_density, partial(margins.log_prob, each)) for each in own_margins or ())
        return Overlay(label, joint=partial(_density, dist.log_prob), margins=tuple(parts))
    density = _density(dist.log_prob, GRID)
    if not isinstance(dist, Mixture):
        return Overlay(label, density=density)
    with jax.enable_x64(True):
        shares = np.nan_to_num(np.asarray(dist.membership(GRID)).T)
    return Overlay(label, density=density, components=tuple(density * shares) * (len(shares) > 1))


def bare_scene(given: Any, units: Any, axial: bool) -> Scene:
    """Of a distribution, a batch of them, a list, or a dict from their names."""
    named = list(given.items()) if isinstance(given, Mapping) else [("", given)]
    if isinstance(given, list | tuple):
        named = list(enumerate(given))
    dists = [part for name, each in named for part in _members(str(name), each)]
    if len(dists) > _MOST_CURVES:
        raise InputError(f"a plot must show at most {_MOST_CURVES} distributions, got {len(dists)}")
    if len({_angular(each) for _, each in dists}) > 1:
        raise InputError("the distributions of one plot must all be of angles, or of like pairs")
    angular, stated = _angular(dists[0][1]), for_each_half("radians" if units is None else units)
    found = [
        parse_units(own, axial) if a else LINEAR for own, a in zip(stated, angular, strict=False)
    ]
    overlays = [
        overlay_of(
            name, each, len(angular) == 2, (each.first, each.second) if each.event_shape else None
        )
        for name, each in dists
    ]
    nothing = np.empty((0, *dists[0][1].event_shape))
    scene = Scene([Shown("", nothing, np.empty(0), overlays)], tuple(found))
    if all(angular):
        return scene
    with jax.enable_x64(True):
        draws = [each.second.sample(jax.random.key(0), (_DRAWS,)) for _, each in dists]
    # The few most extreme draws would stretch the axis.
    return scene._replace(draws=np.sort(draws)[:, 2:-2].ravel())


def _members(name: str, dist: Any) -> list[tuple[str, Any]]:
    """Each distribution of a batch, with a label."""
    if not isinstance(dist, CircularDistribution) and not hasattr(dist, "second"):
        raise InputError(
            f"a plot needs a circular distribution of jaxcirc, or one of pairs, got {dist!r}"
        )
    if not (shape := dist.batch_shape):
        return [(name, dist)]
    if dist.event_shape or len(shape) > 1:
        raise InputError(
            f"a plot cannot show this batch of shape {shape}: pass a list of single distributions"
        )
    return [(f"{name} {i}".strip(), _Member(dist, i)) for i in range(shape[0])]


class _Member:
    """One of a batch of distributions of an angle."""

    event_shape = ()

    def __init__(self, batch: Any, place: int) -> None:
        self.batch, self.place = batch, place

    def log_prob(self, theta: np.ndarray) -> Any:
        return self.batch.log_prob(theta[:, None])[:, self.place]


def _angular(dist: Any) -> tuple[bool, ...]:
    return (True, isinstance(dist.second, CircularDistribution)) if dist.event_shape else (True,)


def _density(log_prob: Any, points: np.ndarray) -> np.ndarray:
    with jax.enable_x64(True):
        return np.exp(np.asarray(log_prob(points)))
