import numpy as np
import pytest
from scipy import stats

import jaxcirc as jc


def test_milwaukee(morning):
    found = jc.describe(morning)
    assert (found["skewness"], found["kurtosis"]) == pytest.approx((0.4313, 0.2480), abs=5e-5)
    assert found["mean_direction"] == pytest.approx(stats.circmean(morning))
    assert found["std"] == pytest.approx(stats.circstd(morning))
    assert found["variance"] == pytest.approx(stats.circvar(morning))


def test_counts_are_observations():
    found = jc.describe([0, 30, 60], [20, 20, 20], units="degrees")
    assert found["n"] * found["resultant_length"] ** 2 == pytest.approx(49.7607, abs=5e-5)


def test_a_tiny_spread_keeps_its_digits():
    found = jc.describe([0.12675364631578953] * 10 + [0.12675365920187928] * 100)
    assert found["std"] == pytest.approx(3.704490340537e-9, rel=1e-12, abs=0)


def test_evenly_spaced_angles_have_no_mean():
    found = jc.describe(np.arange(-180, 180), units="degrees")
    assert (found["resultant_length"], found["std"]) == (0, np.inf)
    assert np.isnan(found["mean_direction"])
    assert jc.fit("vonmises", np.arange(-180, 180), units="degrees").params["kappa"] == 0


def test_axial():
    found = jc.describe([170, 10], units="degrees", axial=True)
    assert (found["mean_direction"], found["std"]) == pytest.approx((0, 10.10442028812), abs=1e-11)


def test_a_batch_with_an_empty_and_a_constant_sample():
    found = jc.describe([[350, 10, np.nan], [np.nan], [30] * 4], units="degrees")
    np.testing.assert_allclose(found["mean_direction"], [0, np.nan, 30])
    assert (list(found["n"]), list(found["n_missing"])) == ([2, 0, 4], [1, 1, 0])
    assert found["std"][2] == 0
