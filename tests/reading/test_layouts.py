"""Files as weather services, loggers and programs write them. Those in `faults` are invented."""

import io
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from jaxcirc import InputError, read_angles
from jaxcirc.reading import sources

FAULTS = Path(__file__).parent / "faults"
NAN = np.nan


def assert_angles(data, expected):
    np.testing.assert_allclose(data.samples[0], expected, atol=1e-12)


@pytest.mark.parametrize(
    ("file", "options", "n", "left_out", "mean"),
    [
        ("r_rownames.txt", {"column": "heading"}, 8, 0, 258.1013),
        ("weather.epw", {"column": "21"}, 8, 0, 225),
        ("weather.epw", {"column": 21, "skip": 8}, 8, 0, 225),
        ("weather.epw", {"column": 21, "no_header": True}, 8, 0, 225),
        ("weather.epw", {"column": 21, "skip": 8, "header": False}, 8, 0, 225),
        ("title_no_names.dat", {"column": "7"}, 4, 0, 217.4270),
        ("rama.xvg", {"column": "1"}, 4, 0, 292.5),
        ("COLVAR", {"column": "phi", "units": "radians"}, 4, 0, 5.08319),
        ("COLVAR", {"column": "2", "units": "radians"}, 4, 0, 5.08319),
        ("dashes_no_names.txt", {"column": "2"}, 6, 0, 225),
        ("davis.txt", {"column": "Wind Dir", "missing": "---"}, 3, 1, 247.5),
        ("davis.txt", {"column": "4"}, 3, 1, 247.5),
        ("sounding.txt", {"column": "DRCT"}, 4, 1, 230),
        ("sounding.txt", {"column": "4"}, 4, 1, 230),
        ("trailing_tabs.txt", {"column": "1"}, 5, 0, 76.5314),
        ("two_ints.csv", {"column": "2"}, 4, 0, 123.2581),
        ("dms.csv", {}, 3, 0, 120.5),
        ("isd.csv", {"column": "WND"}, 2, 1, 210),
    ],
)
def test_each_file_gives_its_mean(read, file, options, n, left_out, mean):
    data = read(FAULTS / file, **options)
    angles = data.samples[0][~np.isnan(data.samples[0])]
    assert (len(angles), sum(data.left_out.values())) == (n, left_out)
    assert stats.circmean(angles, data.units.period) == pytest.approx(mean, abs=5e-5)


@pytest.mark.parametrize(
    ("file", "position", "name"),
    [
        ("COLVAR", 2, "phi"),
        ("davis.txt", 6, "Hi Dir"),
        ("savetxt.txt", 1, "direction"),
        ("rama.xvg", 1, "1"),
        ("title_no_names.dat", 7, "7"),
    ],
)
def test_a_position_finds_the_name(file, position, name):
    assert read_angles(FAULTS / file, position, "degrees").columns == (name,)


def test_names_may_be_separated_otherwise_than_the_data(read):
    data = read(FAULTS / "savetxt.txt", "direction", weights="share")
    assert (data.samples[0].tolist(), data.weights[0].tolist()) == ([0, 90, 180, 270], [3, 5, 1, 1])


@pytest.mark.parametrize(
    "content",
    [
        "\tWind\tWind\tHi\nTime\tSpeed\tDir\tDir\n0:10\t1\t100\t5\n0:20\t2\t---\t5\n0:30\t3\t300\t5\n",
        "Wind,Wind\nSpeed,Dir\n(m/s),(deg)\n1,100\n2,\n3,300\n",
        "Speed,Wind Dir\nmean,vector\n1,100\n2,\n3,300\n",
        "Time  Wind Dir  Wind Speed\n1 100 5\n2 NA 5\n3 300 5\n",
        "Station     Wind Dir  Speed\nDe Bilt          100    5.0\nRotterdam               4.5\n"
        "Den Helder       300   10.5\n",
        "#Fields: id;wind dir\n#Note: a;b\n1;100\n2;\n3;300\n",
        "Table of wind dir,Wind Dir,by hour,May\nid,wind dir\n1,100\n2,\n3,300\n",
    ],
)
def test_a_name_of_two_words(read, content):
    assert_angles(read(content, "Wind Dir"), [100, NAN, 300])


