"""A mixture with tied parameters as a model, and the flags that ask for one."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any, Self

import numpy as np

from jaxcirc.core.estimate import Estimate, Estimator, Rows
from jaxcirc.core.labels import align_labels
from jaxcirc.core.model import Model
from jaxcirc.core.sampling.chains import Records
from jaxcirc.core.sampling.runs import Request, run_nuts
from jaxcirc.distributions.family import Family
from jaxcirc.errors import InputError
from jaxcirc.models.mixtures.tied.fit import estimate_tied
from jaxcirc.models.mixtures.tied.layout import TiedLayout
from jaxcirc.models.mixtures.tied.sampler import TiedNuts
from jaxcirc.models.names import spanning

TIES = frozenset({"equal", "opposite", "even", "weights"})


@dataclass(frozen=True)
class TiedMixture(TiedLayout):
    def estimate(self, estimator: Estimator[Self], rows: Rows) -> Estimate:
        return estimate_tied(estimator, rows)

    def sample_posterior(self, request: Request) -> Records:
        draws = run_nuts(self, request, TiedNuts, start="mle")
        priors = request.priors or {}
        if "mu" in {*request.fixed, *priors} or any(each.shape() for each in priors.values()):
            return draws  # The user has told the components apart.
        return self.along_one_axis(draws)

    def along_one_axis(self, draws: Records) -> Records:
        """Give opposite components the same ends of the axis in all of a sample's draws.

        The end that is heavier on average comes first. To put the heavier first in each draw
        would split `mu` between the two ends, and keep the first weight from falling below a half.
        """
        if not (paired := self.paired(draws)):
            return draws
        axis = np.angle(np.exp(2j * draws["mu"]).mean((1, 2), keepdims=True)) / 2
        is_far = np.cos(draws["mu"] - axis) < 0
        means = self.turned(draws, is_far, np)[paired[0]].mean((1, 2), keepdims=True)
        return self.turned(draws, is_far ^ (means[..., 0] < means[..., 1]), np)


def flag_for(weights: Any) -> str:
    """How a short name spells these fixed weights."""
    if weights is None or (isinstance(weights, str) and weights == "even"):
        return "even"
    if np.ndim(weights) != 1 or not all(isinstance(each, Real) for each in np.asarray(weights)):
        raise InputError(f"weights must be a list of numbers, or 'even', got {weights!r}")
    return "weights=" + "/".join(repr(float(each)) for each in weights)


def require_tieable(family: type[Family]) -> None:
    recipe = family.recipe
    if not (family.symmetric and len(family.domains) == 2 and (recipe.match or recipe.narrowest)):
        raise InputError(
            "equal concentrations, opposite means and fixed weights need a built-in family with "
            f"one direction and one concentration, such as vonmises, got {family.short_name}"
        )


def tied_mixture(family: type[Family], k: int, flags: Mapping[str, Any]) -> Model | None:
    """None if the flags tie nothing, as +equal does not in a mixture of one."""
    count, weights = k + ("uniform" in flags), flags.get("weights")
    if "opposite" in flags and k != 2:
        raise InputError(f"opposite means need two components, got {k}")
    if "even" in flags and weights:
        raise InputError("a mixture takes +even or +weights=, but not both")
    if weights:
        if len(weights) != count or not all(isinstance(w, int | float) and w > 0 for w in weights):
            raise InputError(f"weights must be {count} numbers above 0, got {weights}")
        if not math.isclose(sum(weights), 1, abs_tol=1e-9):
            raise InputError(f"the sum of the weights must be 1, got {sum(weights):g}")
    if "even" in flags or (weights and len(set(weights)) == 1):
        weights = [1 / count] * count
    equal, fixed = "equal" in flags and k > 1, tuple(weights) if weights and count > 1 else None
    if not (equal or fixed or "opposite" in flags):
        return None
    return TiedMixture(family, k, "uniform" in flags, equal, "opposite" in flags, fixed)


@align_labels.register
def _align_labels(
    model: TiedMixture, refits: dict[str, np.ndarray], fits: dict[str, np.ndarray]
) -> dict[str, np.ndarray]:
    if not model.opposite:
        return align_labels.dispatch(object)(model, refits, fits)
    return model.turned(refits, np.cos(refits["mu"] - fits["mu"][:, None]) < 0, np)


@spanning.register
def _spanning(largest: TiedMixture, fewest: int) -> Model:
    raise InputError(
        "a mixture with tied parameters cannot have a range of orders in one posterior: give one "
        f"model, such as {largest.name}"
    )
