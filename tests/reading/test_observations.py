import datetime
import gzip
import io
from functools import partial

import numpy as np
import pandas as pd
import pytest

import jaxcirc as jc
from jaxcirc import InputError, read_angles
from jaxcirc.reading import groups, sources

# The time of day would go into the tests' names, on which all workers must agree.
gzipped = partial(gzip.compress, mtime=0)


@pytest.mark.parametrize(
    "content",
    [
        "site,dir\na,10.5\nb,M\nc,350\n",
        "\ufeffsite,dir\r\na,10.5\r\n\r\n,\r\nb,\r\nc,350",
        "site; DIR \né;10,5\nb;NA\nc;350\n".encode("cp1252"),
        "site\tdir\na\t10.5°\nb\tVRB\nc\t350°\n".encode("utf-16"),
        'site,dir\n"a, b","10,5"\nb,n/a\nc, 350\n',
        "site  dir\na  10.5\nb  MM\nc  350\n",
        "\ndir\n10,5\n\n350\n\n\n",
    ],
)
def test_ordinary_forms_give_the_same_angles(read, content):
    data = read(content, column="dir")
    np.testing.assert_array_equal(data.samples[0], [10.5, np.nan, 350])
    assert data.units.name == "degrees"
    assert sum(data.left_out.values()) == 1


def test_a_first_row_of_numbers_is_data(read):
    assert read("10\n20\n300\n").samples[0].tolist() == [10, 20, 300]


def test_clock_times(read):
    data = read("time\n06:30\n23:59:24\n24:00\n")
    assert data.units.name == "hours"
    np.testing.assert_allclose(data.samples[0], [6.5, 23.99, 24])


def test_codes_and_calms_are_left_out_only_when_asked(read):
    content = "dir,speed\n0,0\n0,0\n360,5\n90,5\n999.0,3\n"
    assert np.isnan(read(content, column="dir", missing=["999"]).samples[0]).sum() == 1
    data = read(content, column="dir", missing=["999"], calm="speed")
    np.testing.assert_array_equal(data.samples[0], [np.nan, np.nan, 360, 90, np.nan])
    assert data.notes[1:] == ["left out: 1 coded as missing, 2 calm"]


def test_groups_that_look_like_numbers_stay_text(read):
    data = read("g,dir\n1.10,50\n1.1,60\n007,70\n", column="dir", by="g")
    assert [group["g"] for group in data.groups] == ["1.1", "1.10", "007"]


def test_groups_keep_their_text_and_every_row(read):
    data = read(
        "g,dir,n\n10,50,1\nNA,60,2\n,70,3\n9,80,4\n10,90,5\n09,99,6\n",
        column="dir",
        by=["g"],
        weights="n",
    )
    assert [group["g"] for group in data.groups] == ["09", "9", "10", "", "NA"]
    assert [each.tolist() for each in data.weights] == [[6], [4], [1, 5], [3], [2]]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "is empty"),
        ("dir\n", {}, "no rows of data"),
        (b"PK\x03\x04\x00\x00", {}, "not an xlsx workbook"),
        ("a,b\n1,2\n", {}, "choose the angles with --column: .* 'a', 'b'"),
        ("a,b\n1,2\n", {"column": "c"}, "no column named 'c'"),
        ("a,a\n1,2\n", {"column": "a"}, "several columns named 'a'"),
        ("a,b\n1,2\n1,2,5\n", {"column": "a"}, "Expected 2 fields in line 3, saw 3"),
        ("a d s\nA 10 1\nB  2\n", {"column": "d"}, "row 3 of .* has too few values"),
        ("12,5\n13,5\n", {}, "one number or two"),
        ("dir\n100\n1O0\n", {}, "row 3, column 'dir': '1O0' is not a number"),
        ("dir\n#DIV/0!\n100\n", {}, "'#DIV/0!' is not a number"),
        ("dir\n100\ninf\n", {}, "'inf' is not a number"),
        ("dir\n100\n-999\n", {}, "row 3, column 'dir': '-999' is no angle in degrees.*--missing"),
        ("dir\n300\n-99\n", {}, "'-99' is no angle"),
        ("dir\n1.5\n3\n", {}, "say which with --units"),
        ("dir\nNA\nM\n", {}, "has no angles"),
        ("t\n10:00\n11\n", {}, "'11' is not a clock time"),
        ("t\n10:00\n", {"units": "degrees"}, "written in hours, but --units is degrees"),
        ("d,n\n100,-1\n", {"column": "d", "weights": "n"}, "'-1' is not a weight"),
        ("d;n\n100;1,200\n", {"column": "d", "weights": "n"}, "may be in thousands"),
    ],
)
def test_a_refusal_names_the_cause(read, content, options, message):
    with pytest.raises(InputError, match=message):
        read(content, **options)


