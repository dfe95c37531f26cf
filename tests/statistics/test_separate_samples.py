"""Every comparison of separate samples reads them in one way."""

import warnings

import numpy as np
import pandas as pd
import pytest

import jaxcirc as jc
from jaxcirc import statistics

TIMES = np.random.default_rng(0).uniform(1, 5, (2, 24))


@pytest.fixture(params=["overlap", "wallraff_test", "watson_two_sample_test"])
def compare(request):
    def compare(*samples, **options):
        found = getattr(statistics, request.param)(*samples, replications=39, **options)
        return found.value if request.param == "overlap" else found.statistic

    with warnings.catch_warnings():
        warnings.simplefilter("error")
        yield compare


def read(times, zones):
    table = pd.DataFrame({"zone": np.repeat(zones, 24 // len(zones)), "time": times})
    return jc.read_angles(table, "time", by="zone", units="hours")


def test_groups_with_different_labels_are_not_matched_silently(compare):
    fox = read(TIMES[0], ["north", "south"])
    assert compare(fox, read(TIMES[1], ["south", "north"])).shape == (2,)
    assert compare(fox, read(TIMES[1], ["control"])).shape == (2,)
    with pytest.warns(UserWarning, match="'north' is compared with 'south'"):
        compare(fox, read(TIMES[1], ["south", "west"]))
    with pytest.raises(jc.InputError, match="must broadcast"):
        compare(fox, read(TIMES[1], ["east", "south", "west"]))


def test_an_array_beside_a_file_takes_the_units(compare):
    fox = read(TIMES[0], ["north"])
    assert compare(fox, TIMES[1] * 15, units="degrees") == pytest.approx(
        compare(*TIMES, units="hours")
    )
    with pytest.warns(UserWarning, match="as radians, beside angles in hours"):
        compare(fox, TIMES[1])
    with pytest.raises(jc.InputError, match="has its own"):
        compare(fox, fox, units="degrees")
