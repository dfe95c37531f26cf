"""Angles that carry their unit give what the same numbers give with `units` stated."""

import numpy as np
import pandas as pd
import pint
import pytest
import xarray as xr
from astropy import table
from astropy import units as astro
from astropy.coordinates import Angle
from astropy.utils.masked import Masked
from scipy import stats

import jaxcirc as jc
from jaxcirc import statistics
from jaxcirc.data.door import to_samples
from jaxcirc.distributions._support import padding
from jaxcirc.models import Space

REGISTRY = pint.UnitRegistry()
CARRIERS = {
    "astropy": lambda values, unit: astro.Quantity(values, unit),
    "pint": lambda values, unit: REGISTRY.Quantity(np.asarray(values)[()], unit),
    "xarray": lambda values, unit: xr.DataArray(values, attrs={"units": unit}),
}
DEGREES = np.array([10.0, 25, 40, 80, 350, 300, 15, 120])
OTHER = np.array([30.0, 20, 90, 70, 10, 280, 50, 200])
MEAN = stats.circmean(DEGREES, 360)


@pytest.fixture(params=CARRIERS)
def carry(request):
    return CARRIERS[request.param]


def radians_of(theta, units=None, space="circle"):
    return np.concatenate([each for each, _ in to_samples(theta, None, units, space=Space(space))])


def assert_same_angles(found, degrees):
    np.testing.assert_allclose(np.exp(1j * found), np.exp(1j * np.radians(degrees)), atol=1e-12)


def test_five_degrees_are_not_five_radians(carry):
    summary = jc.describe(carry([1, 2, 3, 4, 5], "deg"))
    assert summary["resultant_length"] == pytest.approx(0.999695, abs=5e-7)
    assert summary["mean_direction"] == pytest.approx(3)


@pytest.mark.parametrize(
    ("unit", "per_degree", "reported"),
    [
        ("deg", 1, "degrees"),
        ("rad", np.pi / 180, "radians"),
        ("arcmin", 60, "degrees"),
        ("cycle", 1 / 360, "turns"),
        ("h", 1 / 15, "hours"),
        ("min", 4, "hours"),
    ],
)
def test_each_unit_in_arrays_and_lists(carry, unit, per_degree, reported):
    values = DEGREES * per_degree
    scalars = [carry(each, unit) for each in values]
    ragged = [carry(values[:3], unit), carry(values[3:], unit)]
    for theta in (carry(values, unit), scalars, ragged, [scalars[:3], scalars[3:]]):
        for stated in (None, reported):
            assert to_samples(theta, None, stated).units.name == reported
            assert_same_angles(radians_of(theta, stated), DEGREES)


def test_every_entry_point_reads_the_unit(carry):
    theta, other = carry(DEGREES, "deg"), carry(np.radians(OTHER), "rad")
    assert jc.fit("vonmises", theta).params["mu"] == pytest.approx(MEAN)
    assert jc.compare(["vonmises"], theta).best.params["mu"] == pytest.approx(MEAN)
    assert statistics.median(theta) == pytest.approx(20)
    calls = [
        lambda x, y: statistics.correlation(x, y),
        lambda x, y: statistics.correlation(x, OTHER, method="circular_linear"),
        lambda x, y: statistics.watson_two_sample_test(x, y, replications=9).statistic,
        lambda x, y: jc.bayes_factor(x, y, 1.0).value,
    ]
    for call in calls:
        assert call(theta, other) == pytest.approx(call(np.radians(DEGREES), np.radians(OTHER)))
    bars = [
        [bar.get_height() for bar in jc.plot(*each[:1], units=each[1]).axes[0].patches]
        for each in ((theta, None), (DEGREES, "degrees"))
    ]
    assert bars[0] == bars[1] != []


def test_other_arguments_are_converted_to_the_datas_units(carry):
    theta, mu, weights = carry(DEGREES, "deg"), carry(np.pi / 6, "rad"), np.arange(1, 9)
    held = jc.fit("vonmises", theta, carry(weights, "m"), fixed={"mu": mu})
    assert (held.params["mu"], held.n) == (pytest.approx(30), 36)
    length = np.abs(np.exp(1j * np.radians(DEGREES)).mean()) / np.sinc(1 / 12)
    binned = jc.describe(theta, bin_width=mu)
    assert binned["resultant_length"] == pytest.approx(length)
    u = np.cos(np.radians(DEGREES - 30)).sum() / 2
    assert statistics.v_test(theta, mu, replications=9).statistic == pytest.approx(u)
    with pytest.raises(jc.InputError, match="fixed kappa must be a plain number"):
        jc.fit("vonmises", theta, fixed={"kappa": mu})


