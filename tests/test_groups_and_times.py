"""What `read_angles` gives, passed on to the other functions."""

import numpy as np
import pandas as pd
import pytest

import jaxcirc as jc
from jaxcirc import statistics


@pytest.fixture(scope="module")
def rocks():
    return jc.read_angles("palaeocurrents", by="site")


def test_groups_are_tested_against_each_other_in_their_units(rocks):
    apart = statistics.mardia_watson_wheeler_test(*map(np.radians, rocks.samples))
    assert tuple(statistics.mardia_watson_wheeler_test(rocks)) == pytest.approx(tuple(apart))
    with pytest.raises(jc.InputError, match="takes two groups, got 3"):
        statistics.watson_two_sample_test(rocks)


def test_a_comparison_is_indexed_by_label_as_by_place(rocks):
    ranking = jc.compare("uniform,vonmises", rocks, criterion="cv")
    pd.testing.assert_frame_equal(ranking["2"].to_frame(), ranking[1].to_frame())
    assert ranking["vonmises"].shape == (3,)


def test_what_cannot_be_taken_is_named(rocks):
    with pytest.raises(jc.InputError, match="what read_angles gave"):
        statistics.correlation(rocks, rocks)
    with pytest.raises(jc.InputError, match="groupby"):
        jc.fit("vonmises", jc.datasets.load("palaeocurrents").groupby("site")["azimuth"])
    with pytest.raises(jc.InputError, match="read as pairs"):
        jc.describe(jc.read_angles("milwaukee", ["morning", "noon"]))


def test_a_fixed_direction_may_be_a_clock_time():
    fit = jc.fit("vonmises", ["23:00", "01:00", "22:10"], units="hours", fixed={"mu": "23:30"})
    assert fit.params["mu"] == pytest.approx(23.5)


def test_the_one_column_left_is_taken_and_a_name_like_time_casts_doubt():
    frame = pd.DataFrame({"ward": ["a", "b"], "time": [130, 215]})
    with pytest.warns(UserWarning, match="its name suggests times"):
        assert jc.read_angles(frame, by="ward").columns == ("time",)
