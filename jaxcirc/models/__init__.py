"""Descriptions of what gets estimated, beyond a single family."""

from jaxcirc.models.mixtures import mixture
from jaxcirc.models.smoothers import bernstein, kde

__all__ = ["bernstein", "kde", "mixture"]
