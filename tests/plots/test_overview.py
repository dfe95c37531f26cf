import numpy as np
import pytest
from matplotlib import pyplot

import jaxcirc as jc
from jaxcirc.plots.histogram import histogram
from tests import oracles


def test_the_rose_is_area_true_and_the_curves_are_the_fits(morning):
    comparison = jc.compare("vonmises,uniform", np.degrees(morning), units="degrees")
    figure = comparison.plot()
    rose, linear, pp = figure.axes
    assert sum(bar.get_height() ** 2 * bar.get_width() for bar in rose.patches) == pytest.approx(1)
    assert rose.get_theta_direction() == -1
    x, y = linear.lines[0].get_data()
    dist = comparison["vonmises"].dist
    exact = np.exp(oracles.logpdf("vonmises", np.radians(x), dist.mu, dist.kappa))
    np.testing.assert_allclose(y, exact * np.pi / 180)
    np.testing.assert_allclose(pp.lines[-1].get_xdata(), np.unique(morning) / (2 * np.pi))
    pyplot.close(figure)


def test_compass_points_get_a_bin_each_and_no_gaps():
    _, heights = histogram(np.radians(np.arange(16) * 22.5), np.full(16, 10.0))
    np.testing.assert_allclose(heights, np.full(16, 1 / (2 * np.pi)))


def test_too_many_samples_are_refused():
    with pytest.raises(jc.InputError, match="from 1 to 150 samples, got 151"):
        jc.fit("uniform", np.ones((151, 3))).plot()