def test_a_comment_that_mentions_a_name_is_not_the_names(read):
    assert_angles(
        read("# dir in degrees\ntime speed dir\n40 50 100\n41 51 200\n", "dir"), [100, 200]
    )


@pytest.mark.parametrize(
    "footer",
    [
        "Station information and sounding indices\n"
        + "           Station number: 72357\n" * 35
        + "1000 hPa to 500 hPa thickness: 5500.00\n",
        "\nEnd of the record\n",
        "-----------------------------------\n",
        "   Mean   1000    7.5    230     17\n",
    ],
)
def test_a_footer_under_fixed_widths(read, footer):
    data = read((FAULTS / "sounding.txt").read_text() + footer, "DRCT")
    assert_angles(data, [NAN, 200, 220, 240, 260])
    assert "of notes or totals" in repr(data)


def test_a_number_that_does_not_line_up_is_not_part_of_a_label(read):
    assert_angles(read("Winds\nBo 100     5\nAlpha 90   6\nBo 120     7\n", 2), [100, 90, 120])


def test_a_title_adds_no_column(read):
    assert_angles(read("Winds\n      00:10   187\n      01:10    74\n", 2), [187, 74])


def test_two_lines_that_may_be_the_names_are_refused(read):
    content = "dir in degrees\n# id speed dir\n41 50 100\n42 51 200\n"
    with pytest.raises(InputError, match="two lines that may be the names"):
        read(content, "dir")
    assert_angles(read(content, "dir", skip=1), [100, 200])


def test_north_above_a_footer_is_not_a_count(read):
    assert_angles(
        read("gust,dir\nE,100\nW,150\nN,200\n\nSource: invented\n", "dir"), [100, 150, 200]
    )


def test_a_name_may_look_like_a_unit(read):
    assert read("Day Hour Direction\n1 0 340\n1 1 343\n", 3).columns == ("Direction",)


def test_a_footer_under_one_column(read):
    assert_angles(read("dir\n100\n200\n300\n\nSource: invented\n"), [100, 200, 300])


@settings(max_examples=40, deadline=None)
@given(
    st.lists(st.tuples(*[st.none() | st.integers(25, 360)] * 3), min_size=2, max_size=6),
    st.sampled_from(["{:>8}", "{:<8}"]),
    st.sampled_from([0, 1, 2]),
)
def test_blank_cells_never_shift_a_column(rows, form, j):
    rows = [(100, 90, 270), *rows]
    lines = [("id", "one", "second", "c")]
    lines += [(i, *("" if x is None else x for x in row)) for i, row in enumerate(rows)]
    content = "\n".join("".join(map(form.format, line)).rstrip() for line in lines)
    data = read_angles(io.StringIO(content), lines[0][j + 1])
    assert_angles(data, np.array([row[j] for row in rows], float))


def test_a_blank_cell_far_down(read):
    content = "  id   dir  speed\n" + "   1   100    5.0\n" * 600 + "   2           45\n"
    assert_angles(read(content + "   3   200\n", "dir"), [100] * 600 + [NAN, 200])


@pytest.mark.parametrize(
    "content",
    [
        "a dir spd\nA 100 5.0\nB 200 6.0\nC 7.0\nD 200 6.0\n",
        "a dir spd\nA 100 5.0\nB 200 6.0\nC  75\n",
        "  a    dir   spd\n  A    100   5.0\n  B     90   6.0\n  C 7.0\n",
        "a dir\nA 100\nB 200\nDe Bilt 230\n",
        "a dir\nA 100\nB 200\nC oops\n",
    ],
)
def test_a_row_that_does_not_fit_is_refused(read, content):
    with pytest.raises(InputError, match=r"(row|line) 4"):
        read(content, "dir")


