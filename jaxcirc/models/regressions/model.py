"""A regression as a model, and the ways to make one."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np

from jaxcirc.angles.wrapping import LOG_TAU
from jaxcirc.core.estimate import Estimate, Estimator, Rows, Status
from jaxcirc.core.model import Model
from jaxcirc.core.parameters import rest_of
from jaxcirc.core.sampling.chains import Records
from jaxcirc.core.sampling.runs import Request
from jaxcirc.data.samples import Samples
from jaxcirc.distributions.domains import Weight, Weights
from jaxcirc.errors import InputError
from jaxcirc.models.names import as_model, as_part
from jaxcirc.models.regressions import fit
from jaxcirc.models.regressions.cartesian import Cartesian
from jaxcirc.models.regressions.layout import RegressionLayout
from jaxcirc.models.regressions.links import link_of
from jaxcirc.models.regressions.predictors import INTERCEPT, Packed, Predictor, Terms
from jaxcirc.models.regressions.sampler import sample_regression
from jaxcirc.models.regressions.traced import traced_matrix

_CLOSE = 1.92  # A rival this near in log-likelihood lies in the 95% likelihood region.
_FAR_BETTER_STEP = 6
_CHANCE_GAIN = 3  # On the uniform, for each slope. Some winding through noise gains about this.


@dataclass(frozen=True)
class RegressionModel(RegressionLayout):
    def estimate(self, estimator: Estimator[Self], rows: Rows) -> Estimate:
        # Regressions that differ only in their terms' names share their compiled code.
        nameless = replace(self, predictors=tuple(p.nameless() for p in self.predictors), title="")
        aliases = dict(zip(self.domains, nameless.domains, strict=True))
        rows = rows._replace(fixed={aliases[name]: each for name, each in rows.fixed.items()})
        found = fit.estimate_regression(replace(estimator, model=nameless), rows)
        params, stderr = (
            {name: each[alias] for name, alias in aliases.items()}
            for each in (found.params, found.stderr)
        )
        return replace(found, params=params, stderr=stderr, model=self)

    def sample_posterior(self, request: Request) -> Records:
        return sample_regression(self, request)

    def given_covariates(self, params: Mapping[str, Any], covariates: Any) -> Any:
        matrix = traced_matrix(self, covariates)
        name, shape = next(iter(self.shapes.items()))
        batch = np.shape(params[name])[: np.ndim(params[name]) - len(shape)]
        given = self.given
        for _ in batch:
            given = jax.vmap(given)
        own = {name: params[name] for name in self.domains}
        return given(own, jnp.broadcast_to(matrix, batch + matrix.shape[-2:]))

    def without_groupings(self) -> Self:
        """The model whose fit a mixed model's chains start from."""
        kept = tuple(replace(each, groupings=()) for each in self.predictors)
        return replace(self, predictors=kept, local=True)

    def doubts(self, estimate: Estimate) -> tuple[np.ndarray, np.ndarray]:
        """Where another proper maximum is nearly as high, and where a step is far higher."""
        lead, over_steps = (
            estimate.extras.get(key, np.inf + estimate.n) for key in (fit.LEAD, fit.LEAD_OVER_STEPS)
        )
        matters = estimate.converged & bool(self.turning)
        rivalled = (lead > 1e-6) & (lead < _CLOSE)  # An equal one is this fit under other labels.
        if self.space.name == "circle" and not self.local:
            slopes = sum(len(each.names) - len(each.indicators) for each in self.turning)
            gain = estimate.loglik + estimate.n * LOG_TAU
            rivalled = rivalled | (gain < _CHANCE_GAIN * slopes)
        return matters & rivalled, matters & (over_steps < -_FAR_BETTER_STEP)

    def caveats(self, estimate: Estimate, samples: Samples) -> list[str]:
        rivalled, outdone = self.doubts(estimate)
        improper = (estimate.status == Status.DEGENERATE) & ~estimate.extras.get(
            fit.COLLINEAR, False
        )
        notes = [
            (
                rivalled,
                "the maximum is in doubt{}: other slopes of the direction may fit as well, so "
                "the intervals may be too narrow. Try fewer terms, or a model of heavier tails",
            ),
            (
                outdone,
                "the maximum is in doubt{}: a step, which is no proper maximum, fits far better. "
                "Look for outliers, or for a turn that is too sudden for the data to measure",
            ),
            (
                improper & np.isnan(estimate.loglik),
                "the likelihood has no proper maximum{}: a slope of the direction runs off to a "
                "step. Try fewer terms",
            ),
        ]
        size = estimate.n.size
        return [
            text.format(f" in {np.sum(flags)} of {size} samples" * (size > 1))
            for flags, text in notes
            if np.any(flags)
        ]


