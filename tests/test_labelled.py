"""Labelled arrays give what their bare values give, under the right coordinates."""

import dataclasses
import inspect
import threading
import warnings
import weakref

import dask
import dask.array
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import jaxcirc as jc
from jaxcirc.cli.app import main


@pytest.fixture
def winds():
    """Each cell has a direction of its own, one is masked, and the time is not the last axis."""
    rng = np.random.default_rng(0)
    means = rng.uniform(0, 2 * np.pi, (3, 1, 4))
    values = np.degrees(rng.vonmises(means, 4, (3, 40, 4))) % 360
    values[0, :, 1], values[2, :5, 3] = np.nan, np.nan
    coords = {
        "lat": ("lat", np.float32([52.1, 51.1, 50.1]), {"units": "degrees_north"}),
        "lon": [3, 4, 5, 6],
        "time": pd.date_range("2020-01-01", periods=40, freq="D"),
        "height": 10.0,
        "land": (("lon", "lat"), np.arange(12).reshape(4, 3)),
    }
    return xr.DataArray(values, coords, ("lat", "time", "lon"), "wind", {"units": "degrees"})


@pytest.fixture
def speeds(winds):
    values = np.random.default_rng(1).weibull(2, winds.shape)
    return winds.copy(data=values).rename("speed").assign_attrs(units="m s-1").T


def bare(array):
    return array.transpose("lat", "lon", "time").values


def test_each_cell_has_scipys_fit_under_its_own_coordinates(winds):
    found = jc.fit("vonmises", winds, dim="time").to_xarray()
    assert found["mu"].dims == ("lat", "lon")
    assert found["mu"].attrs["units"] == found["mu_se"].attrs["units"] == "degrees"
    assert "units" not in found["kappa"].attrs
    assert found.attrs["variables"] == "wind"
    assert found.drop_attrs(deep=False).coords.identical(winds.isel(time=0, drop=True).coords)
    for lat, lon in [(52.1, 3), (51.1, 5), (50.1, 6)]:
        cell, own = (each.sel(lat=np.float32(lat), lon=lon) for each in (found, winds))
        kappa, mu, _ = stats.vonmises.fit(np.radians(own.dropna("time").values), fscale=1)
        np.testing.assert_allclose([cell["kappa"], cell["mu"]], [kappa, np.degrees(mu) % 360], 1e-6)
        assert cell["n_missing"] == own.isnull().sum()
    assert found["status"][0, 1] == "too_few_data"
    assert np.isnan(found["mu"][0, 1])
    assert (found["status"] == "converged").sum() == 11


def test_several_dims_are_pooled(winds):
    for array in (winds, winds.chunk(lon=2, time=10)):
        found = jc.fit("vonmises", array, dim=["time", "lon"]).to_xarray()
        expected = stats.circmean(winds.values.reshape(3, -1), 360, axis=1, nan_policy="omit")
        np.testing.assert_allclose(found["mu"], expected)
        assert set(found.coords) == {"lat", "height"}


def test_weights_and_fixed_values_are_matched_by_name(winds, speeds):
    held = xr.DataArray([10.0, 20, 30], {"lat": winds["lat"]}, attrs={"units": "degrees"})
    expected = jc.fit(
        "vonmises", bare(winds), 9 * bare(speeds), units="degrees", fixed={"mu": [[10], [20], [30]]}
    )
    dataset = xr.Dataset({"wind": winds, "count": 9 * speeds})
    for each in (dataset, dataset.chunk(lat=2, lon=3)):
        found = jc.fit("vonmises", each, "count", column="wind", dim="time", fixed={"mu": held})
        np.testing.assert_allclose(found.loglik, expected.loglik)


