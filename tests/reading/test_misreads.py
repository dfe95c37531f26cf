"""Files that could be read wrongly without a word. Those in `faults` hold invented values."""

import tracemalloc
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy import stats

import jaxcirc as jc
from jaxcirc import InputError, read_angles
from jaxcirc.reading import sources

FAULTS = Path(__file__).parent / "faults"


def workbook(path, rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(path)
    return path


@pytest.mark.parametrize(
    ("file", "column", "n", "mean"),
    [
        ("r_rownames_note.tsv", "heading", 8, 258.1013),
        ("tens.csv", "Wind Dir (10s deg)", 6, 308.0169),
        ("tens_low.csv", "Wind Dir (10s deg)", 4, 115.0),
        ("footer.csv", "dir", 6, 220.0),
    ],
)
def test_each_file_gives_its_mean(read, file, column, n, mean):
    data = read(FAULTS / file, column)
    assert (len(data.samples[0]), data.left_out, data.units.name) == (n, {}, "degrees")
    assert stats.circmean(data.samples[0], 360) == pytest.approx(mean, abs=0.05 if n == 4 else 5e-5)


@pytest.mark.parametrize("separator", ["\t", ",", ";", " "])
@pytest.mark.parametrize("notes", [['"wet"', '""', '""'], ['""'] * 3, ["NA", "1", "2"]])
def test_rs_row_names_shift_no_column(read, separator, notes):
    rows = [['"length"', '"heading"', '"note"']]
    rows += [[f'"{2 * i + 1}"', str(41 + i), str(250 + i), notes[i]] for i in range(3)]
    content = "\n".join(map(separator.join, rows))
    if separator == " " and '""' in notes:
        with pytest.raises(InputError, match="too few values"):
            read(content, "heading")
    else:
        assert read(content, "heading").samples[0].tolist() == [250, 251, 252]


def test_a_closing_separator_is_not_taken_for_row_names(read):
    for content in ("id,dir\n1,100,\n2,200,\n", '"id","dir"\n"1","100",\n"2","200",\n'):
        assert read(content, "dir").samples[0].tolist() == [100, 200]
    assert read('"n","dir","x"\n"1",41,100,\n"2",55,200,\n', "dir").samples[0].tolist() == [
        100,
        200,
    ]


@pytest.mark.parametrize("filled", [0, 900])
def test_row_names_without_quotes_are_refused_wherever_they_show(read, filled):
    rows = [f"{i + 1}\t41\t250\t{'wet' * (i == filled)}\n" for i in range(1000)]
    with pytest.raises(InputError, match=f"row {filled + 2} of .*R's row names"):
        read("length\theading\tnote\n" + "".join(rows), "heading")


@pytest.mark.parametrize(
    "heading", ["dir (10s deg)", "dir (10's deg)", "dir in tens of degrees", "dir\n(10s deg)"]
)
@pytest.mark.parametrize("units", [None, "degrees"])
def test_tens_of_degrees_are_converted(read, heading, units):
    assert read(f"{heading}\n9\n36\n", units=units).samples[0].tolist() == [90, 360]
    with pytest.raises(InputError, match="'99' is no angle in tens of degrees"):
        read(f"{heading}\n9\n99\n", units=units)


def test_stated_units_describe_tens_that_were_converted_or_are_kept():
    name = "Wind Dir (10s deg)"
    for values, units in (([90, 270], "degrees"), ([9, 27], 36), ([1.57, 4.71], "radians")):
        assert read_angles(pd.DataFrame({name: values}), name, units).samples[0].tolist() == values
    with pytest.raises(InputError, match="tens of degrees, but --units is radians"):
        jc.describe(pd.DataFrame({name: [9, 27]}), column=name)


@pytest.mark.parametrize(
    "scale",
    ["(0.1 deg)", "(deg x 10)", "[deg/10]", "(1/10 °)", "in tenths of a degree", "(gon)", "_mrad"],
)
def test_a_scale_that_is_not_understood_is_refused(read, scale):
    content = f"id;dir {scale}\na;90\nb;270\n"
    with pytest.raises(InputError, match=r"has the scale .* not understood"):
        read(content, f"dir {scale}")
    assert read(content, f"dir {scale}", 3600).units.period == 3600
    with pytest.warns(UserWarning, match="read as degrees"):
        read(content, f"dir {scale}", "degrees")


@pytest.mark.parametrize(
    "name", ["dir_10_deg", "WD 10m (deg)", "dir (0-360 deg)", "dir (10 m, deg)", "Oregon", "x10"]
)
def test_a_height_or_a_range_is_no_scale(read, name):
    assert read(f"id;{name}\na;90\nb;270\n", name).samples[0].tolist() == [90, 270]


def test_a_heading_in_radians_is_not_overruled_by_the_range(read):
    with pytest.raises(InputError, match="heading says radians"):
        read("phase_rad\n3.5\n40.2\n")


def test_a_point_among_whole_counts_is_as_doubtful_as_a_comma(read):
    with pytest.raises(InputError, match=r"row 4, column 'count': '1\.200' may be in thousands"):
        read(FAULTS / "thousands_points.csv", "time", weights="count")
    with pytest.raises(InputError, match=r"row 902, .*'2\.000' may be in thousands"):
        read("d,n\n" + "100,3\n" * 900 + "100,2.000\n", "d", weights="n")
    with pytest.raises(InputError, match="may be in thousands"):
        read("d;km\n100,5;7,5\n200,5;1.200\n", ["d", "km"], linear=True)


@pytest.mark.parametrize("cells", ["2 1.200 0.5", "1.200 2.500 3.125", "2 1.2 3", "2 1.2000 3"])
def test_a_point_that_is_plainly_decimal_is_read(read, cells):
    content = "d,n\n" + "".join(f"100,{cell}\n" for cell in cells.split())
    assert read(content, "d", weights="n").weights[0].tolist() == [*map(float, cells.split())]


def test_spacing_splits_no_group(read):
    data = read(FAULTS / "nbsp.csv", "direction", by="station")
    assert data.groups == [{"station": "North Point"}]
    assert data.samples[0].tolist() == [10, 20, 30, 40]
    assert "differ only in their spacing: 'North Point'" in repr(data)
    labels = ["a b", "a\u202fb", "a  b", "\ufeffa b\u200b", "ab", "c\xa0d"]
    data = read("g,d\n" + "".join(f"{each},50\n" for each in labels), "d", by="g")
    assert [group["g"] for group in data.groups] == ["a b", "ab", "c\xa0d"]


@pytest.mark.parametrize("labels", ["A B C D", "1 2 3 4", "01:00 02:00 03:00 04:00"])
@pytest.mark.parametrize(
    "footer",
    [
        "\nEnd",
        "Source: invented,,",
        "End of the record",
        "```",
        "(8 rows)",
        "\ndir: direction, in degrees\n\n(c) Some Agency, 2024\n",
        "Total,600,10",
        "\nMean,200,2.5\nMax,300,4",
    ],
)
def test_a_footer_is_neither_data_nor_missing(read, labels, footer):
    cells = zip(labels.split(), ["100,1", "200,2", "300,3", ",4"], strict=True)
    rows = "".join(f"{label},{rest}\n" for label, rest in cells)
    data = read(f"at,dir,speed\n{rows}{rows}{footer}", "dir")
    np.testing.assert_array_equal(data.samples[0], [100, 200, 300, np.nan] * 2)
    assert "of notes or totals, from row 1" in repr(data)


@pytest.mark.parametrize("last", ["C,", "C", "\nC,", "Den Helder,", "Den Helder,NA", "Max,"])
def test_a_last_row_without_an_angle_is_still_missing(read, last):
    assert read(f"station,dir\nA,100\nB,200\nA,300\n{last}\n", "dir").left_out == {"missing": 1}


def test_a_footer_is_found_across_the_end_of_a_block(read, monkeypatch):
    content = "at,dir\n" + "A,100\n" * 2000 + "\nSource: invented\nNote: none\n"
    monkeypatch.setattr(sources, "_BLOCK", content.index("invented"))
    assert read(content, "dir").samples[0].tolist() == [100] * 2000


@pytest.mark.parametrize("file", ["wide.xlsx", "corner.xlsx"])
def test_a_workbook_costs_what_its_values_do(file):
    read_angles(FAULTS / "footer.csv", "dir")  # Imports take memory too.
    tracemalloc.start()
    try:
        data = read_angles(FAULTS / file, "direction")
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert data.samples[0].tolist() == [10, 20, 350, 30]
    assert peak < 4e6  # A pointer for each of the sheet's rows would take 8 MB.


def test_a_workbook_keeps_its_row_and_column_numbers_and_its_own_fractions(tmp_path):
    path = tmp_path / "w.xlsx"
    rows = [["Winds"], [], ["at", "dir", "n"], ["A", 100, 2], ["# moved"], ["B", 200, 1.125]]
    rows += [["C", None, "NA"], ["D", 300, 1], [], ["Total", 600, 4.125]]
    data = read_angles(workbook(path, rows), "dir", weights="n")
    np.testing.assert_array_equal(data.samples[0], [100, 200, np.nan, 300])
    np.testing.assert_array_equal(data.weights[0], [2, 1.125, np.nan, 1])
    with pytest.raises(InputError, match="row 6, column 'dir': 'x'"):
        read_angles(workbook(path, [["dir"], [100], [], [], [200], ["x"]]), "dir")
    assert read_angles(workbook(path, [["dir"], [100], [], [], [200]])).left_out == {"missing": 2}
    far = [{1: "a", 900: 100}, {1: "b", 900: 200}]
    assert read_angles(workbook(path, far), "900").samples[0].tolist() == [100, 200]