def base_for(model: Any, targets: Sequence[Any]) -> Model:
    """The model of one observation, in which these parameters can take covariates."""
    base = as_part(model, "a regression")
    if base.name == Cartesian.name and targets and {*targets} <= {*Cartesian.parameters}:
        return Cartesian()
    if not base.space.is_iid or "mle" not in base.methods or not base.is_smooth:
        raise InputError(
            "a regression needs a smooth family, or a mixture or a circula of those, got "
            f"{base.name}"
        )
    open_to = [
        name
        for name, each in base.declared.items()
        if each.role == "smooth" and each.held is None and type(each.domain) is not Weight
        if not isinstance(each.domain, Weights) or each.shape > (1,) or rest_of(name, base.domains)
    ]
    if unknown := [name for name in targets if name not in open_to]:
        also = ", or else cos and sin" * (base.name == Cartesian.name)
        raise InputError(
            f"the parameters of {base.name} that can take covariates are "
            f"{', '.join(open_to) or 'none'}{also}, got {unknown[0]!r}"
        )
    return base


def from_columns(base: Model, terms: Mapping[str, Sequence[str]]) -> RegressionModel:
    """Each target has its own run of the covariates, and an intercept unless it is a direction."""
    predictors, start = [], 0
    for target, names in terms.items():
        own = _run(names, start, INTERCEPT, not base.domains[target].is_direction)
        predictors.append(Predictor(link_of(base, target), own))
        start += len(names)
    sides = {target: " + ".join(names) for target, names in terms.items()}
    return RegressionModel(base, tuple(predictors), title_of(base, sides))


def title_of(base: Model, sides: Mapping[str, str]) -> str:
    return f"{base.name}: " + "; ".join(f"{target} ~ {side}" for target, side in sides.items())


def classical(family: Any, mean: list[str], spread: list[str], local: bool) -> RegressionModel:
    """Fisher and Lee's model or the projected normal, as `regress` has them without a formula."""
    if not isinstance(family, str) or family not in ("vonmises", Cartesian.name):
        raise InputError(
            f"without a formula, model must be one of vonmises, projectednormal, got {family!r}"
        )
    if spread and family != "vonmises":
        raise InputError(f"concentration is for vonmises: in {family} it follows from the mean")
    base = as_model(family) if family == "vonmises" else Cartesian()
    if family == "vonmises":
        parts = [("mu", "beta", _run(mean, 0, "", False))] * bool(mean)
        parts += [("kappa", "gamma", _run(spread, len(mean), INTERCEPT, True))] * bool(spread)
    else:
        parts = [(name, name, _run(mean, 0, "intercept", True)) for name in base.domains]
    predictors = tuple(Packed(link_of(base, k), terms, vector=vector) for k, vector, terms in parts)
    sides = " + ".join(mean) or "1", " + ".join(spread)
    title = f"{family} ~ {' | '.join(filter(None, sides))}"
    return RegressionModel(base, predictors, title, bool(local))


def _run(names: Sequence[str], start: int, intercept: str, has_intercept: bool) -> Terms:
    columns = range(start, start + len(names))
    return Terms((*[intercept] * has_intercept, *names), (*[None] * has_intercept, *columns))
