"""The likelihood-ratio test between two fits."""

from typing import NamedTuple

import numpy as np

from jaxcirc.batching.progress import waiting
from jaxcirc.core.estimate import Estimate
from jaxcirc.errors import InputError
from jaxcirc.inference.bootstrap import Refit, bootstrap
from jaxcirc.results.fit import Fit
from jaxcirc.statistics.results import exceedance


class LikelihoodRatio(NamedTuple):
    statistic: np.ndarray
    """Twice the gain in log-likelihood. NaN unless both fits converged."""
    pvalue: np.ndarray
    df: np.ndarray


@waiting("testing")
def likelihood_ratio_test(
    null: Fit, alternative: Fit, *, replications: int | None = None, seed: int = 0
) -> LikelihoodRatio:
    """Test one maximum-likelihood fit against another to the same samples.

    The p-value is from the chi-squared distribution, which needs the null to be nested in the
    alternative. With `replications` it is from a parametric bootstrap, which needs no nesting and
    also holds in small samples and on a boundary.
    """
    from scipy.special import chdtrc

    for name, fit in (("null", null), ("alternative", alternative)):
        if not isinstance(fit, Fit) or fit.method != "mle":
            got = f"one by {fit.method}" if isinstance(fit, Fit) else repr(fit)
            raise InputError(f"{name} must be a maximum-likelihood Fit, got {got}")
    null._require_same_data(alternative, "null and alternative")
    statistic = _statistic(null._estimate, alternative._estimate)
    df = alternative.n_params - null.n_params

    if replications is None:
        _require_nested(null, alternative)
        # A larger model that ends lower has missed its maximum, and tests nothing.
        rounding = np.finfo(alternative._task.dtype).eps ** 0.5 * (null.n + np.abs(null.loglik))
        statistic = np.where(statistic < -rounding, np.nan, np.maximum(statistic, 0))[()]
        return LikelihoodRatio(statistic, chdtrc(df, statistic), df)

    def score(refit: Refit) -> tuple[Estimate, Estimate]:
        return refit(null._task)[0], refit(alternative._task)[0]

    def summarise(refits: tuple[Estimate, Estimate], places: np.ndarray) -> np.ndarray:
        return exceedance(np.ravel(statistic)[places], _statistic(*refits))

    pvalue = bootstrap(
        null._task, null._estimate, replications, seed, score, summarise, alternative._task
    )
    return LikelihoodRatio(statistic, pvalue, df)


def _statistic(null: Estimate, alternative: Estimate) -> np.ndarray:
    usable = null.converged & alternative.converged
    return 2 * (np.where(usable, alternative.loglik, np.nan) - null.loglik)


def _require_nested(null: Fit, alternative: Fit) -> None:
    model = alternative._model
    # A mixture's slopes may be tested, since a null that keeps its components is regular.
    if model.component_groups and not (model.space.has_covariates and model.nests(null._model)):
        raise InputError(
            f"chi-squared does not hold against a mixture such as {alternative.model}: "
            "pass replications= for a bootstrap test"
        )
    held = null._task.fixed
    agree = all(np.array_equal(held.get(k, np.nan), v) for k, v in alternative._task.fixed.items())
    if not null._model.domains:  # The uniform distribution has every direction.
        domains = alternative._model.domains
        agree = all(domains[name].is_direction for name in alternative._task.fixed)
    larger = np.all(alternative.n_params > null.n_params)
    if not (alternative._model.nests(null._model) and agree and larger):
        raise InputError(
            f"null must be a special case of alternative, with fewer free parameters, got "
            f"{null.model} against {alternative.model}: pass replications= for a bootstrap test"
        )
