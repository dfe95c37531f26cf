"""Names that wait to be listed in the package."""

from jaxcirc.statistics.activity import activity_level, overlap
from jaxcirc.statistics.factors import harrison_kanji_test, manova_test
from jaxcirc.statistics.independence import correlation_test
from jaxcirc.statistics.jackknife import correlation_interval
from jaxcirc.statistics.phase_locking import pairwise_phase_consistency, phase_locking_value
from jaxcirc.statistics.vectors import (
    hotelling_paired_test,
    hotelling_test,
    moore_paired_test,
    moore_test,
)

__all__ = [
    "activity_level",
    "correlation_interval",
    "correlation_test",
    "harrison_kanji_test",
    "hotelling_paired_test",
    "hotelling_test",
    "manova_test",
    "moore_paired_test",
    "moore_test",
    "overlap",
    "pairwise_phase_consistency",
    "phase_locking_value",
]