@pytest.mark.parametrize("column", ["dir", None])
@pytest.mark.parametrize(
    "content",
    [
        "Winds of May\n\ndir\n10.5\nNA\n350\n",
        "# logger 7\n# a, b, c\ndir\n(deg)\n10.5\n# restarted\nNA\n350\n",
        "dir\r10,5\rNA\r350\r".encode("utf-16-le"),
        gzipped(b"dir\n10.5 deg\n-\n350\n"),
        'sep=;\n"dir"\n"10,5"\n""\n"350"\n',
    ],
)
def test_one_column_in_its_many_forms(read, content, column):
    np.testing.assert_array_equal(read(content, column=column).samples[0], [10.5, np.nan, 350])


@pytest.mark.parametrize(
    "content",
    [
        "#YY  DIR  SPD\n#yr degT m/s\n2018 10.5 6.0\n2018 MM 7.0\n2018 350 MM\n",
        '"TOA5","x","65241"\n"T","n","Dir","s"\n"TS","","Deg","m/s"\n"","","WVc","Avg"\n'
        '"2019-05-26 12:00:00",1,10.5,2\n"2019-05-26 12:10:00",2,"NAN",2\n'
        '"2019-05-26 12:20:00",3,350,2\n',
        "day\tdir\n1 10.5\n2 NA\n3 350\n",
        "Station,12345,\n,,\nid,dir,s\n#1,10.5,1,\n#2,,1,\n#3,350,1,\n",
    ],
)
def test_titles_units_rows_and_marks(read, content):
    np.testing.assert_array_equal(read(content, column="dir").samples[0], [10.5, np.nan, 350])


def test_a_file_without_names_and_a_bad_first_cell(read):
    assert read("EHAM,230\nEHRD,240\n", column="2").samples[0].tolist() == [230, 240]
    for column in ("dir", None):
        with pytest.raises(InputError, match="row 2, column 'dir': 'oops'"):
            read("dir\noops\n100\n200\n", column=column)


@pytest.mark.parametrize(
    ("cells", "units", "expected"),
    [
        ("N|nne|South-West|north by east|Westerly", None, [0, 22.5, 225, 11.25, 270]),
        ("N|E", jc.convention("radians"), [np.pi / 2, 0]),
        ("12:00 AM|5:30pm|12 p.m.|17h15", None, [0, 17.5, 12, 17.25]),
        ("2020-05-30T04:30:00+02:00|2020-12-01T23:15:00Z", None, [4.5, 23.25]),
        ("30.05.2020 04:30|3/4/2020 11:15 PM|1 Jan 2020 6:00", None, [4.5, 23.25, 6]),
        ("0.25|43981.75", "excel", [6, 18]),
        ("0630|1715", "hhmm", [6.5, 17.25]),
        ("2024-01-01 12:00|2024-01-07 18:00", "week", [0.5, 6.75]),
        ("01/02/2023|13/02/2023", "year", [31.5, 43.5]),
        ("01/02/2023|02/13/2023", "year", [1.5, 43.5]),
        ("1|11.5", 12, [1, 11.5]),
    ],
)
def test_each_way_to_write_an_angle(read, cells, units, expected):
    for head, row in (("when seen", "{}"), ("id;when seen", "7;{}")):
        content = "\n".join([head, *map(row.format, cells.split("|"))])
        np.testing.assert_allclose(
            read(content, column="when seen", units=units).samples[0], expected
        )


def test_a_heading_settles_small_angles_and_each_cause_is_counted(read):
    assert read("phi_rad\n0.5\n6.1\n").units.name == "radians"
    assert read("dir\ndegT\n5\n12\n").units.name == "degrees"
    data = read("dir\n100\nVRB\nCalm\ncalm\nM\n-999\n", missing=-999)
    assert data.left_out == {"missing": 1, "coded as missing": 1, "variable": 1, "calm": 2}
    assert read("dir\n100\n").notes[1] == "left out: none"


