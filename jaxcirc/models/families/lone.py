"""One small von Mises fit, in NumPy.

Handing a kernel to XLA's threads takes longer than this whole fit, and compiling it takes a second.
Only plain cases are served here. The kernel has all the care for the rest.
"""

import math

import numpy as np
from scipy.special import i0e, i1e

from jaxcirc.core.estimate import Estimate, Estimator, Status
from jaxcirc.core.search import Solver
from jaxcirc.data.samples import Samples
from jaxcirc.numerics.bessel import rough_inverse_ratio

_LONGEST = 4096


def estimate_alone(estimator: Estimator, samples: Samples) -> Estimate | None:
    """The fit in float64 with nothing fixed, or None if it needs the kernel."""
    plain = estimator == Estimator(estimator.model, "mle", Solver())
    if samples.shape or not plain or samples.lengths[0] > _LONGEST:
        return None
    theta, weights = next(iter(samples))
    if len(theta) < 2 or np.abs(theta).max() > 100:
        return None
    n = float(weights.sum())
    x, y = float(weights @ np.cos(theta)) / n, float(weights @ np.sin(theta)) / n
    length, mu = math.hypot(x, y), math.atan2(y, x)
    # Beyond these, plain sums lose digits, or the direction is to be reported as exactly 0.
    if not 0.01 < length < 0.99 or abs(mu) < 1e-9:
        return None
    kappa = rough_inverse_ratio(length, 1 - length)
    for _ in range(5):
        ratio = float(i1e(kappa) / i0e(kappa))
        slope = 1 - ratio / kappa - ratio**2
        kappa -= (ratio - length) / slope
    variances = {"kappa": 1 / slope, "mu": 1 / (kappa * length)}
    return Estimate(
        params={"kappa": np.asarray(kappa), "mu": np.asarray(mu % math.tau)},
        stderr={name: np.asarray(math.sqrt(each / n)) for name, each in variances.items()},
        loglik=np.asarray(n * (kappa * (length - 1) - math.log(math.tau * i0e(kappa)))),
        n=np.asarray(n),
        n_params=np.asarray(2),
        status=np.asarray(Status.CONVERGED, np.int8),
        model=estimator.model,
    )
