"""The ranges that a parameter may have, for `jaxcirc.family` and for your own models."""

from jaxcirc.distributions.domains import (
    AtLeast,
    BelowOne,
    Between,
    Direction,
    Positive,
    Real,
    Weights,
)

__all__ = ["AtLeast", "BelowOne", "Between", "Direction", "Positive", "Real", "Weights"]
