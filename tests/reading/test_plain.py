import io

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from jaxcirc import InputError, read_angles
from jaxcirc.reading import text
from jaxcirc.reading.plain import parse_plain

NUMBERS = ["10", "+7.5", "1e2", '"33"', "", "NA", "-", "359."]
STAMPS = ["2020-01-02 03:04", "2020-01-02T23:04:05.25", "2021-07-02 03:04Z", "", "NA"]
ODD = [" 4", "4 ", "nan(1)", "-inf", "0x10", "VRB", ' "5"', '"6\n"', "1_0", "2020-01-02", "Nan"]
LABELS = ["a", " a", '"a,b"', ' "a"', "", "NA", "01", "é", 'x""y']


def outcome(content, large, **options):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(text, "_LARGE_BLOCK", 0 if large else np.inf)
        try:
            found = read_angles(io.StringIO(content), "dir", **options)
        except InputError as error:
            return str(error).partition(":")[0]
    return found.groups, found.notes, [each.tobytes() for each in found.samples]


@st.composite
def files(draw):
    cells = draw(st.sampled_from([NUMBERS, STAMPS]))
    row = st.tuples(*map(st.sampled_from, (LABELS, cells, ["1", ""]))).map(",".join)
    rows = draw(st.lists(row, max_size=5))
    odd = [",,", "", "a", "a,1", "a,1,2,3", *(f"a,{cell},1" for cell in ODD)]
    rows += draw(st.lists(st.sampled_from(odd), max_size=1))
    lines = ["site,dir,speed", *[f"a,{cells[0]},1"] * 3, *rows, *[f"b,{cells[1]},1"] * 9]
    return "\n".join(lines) + "\n", "degrees" if cells is NUMBERS else None


@settings(max_examples=60)
@given(files(), st.sampled_from([None, "site"]))
def test_both_parsers_read_a_file_alike(file, by):
    options = {"units": file[1], "by": by}
    assert outcome(file[0], True, **options) == outcome(file[0], False, **options)


@pytest.mark.parametrize("end", ['a,3,"cut', 'a,3, "one\nb,4, two"', 'a, "x,3"', "a, 3,1", "a, ,1"])
def test_quotes_and_spaces_count_in_columns_that_are_not_read(end):
    content = "site,dir,note\n" + "a,100,ok\n" * 20 + end
    assert outcome(content, True) == outcome(content, False)


def test_ordinary_rows_are_plain():
    parsed = parse_plain('"a",1.5,x\nb, NA,y\n', ",", 3, [1], [0])
    assert parsed[0].tolist() == ["a", "b"]
    np.testing.assert_array_equal(parsed[1], [1.5, np.nan])
