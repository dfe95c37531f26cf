"""The classical tests of uniformity."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from jaxcirc.angles.units import UnitsLike
from jaxcirc.data.door import to_samples
from jaxcirc.data.labelled import Dims
from jaxcirc.statistics import rows
from jaxcirc.statistics.departures import (
    ajne_pvalue,
    emptiest_half,
    hermans_rasson,
    kuiper,
    kuiper_pvalue,
    modified_watson,
    rao,
    rao_pvalue,
    rayleigh_pvalue,
    resultant,
    v_pvalue,
    watson,
    watson_limit,
)
from jaxcirc.statistics.labelled import labelled
from jaxcirc.statistics.results import TestResult
from jaxcirc.statistics.uniform_null import UniformityTest

_RAYLEIGH = UniformityTest(
    "rayleigh_test", lambda t, w: abs(resultant(t, w)) ** 2 / w.sum(1), rayleigh_pvalue, 10, False
)
_V = UniformityTest(
    "v_test", lambda t, w: resultant(t, w).real * np.sqrt(2 / w.sum(1)), v_pvalue, 10, False
)
_KUIPER = UniformityTest("kuiper_test", kuiper, kuiper_pvalue, 20)
_WATSON = UniformityTest(
    "watson_test", watson, lambda u2, n: watson_limit(modified_watson(u2, n)), 20
)
_RAO = UniformityTest("rao_spacing_test", rao, rao_pvalue, 1000)
_HODGES_AJNE = UniformityTest("hodges_ajne_test", emptiest_half, ajne_pvalue, 2)
_HERMANS_RASSON = UniformityTest("hermans_rasson_test", hermans_rasson, None, math.inf)


@labelled()
def rayleigh_test(
    theta: Any,
    weights: Any = None,
    units: UnitsLike | None = None,
    *,
    replications: int = 9999,
    seed: int = 0,
    dim: Dims = None,
) -> TestResult:
    """Rayleigh's test of uniformity against a unimodal alternative.

    The statistic is Z = n R², where R is the mean resultant length (Mardia and Jupp, 2000). The
    test has little power against modes that balance each other, such as two opposite ones. The
    p-value is simulated for fewer than 10 angles.

    Args:
        theta: Angles along the last axis, a list of samples, or what `read_angles` returns. NaN is
            a missing value.
        weights: How many times each angle was observed.
        units: The units of the angles, such as "degrees". The default is radians.
        replications: How many samples are drawn for a simulated p-value.
        seed: The seed of those draws.
        dim: For DataArrays, the dimension of the observations. The results are then DataArrays.

    Returns:
        A `TestResult` whose statistic is Z.

    Example:
        >>> import jaxcirc as jc
        >>> winds = jc.read_angles("milwaukee", "morning")
        >>> statistic, pvalue = jc.statistics.rayleigh_test(winds)
        >>> print(f"{statistic:.2f} {pvalue:.3f}")
        1.39 0.252
    """
    return _RAYLEIGH.run(to_samples(theta, weights, units), replications, seed)


@labelled()
def v_test(
    theta: Any,
    direction: Any,
    weights: Any = None,
    units: UnitsLike | None = None,
    *,
    replications: int = 9999,
    seed: int = 0,
    dim: Dims = None,
) -> TestResult:
    """The V test of uniformity against a mode at a direction that was chosen in advance.

    The statistic is u = √(2n) R cos(mean - direction), where R is the mean resultant length
    (Durand and Greenwood, 1958). A small p-value does not show that the mean is at `direction`:
    `mean_direction_test` tests that. The p-value is simulated for fewer than 10 angles.

    Args:
        theta: Angles along the last axis, a list of samples, or what `read_angles` returns. NaN is
            a missing value.
        weights: How many times each angle was observed.
        units: The units of the angles, such as "degrees". The default is radians.
        direction: The expected direction in `units`, or one for each sample.
        replications: How many samples are drawn for a simulated p-value.
        seed: The seed of those draws.
        dim: For DataArrays, the dimension of the observations. The results are then DataArrays.

    Returns:
        A `TestResult` whose statistic is u.

    Example:
        >>> import jaxcirc as jc
        >>> winds = jc.read_angles("milwaukee", "morning")
        >>> statistic, pvalue = jc.statistics.v_test(winds, 270)
        >>> print(f"{statistic:.2f} {pvalue:.3f}")
        1.59 0.056
    """
    samples = to_samples(theta, weights, units)
    return _V.run(samples, replications, seed, rows.read_direction(direction, samples))


@labelled()
def kuiper_test(
    theta: Any,
    weights: Any = None,
    units: UnitsLike | None = None,
    *,
    replications: int = 9999,
    seed: int = 0,
    dim: Dims = None,
) -> TestResult:
    """Kuiper's (1960) test of uniformity against any alternative.

    The statistic is V = (D⁺ + D⁻)(√n + 0.155 + 0.24/√n). D⁺ and D⁻ are the greatest distances of
    the empirical distribution function above and below the uniform one, and the factor is from
    Stephens (1970). The p-value is simulated for rounded angles, and for fewer than 20.

    Args:
        theta: Angles along the last axis, a list of samples, or what `read_angles` returns. NaN is
            a missing value.
        weights: How many times each angle was observed.
        units: The units of the angles, such as "degrees". The default is radians.
        replications: How many samples are drawn for a simulated p-value.
        seed: The seed of those draws.
        dim: For DataArrays, the dimension of the observations. The results are then DataArrays.

    Returns:
        A `TestResult` whose statistic is V.

    Example:
        >>> import jaxcirc as jc
        >>> winds = jc.read_angles("milwaukee", "morning")
        >>> statistic, pvalue = jc.statistics.kuiper_test(winds)
        >>> print(f"{statistic:.2f}", pvalue < 0.05)
        1.54 False
    """
    return _KUIPER.run(to_samples(theta, weights, units), replications, seed)


@labelled()
def watson_test(
    theta: Any,
    weights: Any = None,
    units: UnitsLike | None = None,
    *,
    replications: int = 9999,
    seed: int = 0,
    dim: Dims = None,
) -> TestResult:
    """Watson's (1961) U² test of uniformity against any alternative.

    U² is n times the variance, round the circle, of the difference between the empirical and the
    uniform distribution functions. Stephens' (1970) correction for n enters the p-value, but not
    the statistic. The p-value is simulated for rounded angles, and for fewer than 20.

    Args:
        theta: Angles along the last axis, a list of samples, or what `read_angles` returns. NaN is
            a missing value.
        weights: How many times each angle was observed.
        units: The units of the angles, such as "degrees". The default is radians.
        replications: How many samples are drawn for a simulated p-value.
        seed: The seed of those draws.
        dim: For DataArrays, the dimension of the observations. The results are then DataArrays.

    Returns:
        A `TestResult` whose statistic is U².

    Example:
        >>> import jaxcirc as jc
        >>> winds = jc.read_angles("milwaukee", "morning")
        >>> statistic, pvalue = jc.statistics.watson_test(winds)
        >>> print(f"{statistic:.2f}", pvalue < 0.05)
        0.13 False
    """
    return _WATSON.run(to_samples(theta, weights, units), replications, seed)


@labelled()
def rao_spacing_test(
    theta: Any,
    weights: Any = None,
    units: UnitsLike | None = None,
    *,
    replications: int = 9999,
    seed: int = 0,
    dim: Dims = None,
) -> TestResult:
    """Rao's (1976) spacing test of uniformity against any number of clusters.

    The statistic is U = ½ Σ |Tᵢ - 2π/n|, where the Tᵢ are the arcs between neighbouring angles.
    The p-value is simulated for rounded angles, and for fewer than 1,000.

    Args:
        theta: Angles along the last axis, a list of samples, or what `read_angles` returns. NaN is
            a missing value.
        weights: How many times each angle was observed.
        units: The units of the angles, such as "degrees". The default is radians.
        replications: How many samples are drawn for a simulated p-value.
        seed: The seed of those draws.
        dim: For DataArrays, the dimension of the observations. The results are then DataArrays.

    Returns:
        A `TestResult` whose statistic is U, in `units`.

    Example:
        >>> import jaxcirc as jc
        >>> winds = jc.read_angles("milwaukee", "morning")
        >>> statistic, pvalue = jc.statistics.rao_spacing_test(winds)
        >>> print(f"{statistic:.2f}", pvalue < 0.05)
        153.00 False
    """
    result = _RAO.run(samples := to_samples(theta, weights, units), replications, seed)
    return replace(result, statistic=result.statistic * samples.units.per_radian)


@labelled()
def hodges_ajne_test(
    theta: Any,
    weights: Any = None,
    units: UnitsLike | None = None,
    *,
    replications: int = 9999,
    seed: int = 0,
    dim: Dims = None,
) -> TestResult:
    """The Hodges-Ajne test of uniformity against an excess of angles in one half of the circle.

    The statistic m is the least number of angles in any half circle, so a small value speaks
    against uniformity. The p-value is exact (Ajne, 1968), or simulated for rounded angles.

    Args:
        theta: Angles along the last axis, a list of samples, or what `read_angles` returns. NaN is
            a missing value.
        weights: How many times each angle was observed.
        units: The units of the angles, such as "degrees". The default is radians.
        replications: How many samples are drawn for a simulated p-value.
        seed: The seed of those draws.
        dim: For DataArrays, the dimension of the observations. The results are then DataArrays.

    Returns:
        A `TestResult` whose statistic is m.

    Example:
        >>> import jaxcirc as jc
        >>> winds = jc.read_angles("milwaukee", "morning")
        >>> statistic, pvalue = jc.statistics.hodges_ajne_test(winds)
        >>> print(f"{statistic:.2f}", pvalue < 0.05)
        6.00 False
    """
    result = _HODGES_AJNE.run(to_samples(theta, weights, units), replications, seed)
    return replace(result, statistic=0.0 - result.statistic)


@labelled()
def hermans_rasson_test(
    theta: Any,
    weights: Any = None,
    units: UnitsLike | None = None,
    *,
    replications: int = 9999,
    seed: int = 0,
    dim: Dims = None,
) -> TestResult:
    """The Hermans-Rasson test of uniformity against one mode or several.

    With d the arc between two angles, T = (1/n) Σ [π/2 - d - 2.895 (sin d - 2/π)] over all ordered
    pairs (Hermans and Rasson, 1985; Landler, Ruxton and Malkemper, 2019). A large value speaks
    against uniformity. The p-value is always simulated.

    Args:
        theta: Angles along the last axis, a list of samples, or what `read_angles` returns. NaN is
            a missing value.
        weights: How many times each angle was observed.
        units: The units of the angles, such as "degrees". The default is radians.
        replications: How many samples are drawn for a simulated p-value.
        seed: The seed of those draws.
        dim: For DataArrays, the dimension of the observations. The results are then DataArrays.

    Returns:
        A `TestResult` whose statistic is T.

    Example:
        >>> import jaxcirc as jc
        >>> winds = jc.read_angles("milwaukee", "morning")
        >>> statistic, pvalue = jc.statistics.hermans_rasson_test(winds)
        >>> print(f"{statistic:.2f}", pvalue < 0.05)
        5.70 False
    """
    return _HERMANS_RASSON.run(to_samples(theta, weights, units), replications, seed)
