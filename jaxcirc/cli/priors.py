"""Priors written on the command line."""

import ast
import math

import numpy as np
from numpyro import distributions

from jaxcirc.angles.units import Units
from jaxcirc.distributions.von_mises import VonMises
from jaxcirc.errors import InputError

_NAMES = "Beta Dirichlet Exponential Gamma Geometric HalfCauchy HalfNormal LogNormal Normal Poisson"
_KNOWN = {name.lower(): name for name in [*_NAMES.split(), "Uniform", "VonMises"]}


def parse_priors(settings: list[str], units: Units) -> dict[str, distributions.Distribution]:
    priors = {}
    for setting in settings:
        name, _, text = (part.strip() for part in setting.partition("="))
        if name in priors:
            raise InputError(f"--prior must set each parameter once, got {name} twice")
        kind, _, rest = text.partition("(")
        try:
            values = np.array(ast.literal_eval(f"[{rest.removesuffix(')')}]"), float)
            priors[name] = _build(_KNOWN[kind.strip().lower()], values, units)
        except (KeyError, SyntaxError, TypeError, ValueError, AssertionError, RecursionError):
            raise InputError(
                f"--prior must be like 'kappa=Gamma(2,0.1)', with valid arguments for one of "
                f"{', '.join(_KNOWN.values())}, got {setting!r}"
            ) from None
    return priors


def _build(kind: str, values: np.ndarray, units: Units) -> distributions.Distribution:
    if kind == "VonMises":
        mu, kappa = values
        return VonMises(units.to_radians(mu) % math.tau, kappa)
    arguments = [values] if kind == "Dirichlet" else values
    return getattr(distributions, kind)(*arguments, validate_args=True)