@pytest.mark.parametrize("chunks", [None, {"lat": 2}])
def test_pairs_are_two_variables_or_two_arrays(winds, speeds, chunks):
    model = jc.models.circula("vonmises", "weibull", "vonmises")
    expected = jc.fit(
        model, np.stack([bare(winds), bare(speeds)], -1), units="degrees", method="two_step"
    )
    dataset = xr.Dataset({"speed": speeds, "wind": winds})
    dataset = dataset.chunk(chunks) if chunks else dataset
    found = jc.fit(model, dataset, column=["wind", "speed"], dim="time", method="two_step")
    np.testing.assert_allclose(found.loglik, expected.loglik, 1e-7)
    assert found.to_xarray().attrs["variables"] == "wind, speed"
    again = jc.fit(model, (dataset["wind"], dataset["speed"]), dim="time", method="two_step")
    np.testing.assert_allclose(again.loglik, expected.loglik, 1e-7)


@pytest.mark.parametrize("chunks", [{"lat": 1}, {"lat": 2, "lon": 3}, {"time": 7, "lon": 1}])
def test_chunks_change_nothing(winds, chunks):
    whole, lazy = (
        jc.compare(["uniform", "vonmises"], each, dim="time")
        for each in (winds, winds.chunk(chunks))
    )
    xr.testing.assert_allclose(lazy.to_xarray(), whole.to_xarray())
    np.testing.assert_allclose(lazy["vonmises"].residuals(), whole["vonmises"].residuals(), 1e-7)
    np.testing.assert_allclose(lazy["vonmises"][2, 3].gof(0)[0], whole["vonmises"][2, 3].gof(0)[0])


def test_a_chunked_array_is_fitted_on_its_scheduler_and_never_held_whole(winds):
    alive, most, runs = weakref.WeakValueDictionary(), [], []

    def load(block):
        alive[len(most)] = block = block.copy()
        most.append(len(alive))
        return block

    def scheduler(*args, **kwargs):
        runs.append(threading.get_ident())
        return dask.get(*args, **kwargs)

    lazy = winds.drop_vars("land").chunk(lat=1, lon=1)
    lazy = lazy.copy(data=lazy.data.map_blocks(load, meta=lazy.data))
    with dask.config.set(scheduler=scheduler):
        found = jc.fit("vonmises", lazy, dim="time")
        found.to_xarray()
    assert len(runs) == 2  # One pass checks the values, and one fits them.
    assert len(most) == 24
    assert max(most) <= 3


def test_a_cluster_fits_the_chunks_and_its_warnings_reach_the_user(winds):
    from distributed import Client

    lazy = winds.drop_attrs().chunk(lat=1)
    options = {"n_workers": 1, "dashboard_address": None, "host": "127.0.0.1", "processes": False}
    with (
        Client(**options, protocol="tcp://"),
        pytest.warns(UserWarning, match="look like degrees") as said,
    ):
        found = jc.fit("vonmises", lazy, dim="time")
    assert len([each for each in said if "look like" in str(each.message)]) == 1
    with warnings.catch_warnings(action="ignore"):
        np.testing.assert_allclose(found.loglik, jc.fit("vonmises", bare(winds)).loglik)


@pytest.mark.parametrize(
    "index", [np.s_[1], np.s_[:, 2], np.s_[1:, ::-1], np.s_[2, 3], np.s_[[2, 0]], np.s_[:]]
)
def test_a_part_keeps_its_coordinates_through_a_file(winds, index, tmp_path):
    fit = jc.fit("vonmises", winds.chunk(lat=2), dim="time")
    fit[index].save(tmp_path / "part")
    for part in (fit[index], jc.load(tmp_path / "part")):
        xr.testing.assert_identical(part.to_xarray()["mu"], fit.to_xarray()["mu"][index])


def test_tables_are_indexed_by_the_coordinates(winds):
    frame = jc.fit("vonmises", winds, dim="time").to_frame()
    assert frame.index.names == ["lat", "lon"]
    assert frame.loc[(51.1, 5), "mu"] == pytest.approx(stats.circmean(winds[1, :, 2], 360))


