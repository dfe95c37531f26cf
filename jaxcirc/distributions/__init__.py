"""Distributions on the circle. Each module holds a family's pure functions and its class."""

import difflib
from collections.abc import Collection

from jaxcirc.distributions import (
    bernstein,
    cardioid,
    cartwright,
    divergence,  # noqa: F401  It tells NumPyro of our divergences.
    exponentiated_cardioid,
    generalised_von_mises,
    inverse_batschelet,
    jones_pewsey,
    kato_jones,
    projected_normal,
    shifted_scaled_beta,
    sine_skewed,
    trigonometric_sum,
    uniform,
    von_mises,
    wrapped_cauchy,
    wrapped_normal,
)
from jaxcirc.distributions._support.subclasses import require_fittable
from jaxcirc.distributions.family import DEFINED, FAMILIES, MADE, Family
from jaxcirc.errors import InputError

__all__ = ["FAMILIES", "Family", "bernstein", "trigonometric_sum"]

FAMILIES |= {
    family.short_name: family
    for family in (
        uniform.CircularUniform,
        von_mises.VonMises,
        cardioid.Cardioid,
        exponentiated_cardioid.ExponentiatedCardioid,
        wrapped_cauchy.WrappedCauchy,
        wrapped_normal.WrappedNormal,
        shifted_scaled_beta.ShiftedScaledBeta,
        jones_pewsey.JonesPewsey,
        kato_jones.KatoJones,
        projected_normal.ProjectedNormal,
        generalised_von_mises.GeneralisedVonMises,
        cartwright.Cartwright,
        inverse_batschelet.InverseBatschelet,
        sine_skewed.skewed(von_mises.VonMises),
    )
}


def as_family(family: object, also: Collection[str] = ()) -> type[Family]:
    """A family by its class or short name. `also` holds other names that the caller would take."""
    if isinstance(family, type) and issubclass(family, Family):
        require_fittable(family)
        return family
    name = family.strip().lower() if isinstance(family, str) else ""
    if name in FAMILIES:
        return FAMILIES[name]
    if name in DEFINED:
        return as_family(DEFINED[name])
    if name.startswith(sine_skewed.PREFIX):
        return sine_skewed.skewed(as_family(name.removeprefix(sine_skewed.PREFIX)))
    known = [*FAMILIES, *DEFINED, *also]
    close = difflib.get_close_matches(name, known, n=1)
    hint = f" (did you mean {close[0]!r}?)" if close else ""
    raise InputError(f"model must be one of {', '.join(known)}, got {family!r}{hint}")


def __getattr__(name: str) -> type[Family]:
    """A family's class, or its sine-skewed form such as SineSkewedWrappedCauchy."""
    if name in MADE:
        return MADE[name]
    for family in FAMILIES.values():
        if name == family.__name__:
            return family
        if family.symmetric and name == f"SineSkewed{family.__name__}":
            return sine_skewed.skewed(family)
    raise AttributeError(f"there is no distribution {name!r} in jaxcirc")
