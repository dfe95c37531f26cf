import numpy as np
import pytest

from jaxcirc import InputError
from jaxcirc.io.observations import Selection, read_observations


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "wind.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_observations(Selection(str(path), **options))

    return read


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
    np.testing.assert_array_equal(data.theta[0], [10.5, np.nan, 350])
    assert data.units.name == "degrees"
    assert data.notes[1] == "left out: 1 missing"


def test_a_first_row_of_numbers_is_data(read):
    assert read("10\n20\n300\n").theta[0].tolist() == [10, 20, 300]


def test_clock_times(read):
    data = read("time\n06:30\n23:59:24\n24:00\n")
    assert data.units.name == "hours"
    np.testing.assert_allclose(data.theta[0], [6.5, 23.99, 24])


def test_codes_and_calms_are_left_out_only_when_asked(read):
    content = "dir,speed\n0,0\n0,0\n360,5\n90,5\n999.0,3\n"
    assert np.isnan(read(content, column="dir", missing=["999"]).theta[0]).sum() == 1
    data = read(content, column="dir", missing=["999"], calm="speed")
    np.testing.assert_array_equal(data.theta[0], [np.nan, np.nan, 360, 90, np.nan])
    assert data.notes[1:] == ["left out: 1 missing", "left out: 2 calm"]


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
        (b"PK\x03\x04\x00\x00", {}, "is not text"),
        ("a,b\n1,2\n", {}, "choose the angles with --column: .* 'a', 'b'"),
        ("a,b\n1,2\n", {"column": "c"}, "no column named 'c'"),
        ("a,a\n1,2\n", {"column": "a"}, "several columns named 'a'"),
        ("a,b\n1,2\n1,2,5\n", {"column": "a"}, "Expected 2 fields in line 3, saw 3"),
        ("a d s\nA 10 1\nB  2\n", {"column": "d"}, "row 3 of .* has too few values"),
        ("12,5\n13,5\n", {}, "one number or two"),
        ("dir\n100\n1O0\n", {}, "row 3, column 'dir': '1O0' is not a number"),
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