def test_every_result_becomes_a_dataset_that_netcdf_can_hold(winds, tmp_path):
    rocks = jc.datasets.load("palaeocurrents").assign(half=lambda frame: frame.index % 2)
    rocks = rocks[(rocks["site"] != rocks["site"][0]) | (rocks["half"] == 1)]
    by_two = jc.fit("vonmises", rocks, column="azimuth", by=["site", "half"])
    results = {
        "groups": by_two,
        "plain": jc.fit("vonmises", bare(winds), units="degrees"),
        "mixture": jc.fit("vonmises:2", jc.read_angles("turtles")),
        "comparison": jc.compare(["uniform", "vonmises"], winds, dim="time"),
        "posterior": jc.posterior("vonmises", winds[1:, :, 0], dim="time"),
        "study": jc.study(jc.VonMises(1.0, 2.0), sizes=[10, 20], replications=8),
    }
    found = {name: each.to_xarray() for name, each in results.items()}
    for name, each in found.items():
        each.to_netcdf(tmp_path / name)
        xr.testing.assert_equal(xr.load_dataset(tmp_path / name), each)
    for group, mu in zip(by_two.groups, by_two.params["mu"], strict=True):
        assert found["groups"]["mu"].sel(group) == mu
    assert found["groups"]["mu"].isnull().sum() == 1
    assert found["plain"]["mu"].dims == ("sample_0", "sample_1")
    assert found["mixture"]["mu"].dims == found["mixture"]["weights"].dims == ("component",)
    assert found["comparison"]["best_model"].values[0, :2].tolist() == ["vonmises", ""]
    assert found["posterior"]["mu"].dims == ("chain", "draw", "lat")
    assert found["study"]["mse"].sizes["n"] == 2


def test_a_coordinate_keeps_a_name_that_a_figure_has_too(winds):
    renamed = winds.rename(lat="model", lon="n")
    found = jc.compare(["uniform", "vonmises"], renamed, dim="time").to_xarray()
    assert found["bic"].dims == ("model_", "model", "n")
    assert found["n_"].max() == 40


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda w: jc.fit("vonmises", w), "dim='time'"),
        (lambda w: jc.fit("vonmises", w, dim="day"), "dim must name dims of theta"),
        (lambda w: jc.fit("vonmises", w.values, dim="time"), "dim is for xarray"),
        (lambda w: jc.fit("vonmises", w, w[::-1], dim="time"), "same coordinates"),
        (lambda w: jc.fit("vonmises", w, w.values, dim="time"), "weights must be a DataArray"),
        (lambda w: jc.fit("vonmises", w, dim="time", units="radians"), "is in degrees"),
        (lambda w: jc.fit("vonmises", w, dim="time", by="lat"), "groupby"),
        (lambda w: jc.fit("vonmises", w, dim="time", fixed={"mu": w}), "has the dim 'time'"),
        (lambda w: jc.fit("vonmises", w.to_dataset(), column="u", dim="time"), "one of the var"),
        (lambda w: jc.fit("bvmsine", w, dim="time"), "pairs must be two"),
        (
            lambda w: jc.fit("vonmises", w.fillna(np.inf).chunk(lon=1), dim="time"),
            "finite.* chunk that starts at {'lat': 52.1, 'lon': [46]}",
        ),
    ],
)
def test_mistakes_are_named(winds, call, message):
    with pytest.raises(jc.InputError, match=message):
        call(winds)


TAKE_DIM = [
    name
    for name in jc.statistics.__all__
    if "dim" in inspect.signature(getattr(jc.statistics, name)).parameters
]


def test_every_statistic_of_a_sample_takes_dim():
    others = set(jc.statistics.__all__) - set(TAKE_DIM)
    assert others == {"angular_difference", "modal_region", "pairwise_distances"}


def figures(result):
    if isinstance(result, dict | tuple):
        parts = result.values() if isinstance(result, dict) else result
        return [figure for each in parts for figure in figures(each)]
    return list(vars(result).values()) if dataclasses.is_dataclass(result) else [result]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", [*TAKE_DIM, "describe"])
