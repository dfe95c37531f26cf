import mpmath
import numpy as np
import pytest

from jaxcirc.distributions._support.cardioid_terms import terms

pytestmark = pytest.mark.optimised


@pytest.mark.parametrize("level", [1e-24, 1e-6, 1.7])
def test_rough_logs_of_the_cdf_hold_far_outside_float32s_range(level, x64):
    angles = np.array([1e-200, 1e-50, 1e-14, 1e-3, 3, -3, -1e-3, -1e-9])
    with mpmath.workdps(700):
        masses = [(t - (1 - mpmath.mpf(level)) * mpmath.sin(t)) / (2 * mpmath.pi) for t in angles]
        exact = [float(mpmath.log(mass % 1)) for mass in masses]
    found = terms(angles)[1].rough_log_at(np.float64(level), np.float64(0))
    np.testing.assert_allclose(found, exact, rtol=3e-5)
