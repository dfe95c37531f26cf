"""The ten models of animal orientation of Schnute and Groot (1992), with CircMLE's bounds."""

import math
from dataclasses import dataclass

from jaxcirc.core.model import Model
from jaxcirc.distributions.uniform import CircularUniform
from jaxcirc.distributions.von_mises import VonMises
from jaxcirc.errors import InputError
from jaxcirc.models.families.model import FamilyModel
from jaxcirc.models.mixtures.tied.layout import Limits
from jaxcirc.models.mixtures.tied.model import TiedMixture
from jaxcirc.models.names import KINDS, SETS, setting_of

_LIMITS = Limits(least_weight=0.25, most_concentration=227.0, least_separation=math.pi / 4)
_HALVES = (0.5, 0.5)


@dataclass(frozen=True)
class Unoriented(FamilyModel):
    name = "orientation:m1"


@dataclass(frozen=True)
class Orientation(TiedMixture):
    code: str = ""

    @property
    def name(self) -> str:
        return f"orientation:{self.code}"


_MODELS: dict[str, Model] = {"m1": Unoriented(CircularUniform)} | {
    code: Orientation(VonMises, k, uniform, equal, opposite, weights, _LIMITS, code)
    for code, k, uniform, equal, opposite, weights in [
        ("m2a", 1, False, False, False, (1.0,)),
        ("m2b", 1, True, False, False, _HALVES),
        ("m2c", 1, True, False, False, None),
        ("m3a", 2, False, True, True, _HALVES),
        ("m3b", 2, False, False, True, _HALVES),
        ("m4a", 2, False, True, True, None),
        ("m4b", 2, False, False, True, None),
        ("m5a", 2, False, True, False, None),
        ("m5b", 2, False, False, False, None),
    ]
}


def orientation(code: str) -> Model:
    """One of the ten models of animal orientation of Schnute and Groot (1992).

    Each is a case of λ VM(μ₁, κ₁) + (1 - λ) VM(μ₂, κ₂). As in R's CircMLE, each κ is at most 227,
    a free λ lies in [0.25, 0.75], and two free means are at least 45° apart. The name
    "orientation" stands for all ten in `compare`. See
    [Orientation models](flexible-models.md#orientation-models).

    Args:
        code: "M1" is the uniform distribution, and "M2A" the von Mises. "M2B" and "M2C" mix a von
            Mises with the uniform, with λ = ½ and with a free λ. "M3A" and "M3B" have opposite
            means and λ = ½, "M4A" and "M4B" opposite means and a free λ, and "M5A" and "M5B" free
            means and a free λ. In these six, A has equal concentrations and B has free ones.

    Returns:
        A model for `fit`, `compare` and `posterior`. Its short name is like "orientation:m4a".

    Example:
        >>> import jaxcirc as jc
        >>> fit = jc.fit(jc.models.orientation("M3A"), jc.read_angles("turtles"))
        >>> print(fit.n_params, f"{fit.loglik:.3f}")
        2 -121.653
    """
    if not isinstance(code, str) or code.lower() not in _MODELS:
        raise InputError(f"an orientation model is one of {', '.join(_MODELS)}, got {code!r}")
    return _MODELS[code.lower()]


def _parse(text: str) -> Model:
    if (code := setting_of(text)) is None:
        raise InputError(
            "orientation stands for ten models, which `compare` takes: to choose one, write a "
            "name such as orientation:m4a"
        )
    return orientation(code)


KINDS["orientation"] = _parse
SETS["orientation"] = tuple(model.name for model in _MODELS.values())