def test_a_statistic_gives_the_figures_of_the_bare_values(winds, name):
    function = getattr(jc.statistics, name, jc.describe)
    takes = inspect.signature(function).parameters
    other = (winds.roll(time=7) + 20).assign_attrs(winds.attrs).T
    separate = "samples" in takes or name == "overlap"
    arrays = [winds, other.isel(time=slice(30 if separate else None))]
    arrays = arrays[: 1 + ("samples" in takes or "y" in takes)]
    options = {"q": [0.2, 0.7], "p": [1, 2], "direction": 30, "lags": 2, "replications": 39}
    options = {key: value for key, value in options.items() if key in takes}
    halves = xr.DataArray(np.arange(40) % 2, {"time": winds["time"]})
    plain, named = dict(options), dict(options)
    if "factors" in takes:
        plain["factors"], named["factors"] = {"half": halves.values}, {"half": halves}
    if name in ("moore_test", "hotelling_test"):
        plain["lengths"], named["lengths"] = bare(other) / 400, (other / 400).drop_attrs(deep=False)

    expected = figures(function(*map(bare, arrays), units="degrees", **plain))
    whole = figures(function(*arrays, dim="time", **named))
    lazy = figures(function(*(each.chunk(lat=2) for each in arrays), dim="time", **named))
    for own, chunked, values in zip(whole, lazy, expected, strict=True):
        assert own["land"].equals(chunked["land"])
        assert own["lat"].equals(winds["lat"])
        np.testing.assert_array_equal(own, values)
        # Each chunk draws its own replications.
        if own.name not in ("pvalue", "low", "high") or "replications" not in takes:
            xr.testing.assert_allclose(chunked, own)


def test_a_statistics_figures_have_their_units_and_their_own_dims(winds, speeds):
    quartiles = jc.statistics.quantile(winds, [0.25, 0.75], dim="time")
    assert quartiles.dims == ("quantile", "lat", "lon")
    assert quartiles["quantile"].values.tolist() == [0.25, 0.75]
    assert quartiles.attrs["units"] == "degrees"
    summary = jc.describe(xr.Dataset({"a": winds, "b": 9 * speeds}), "b", column="a", dim="time")
    total = (speeds * np.exp(1j * np.radians(winds.drop_attrs(deep=False)))).sum("time").T
    np.testing.assert_allclose(summary["mean_direction"][1], np.angle(total, True)[1] % 360)
    assert "units" not in summary["resultant_length"].attrs
    means = summary["mean_direction"].fillna(0).T
    test = jc.statistics.v_test(winds.chunk(lon=2), means, dim="time").to_xarray()
    assert (test["pvalue"] < 1e-6).sum() == 11
    assert test["status"][0, 1] == "too_few_data"


def test_a_maps_colours_and_pins_are_each_cells_direction(winds):
    figure = jc.fit("vonmises", winds, dim="time").plot("map", title="$5 of $6")
    mesh, _, _, pins, _ = figure.axes[0].collections
    expected = stats.circmean(bare(winds)[1:], 360, axis=-1, nan_policy="omit")[::-1]
    np.testing.assert_allclose(mesh.get_array()[:2], expected)  # The south is at the bottom.
    assert mesh.get_array().mask[2, 1]
    east, north = np.array(pins.get_segments())[:8, 1].T
    np.testing.assert_allclose(np.degrees(np.arctan2(east, north)) % 360, expected.ravel())
    np.testing.assert_allclose(pins.get_offsets()[1], [4, 50.1], 1e-6)
    assert figure.axes[0].get_ylabel() == "lat (degrees north)"
    assert not figure.axes[0].title.get_parse_math()
    with pytest.raises(jc.InputError, match="a map needs"):
        jc.fit("vonmises", winds.values, units="degrees").plot("map")


def command(*arguments):
    with pytest.raises(SystemExit) as ended:
        main(list(map(str, arguments)))
    return ended.value.code


@pytest.fixture
def netcdf(winds, speeds, tmp_path):
    """The components are those of a wind that comes from each direction."""
    theta = np.radians(winds).drop_attrs(deep=False)
    u, v = (-speeds * each(theta) for each in (np.sin, np.cos))
    coded = winds.fillna(999).drop_attrs(deep=False)
    xr.Dataset({"wind": winds, "u": u, "v": v, "coded": coded}).to_netcdf(tmp_path / "winds.nc")
    return tmp_path / "winds.nc"


