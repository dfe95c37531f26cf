"""A hidden Markov model, and its short name."""

import re
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from jaxcirc.core.estimate import Estimate, Estimator, Rows
from jaxcirc.core.model import Model
from jaxcirc.core.sampling.chains import Records
from jaxcirc.core.sampling.runs import Request, run_nuts
from jaxcirc.errors import InputError, require_count
from jaxcirc.models.circulas.model import CirculaModel, circula
from jaxcirc.models.hidden.emissions import ZERO_MASS, Emission
from jaxcirc.models.hidden.fit import estimate_hidden
from jaxcirc.models.hidden.layout import HiddenLayout
from jaxcirc.models.hidden.sampler import HiddenNuts
from jaxcirc.models.names import KINDS, ModelLike, as_number, as_part, listed

MAX_STATES = 8
_NAME = re.compile(r"hmm(?:\((.*)\))?\s*(?::([^+]*))?(\+\s*stationary)?")


@dataclass(frozen=True)
class HiddenMarkov(HiddenLayout):
    @property
    def is_built_in(self) -> bool:
        return self.emitted.is_built_in

    def estimate(self, estimator: Estimator[Self], rows: Rows) -> Estimate:
        return estimate_hidden(estimator, rows)

    def sample_posterior(self, request: Request) -> Records:
        if self.emission.has_zeros and ZERO_MASS not in (request.priors or ()):
            series = request.samples.rows(halves=True)
            if not any((rows[:, 1] == 0).any() for rows, _ in series):
                none = {ZERO_MASS: np.zeros((len(request.samples.lengths), self.k))}
                request = request._replace(fixed=request.fixed | none)
        return run_nuts(self, request, HiddenNuts, start="mle")


def hidden_markov(
    emission: ModelLike | tuple[ModelLike, Any] = "vonmises",
    states: int = 2,
    stationary: bool = False,
) -> Model:
    """A hidden Markov model, in which each observation depends on an unobserved state.

    The states follow a Markov chain. The likelihood is δ P(x₁) Γ P(x₂) ... Γ P(xₙ) 1, where δ holds
    the initial probabilities, Γ the transition probabilities, and the diagonal of P(x) each state's
    density (Zucchini, MacDonald and Langrock, 2016).

    The parameters are the emission's, with a value for each state, then `transition`, whose rows
    sum to 1, and `initial`. A positive linear variable may be exactly 0, with the probability
    `zero_mass` in each state.

    Args:
        emission: Any smooth model of an angle or of a pair. Two models, such as
            ("vonmises", "gamma") for turns and steps, are independent within a state.
        states: The number of states, up to 8.
        stationary: Whether each sequence starts from the chain's stationary distribution, in
            place of a free one.

    Returns:
        A model for `fit`, `compare` and `posterior`. Its short name is like "hmm(vonmises):2".

    Example:
        >>> import numpy as np
        >>> import jaxcirc as jc
        >>> theta = np.random.default_rng(0).vonmises(np.repeat([1, 4, 1], 40), 8)
        >>> fit = jc.fit(jc.models.hidden_markov("vonmises", 2), theta)
        >>> print(fit.states()[38:42])
        [0 0 1 1]
    """
    if isinstance(emission, tuple | list):
        if len(emission) != 2:
            raise InputError(f"emission must be one model, or two for pairs, got {emission!r}")
        emission = circula(emission[0], emission[1], "uniform")
    model = as_part(emission, "a hidden Markov model")
    if isinstance(model, CirculaModel) and not model.binding.domains and not model.moments:
        model = replace(model, q=1)  # The sign then makes no difference.
    if not (
        model.is_smooth and model.is_traceable and model.space.is_iid and "mle" in model.methods
    ):
        raise InputError(
            f"emission must be a smooth model of independent angles or pairs, got {model.name}"
        )
    if not Emission(model).declared:
        raise InputError(
            f"emission must have parameters for the states to differ in, got {model.name}"
        )
    if taken := {"transition", "initial", ZERO_MASS} & model.domains.keys():
        raise InputError(f"an emission cannot have a parameter called {taken.pop()}: rename it")
    if not isinstance(stationary, bool | np.bool_):
        raise InputError(f"stationary must be True or False, got {stationary!r}")
    return HiddenMarkov(model, require_count(states, "states", 1, MAX_STATES), bool(stationary))


def _parse(text: str) -> Model:
    if (match := _NAME.fullmatch(text)) is None:
        raise InputError(
            "a hidden Markov model is named like hmm:2 or hmm(vonmises,gamma):3+stationary, "
            f"got {text!r}"
        )
    parts: Any = tuple(each.strip() for each in listed(match[1] or "vonmises"))
    states = 2 if match[2] is None else as_number(match[2].strip())
    return hidden_markov(parts[0] if len(parts) == 1 else parts, states, bool(match[3]))


KINDS["hmm"] = _parse
