"""Sample summaries, distances, correlations and classical tests."""

from jaxcirc.statistics.activity import activity_level, overlap
from jaxcirc.statistics.association import correlation
from jaxcirc.statistics.change_point import change_point_test
from jaxcirc.statistics.chi_square import chi_square_test
from jaxcirc.statistics.equal_directions import (
    common_mean_test,
    common_median_test,
    watson_williams_test,
)
from jaxcirc.statistics.equal_distributions import (
    angular_randomisation_test,
    mardia_watson_wheeler_test,
    watson_two_sample_test,
)
from jaxcirc.statistics.equal_spreads import (
    equal_concentrations_test,
    rao_dispersion_test,
    wallraff_test,
)
from jaxcirc.statistics.factors import harrison_kanji_test, manova_test
from jaxcirc.statistics.independence import correlation_test
from jaxcirc.statistics.jackknife import correlation_interval
from jaxcirc.statistics.location import (
    hodges_lehmann,
    mean_interval,
    median,
    median_interval,
    quantile,
)
from jaxcirc.statistics.one_sample import mean_direction_test, median_direction_test, symmetry_test
from jaxcirc.statistics.pairwise import angular_difference, pairwise_distances
from jaxcirc.statistics.phase_locking import pairwise_phase_consistency, phase_locking_value
from jaxcirc.statistics.regions import modal_region
from jaxcirc.statistics.serial import autocorrelation, serial_independence_test
from jaxcirc.statistics.spread import circular_range, mean_deviation, trig_moment
from jaxcirc.statistics.uniformity import (
    hermans_rasson_test,
    hodges_ajne_test,
    kuiper_test,
    rao_spacing_test,
    rayleigh_test,
    v_test,
    watson_test,
)
from jaxcirc.statistics.vectors import (
    hotelling_paired_test,
    hotelling_test,
    moore_paired_test,
    moore_test,
)

__all__ = [
    "activity_level",
    "angular_difference",
    "angular_randomisation_test",
    "autocorrelation",
    "change_point_test",
    "chi_square_test",
    "circular_range",
    "common_mean_test",
    "common_median_test",
    "correlation",
    "correlation_interval",
    "correlation_test",
    "equal_concentrations_test",
    "harrison_kanji_test",
    "hermans_rasson_test",
    "hodges_ajne_test",
    "hodges_lehmann",
    "hotelling_paired_test",
    "hotelling_test",
    "kuiper_test",
    "manova_test",
    "mardia_watson_wheeler_test",
    "mean_deviation",
    "mean_direction_test",
    "mean_interval",
    "median",
    "median_direction_test",
    "median_interval",
    "modal_region",
    "moore_paired_test",
    "moore_test",
    "overlap",
    "pairwise_distances",
    "pairwise_phase_consistency",
    "phase_locking_value",
    "quantile",
    "rao_dispersion_test",
    "rao_spacing_test",
    "rayleigh_test",
    "serial_independence_test",
    "symmetry_test",
    "trig_moment",
    "v_test",
    "wallraff_test",
    "watson_test",
    "watson_two_sample_test",
    "watson_williams_test",
]