def test_a_name_comes_before_a_position(read):
    assert_angles(read("site,1,2\na,100,200\nb,110,210\n", "2"), [200, 210])
    assert_angles(read("site,2019,2020\na,100,200\nb,110,210\n", "2020"), [200, 210])
    assert_angles(read("A 2 5\nB 200 5\nC 210 5\n", "2"), [2, 200, 210])
    data = read("site,dir,dir,n\na,100,200,3\nb,110,210,4\n", 3, by=1, weights=4)
    assert (data.groups[1], data.samples[1], data.weights[1]) == ({"site": "b"}, [210], [4])
    with pytest.raises(InputError, match="no column named '40'"):
        read("10,20,30\n40,50,60\n70,80,90\n", "40")
    with pytest.raises(InputError, match="no column named 1"):
        read_angles(pd.DataFrame({"a": [100], "b": [200]}), 1)


def test_the_user_settles_a_line_that_may_be_names_or_data(read):
    content = "A,200,ovc\nB,210,5\nC,220,6\nD,230,7\n"
    with pytest.raises(
        InputError, match=r"may be names, data or a title, 'A,200,ovc'.*--no-header"
    ):
        read(content, 2)
    assert_angles(read(content, 2, header=False), [200, 210, 220, 230])
    assert_angles(read(content, 2, missing="ovc"), [200, 210, 220, 230])
    assert_angles(read(content, 2, header=True), [210, 220, 230])
    assert_angles(read(content, 2, skip=1), [210, 220, 230])
    assert_angles(read("10;50\n100;200\n110;210\n", 2, header=True), [200, 210])


def test_unquoted_row_names_yield_to_a_position(read):
    content = "length heading\n1 41 250\n2 55 265\n"
    with pytest.raises(InputError):
        read(content, "heading")
    assert_angles(read(content, 3), [250, 265])


def test_a_separator_settles_one_number_or_two(read):
    with pytest.raises(InputError, match="one number or two: pass --separator"):
        read("40,5\n55,25\n", 1)
    assert_angles(read("40,5\n55,25\n", 1, separator=","), [40, 55])
    assert_angles(read("40,5\n55,25\n", 1, separator=";"), [40.5, 55.25])
    assert_angles(read("a~dir\n1~100\n", "dir", separator="~"), [100])


def test_skipped_lines_keep_the_rows_numbers(read, monkeypatch, tmp_path):
    monkeypatch.setattr(sources, "_BLOCK", 1000)
    content = "1,2\n" * 700 + "a,dir\n1,100\n2,200\n"
    assert_angles(read(content, "dir", skip=700), [100, 200])
    with pytest.raises(InputError, match="row 704, column 'dir'"):
        read(content + "3,x\n", "dir", skip=700)
    book = openpyxl.Workbook()
    for row in ([5, 50], [6, 60], [1, 100], [2, 200]):
        book.active.append(row)
    book.save(tmp_path / "w.xlsx")
    assert_angles(read(tmp_path / "w.xlsx", 2, skip=2, header=False), [100, 200])
    assert_angles(read(tmp_path / "w.xlsx", 2, skip=1, header=True), [100, 200])


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("Winds\na,b\n1,2\n", {"column": "c"}, "--column 2. Line 2 .* names, 'a,b'.* --skip"),
        ("a;b\n1;2\n", {}, "choose the angles.* Line 1 .* 'a;b'.* --no-header"),
        ("1;2\n3;4\n", {"column": "dir"}, "No names were found.* line 1.* --header"),
        ("a,b\n1,2\n1,2,5\n", {"column": "a"}, "saw 3. Line 1"),
        ("dir\nmean\n100\n", {"column": "dir"}, "'mean' is not a number.* Line 1"),
        ("a\n100\n", {"skip": 2}, "nothing after the 2 lines"),
        ("a\n100\n", {"skip": -1}, "--skip must be a whole number"),
        ("a\n100\n", {"column": 0}, "no column named 0"),
        ("a\n100\n", {"separator": "::"}, "--separator must be"),
    ],
)
def test_an_error_shows_the_guess_and_the_way_out(read, content, options, message):
    with pytest.raises(InputError, match=message):
        read(content, **options)


def test_a_table_that_has_no_lines_refuses_to_skip_them():
    with pytest.raises(InputError, match="are for text"):
        read_angles("turtles", skip=1)
