import numpy as np
import pytest
from scipy import stats

import jaxcirc as jc


@pytest.mark.parametrize("size", [20, 400])
def test_kuiper_and_watson_of_tied_weighted_angles_are_those_of_their_repeats(size):
    rng = np.random.default_rng(0)
    theta, counts = rng.integers(1, 63, size) / 10, rng.integers(0, 4, size)
    u = np.sort(np.repeat(theta, counts)) % (2 * np.pi) / (2 * np.pi)
    u, n = np.sort(u), len(u)
    sides = [stats.kstest(u, "uniform", alternative=each).statistic for each in ("less", "greater")]
    watson = stats.cramervonmises(u, "uniform").statistic - n * (u.mean() - 0.5) ** 2
    found = jc.fit("uniform", np.r_[theta, np.nan], np.r_[counts, 1]).gof(0)
    assert found[:2] == pytest.approx((n**0.5 * sum(sides), watson), rel=1e-10)
