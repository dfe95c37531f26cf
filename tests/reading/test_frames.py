"""Groups by period, Polars's frames, and the names of columns."""

import numpy as np
import pandas as pd
import polars as pl
import pytest

import jaxcirc as jc
from jaxcirc import InputError, statistics
from jaxcirc.data.door import to_samples
from jaxcirc.data.spaces import CYLINDER


@pytest.fixture(scope="module")
def winds():
    rng = np.random.default_rng(0)
    hours = rng.choice(np.r_[0:1000, 2500:3000], 60)  # Out of order, and with an empty month.
    return pd.DataFrame(
        {
            "time": pd.Timestamp("2023-01-01") + pd.to_timedelta(hours, "h"),
            "site": rng.choice(["b", "a"], 60),
            "dir": np.r_[np.nan, rng.vonmises(1, 4, 59)],
            "speed": rng.gamma(4, size=60),
        }
    )


@pytest.mark.parametrize(
    "options", [{"freq": "MS"}, {"freq": "W"}, {"freq": "10D", "label": "right"}]
)
def test_a_grouper_makes_the_groups_that_pandas_does(winds, options, tmp_path):
    keyed, indexed = pd.Grouper(key="time", **options), pd.Grouper(**options)
    expected = {str(k.date()): sorted(x.dropna()) for k, x in winds.groupby(keyed)["dir"] if len(x)}
    winds.to_csv(tmp_path / "w.csv", index=False)
    for source, by in [
        (winds, keyed),
        (winds.set_index("time"), indexed),
        (winds.set_index(["site", "time"]), pd.Grouper(level="time", **options)),
        (pl.from_pandas(winds).lazy(), [keyed]),
        (tmp_path / "w.csv", keyed),
    ]:
        data = jc.read_angles(source, "dir", "radians", by=by)
        assert [group["time"] for group in data.groups] == list(expected)
        for sample, angles in zip(data.samples, expected.values(), strict=True):
            np.testing.assert_allclose(np.sort(sample[~np.isnan(sample)]), angles)


def test_a_grouper_beside_a_column_and_on_a_series(winds):
    by = ["site", pd.Grouper(key="time", freq="QS")]
    summary = jc.describe(winds, column="dir", by=by)
    assert summary["n"].tolist() == winds.groupby(by)["dir"].count().tolist()
    series = winds.set_index("time")["dir"]
    summary = jc.describe(series, by=pd.Grouper(freq="QS"))
    assert summary["n"].tolist() == series.resample("QS").count().tolist()
    undated = winds.assign(time=winds["time"].mask(winds.index < 2))
    data = jc.read_angles(undated, "dir", "radians", by=by[1])
    assert (data.groups[0], len(data.samples[0])) == ({"time": ""}, 2)
    for grouper in (pd.Grouper(freq="MS"), pd.Grouper(key="speed", freq="MS")):
        with pytest.raises(InputError, match="needs timestamps"):
            jc.describe(winds, column="dir", by=grouper)


@pytest.mark.parametrize("lazy", [False, True])
def test_polars_gives_what_pandas_does(winds, lazy):
    eager = pl.from_pandas(winds).with_columns(pl.col("site").cast(pl.Enum(["a", "b"])))
    frame = eager.lazy() if lazy else eager
    for call in [
        lambda x, _: jc.fit("vonmises", x, column="dir", by="site").params["kappa"],
        lambda x, _: jc.describe(x, column="time")["mean_direction"],
        lambda _, x: jc.describe(x["dir"], x["speed"])["mean_direction"],
        lambda _, x: jc.describe([x["dir"], x["dir"][:9]])["mean_direction"],
        lambda _, x: jc.describe(x["time"])["mean_direction"],
        lambda _, x: tuple(statistics.rayleigh_test(x["dir"])),
        lambda _, x: statistics.correlation(x["dir"], x["speed"], method="circular_linear"),
        lambda _, x: jc.steps_and_turns(x["dir"], x["speed"]).to_numpy(),
    ]:
        np.testing.assert_array_equal(call(frame, eager), call(winds, winds))
    fits = [jc.regress("dir", x, formula="speed + site") for x in (frame, winds)]
    assert fits[0].params == fits[1].params
    np.testing.assert_array_equal(fits[0].predict(eager), fits[1].predict(winds))
    with pytest.raises(InputError, match="no column named 'x'; it has 'time', 'site'"):
        jc.read_angles(frame, "x")


def test_names_reach_the_samples(winds):
    polars = pl.from_pandas(winds)
    for one in (winds["dir"], winds[["dir"]], polars["dir"], polars.lazy().select("dir")):
        assert to_samples(one, None, None).columns == ("dir",)
    for two in (winds[["dir", "speed"]], polars.lazy().select("dir", "speed")):
        assert to_samples(two, None, None, space=CYLINDER).columns == ("dir", "speed")
    for unnamed in (pd.Series([1.0]), pl.Series([1.0]), pd.DataFrame([1.0]), [1.0]):
        assert to_samples(unnamed, None, None).columns == ()
