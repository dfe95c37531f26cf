"""The ranges that a parameter of your own family or model may have."""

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