def test_workbooks_parquet_and_streams(tmp_path):
    times = [datetime.time(6, 30), None, datetime.time(18)]
    frame = pd.DataFrame({"site": ["a", "a", "=b"], "dir": [10.5, None, 350], "time": times})
    frame["stamp"] = pd.to_datetime(["2020-01-01 06:30", None, "2020-07-01 18:00"])
    frame.to_parquet(tmp_path / "w.parquet")
    with pd.ExcelWriter(tmp_path / "w.xlsx") as book:
        pd.DataFrame({"note": ["x"]}).to_excel(book, sheet_name="About")
        frame.to_excel(book, sheet_name="Data", startrow=2, index=False)
    for source, options in (
        (tmp_path / "w.parquet", {}),
        (tmp_path / "w.xlsx", {"sheet": "data"}),
        (frame, {}),
    ):
        for column, expected in (
            ("dir", [10.5, np.nan, 350]),
            ("time", [6.5, np.nan, 18]),
            ("stamp", [6.5, np.nan, 18]),
        ):
            np.testing.assert_array_equal(
                read_angles(source, column, **options).samples[0], expected
            )
    assert read_angles(io.StringIO("d\n100\n")).to_frame()["d"].tolist() == [100]


def test_pieces_of_a_long_file_keep_their_rows_and_groups(read, monkeypatch):
    monkeypatch.setattr(sources, "_BLOCK", 300)
    rows = [f'"g\n{i % 3}",{30 + i}' if i == 60 else f"g{i % 3},{30 + i}" for i in range(300)]
    data = read("\n".join(["g,d", *rows]), column="d", by="g")
    assert sorted(np.concatenate(data.samples)) == list(range(30, 330))
    with pytest.raises(InputError, match="row 302, column 'd': 'x'"):
        read("\n".join(["g,d", *rows[:60], *rows[61:], "g0,1", "g0,x"]), column="d")


def test_each_limit_is_named(read, monkeypatch):
    monkeypatch.setattr(sources, "MAX_BYTES", 2**20)
    monkeypatch.setattr(groups, "MAX_GROUPS", 2)
    for content, options, message in [
        (gzipped(b"d\n" + b"100\n" * 2**20), {}, "once unpacked"),
        (gzipped(b"d\n100\n")[:-9], {}, "damaged gzip"),
        (b"PAR1 and no more", {}, "damaged Parquet"),
        (bytes(range(256)), {}, "is not text"),
        ("1;" * 20_000, {}, "over 10,000 columns"),
        ("g,d\n1,50\n2,50\n3,50\n", {"column": "d", "by": "g"}, "over 2 groups"),
        ("d\n01/02/2023\n03/04/2023\n", {"units": "year"}, "day or the month first"),
        ("d\n2023-01-02\n", {}, "without a time of day"),
        ("d\nN\n45\n", {}, "'45' is not a compass point"),
    ]:
        with pytest.raises(InputError, match=message):
            read(content, **options)


def test_a_frame_is_fitted_by_column_and_group_in_its_own_terms():
    rocks = jc.datasets.load("palaeocurrents")
    fit = jc.fit("vonmises", rocks, column="azimuth", by="site")
    expected = jc.fit("vonmises", rocks.query("site == 2")["azimuth"], units="degrees")
    assert (
        fit.to_frame().loc[2, "mu"] == fit["2"].params["mu"] == pytest.approx(expected.params["mu"])
    )
    assert fit.groups == [{"site": 1}, {"site": 2}, {"site": 3}]
    assert "mu      17:15 (" in repr(jc.fit("vonmises", jc.datasets.load("icu"), column="time"))
    rocks["azimuth"] = np.radians(rocks["azimuth"])
    with pytest.raises(InputError, match="looks like radians"):
        jc.fit("vonmises", rocks, column="azimuth")
    for frame, units in ((rocks, "radians"), (pd.DataFrame(rocks.to_dict()), None)):
        kappa = jc.fit("vonmises", frame, units=units, column="azimuth", by="site").params["kappa"]
        np.testing.assert_allclose(kappa, fit.params["kappa"])


@pytest.mark.parametrize(
    ("data", "encoding"),
    [
        (b"abcdefg\xc3\xa9bcdefghabcdefgh", "utf-8-sig"),
        (b"abcdefg\xc3abcdefgh\xa9bcdefgh", "cp1252"),
    ],
)
def test_an_encoding_is_judged_across_the_ends_of_blocks(data, encoding, monkeypatch):
    monkeypatch.setattr(sources, "_BLOCK", 8)
    assert sources.find_encoding(io.BytesIO(data), "file") == encoding
