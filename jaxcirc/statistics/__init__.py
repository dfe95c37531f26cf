"""Sample summaries, correlations and classical tests."""

from jaxcirc.statistics.association import correlation
from jaxcirc.statistics.location import mean_interval, median, quantile
from jaxcirc.statistics.one_sample import mean_direction_test, symmetry_test
from jaxcirc.statistics.serial import autocorrelation, serial_independence_test
from jaxcirc.statistics.several_samples import (
    equal_concentrations_test,
    mardia_watson_wheeler_test,
    watson_two_sample_test,
    watson_williams_test,
)
from jaxcirc.statistics.uniformity import (
    hermans_rasson_test,
    hodges_ajne_test,
    kuiper_test,
    rao_spacing_test,
    rayleigh_test,
    v_test,
    watson_test,
)

__all__ = [
    "autocorrelation",
    "correlation",
    "equal_concentrations_test",
    "hermans_rasson_test",
    "hodges_ajne_test",
    "kuiper_test",
    "mardia_watson_wheeler_test",
    "mean_direction_test",
    "mean_interval",
    "median",
    "quantile",
    "rao_spacing_test",
    "rayleigh_test",
    "serial_independence_test",
    "symmetry_test",
    "v_test",
    "watson_test",
    "watson_two_sample_test",
    "watson_williams_test",
]

from jaxcirc.statistics import _more
from jaxcirc.statistics._more import *  # noqa: F403

__all__ += _more.__all__
