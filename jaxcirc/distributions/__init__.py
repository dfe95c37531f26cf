"""Distributions on the circle. Each module holds a family's pure functions and its class."""

from jaxcirc.distributions import (
    cardioid,
    exponentiated_cardioid,
    uniform,
    von_mises,
    wrapped_cauchy,
    wrapped_normal,
)
from jaxcirc.distributions.family import Family

FAMILIES: dict[str, type[Family]] = {
    family.short_name: family
    for family in (
        uniform.CircularUniform,
        von_mises.VonMises,
        cardioid.Cardioid,
        exponentiated_cardioid.ExponentiatedCardioid,
        wrapped_cauchy.WrappedCauchy,
        wrapped_normal.WrappedNormal,
    )
}
"""The registry, by short name."""