@pytest.mark.parametrize(
    "choice",
    ["--column wind", "--u u --v v --meaning from", "--column coded --units deg --missing 999"],
)
def test_a_command_goes_from_netcdf_to_netcdf_and_a_map(winds, netcdf, choice, tmp_path):
    output, plot, table = (tmp_path / name for name in ("fits.nc", "map.png", "means.csv"))
    data = netcdf, *choice.split(), "--dim", "time"
    assert command("fit", *data, "--output", output, "--plot", plot) == 0
    expected = jc.fit("vonmises", winds, dim="time").to_xarray()["mu"].transpose("lat", "lon")
    xr.testing.assert_allclose(xr.load_dataset(output)["mu"].transpose("lat", "lon"), expected)
    assert plot.stat().st_size > 10_000
    assert command("describe", *data, "--output", table) == 0
    means = pd.read_csv(table).rename(columns=lambda name: name.removeprefix("group_"))
    means = means.sort_values(["lat", "lon"], ascending=[False, True])
    np.testing.assert_allclose(means["mean_direction"], expected.values.ravel())


@pytest.mark.parametrize(
    ("choice", "message"),
    [
        ("--dim time", "choose the angles with --column"),
        ("--column wind", "as in --dim time"),
        ("--column wind --dim day", "--dim must name a dimension"),
        ("--column gust --dim time", "no variable named 'gust'"),
        ("--column coded --dim time", "state --units"),
        ("--column coded --dim time --units degrees", "holds 999"),
        ("--column wind --dim time --units radians", "is in degrees"),
        ("--u u --v v --dim time", "meaning"),
    ],
)
def test_a_command_names_what_netcdf_lacks(netcdf, choice, message, capsys):
    assert command("fit", netcdf, *choice.split()) == 2
    assert message in capsys.readouterr().err


def test_a_statistic_asks_for_one_variable_of_a_dataset(winds):
    dataset = winds.to_dataset(name="wind")
    with pytest.raises(jc.InputError, match="median takes a DataArray"):
        jc.statistics.median(dataset, dim="time")
    assert "time" not in jc.describe(dataset, column="wind", dim="time")["n"].dims


def test_awkward_arrays_are_refused_or_keep_their_labels(winds, tmp_path):
    with pytest.raises(jc.InputError, match="not decoded"):
        jc.describe(winds.fillna(-999).assign_attrs(_FillValue=-999), dim="time")
    with pytest.raises(jc.InputError, match="is empty"):
        jc.fit("vonmises", winds[:0], dim="time")
    with pytest.raises(jc.InputError, match="to_dataframe"):
        jc.regress("wind", winds.to_dataset(), formula="lat")
    with pytest.raises(jc.InputError, match="by must name columns"):
        jc.describe(pd.Series([1.0, 2]), by=pd.Series(["a", "b"]))
    odd = winds.assign_coords(lat=pd.interval_range(0, 3), lon=pd.to_timedelta([0, 6, 12, 36], "h"))
    fit = jc.fit("vonmises", odd, dim="time")
    assert fit.groups[3] == {"lat": "(0, 1]", "lon": "36 h"}
    fit.to_xarray().to_netcdf(tmp_path / "odd.nc")


def test_a_map_across_the_meridian_is_in_one_piece(winds):
    fit = jc.fit("vonmises", winds.assign_coords(lon=[0, 1, 358, 359]), dim="time")
    assert fit.plot("map").axes[0].get_xlim() == (-2.5, 1.5)


def test_calms_that_are_written_in_two_ways_all_count():
    table = pd.DataFrame({"dir": ["calm", None, "10", "20", None], "speed": [None, 0, 0, 2, 3]})
    winds = jc.read_angles(table, ["dir", "speed"], "degrees", linear=True)
    # The last row is missing, so three of the four that count are calm.
    assert "75.0%" in jc.plot(winds, "windrose").axes[0].texts[0].get_text()
