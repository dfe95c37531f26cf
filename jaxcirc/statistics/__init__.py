"""Sample summaries, correlations and classical tests."""

from jaxcirc.statistics.association import correlation

__all__ = ["correlation"]
