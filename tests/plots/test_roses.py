import math

import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Annotation
from scipy import stats

import jaxcirc as jc

RNG = np.random.default_rng(0)
DEGREES = np.degrees(RNG.vonmises(1, 1.5, 300)) % 360


def rose(*data, **options):
    return jc.plot(*data, ax=Figure().add_subplot(), **{"units": "degrees"} | options)


def rings(axes):
    """Their radii, and the shares that their labels state."""
    return np.array(axes.get_yticks()), [
        float(t.get_text()[:-1]) / 100 for t in axes.get_yticklabels()
    ]


def shares_read_off(axes, power=2):
    radii, shares = rings(axes)
    assert len(radii) > 1
    np.testing.assert_allclose(radii**power / shares, radii[0] ** power / shares[0])
    return np.array([shares[0] * (bar.get_height() / radii[0]) ** power for bar in axes.patches])


@pytest.mark.parametrize(("scale", "power"), [("area", 2), ("length", 1)])
@pytest.mark.parametrize(("sectors", "offset"), [(16, 0), (7, 100.5), (36, -5)])
def test_the_rings_state_each_sectors_share(sectors, offset, scale, power):
    weights = RNG.uniform(0, 2, len(DEGREES))
    axes = rose(DEGREES, weights=weights, sectors=sectors, offset=offset, scale=scale)
    turned = (DEGREES - offset + 180 / sectors) % 360
    counts = np.histogram(turned, sectors, (0, 360), weights=weights)[0]
    np.testing.assert_allclose(shares_read_off(axes, power), counts / weights.sum(), atol=1e-12)
    first = axes.patches[0]
    assert np.degrees(first.get_x() + first.get_width() / 2) == pytest.approx(offset, abs=1e-9)


@pytest.mark.parametrize("sectors", [None, 8, 12, 16, 18, 24])
def test_rounding_makes_no_false_pattern(sectors):
    shares = shares_read_off(rose(np.arange(0, 360, 10), sectors=sectors, offset=0))
    np.testing.assert_allclose(shares, 1 / len(shares))


def test_an_axis_has_two_equal_petals_and_sectors_count_both():
    axes = rose(DEGREES, axial=True, sectors=12, offset=15)
    counts = np.histogram(DEGREES % 180, 6, (0, 180))[0]
    np.testing.assert_allclose(shares_read_off(axes), np.tile(counts / 300, 2))


@pytest.mark.parametrize("kind", ["rose", "dots", "density"])
def test_panels_share_their_bins_and_their_scale(kind):
    left, right = jc.plot([DEGREES, DEGREES[:20] / 9], kind, units="degrees").axes
    assert left.get_ylim() == right.get_ylim()
    assert [bar.get_x() for bar in left.patches] == [bar.get_x() for bar in right.patches]
    assert all(bar.get_height() < right.get_ylim()[1] for bar in right.patches)


def test_the_limit_is_the_share_at_the_rim():
    axes = rose(DEGREES, limit=40)
    radii, shares = rings(axes)
    assert (radii[-1], shares[-1]) == pytest.approx((axes.get_ylim()[1], 0.4))


def test_the_arrow_is_the_mean_resultant_and_the_arc_its_interval():
    axes = rose(DEGREES)
    (arrow,) = (each for each in axes.texts if isinstance(each, Annotation))
    length = 1 - stats.circvar(DEGREES, 360)
    assert np.degrees(arrow.xy[0]) == pytest.approx(stats.circmean(DEGREES, 360))
    assert arrow.xy[1] / axes.get_ylim()[1] == pytest.approx(length)
    ends = np.degrees(axes.lines[-1].get_xdata()[[0, -1]])
    np.testing.assert_allclose(ends, jc.statistics.mean_interval(DEGREES, units="degrees"))
    for bare in (rose(DEGREES, mean=False), rose([0, 90, 180, 270]), rose([5.0], mean=False)):
        assert [*bare.texts, *bare.lines] == []


def test_a_bin_across_the_seam_keeps_the_histograms_area():
    axes = rose(DEGREES, "density", sectors=8, offset=0)
    shown = [np.ptp(np.clip(bar.get_bbox().intervalx, 0, 360)) for bar in axes.patches]
    assert np.dot(shown, [bar.get_height() for bar in axes.patches]) == pytest.approx(1)


def test_bare_distributions_are_drawn_in_the_users_units():
    named = {"$a$": jc.VonMises(1.0, 2.0), "b": jc.VonMises(np.array([2.0, 3.0]), 0.5)}
    figure = jc.plot(named, units="hours")
    assert [each.get_text() for each in figure.legends[0].get_texts()] == ["$a$", "b 0", "b 1"]
    for line, mu, kappa in zip(figure.axes[0].lines, (1, 2, 3), (2, 0.5, 0.5), strict=True):
        hours, density = line.get_data()
        exact = stats.vonmises.pdf(hours * math.pi / 12, kappa, mu) * math.pi / 12
        np.testing.assert_allclose(density, exact, rtol=1e-6)
