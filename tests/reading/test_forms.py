"""Bearings, dates, tables of counts, calms and hints."""

import datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxcirc as jc
from jaxcirc import InputError, read_angles

FAULTS = Path(__file__).parent / "faults"


@pytest.mark.parametrize(
    ("cells", "units", "expected"),
    [
        ("N30E|S 30 E|s30°w|N10.5W|N0W|E|S45°30'E", None, [30, 150, 210, 349.5, 0, 90, 134.5]),
        ("N30E", "radians", [np.pi / 3]),
        (
            "120°30'|-0°30\u2032|10° 15' 36\"|1d30m36s|5°7.5'|7",
            None,
            [120.5, -0.5, 10.26, 1.51, 5.125, 7],
        ),
        ("20230101|20231231", "year", [0.5, 364.5]),
        ("2024010106|2024010724", "week", [0.25, 7]),
        ("202403311730|202404010015", "hours", [17.5, 0.25]),
        ("20240331173036", "hours", [17.51]),
        ("Jan|february|Dec.|Sept 2020", None, [15.5, 45, 349.5, 258]),
        ("Jan|Dec", 12, [1, 12]),
        ("Monday|Sun", None, [0.5, 6.5]),
        ("02JAN2023|2023-Feb-01|3/Jan/2023", "year", [1.5, 31.5, 2.5]),
    ],
)
def test_each_way_to_write_an_angle(read, cells, units, expected):
    for head, row in (("seen", "{}"), ("id;seen", "7;{}")):
        content = "\n".join([head, *map(row.format, cells.split("|"))])
        np.testing.assert_allclose(read(content, "seen", units).samples[0], expected)


@pytest.mark.parametrize(
    ("cells", "units", "message"),
    [
        ("N30E|N95E", None, "'N95E' is not a compass point"),
        ("120°30'|120°75'", None, "is not a number"),
        ("20230101|20230102|20230231", "year", "'20230231' is no date"),
        ("31122020|20122020", "year", "is no angle in year"),
        ("20230101", None, "need year, week or hours"),
        ("20230101", "hours", "without a time of day"),
        ("Jan", "degrees", "holds months"),
        ("100,200,300,310", None, "is not a number"),
    ],
)
def test_what_only_resembles_one_is_refused(read, cells, units, message):
    with pytest.raises(InputError, match=message):
        read("\n".join(["id;seen", *map("7;{}".format, cells.split("|"))]), "seen", units)


def test_strikes_by_quadrant():
    summary = jc.describe(read_angles(FAULTS / "quadrant.csv", axial=True))
    assert summary["mean_direction"] == pytest.approx(30)
    assert summary["resultant_length"] == pytest.approx(0.719846, abs=1e-6)


def test_dates_as_digits():
    expected = [354.5 * 365 / 366, 361.5, 4.5]
    np.testing.assert_allclose(
        read_angles(FAULTS / "yyyymmdd.csv", units="year").samples[0], expected
    )


@pytest.mark.parametrize("units", [None, "week", "year"])
def test_a_list_of_datetimes_is_read_as_a_frame_of_them_is(units):
    times = [None, *(datetime.datetime(2023, 1, day, 5 + day, 30) for day in (2, 3, 5))]
    expected = {None: [7.5, 8.5, 10.5], "week": np.array([7.5, 32.5, 82.5]) / 24}
    expected["year"] = expected["week"] + 1
    np.testing.assert_allclose(read_angles(times, units=units).samples[0][1:], expected[units])
    mean = jc.describe(pd.DataFrame({"t": times}), column="t", units=units)["mean_direction"]
    stamps = np.array(times, "M8[s]")
    zoned = pd.Series(times).dt.tz_localize("Asia/Tokyo")
    for theta in (times, stamps, zoned, pd.DatetimeIndex(times), [times, times[1:]], stamps[None]):
        assert jc.describe(theta, units=units)["mean_direction"] == pytest.approx(mean)


def test_month_names_stay_a_factor_among_covariates(tmp_path):
    from jaxcirc.reading.api import read
    from jaxcirc.reading.observations import Selection

    (path := tmp_path / "m.csv").write_text("dir,month\n100,Jan\n200,Mar\n")
    month = read(Selection(path, ["dir"], covariates=["month"]))._covariates["month"]
    assert list(month) == ["Jan", "Mar"]


@pytest.mark.parametrize(
    ("content", "calms"),
    [
        (FAULTS / "rose_table.csv", None),
        (
            "Rose\nm/s;N;E;S;W;Total\nCalm;;;;;6\n0-2;4;1;;2;7\n>2;8;4;1;2;15\nTotal;12;5;1;4;22\n",
            [6],
        ),
        ("m/s,N,E,S,W\ncalm,3,,,\nlight,4,1,0,2\nstrong,8,4,1,2\n", [3]),
        ("      0  90 180 270\n0-2   4   1   0   2\n2-4   8   4   1   2\n", None),
        (
            "dir,0-2,>=2,All\n315-45,4,8,12\n45-135,1,4,5\n135-225,0,1,1\n225-315,2,2,4\nCalms,3,,3",
            [3],
        ),
    ],
)
def test_counts_give_weights_by_direction(read, content, calms):
    data = read(content)
    kept = ~np.isnan(data.samples[0])
    assert data.samples[0][kept].tolist() == [0, 90, 180, 270]
    assert data.weights[0][kept].tolist() == [12, 5, 1, 4]
    assert (data.units.name, data._calms) == ("degrees", calms)


def test_counts_by_class_and_from_a_frame(read):
    data = read(FAULTS / "rose_table.csv", by="Range")
    assert (data.groups[1], data.weights[1].tolist()) == ({"Range": "2-4"}, [6, 3, 1, 2])
    frame = pd.read_csv(FAULTS / "rose_table.csv", index_col=0)
    assert read_angles(frame).weights[0].tolist() == [12, 5, 1, 4]
    with pytest.raises(InputError, match="choose the angles"):
        read("Range,0,90,180,200\n0-2,4,1,0,2\n")
    with pytest.raises(InputError, match="'-1' is not a count"):
        read("Range,0,90,180,270\n0-2,4,-1,0,2\n")


def test_calms_are_counted_by_group_and_weight(read):
    content = "g,dir,speed,n\na,0,0,2\na,NA,0,3\na,NA,4,9\na,90,1,1\nb,180,2,1\nc,Calm,,5\n"
    assert read(content, "dir", by="g", calm="speed", weights="n")._calms == [5, 0, 5]
    assert read(content, "dir", calm="speed")._calms == [3]
    assert read("dir\n100\n")._calms is None


def test_zeros_that_may_be_calms_get_a_hint(read):
    assert "leave them out with --calm speed" in repr(read(FAULTS / "calm_zeros.csv", "dir"))
    data = read(FAULTS / "calm_zeros.csv", "dir", calm="speed")
    assert "hint" not in repr(data)
    assert jc.describe(data)["mean_direction"] == pytest.approx(269.763, abs=5e-4)


def test_half_a_turn_gets_a_hint_and_ordinary_directions_none():
    even = np.tile(np.arange(0, 360, 10.0), 20)
    assert "hint" not in repr(read_angles(pd.DataFrame({"d": even, "speed": 1}), "d"))
    assert "hint" not in repr(read_angles(40 + even / 4))
    for axes in (even / 2, even / 2 - 90):
        assert "pass --axial" in repr(read_angles(axes))
        assert "hint" not in repr(read_angles(axes, axial=True))
