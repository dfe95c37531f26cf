"""A Markov process as a model, and its short name."""

from dataclasses import dataclass
from typing import Any, Self

from jaxcirc.core.estimate import Estimate, Estimator, Rows
from jaxcirc.core.model import Model
from jaxcirc.data.spaces import CIRCLE
from jaxcirc.errors import InputError
from jaxcirc.models.circulas.model import circula
from jaxcirc.models.markov.fit import estimate_markov
from jaxcirc.models.markov.layout import MarkovLayout
from jaxcirc.models.names import KINDS, ModelLike, arguments_of, as_number, as_part


@dataclass(frozen=True)
class MarkovProcess(MarkovLayout):
    def estimate(self, estimator: Estimator[Self], rows: Rows) -> Estimate:
        return estimate_markov(estimator, rows)


def markov(
    margin: ModelLike = "vonmises", binding: ModelLike = "vonmises", q: int | None = None
) -> Model:
    """The stationary Markov process of Wehrly and Johnson (1980).

    Given the angle y before it, x has the density 2 pi g(2 pi (F(x) - q F(y))) f(x).

    Args:
        margin: Any model of one angle, for the distribution f of each angle on its own.
        binding: Any model of one angle, for g. The more concentrated, the stronger the dependence.
        q: 1 if an angle follows the last, -1 if it mirrors it, or None for the likelier of the two.

    Returns:
        A model for `fit`, `compare` and `posterior`. Its short name is "markov(MARGIN,BINDING)".

    Example:
        >>> import numpy as np
        >>> import jaxcirc as jc
        >>> walk = np.cumsum(np.random.default_rng(0).vonmises(0, 4, 200)) % (2 * np.pi)
        >>> fit = jc.fit(jc.models.markov(), walk)
        >>> print(fit.params["q"], round(fit.params["binding_kappa"]))
        1.0 4
    """
    parts = {"margin": as_part(margin, "a series"), "binding": as_part(binding, "a series")}
    for part, model in parts.items():
        if not model.methods or model.space != CIRCLE:
            raise InputError(f"{part} must be a model of one angle, got {model.name}")
    pair: Any = circula(parts["margin"], parts["margin"], parts["binding"], q)
    return MarkovProcess(pair.first, pair.binding, pair.q)


def _parse(text: str) -> Model:
    """The margin, the binding, and then perhaps q=1 or q=-1."""
    parts, q = list[Any](), None
    for item in arguments_of(text):
        key, _, value = (each.strip() for each in item.partition("="))
        if key == "q":
            q = as_number(value)
        else:
            parts.append(item)
    if len(parts) > 2:
        raise InputError(f"a Markov process has a margin and a binding, got {', '.join(parts)}")
    return markov(**dict(zip(("margin", "binding"), parts, strict=False)), q=q)


KINDS["markov"] = _parse
