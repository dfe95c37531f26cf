import dask
import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from astropy import units as astro

import jaxcirc as jc
from jaxcirc import InputError

U, V = [0, 3, 0, -3, 0, np.nan], [2, 4, -1, 0, 0, 1]
TOWARDS = np.array([0, np.degrees(np.arctan(3 / 4)), 180, 270, np.nan, np.nan])
SPEED = [2, 5, 1, 3, 0, np.nan]


@pytest.mark.parametrize(("meaning", "turn"), [("towards", 0), ("from", 180)])
def test_both_meanings_in_arrays_and_in_tables(meaning, turn):
    direction, speed = jc.direction_and_speed(U, V, meaning=meaning)
    np.testing.assert_allclose(np.c_[direction, speed], np.c_[(TOWARDS + turn) % 360, SPEED])
    frame = pd.DataFrame({"u": U, "v": V})
    data = jc.read_angles(frame, components=("u", "v"), meaning=meaning)
    np.testing.assert_array_equal(data.samples[0], direction)
    assert (data.left_out, data._calms) == ({"missing": 1, "calm": 1}, [1])
    pairs = jc.read_angles(frame, components=("u", "v"), meaning=meaning, linear=True)
    np.testing.assert_array_equal(pairs.samples[0], np.c_[direction, speed])
    assert pairs.columns == ("direction", "speed")


def test_directions_follow_the_convention_and_stay_within_a_turn():
    u, v = np.random.default_rng(0).normal(size=(2, 50))
    direction, speed = jc.direction_and_speed(u, v, meaning="towards", units="radians")
    np.testing.assert_allclose(speed * np.exp(1j * direction), u + 1j * v)
    south = jc.convention("turns", zero="south", clockwise=False)
    assert jc.direction_and_speed(1, 0, meaning="towards", units=south).direction == 0.25
    assert jc.direction_and_speed(-1e-20, 1, meaning="towards").direction == 0
    with pytest.raises(InputError, match="one unit"):
        jc.direction_and_speed([1] * astro.m, [100] * astro.cm, meaning="towards")


def test_series_stay_labelled():
    u, v = (pd.Series(each, list("abcdef")) for each in (U, V))
    direction, speed = jc.direction_and_speed(u, v, meaning="towards")
    pd.testing.assert_series_equal(direction, pd.Series(TOWARDS, u.index, name="direction"))
    assert speed.name == "speed"
    with pytest.raises(InputError, match="indexes differ"):
        jc.direction_and_speed(u, v[::-1], meaning="from")
    found = jc.direction_and_speed(pl.from_pandas(u), pl.from_pandas(v), meaning="towards")
    assert (found.direction.name, found.direction.null_count()) == ("direction", 2)


def test_a_chunked_array_stays_lazy_and_gets_its_own_labels():
    coords = {"x": ("x", [10, 20, 30], {"units": "km"})}
    attrs = {"units": "m s-1", "standard_name": "eastward_wind"}
    u, v = (xr.DataArray(np.reshape(x, (2, 3)), coords, ("t", "x"), attrs=attrs) for x in (U, V))
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("computed")):
        direction, speed = jc.direction_and_speed(u.chunk(x=2), v.T.chunk(x=2), meaning="towards")
    assert direction.chunks == ((2,), (2, 1))
    assert (direction.name, direction.attrs["units"]) == ("direction", "degrees")
    assert (speed.name, speed.attrs, speed.x.attrs) == (
        "speed",
        {"units": "m s-1"},
        {"units": "km"},
    )
    assert "standard_name" not in direction.attrs
    assert u.attrs == attrs
    np.testing.assert_allclose(direction.compute(scheduler="sync").values.ravel(), TOWARDS)
    for other, message in [
        (v.assign_attrs(units="knots"), "one unit"),
        (v.assign_coords(x=[1, 2, 3]), "same coordinates"),
        (v.rename(x="y"), "same dims"),
        (v.values, "both be DataArrays"),
    ]:
        with pytest.raises(InputError, match=message):
            jc.direction_and_speed(u, other, meaning="from")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"components": ("u", "v")}, "must be 'from', as for a wind, or 'towards'"),
        ({"components": ("u", "u"), "meaning": "from"}, "two different columns"),
        ({"components": "uv", "meaning": "from"}, "must name two columns"),
        ({"column": "u", "meaning": "from"}, "is for components"),
        ({"column": "u", "components": ("u", "v"), "meaning": "from"}, "--column cannot be"),
        ({"components": ("u", "v"), "meaning": "from", "units": "hours"}, "cannot be in hours"),
    ],
)
def test_nothing_is_guessed(options, message):
    with pytest.raises(InputError, match=message):
        jc.read_angles(pd.DataFrame({"u": U, "v": V}), **options)


def test_a_code_among_components_is_doubted(read):
    content, options = "u,v\n1,0\n-999,-999\n", {"components": ("u", "v"), "meaning": "from"}
    with pytest.warns(UserWarning, match="reaches -999"):
        read(content, **options)
    assert read(content, missing=-999, **options).left_out == {"coded as missing": 1}