def test_each_half_of_a_pair_has_its_own_unit(carry):
    pairs = np.stack([DEGREES, OTHER], axis=-1)
    rows = [(carry(x, "deg"), carry(np.radians(y), "rad")) for x, y in pairs]
    for theta in (carry(pairs, "deg"), rows, [carry(pairs[:3], "deg"), carry(pairs[3:], "deg")]):
        assert_same_angles(radians_of(theta, space="torus"), pairs)
    winds = radians_of([(carry(x, "deg"), carry(y, "m/s")) for x, y in pairs], space="cylinder")
    assert_same_angles(winds[:, 0], DEGREES)
    np.testing.assert_array_equal(winds[:, 1], OTHER)


def test_conflicts_are_refused(carry):
    theta = carry(DEGREES, "deg")
    for arguments, message in [
        ((theta, None, "radians"), "theta is in deg.*, but units is radians"),
        ((theta, None, 2 * np.pi), "theta is in deg.*, but units is 6.28"),
        (([theta, carry(OTHER, "rad")], None, "degrees"), "is in rad.*, but units is degrees"),
        (([theta, OTHER],), "only some of theta carries a unit"),
        ((carry(DEGREES, "m/s"),), "must be angles or times"),
        ((carry(DEGREES, "day"),), "state units as week, year or a period"),
        ((DEGREES[:2], [carry(1, "m"), carry(1, "km")], "degrees"), "weights must have one unit"),
    ]:
        with pytest.raises(jc.InputError, match=message):
            jc.describe(*arguments)
    assert_same_angles(radians_of(carry(DEGREES, "day"), "year"), DEGREES * 360 / 365)
    assert_same_angles(radians_of(theta, 180), 2 * DEGREES)
    assert_same_angles(radians_of([theta, carry(np.radians(OTHER), "rad")]), np.r_[DEGREES, OTHER])


def test_the_libraries_other_containers():
    hidden = np.r_[DEGREES, 77], np.arange(9) == 8
    for theta in (
        Angle(DEGREES / 15, "hourangle"),
        table.Column(DEGREES, unit="deg"),
        table.Column(DEGREES, unit="degrees"),
        table.MaskedColumn(hidden[0], mask=hidden[1], unit="deg"),
        table.QTable({"angle": DEGREES * astro.deg}),
        Masked(hidden[0] * astro.deg, hidden[1]),
        pd.Series([REGISTRY.Quantity(each, "deg") for each in DEGREES] + [None], dtype=object),
        xr.DataArray(REGISTRY.Quantity(DEGREES, "deg")),
        xr.DataArray(DEGREES, attrs={"units": "degrees_true"}),
    ):
        assert_same_angles(radians_of(theta), DEGREES)


def test_an_attribute_that_may_be_stale_or_is_free_text():
    with pytest.warns(UserWarning, match="looks like radians"):
        radians_of(CARRIERS["xarray"](np.radians(DEGREES), "degrees"))
    assert_same_angles(radians_of(CARRIERS["xarray"](DEGREES, "compass"), "degrees"), DEGREES)
    series = pd.Series(np.radians(DEGREES))
    series.attrs["units"] = "degrees"  # As the bundled data keep them, through any conversion.
    assert_same_angles(radians_of(series), DEGREES)


def test_an_array_with_several_dims_is_refused_by_their_names():
    grid = xr.DataArray(np.ones((5, 3, 2)), dims=("time", "lat", "lon"))
    for call in (
        lambda: jc.fit("vonmises", grid),
        lambda: jc.fit("circula", grid),
        lambda: jc.posterior("vonmises", grid),
        lambda: jc.describe([grid, grid]),
        lambda: jc.plot(grid),
        lambda: jc.regress(grid, [1, 2]),
        lambda: jc.regress([1, 2], {"x": grid}),
        lambda: statistics.rayleigh_test(grid),
        lambda: statistics.correlation(grid, grid),
    ):
        with pytest.raises(jc.InputError, match=r"dims \('time', 'lat', 'lon'\)"):
            call()
    assert jc.describe(grid[:, 0, 0])["n"] == 5


@pytest.mark.parametrize("padded", [False, True])
def test_distributions_and_mle_never_read_degrees_as_radians(carry, padded, monkeypatch):
    monkeypatch.setattr(padding._Sizes, "should_pad", lambda *_: padded)
    monkeypatch.setattr(padding._Sizes, "exact", property(lambda _: set()), raising=False)
    theta, dist = carry(DEGREES, "degree"), jc.VonMises(1.0, 2.0)
    calls = dist.log_prob, lambda values: jc.mle("vonmises", values).params["kappa"]
    for call in calls:
        if isinstance(theta, xr.DataArray):
            with pytest.raises(jc.InputError, match="take radians, got degree"):
                call(theta)
        else:
            np.testing.assert_allclose(call(theta), call(np.radians(DEGREES)), rtol=1e-5)
