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
    """The result of `likelihood_ratio_test`. Each attribute has one entry for each sample.

    Attributes:
        statistic: Twice the gain in log-likelihood. It is NaN unless both fits converged.
        pvalue: The probability under the null model of a statistic at least as large.
        df: How many more free parameters the alternative has than the null.
    """

    statistic: np.ndarray
    pvalue: np.ndarray
    df: np.ndarray


@waiting("testing")
def likelihood_ratio_test(
    null: Fit, alternative: Fit, *, replications: int | None = None, seed: int = 0
) -> LikelihoodRatio:
    """The likelihood-ratio test of one fitted model against another, on the same data.

    The statistic is

        2 (alternative.loglik - null.loglik)

    By default it is referred to the chi-squared distribution (Wilks, 1938), which needs the null to
    be a special case of the alternative. A parametric bootstrap needs no nesting, and also serves
    in small samples, on a boundary and for the number of a mixture's components.

    Args:
        null: The maximum-likelihood fit of the null model.
        alternative: That of the alternative, to the same sample or batch.
        replications: If given, the p-value comes from this many samples that are drawn from the
            null fit, to each of which both models are fitted again.
        seed: The seed of the bootstrap's random numbers.

    Returns:
        A named tuple of `statistic`, `pvalue` and the degrees of freedom `df`, each with one entry
        for each sample. The first two are NaN unless both fits converged.

    Example:
        >>> import jaxcirc as jc
        >>> turtles = jc.read_angles("turtles")
        >>> test = jc.likelihood_ratio_test(jc.fit("uniform", turtles), jc.fit("vonmises", turtles))
        >>> print(f"{test.statistic:.2f} on {test.df:.0f} df, p = {test.pvalue:.1e}")
        40.27 on 2 df, p = 1.8e-09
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
    if model.is_mixture and not model.keeps_components(
        null._model, null._task.fixed, alternative._task.fixed
    ):
        raise InputError(
            f"chi-squared does not hold against a mixture such as {alternative.model}, with "
            f"the null {null.model}: pass replications= for a bootstrap test"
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
